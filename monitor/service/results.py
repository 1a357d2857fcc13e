"""What a partition's records have led to since the last commit: the messages to publish, and their counts."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from kafka.consumer.fetcher import ConsumerRecord

from connectors.events import (
    Alert,
    Event,
    IncidentEvent,
    LearnedEvent,
    Resolution,
    SensorEvent,
    SensorProblem,
    Update,
    encode,
)
from connectors.feedback import Verdict
from connectors.kafka.dead_letters import dead_letter
from connectors.kafka.errors import Failed
from connectors.kafka.messages import Outgoing
from connectors.kafka.topics import Topic
from connectors.records import Rejection, excerpt
from monitor.engine.outcome import Outcome
from monitor.service.topics import Topics
from monitor.terminal import printable

log = logging.getLogger(__name__)

GROUP_HEADER = "inlier.group"
"""On each incident event, since monitors in several groups may share their input and alerts topics."""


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
        """Records that were scored together share the time equally. Rejections are counted by `reject`."""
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

    def reject(self, rejection: Rejection) -> None:
        self.records += 1
        self.rejections[rejection.reason] += 1


class Results:
    """The events, dead letters and receipts of one partition that wait for the next commit."""

    def __init__(self, topics: Topics, group: str = "") -> None:
        self.messages: list[Outgoing] = []
        self.receipts: list[Outgoing] = []
        self._group = group.encode()
        self.counts = Counts()
        self._topics = topics

    def __bool__(self) -> bool:
        return bool(self.messages or self.receipts)

    def publish(self, event: Event) -> None:
        headers = [] if isinstance(event, Alert) else [(GROUP_HEADER, self._group)]
        self.messages.append(_fitted(event, self._topics.alerts, headers))
        self.counts.publish(event)

    def reject(self, message: ConsumerRecord, rejections: list[Rejection]) -> None:
        self.messages.append(dead_letter(message, rejections, self._topics.dead_letters))
        for rejection in rejections:
            self.counts.reject(rejection)


def _fitted(event: Event, topic: Topic, headers: list[tuple[str, bytes]]) -> Outgoing:
    """Rather a shorter event than none: first the unscored fields go, then the record and other repairs."""
    key = event.key.encode()
    value = encode(event)
    room = topic.room - len(key) - sum(len(name) + len(content) for name, content in headers)
    for shorter in _shortenings(event) if len(value) > room else ():
        if len(value) > room:
            value = encode(event.model_copy(update=shorter))
            log.warning("shortened an event of %s to fit %s", excerpt(event.key), topic.name)
    if len(value) > room:
        raise Failed(f"an event of {len(value):,} bytes needs a larger max.message.bytes on {topic.name}")
    return Outgoing(topic.name, key, value, headers)


def _shortenings(event: Event) -> list[dict[str, Any]]:
    if isinstance(event, SensorEvent):
        return [{"features": None}]
    return [{"record": event.scored}, {"record": {}, "alternatives": []}]
