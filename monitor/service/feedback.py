"""Brings operators' feedback to a worker's partitions.

A partition's receipt is committed together with the keys that the feedback changed. So the feedback that is
still to be applied is exactly that without a receipt, and no recovery ever has to repeat any.
"""

import threading
import time
from typing import Protocol

from connectors.feedback import Receipt, Request
from monitor.service.results import Write
from monitor.service.source import PartitionId

_PATIENCE_SECONDS = 5


class FeedbackLog(Protocol):
    """Where operators' requests wait, and where their receipts go."""

    is_current: bool  # it has been read, and is being followed
    problem: str | None  # why it cannot be used

    def sync(self) -> threading.Event:
        """Return an event that is set once all that the log holds at this moment has been read."""

    def waiting_for(self, partition: PartitionId) -> list[Request]:
        """List the requests that have no last receipt from the partition, oldest first."""

    def write_receipt(self, receipt: Receipt) -> list[Write]:
        """Prepare a receipt for a commit."""


class Inbox:
    """The feedback for one stay of a partition with a worker. Make it after the last owner was fenced."""

    def __init__(self, reader: FeedbackLog, partition: PartitionId) -> None:
        self._reader = reader
        self._partition = partition
        self._synced = reader.sync()  # until then, the last owner's receipts may be unread
        self._awaited: Request | None = None
        self._waiting_since = time.monotonic()  # for the reader at first, and then for that request's place
        self._answered: set[str | None] = set()  # the reader hears of these only after their commit

    @property
    def has_waited_long(self) -> bool:
        return time.monotonic() - self._waiting_since > _PATIENCE_SECONDS

    @property
    def is_loading(self) -> bool:
        """Whether scoring should wait, so that it does not pass the place of feedback that is unread."""
        return not (self._synced.is_set() or self._reader.problem or self.has_waited_long)

    def next_request(self) -> Request | None:
        if not (self._synced.is_set() and self._reader.is_current):
            return None
        waiting = self._reader.waiting_for(self._partition)
        request = next((each for each in waiting if each.feedback.id not in self._answered), None)
        if request is not self._awaited:
            self._awaited = request
            self._waiting_since = time.monotonic()
        return request

    def answer(self, receipt: Receipt) -> list[Write]:
        """Note that the request is answered if this is its last receipt, and return the writes to commit."""
        if receipt.is_last:
            self._answered.add(receipt.feedback.id)
        return self._reader.write_receipt(receipt)
