"""Fetches the state of new partitions in the background, while the others go on being scored."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial

from kafka import TopicPartition
from kafka.errors import AuthorizationError, CorruptRecordError

from connectors.kafka import transactions
from connectors.kafka.errors import Failed, describe, is_passing
from connectors.kafka.state_log import StateLog
from connectors.kafka.state_reader import StateReader
from connectors.kafka.writers import Writer
from monitor.migrations import VERSION
from monitor.service.backend import Loaded, Service
from monitor.service.kafka.alerts import find_published
from monitor.service.kafka.plan import make_plan
from monitor.service.kafka.topics import CORRUPTION_ADVICE, Topics
from monitor.service.problems import RESTART_ADVICE, PartitionFailed, Problem
from monitor.service.source import PartitionId
from monitor.service.state.plan import may_differ_from_published
from monitor.service.state.published import Published
from monitor.service.state.store import Store

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 0.5
_QUIET_SECONDS = 10  # a shorter wait is not worth a line in the log


@dataclass
class _Load:
    """The progress of one partition's load, which lasts from one attempt to the next."""

    partition: int
    result: Future[Loaded] = field(default_factory=Future)
    fenced: bool = False
    state_end: int | None = None
    waits_for: str | None = None
    waiting_since: float | None = None
    logged: bool = False
    metadata: str = ""  # of the committed offset
    store: Store | None = None  # once it is loaded

    def fail(self, error: Exception) -> None:
        """End the load with this error, marked as its partition's own if no other is concerned."""
        if isinstance(error, CorruptRecordError):
            error = PartitionFailed("corrupt", f"{describe(error)}. {CORRUPTION_ADVICE}")
        elif isinstance(error, Failed):
            error = PartitionFailed("error", f"{error}. {RESTART_ADVICE}")
        with suppress(InvalidStateError):  # finished or cancelled
            self.result.set_exception(error)


class Loader:
    """The `StateStore` on Kafka. A load that has to wait does not hold up the others."""

    def __init__(
        self, service: Service, topics: Topics, open_reader: Callable[[], StateReader], writer: Writer
    ) -> None:
        self._service = service
        self._topics = topics
        self._open_reader = open_reader
        self._writer = writer
        self._loads: dict[int, _Load] = {}  # until their partitions are released

    def load(self, partitions: Sequence[PartitionId]) -> dict[PartitionId, Future[Loaded]]:
        loads = [_Load(partition.number) for partition in partitions]
        self._loads |= {load.partition: load for load in loads}
        threading.Thread(target=self._run, args=(loads,), name="loader", daemon=True).start()
        return {partition: self._loads[partition.number].result for partition in partitions}

    def release(self, partition: PartitionId) -> None:
        if load := self._loads.pop(partition.number, None):
            load.result.cancel()
        self._writer.release(partition.number)

    def problems(self) -> list[Problem]:
        topic = self._topics.input.name
        cutoff = time.monotonic() - transactions.HANGING_SECONDS
        return [
            Problem(topic, number, "restore_waits", f"it cannot be restored yet: {load.waits_for}")
            for number, load in self._loads.items()
            if load.waits_for and load.waiting_since and load.waiting_since <= cutoff
        ]

    def stores(self) -> dict[int, Store]:
        return {number: load.store for number, load in self._loads.items() if load.store}

    def metadata(self, partition: int) -> str:
        """Return what was committed with the partition's offset before it was loaded."""
        return self._loads[partition].metadata

    def close(self) -> None:
        for load in self._loads.values():
            load.result.cancel()

    def _run(self, loads: list[_Load]) -> None:
        try:
            with self._open_reader() as reader:
                pause = _FIRST_PAUSE_SECONDS
                while loads := self._attempt_all(loads, reader):
                    time.sleep(pause)
                    pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        except Exception as error:
            for load in loads:
                load.fail(error)

    def _attempt_all(self, loads: list[_Load], reader: StateReader) -> list[_Load]:
        """Try once to fence and read each partition, and return the loads that have to wait."""
        # All are fenced first: a dead worker's one transaction spans all its partitions.
        for load in loads:
            if not (load.fenced or load.result.done()):
                with _noting_failure(load):
                    self._writer.fence(load.partition)
                    load.fenced = True
                    load.waits_for = None
        read_published = cache(partial(self._read_published, loads, reader))  # once for all of them
        for load in loads:
            if load.fenced and not load.result.done():
                with _noting_failure(load), suppress(InvalidStateError):  # cancelled meanwhile
                    loaded = self._read(load, reader)
                    if may_differ_from_published(loaded.plan, loaded.saved, self._service.settings):
                        loaded = loaded._replace(published=read_published().get(load.partition))
                    load.store = loaded.store
                    load.result.set_result(loaded)
        return [load for load in loads if not load.result.done()]

    def _read(self, load: _Load, reader: StateReader) -> Loaded:
        source = self._topics.input
        state = self._topics.state
        state_partition = TopicPartition(state.name, load.partition)
        # Offsets first: once they are stable, the last owner's final commit is in the state topic too.
        offsets = reader.offsets(TopicPartition(source.name, load.partition))
        if load.state_end is None:  # kept, since other workers' notices keep moving the end of partition 0
            load.state_end = reader.end(state_partition)
        store = Store(StateLog(state, load.partition, VERSION), source.name)
        messages = reader.read(state_partition, load.state_end, load.result.cancelled)
        load.waits_for = None
        saved = store.load(messages)
        load.metadata = (offsets.committed and offsets.committed.metadata) or ""
        plan = make_plan(saved, offsets, self._topics.names, self._service.options.start)
        return Loaded(store, saved, plan)

    def _read_published(self, loads: list[_Load], reader: StateReader) -> dict[int, Published]:
        """Read each partition's incidents from the alerts topic.

        The result is empty if the user may not read that topic.
        """
        topics = self._topics
        messages = reader.read_topic(topics.alerts, lambda: all(load.result.done() for load in loads))
        try:
            found = find_published(messages, topics.input.name, reader.group, reader.is_running)
        except AuthorizationError:
            log.warning(
                "without the Read permission on %s, an incident that the saved state lacks cannot be ended",
                topics.alerts.name,
            )
            return {}
        return {load.partition: found.get(load.partition, Published()) for load in loads}


@contextmanager
def _noting_failure(load: _Load) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_passing(error):
            load.fail(error)
            return
        now = time.monotonic()
        load.waiting_since = load.waiting_since or now
        load.waits_for = describe(error)
        if not load.logged and now - load.waiting_since >= _QUIET_SECONDS:
            load.logged = True
            log.warning("partition %d waits to be restored: %s", load.partition, load.waits_for)
