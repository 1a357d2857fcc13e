"""What a partition's records have led to since the last commit: the messages to publish, and their counts."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from connectors.events import (
    Event,
    IncidentEvent,
    LearnedEvent,
    Resolution,
    SensorEvent,
    SensorProblem,
    Update,
)
from connectors.feedback import Verdict
from connectors.records import Rejection, excerpt
from monitor.engine.outcome import Outcome
from monitor.service.source import InputMessage, PartitionId
from monitor.terminal import printable

log = logging.getLogger(__name__)

Write = Any
"""A change that takes effect when it is committed. Only the backend that made it looks inside."""


@dataclass(slots=True)
class Counts:
    """What a commit adds to the metrics. Plain lists, since a metric's lock is too slow for each record."""

    records: int = 0
    late: int = 0
    familiar: int = 0
    filled: int = 0  # values
    scores: list[float] = field(default_factory=list)
    score_seconds: list[float] = field(default_factory=list)
    alerts: list[tuple[Outcome, int]] = field(default_factory=list)  # with the message's timestamp in ms
    rejections: Counter[str] = field(default_factory=Counter)
    opened: int = 0
    resolutions: list[Resolution] = field(default_factory=list)
    updates: list[Update] = field(default_factory=list)
    moved_as_advised: list[bool] = field(default_factory=list)
    losses: list[SensorProblem] = field(default_factory=list)
    notices: list[LearnedEvent] = field(default_factory=list)
    snoozed: int = 0
    verdicts: list[Verdict] = field(default_factory=list)  # one for each key that feedback was applied to

    def add(self, outcomes: list[Outcome], seconds: float) -> None:
        """Count records that were scored together in `seconds`, which they share equally.

        Rejections are counted by `Results`.
        """
        scores = [outcome.score for outcome in outcomes if outcome.score is not None]
        self.records += len(outcomes)
        for outcome in outcomes:
            if not outcome.is_routine:
                self.records -= bool(outcome.rejection) or outcome.unprompted
                self.late += outcome.late
                self.snoozed += outcome.snoozed
                self.familiar += outcome.familiar
                self.filled += len(outcome.filled)
        if scores:
            scoring = max(seconds - sum(outcome.repair_seconds for outcome in outcomes), 0.0)
            self.scores += scores
            self.score_seconds += [scoring / len(outcomes)] * len(scores)

    def alert(self, outcome: Outcome, timestamp: int) -> None:
        self.alerts.append((outcome, timestamp))

    def publish(self, event: Event) -> None:
        if isinstance(event, IncidentEvent):
            if event.resolution:
                self.resolutions.append(event.resolution)
            elif event.update:
                self.updates.append(event.update)
            else:
                self.opened += 1
            if event.moved_as_advised is not None:
                self.moved_as_advised.append(event.moved_as_advised)
        elif isinstance(event, SensorEvent) and not event.is_ending:
            self.losses.append(event.problem)
        elif isinstance(event, LearnedEvent):
            self.notices.append(event)

    def log_notices(self) -> None:
        """Log what was learned. Call it after the commit, since an aborted one is scored again."""
        for notice in self.notices:
            log.info(
                "learned of %s (%s, notice %s): %s",
                *(excerpt(notice.key), notice.learned, notice.incident, printable(notice.repair.summary)),
            )


class Progress(NamedTuple):
    """One partition's part of a commit."""

    partition: PartitionId
    position: int  # the offset after the messages that it covers
    results: list[Write]  # events, rejected messages and status
    state: list[Write]
    receipts: list[Write]  # which say that feedback is in the state, so they must not be kept before it
    new_keys: list[str]  # all of them, in the first commit after a takeover
    starts_afresh: bool  # no earlier checkpoint leads to this position


class EventLog(Protocol):
    """Where events and rejected messages go, together with the state and the position that led to them."""

    dead_letters: str  # where the log tells people to look for rejected messages

    def write_event(self, event: Event) -> Write:
        """Prepare an event for a commit. Raise PartitionFailed if it cannot be kept."""

    def write_rejected(self, message: InputMessage, rejections: list[Rejection]) -> Write:
        """Prepare a message that has rejected records for a commit."""

    def add(self, progress: Progress) -> None:
        """Put a partition's progress into the next commit."""

    def commit(self) -> None:
        """Make all that was added durable. After a failure, the connection is not used again."""


class Results:
    """The events, dead letters and receipts of one partition that wait for the next commit."""

    def __init__(self, events: EventLog) -> None:
        self.messages: list[Write] = []
        self.receipts: list[Write] = []
        self.counts = Counts()
        self._events = events

    def __bool__(self) -> bool:
        return bool(self.messages or self.receipts)

    def publish(self, *events: Event) -> None:
        for event in events:
            self.messages.append(self._events.write_event(event))
            self.counts.publish(event)

    def reject(self, message: InputMessage, rejections: list[Rejection]) -> None:
        self.messages.append(self._events.write_rejected(message, rejections))
        self.counts.records += len(rejections)
        self.counts.rejections.update(rejection.reason for rejection in rejections)
