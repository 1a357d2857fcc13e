"""Real `inlier run` processes on topics of their own, for tests and benchmarks."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeVar

from kafka import TopicPartition
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import RetriableError
from prometheus_client.parser import text_string_to_metric_families

from connectors.kafka.cluster import Cluster
from connectors.kafka.messages import Outgoing, deliver
from connectors.kafka.options import KafkaOptions

PATIENCE_SECONDS = 240
"""Enough to compile the kernels on a busy machine."""

_ROOT = Path(__file__).parents[2]
_Found = TypeVar("_Found")


def wait_for(
    condition: Callable[[], _Found | None], what: str | Callable[[], str], interval: float = 0.05
) -> _Found:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(interval)
    return found


class Fault(NamedTuple):
    """What befalls the worker just before a numbered call of a method; see faults.py."""

    action: signal.Signals | Path | Literal["RAISE"]
    method: str
    call: int

    @property
    def program(self) -> list[str]:
        action = self.action.name if isinstance(self.action, signal.Signals) else str(self.action)
        return ["tests.support.faults", action, self.method, str(self.call)]


class Impatient(NamedTuple):
    """A worker that calls a transaction hanging after seconds, and not after a minute; see impatient.py."""

    program: Sequence[str] = ("tests.support.impatient",)


class Worker:
    def __init__(
        self,
        arguments: Sequence[str],
        log: Path,
        environment: Mapping[str, str],
        fault: Fault | Impatient | None = None,
        source: Path = _ROOT,
        python: Path = Path(sys.executable),
    ) -> None:
        program = fault.program if fault else ["monitor"]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("INLIER_")}
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [python, "-m", *program, "run", "--metrics-port", "0", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=inherited | dict(environment),
                cwd=source,  # `-m` looks here first
            )

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def port(self) -> int:
        return int(self.wait_for_log(r"metrics on http://[^ ]+:(\d+)/")[1])

    @property
    def is_paused(self) -> bool:
        return os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None

    def wait_for(self, condition: Callable[[], _Found | None], what: str) -> _Found:
        """Fails at once, with the log, if the worker ends first."""

        def met() -> _Found | None:
            ended = self.process.poll() is not None
            if not (found := condition()) and ended:
                raise AssertionError(
                    f"the worker ended ({self.process.returncode}) before {what}:\n{self.log}"
                )
            return found

        return wait_for(met, lambda: f"{what}:\n{self.log}")

    def wait_for_log(self, pattern: str) -> re.Match[str]:
        return self.wait_for(lambda: re.search(pattern, self.log), f"logging {pattern!r}")

    def wait_until_ready(self) -> Self:
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "readiness")
        return self

    def get(self, path: str) -> tuple[int, str]:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self.port}{path}", timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError as error:
            return 0, str(error)

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        status, text = self.get("/metrics")
        assert status == 200, f"no metrics: {text}\n{self.log}"
        values = [
            sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        assert values, f"there is no metric {name} {labels}"
        return sum(values)

    def wait_for_metric(self, name: str, value: float, **labels: str) -> None:
        self.wait_for(lambda: self.metric(name, **labels) == value, f"{name} {labels} to be {value}")

    def exit_status(self) -> int:
        wait_for(lambda: self.process.poll() is not None, lambda: f"the worker to end:\n{self.log}")
        return self.process.returncode

    def stop(self) -> None:
        self.process.terminate()
        assert self.exit_status() == 0, self.log

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Pipeline:
    """An input topic, its group and its workers. Leaving the `with` block kills those still running."""

    def __init__(
        self,
        address: str,
        folder: Path,
        partitions: int = 1,
        settings: Mapping[str, str] | None = None,
        replication: int = -1,
    ) -> None:
        self.topic = self.group = f"t{uuid.uuid4().hex[:8]}"
        self.alerts_topic = f"{self.topic}.alerts"
        self.dead_letter_topic = f"{self.topic}.dead-letters"
        self.state_topic = f"{self.topic}.{self.group}.state"
        self.feedback_topic = f"{self.topic}.{self.group}.feedback"
        self.address, self.partitions = address, partitions
        self.cluster = Cluster(KafkaOptions(brokers=address))
        self.workers: list[Worker] = []
        self._folder = folder
        self.admin = self.cluster.admin()
        self.create_topic(self.topic, partitions, settings or {}, replication)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self.workers:
            worker.kill()
        self.admin.close()

    def reconnect(self) -> None:
        self.admin.close()
        self.admin = self.cluster.admin()

    def create_topic(
        self, name: str, partitions: int, settings: Mapping[str, str], replication: int = -1
    ) -> None:
        self.admin.create_topics(
            {name: {"num_partitions": partitions, "replication_factor": replication, "configs": settings}}
        )
        self.admin.wait_for_topics([name], timeout_ms=PATIENCE_SECONDS * 1000)

        def is_led() -> bool:
            with suppress(RetriableError):  # the leader may hear of the topic after the other brokers
                return len(self.ends(name)) == partitions
            return False

        wait_for(is_led, f"the leaders of {name}")

    def start(
        self,
        *arguments: str,
        fault: Fault | Impatient | None = None,
        environment: Mapping[str, str] | None = None,
        source: Path = _ROOT,
        python: Path = Path(sys.executable),
    ) -> Worker:
        common = ["--brokers", self.address, "--topic", self.topic, "--group", self.group]
        log = self._folder / f"{self.topic}-worker-{len(self.workers)}.log"
        self.workers.append(Worker([*common, *arguments], log, environment or {}, fault, source, python))
        return self.workers[-1]

    def send(self, messages: Iterable[Outgoing], **producer_settings: Any) -> None:
        with self.cluster.producer(linger_ms=20, **producer_settings) as producer:
            deliver(producer, list(messages))

    def publish(
        self, rows: Iterable[Mapping[str, Any]], key: str = "sensor", **producer_settings: Any
    ) -> None:
        messages = (Outgoing(self.topic, str(row[key]).encode(), json.dumps(row).encode()) for row in rows)
        self.send(messages, **producer_settings)

    def ends(self, topic: str) -> dict[TopicPartition, int]:
        (found,) = self.admin.describe_topics([topic])
        places = {
            TopicPartition(topic, number): OffsetSpec.LATEST for number in range(len(found["partitions"]))
        }
        return {place: end.offset for place, end in self.admin.list_partition_offsets(places).items()}

    def lag(self) -> int:
        committed = {}
        with suppress(RetriableError):  # a new broker has no group coordinator yet
            committed = self.admin.list_group_offsets({self.group: None})[self.group]
        ends = self.ends(self.topic)
        return sum(
            end - (committed[place].offset if place in committed else 0) for place, end in ends.items()
        )

    def drain(self, worker: Worker) -> None:
        """Wait until the group has committed all the input."""
        worker.wait_until_ready()
        worker.wait_for(lambda: self.lag() == 0, "the input to be committed")

    def read(self, topic: str, **consumer_settings: Any) -> list[ConsumerRecord]:
        """All that is committed, which waits for any open transaction to end."""
        ends, messages = self.ends(topic), list[ConsumerRecord]()
        with self.cluster.consumer(
            fetch_max_wait_ms=10, max_poll_records=10**6, **consumer_settings
        ) as consumer:
            consumer.assign(list(ends))

            def at_end() -> bool:
                while batches := consumer.poll(timeout_ms=30):
                    messages.extend(message for batch in batches.values() for message in batch)
                return all(consumer.position(place) >= end for place, end in ends.items())

            wait_for(at_end, f"the end of {topic}")
        return messages

    def events(self, **consumer_settings: Any) -> list[dict[str, Any]]:
        return [json.loads(message.value) for message in self.read(self.alerts_topic, **consumer_settings)]
