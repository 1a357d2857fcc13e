"""A simulated fleet for the Kafka benchmarks, sent as ready-made batches.

A Python producer costs as much as the worker under test, on the same cores. So each batch is encoded
once, and written straight to the broker's socket as often as it is needed.
"""

import socket
import struct
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import orjson
from kafka.record.default_records import DefaultRecordBatchBuilder

from benchmarks.builds import Build
from tests.support.broker import Broker
from tests.support.pipeline import Pipeline, Worker

PARTITIONS = 4
FEATURES = 8
SPIKE_SHARE = 0.01

_PRODUCE = 0
_VERSION = 3


@contextmanager
def fresh_broker() -> Iterator[tuple[Broker, Path]]:
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        yield broker, Path(folder)


def start_worker(pipeline: Pipeline, build: Build) -> Worker:
    """Outside the checkout, so that it runs the build's own code."""
    return pipeline.start("--key=sensor", source=build.python.parent, python=build.python)


def make_batches(keys: int, rounds: int, size: int) -> list[list[bytes]]:
    """For each step, a batch of `size` records for each partition. The keys report in turn.

    Every alert is meant to be an isolated spike, which opens an incident and needs a full search.
    """
    random = np.random.default_rng(0)
    own = keys // PARTITIONS
    mixing = np.eye(FEATURES) + 0.3 * random.normal(size=(FEATURES, FEATURES))
    steps: list[list[bytes]] = []
    for start in range(0, own * rounds, size):
        steps.append([])
        for partition in range(PARTITIONS):
            values = 50 + random.normal(size=(size, FEATURES)) @ mixing
            spikes = np.flatnonzero(random.random(size) < SPIKE_SHARE)
            values[spikes, random.integers(FEATURES, size=len(spikes))] += random.choice(
                [-12, 12], len(spikes)
            )
            names = [f"sensor-{partition}-{(start + n) % own}" for n in range(size)]
            steps[-1].append(_encode(names, values.round(3).tolist()))
    return steps


def _encode(names: list[str], rows: list[list[float]]) -> bytes:
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, batch_size=1 << 20)
    now = int(time.time() * 1000)
    for offset, (name, row) in enumerate(zip(names, rows, strict=True)):
        fields = {"sensor": name, **{f"feature_{column}": value for column, value in enumerate(row)}}
        builder.append(offset, now, name.encode(), orjson.dumps(fields), [])
    return bytes(builder.build())


class Feed:
    """Goes round its batches. On a second round the spikes become habits, and alert less."""

    def __init__(self, pipeline: Pipeline, steps: list[list[bytes]], size: int) -> None:
        host, port = pipeline.address.split(":")
        self.sent = 0
        self.arrivals: dict[tuple[int, int], float] = {}  # of each batch, by partition and first offset
        self.size = size
        self._topic = pipeline.topic.encode()
        self._steps = steps
        self._turn = count()
        self._socket = socket.create_connection((host, int(port)))
        self._answers = self._socket.makefile("rb")

    def send(self, records: int, rate: float | None = None) -> None:
        started = time.monotonic()
        first = self.sent
        while self.sent - first < records:
            if rate:
                time.sleep(max(started + (self.sent - first) / rate - time.monotonic(), 0))
            self._produce(self._steps[next(self._turn) % len(self._steps)])
            self.sent += PARTITIONS * self.size

    def arrival(self, partition: int, offset: int) -> float:
        """The broker's own clock, if the topic has message.timestamp.type=LogAppendTime."""
        return self.arrivals[partition, offset - offset % self.size]

    def close(self) -> None:
        self._answers.close()
        self._socket.close()

    def _produce(self, batches: list[bytes]) -> None:
        # No client or transactional id, acks from all, 30 s, one topic.
        request = struct.pack(">hhihhhiih", _PRODUCE, _VERSION, 0, -1, -1, -1, 30_000, 1, len(self._topic))
        request += self._topic + struct.pack(">i", len(batches))
        request += b"".join(struct.pack(">ii", n, len(batch)) + batch for n, batch in enumerate(batches))
        self._socket.sendall(struct.pack(">i", len(request)) + request)
        answer = self._answers.read(int.from_bytes(self._answers.read(4), "big"))
        for partition, error, offset, appended in struct.iter_unpack(
            ">ihqq", answer[14 + len(self._topic) : -4]
        ):
            if error:
                raise RuntimeError(f"the broker refused a batch with error {error}")
            self.arrivals[partition, offset] = appended / 1000
