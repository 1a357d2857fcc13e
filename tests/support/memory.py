"""A backend that keeps everything in memory, to run the real worker with no broker."""

import json
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeVar

from prometheus_client import CollectorRegistry

from connectors.events import Event, encode
from connectors.feedback import Receipt, Request
from connectors.payloads import Decoder
from connectors.records import Rejection
from monitor.cli.inputs import columns_of
from monitor.migrations import VERSION
from monitor.service.backend import Connection, Loaded, Outages, Service
from monitor.service.options import ServiceOptions
from monitor.service.problems import Problem
from monitor.service.results import Progress
from monitor.service.source import InputMessage, PartitionId, Polled
from monitor.service.state.plan import Plan
from monitor.service.state.store import Store
from monitor.service.telemetry.health import Health
from monitor.service.telemetry.metrics import Metrics
from monitor.settings import Settings
from tests.support.fleet import SETTINGS

_POLL_MESSAGES = 100
_Result = TypeVar("_Result")


def new_service(registry: CollectorRegistry | None = None) -> Service:
    """Make a service with the settings of the simulated fleet, which skips no repair."""
    settings = Settings(**SETTINGS)
    metrics = Metrics(registry or CollectorRegistry())
    decoder = Decoder(columns_of(settings))
    return Service(ServiceOptions(repair_share=1), settings, decoder, metrics, Health(), threading.Event())


class Crash(Exception):
    """The loss of a connection, with all that was not committed."""


class Message(NamedTuple):
    topic: str
    partition: int
    offset: int
    value: bytes
    timestamp: int = -1
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class Write(NamedTuple):
    table: str
    value: bytes | None
    name: str | None = None  # None: the value is appended


class MemoryBackend:
    """The input, and all that has been committed. It outlives workers, as a broker or a disk does."""

    outages: Outages = (Crash,)

    def __init__(self) -> None:
        self.input: dict[PartitionId, list[Message]] = defaultdict(list)
        self.requests: list[Request] = []
        self.positions: dict[PartitionId, int] = {}
        self.logs: dict[str, list[Any]] = defaultdict(list)  # events, rejected and receipts
        self.tables: dict[tuple[str, PartitionId], dict[str, bytes]] = defaultdict(dict)  # state and status
        self.plans: list[Plan] = []  # of every load
        self.before_commit: Callable[[list[Progress]], None] = lambda _: None  # it may raise Crash

    def publish(self, partition: PartitionId, values: Iterable[Any]) -> None:
        messages = self.input[partition]
        for value in values:
            messages.append(Message(*partition, len(messages), json.dumps(value).encode()))

    def read(self, log: str) -> list[Any]:
        return [json.loads(value) for value in self.logs[log]]

    def lag(self) -> int:
        return sum(len(messages) - self.positions.get(id, 0) for id, messages in self.input.items())

    def connect(self, clients: ExitStack) -> Connection:
        return Connection(_Source(self), _State(self), _Events(self), _Feedback(self), _Status(self))

    def explain(self, outage: Exception) -> str:
        return str(outage)


class _Source:
    is_settled = True

    def __init__(self, backend: MemoryBackend) -> None:
        self._input = backend.input
        self._handovers = [(True, list(backend.input))]
        self._next: dict[PartitionId, int] = {}
        self._paused: dict[PartitionId, bool] = {}

    def poll(self, seconds: float) -> Polled:
        messages: dict[PartitionId, Any] = {}
        for id, start in self._next.items():
            if not self._paused[id] and (batch := self._input[id][start : start + _POLL_MESSAGES]):
                messages[id] = batch
                self._next[id] += len(batch)
        if not messages:
            time.sleep(seconds)
        handovers, self._handovers = self._handovers, []
        return Polled(handovers, messages)

    def read_from(self, partition: PartitionId, offset: int) -> None:
        self._next[partition] = offset
        self.pause(partition, False)

    def pause(self, partition: PartitionId, is_paused: bool) -> None:
        self._paused[partition] = is_paused

    def position(self, partition: PartitionId) -> int | None:
        return self._next.get(partition)

    def end(self, partition: PartitionId) -> int:
        return len(self._input[partition])

    def problems(self) -> list[Problem]:
        return []


class MemoryValues:
    def __init__(self, partition: PartitionId) -> None:
        self.partition = partition.number

    def load(self, stored: dict[str, bytes]) -> tuple[dict[str, bytes], dict[str, str], str, dict[str, int]]:
        return dict(stored), {}, "checkpoint", dict.fromkeys(stored, VERSION)

    def put(self, name: str, value: bytes) -> list[Write]:
        return [Write("state", value, name)]

    def delete(self, name: str) -> list[Write]:
        return [Write("state", None, name)]


class _State:
    def __init__(self, backend: MemoryBackend) -> None:
        self._backend = backend

    def load(self, partitions: Sequence[PartitionId]) -> dict[PartitionId, Future[Loaded]]:
        return {id: _done(self._load(id)) for id in partitions}

    def release(self, partition: PartitionId) -> None:
        pass

    def problems(self) -> list[Problem]:
        return []

    def _load(self, id: PartitionId) -> Loaded:
        store = Store(MemoryValues(id), id.topic)
        saved = store.load(self._backend.tables["state", id])
        assert not saved.damage
        plan = Plan(self._backend.positions.get(id, 0))
        if saved.checkpoint:
            plan = Plan(plan.resume, range(saved.checkpoint.recover_from, plan.resume), continuous=True)
        self._backend.plans.append(plan)
        return Loaded(store, saved, plan)


class _Events:
    dead_letters = "rejected"

    def __init__(self, backend: MemoryBackend) -> None:
        self._backend = backend
        self._added: list[Progress] = []

    def write_event(self, event: Event) -> Write:
        return Write("events", encode(event))

    def write_rejected(self, message: InputMessage, rejections: list[Rejection]) -> Write:
        return Write("rejected", message.value)

    def add(self, progress: Progress) -> None:
        self._added.append(progress)

    def commit(self) -> None:
        backend = self._backend
        added, self._added = self._added, []
        backend.before_commit(added)
        for progress in added:
            for table, value, name in progress.results + progress.state + progress.receipts:
                if name is None:
                    backend.logs[table].append(value)
                elif value is None:
                    backend.tables[table, progress.partition].pop(name, None)
                else:
                    backend.tables[table, progress.partition][name] = value
            backend.positions[progress.partition] = progress.position


class _Feedback:
    is_current = True
    problem: str | None = None

    def __init__(self, backend: MemoryBackend) -> None:
        self._backend = backend

    def sync(self) -> threading.Event:
        done = threading.Event()
        done.set()
        return done

    def waiting_for(self, partition: PartitionId) -> list[Request]:
        receipts = map(Receipt.model_validate_json, self._backend.logs["receipts"])
        answered = {
            each.feedback.id for each in receipts if each.is_last and each.partition == partition.number
        }
        return [request for request in self._backend.requests if request.feedback.id not in answered]

    def write_receipt(self, receipt: Receipt) -> list[Write]:
        return [Write("receipts", receipt.encode())]


class _Status:
    interruptions = 0

    def __init__(self, backend: MemoryBackend) -> None:
        self.input_partitions = len(backend.input)
        self._backend = backend

    def load(self, partition: PartitionId) -> Future[dict[str, bytes]]:
        return _done(dict(self._backend.tables["status", partition]))

    def write(self, partition: PartitionId, changes: Mapping[str, bytes | None]) -> list[Write]:
        return [Write("status", value, name) for name, value in changes.items()]


def _done(result: _Result) -> Future[_Result]:
    future: Future[_Result] = Future()
    future.set_result(result)
    return future
