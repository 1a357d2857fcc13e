"""Publishes each partition's status for `inlier status` and the console. No failure here stops scoring."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Protocol

from connectors.events import Event
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.service.results import Write
from monitor.service.source import PartitionId
from monitor.status.builder import StatusBuilder

log = logging.getLogger(__name__)


class StatusTable(Protocol):
    """Where each partition's status is kept, as named values."""

    input_partitions: int  # how many a reader must hear from
    interruptions: int  # after each, what was loaded may no longer hold

    def load(self, partition: PartitionId) -> Future[dict[str, bytes]]:
        """Read the partition's values, as soon as the table can be used."""

    def write(self, partition: PartitionId, changes: Mapping[str, bytes | None]) -> list[Write]:
        """Prepare changes for a commit. None deletes a value."""


class StatusPublisher:
    """The status of one live partition. Make it after the partition's last owner was fenced."""

    def __init__(self, table: StatusTable, partition: PartitionId, engine: Engine) -> None:
        self._table = table
        self._partition = partition
        self._builder = StatusBuilder(engine, table.input_partitions)
        self._interruptions = table.interruptions
        self._loading: Future[dict[str, bytes]] | None = table.load(partition)
        self._has_failed = False

    @property
    def has_changes(self) -> bool:
        return self._is_publishing and self._builder.has_changes

    def see(self, outcomes: Iterable[Outcome]) -> None:
        if not self._has_failed:
            with self._surviving_faults():
                self._builder.see(outcomes, time.time())

    def note(self, events: Iterable[Event]) -> None:
        """Take the events of feedback or of a restore, and look for the keys that it has changed."""
        if not self._has_failed:
            with self._surviving_faults():
                self._builder.note(events, time.time())
                self._builder.review_keys()

    def refresh(self, lag: int) -> None:
        if self._interruptions != self._table.interruptions:
            self._interruptions = self._table.interruptions
            self._loading = self._table.load(self._partition)
        with self._surviving_faults():
            if self._loading and self._loading.done() and not self._has_failed:
                self._builder.reconcile(self._loading.result(), time.time())
                self._loading = None
            if self._is_publishing:
                self._builder.refresh(time.time(), lag)
            else:
                self._builder.take_changes()  # `reconcile` finds them again

    def take_writes(self) -> list[Write]:
        return self._table.write(self._partition, self._builder.take_changes()) if self._is_publishing else []

    @property
    def _is_publishing(self) -> bool:
        return not (self._loading or self._has_failed) and self._interruptions == self._table.interruptions

    @contextmanager
    def _surviving_faults(self) -> Iterator[None]:
        """Log a fault in building the status, and stop publishing it.

        The heartbeats then stop, so readers are told that the status is out of date.
        """
        try:
            yield
        except Exception:
            self._has_failed = True
            log.exception(
                "partition %d: scoring goes on, but without a status until a restart", self._partition.number
            )
