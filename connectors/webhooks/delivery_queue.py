"""The events that one target has yet to take, and which of them to try next. No I/O, and no clock."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from connectors.events import Notification
from connectors.webhooks.answers import Answer, AnswerKind, retry_delay
from connectors.webhooks.formats.base import WebhookFormat

AttemptResult = Literal["delivered", "failed", "refused"]
"""What became of one attempt. An event that failed is tried again, and one that was refused is not."""

CAPACITY = 100
_ERRORS_BEFORE_OVERTAKING = 8  # which take about a minute
_ERRORS_AFTER_OVERTAKING = 5  # then the event counts as refused


class PendingEvent(NamedTuple):
    """An event for a target, with its place in the alerts topic."""

    event: Notification
    partition: int
    offset: int
    published: float  # Unix time


@dataclass
class _FirstEvent:
    """The first event of the queue, with the evidence that the target fails on this event alone."""

    pending: PendingEvent
    largest_batch: int = CAPACITY  # of the requests that carry it
    errors: int = 0
    errors_after_overtaking: int = 0  # those that came straight after the target took another event
    let_another_overtake: bool = False  # another sensor's event is to be tried next
    was_just_overtaken: bool = False  # the latest attempt delivered another sensor's event

    def record_attempt(self, batch: Sequence[PendingEvent], answer: Answer) -> None:
        was_sent = batch[0] is self.pending
        failed = was_sent and answer.kind in (AnswerKind.ERROR, AnswerKind.MISCONFIGURED)
        if failed:
            self.errors += 1
        if failed and self.was_just_overtaken:
            self.errors_after_overtaking += 1
        keeps_failing = failed and self.errors >= _ERRORS_BEFORE_OVERTAKING
        if len(batch) > 1 and (keeps_failing or answer.kind is AnswerKind.REFUSED):
            self.largest_batch = len(batch) // 2  # any event of the batch may be to blame
        self.let_another_overtake = keeps_failing and len(batch) == 1
        self.was_just_overtaken = not was_sent and answer.kind is AnswerKind.ACCEPTED


class DeliveryQueue:
    """One target's undelivered events. They go in order, and an outage of any length drops none.

    An event that the target always fails on must not hold up the rest for ever. After several errors,
    other sensors' events may overtake it, and it is dropped when the target keeps taking those but not it.
    An event is only ever dropped after a request that carried it alone.
    """

    def __init__(self, format: WebhookFormat) -> None:
        self.pending: list[PendingEvent] = []
        self.next_attempt_at = 0.0
        self.rate_share = 1.0  # this worker's part of the target's rate limit
        self._format = format
        self._failures_in_a_row = 0
        self._first: _FirstEvent | None = None

    @property
    def is_full(self) -> bool:
        return len(self.pending) >= CAPACITY

    def takes(self, event: Notification) -> bool:
        """Say whether the target is to get this event at all."""
        return self._format.takes(event)

    def drop_partitions(self, partitions: Collection[int]) -> None:
        self.pending = [each for each in self.pending if each.partition not in partitions]

    def next_batch(self, now: float) -> list[PendingEvent]:
        """The events to send now, in one request. Empty if it is not yet time."""
        if not self.pending or now < self.next_attempt_at:
            return []
        first = self.pending[0]
        if self._first is None or self._first.pending is not first:
            self._first = _FirstEvent(first)
        if self._first.let_another_overtake:
            of_other_sensors = (each for each in self.pending if each.event.key != first.event.key)
            return [next(of_other_sensors, first)]
        candidates = self.pending[: self._first.largest_batch]
        return candidates[: self._format.batch_size([each.event for each in candidates])]

    def record_answer(self, batch: Sequence[PendingEvent], answer: Answer, now: float) -> AttemptResult:
        """Take the target's answer to the batch that `next_batch` gave."""
        if answer.kind is AnswerKind.GONE:
            self.next_attempt_at = math.inf  # the events stay, for a restart with another URL
            return "refused"
        assert self._first
        self._first.record_attempt(batch, answer)
        interval = self._format.min_interval / self.rate_share
        accepted = answer.kind is AnswerKind.ACCEPTED
        always_fails = self._first.errors_after_overtaking >= _ERRORS_AFTER_OVERTAKING
        refused = len(batch) == 1 and (answer.kind is AnswerKind.REFUSED or always_fails)
        if accepted or refused:
            for sent in batch:
                self.pending.remove(sent)
            self._failures_in_a_row = 0
            self.next_attempt_at = now + interval
            return "delivered" if accepted else "refused"
        self._failures_in_a_row += 1
        self.next_attempt_at = now + max(retry_delay(self._failures_in_a_row, answer), interval)
        return "failed"
