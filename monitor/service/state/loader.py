"""Fetches the state of new partitions in the background, while the others go on being scored."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from kafka import TopicPartition
from kafka.errors import AuthorizationError

from connectors.kafka.errors import describe, is_passing
from connectors.kafka.state_log import StateLog
from connectors.kafka.state_reader import Offsets, StateReader
from monitor.migrations import VERSION
from monitor.service.state.published import Published, find_published
from monitor.service.state.store import Saved, Store
from monitor.service.topics import Topics

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 0.5
_QUIET_SECONDS = 10  # a shorter wait is not worth a line in the log


class Loaded(NamedTuple):
    """What Kafka holds for one input partition."""

    store: Store
    saved: Saved
    offsets: Offsets
    published: Published | None = None  # read only if the state may not have every open incident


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


class Loader:
    """The loads that are under way. One that has to wait does not hold up the others."""

    def __init__(
        self,
        topics: Topics,
        open_reader: Callable[[], StateReader],
        fence: Callable[[int], None],
        needs_published: Callable[[Saved, Offsets], bool],
    ) -> None:
        self._needs_published = needs_published
        self._topics = topics
        self._open_reader = open_reader
        self._fence = fence
        self._pending: dict[int, _Load] = {}

    @property
    def partitions(self) -> set[int]:
        return set(self._pending)

    def start(self, partitions: Sequence[int]) -> None:
        loads = [_Load(partition) for partition in partitions]
        self._pending |= {load.partition: load for load in loads}
        threading.Thread(target=self._run, args=(loads,), name="loader", daemon=True).start()

    def cancel(self, partition: int) -> None:
        if load := self._pending.pop(partition, None):
            load.result.cancel()

    def finished(self) -> Iterator[tuple[int, Future[Loaded]]]:
        """Each result holds what was loaded, or the error that the background thread met with."""
        for partition in [partition for partition, load in self._pending.items() if load.result.done()]:
            yield partition, self._pending.pop(partition).result

    def waiting(self, seconds: float) -> dict[int, str]:
        """The partitions that have waited this long, with what they wait for."""
        cutoff = time.monotonic() - seconds
        return {
            partition: load.waits_for
            for partition, load in self._pending.items()
            if load.waits_for and load.waiting_since and load.waiting_since <= cutoff
        }

    def close(self) -> None:
        for partition in list(self._pending):
            self.cancel(partition)

    def _run(self, loads: list[_Load]) -> None:
        try:
            with self._open_reader() as reader:
                pause = _FIRST_PAUSE_SECONDS
                while loads := self._attempt_all(loads, reader):
                    time.sleep(pause)
                    pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        except Exception as error:
            for load in loads:
                with suppress(InvalidStateError):  # finished or cancelled
                    load.result.set_exception(error)

    def _attempt_all(self, loads: list[_Load], reader: StateReader) -> list[_Load]:
        """Returns those that have to wait."""
        # All are fenced first: a dead worker's one transaction spans all its partitions.
        for load in loads:
            if not (load.fenced or load.result.done()):
                with _noting_failure(load):
                    self._fence(load.partition)
                    load.fenced = True
                    load.waits_for = None
        read_published = cache(partial(self._read_published, loads, reader))  # once for all of them
        for load in loads:
            if load.fenced and not load.result.done():
                with _noting_failure(load), suppress(InvalidStateError):  # cancelled meanwhile
                    loaded = self._read(load, reader)
                    if self._needs_published(loaded.saved, loaded.offsets):
                        loaded = loaded._replace(published=read_published().get(load.partition))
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
        return Loaded(store, saved, offsets)

    def _read_published(self, loads: list[_Load], reader: StateReader) -> dict[int, Published]:
        """Empty if the user may not read the alerts topic."""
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
            with suppress(InvalidStateError):  # cancelled meanwhile
                load.result.set_exception(error)
            return
        now = time.monotonic()
        load.waiting_since = load.waiting_since or now
        load.waits_for = describe(error)
        if not load.logged and now - load.waiting_since >= _QUIET_SECONDS:
            load.logged = True
            log.warning("partition %d waits to be restored: %s", load.partition, load.waits_for)
