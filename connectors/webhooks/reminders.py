"""Repeats open incidents to a target that forgets any that is not repeated, as Alertmanager does."""

from collections.abc import Collection
from dataclasses import dataclass

from pydantic import ValidationError

from connectors.events import Alert, LearnedEvent, Notification, SensorEvent
from connectors.webhooks.answers import Answer, AnswerKind
from connectors.webhooks.delivery_queue import PendingEvent

_ROUND_SECONDS = 60
_BATCH_SIZE = 200
# The end of an incident can be lost with the topic that had it. So one without alerts is first left
# to lapse at the target, and later forgotten here. A lost sensor has no alerts, and is only forgotten.
_LAPSE_AFTER_SECONDS = 86400
_FORGET_AFTER_SECONDS = 7 * 86400

_Subject = tuple[str, str]
"""A sensor with "", since it has one anomaly at a time; or with the incident id of one of its losses."""


@dataclass
class _OpenIncident:
    """An incident whose start the target has had, and whose end it has not."""

    opening: PendingEvent
    last_alert_at: float  # Unix time
    last_alert: bytes = b""  # parsed only when it is needed

    def current_event(self) -> Notification:
        """The opening event with the latest alert's values: a fault may have grown, and its repair too."""
        opened = self.opening.event
        try:
            alert = Alert.model_validate_json(self.last_alert)
        except ValidationError:
            return opened
        if alert.incident != opened.incident:
            return opened
        return opened.model_copy(update={**vars(alert), "type": opened.type, "id": opened.id})


class Reminders:
    """One target's open incidents, and when to repeat them."""

    def __init__(self) -> None:
        self._open: dict[_Subject, _OpenIncident] = {}
        self._left_in_round: list[_Subject] = []
        self._next_round_at = 0.0

    def record_sent(self, sent: PendingEvent) -> None:
        """Note that the target has had this event, which may open or end an incident to remind it of."""
        if isinstance(sent.event, LearnedEvent):
            return  # it opens nothing, and must not take the place of its key's incident
        key = sent.event.key, sent.event.incident if isinstance(sent.event, SensorEvent) else ""
        known = self._open.get(key)
        if (
            sent.event.type == "incident.updated"
            and known
            and known.opening.event.incident == sent.event.incident
        ):
            return  # a new owner of the partition must still read from the opening
        if not sent.event.is_ending:
            earlier_alert = self._open[key].last_alert if key in self._open else b""
            self._open[key] = _OpenIncident(sent, sent.published, earlier_alert)
        elif key in self._open and self._open[key].opening.event.incident == sent.event.incident:
            del self._open[key]

    def record_alert(self, key: str, published: float, alert: bytes) -> None:
        if incident := self._open.get((key, "")):
            incident.last_alert_at = published
            incident.last_alert = alert

    def drop_partitions(self, partitions: Collection[int]) -> None:
        self._open = {
            key: each for key, each in self._open.items() if each.opening.partition not in partitions
        }

    def oldest_offset(self, partition: int) -> int | None:
        """The offset from which a new owner of the partition must read to learn of every open incident."""
        openings = (incident.opening for incident in self._open.values())
        return min((opening.offset for opening in openings if opening.partition == partition), default=None)

    def make_due(self) -> None:
        """Start the next round without waiting for its time."""
        self._next_round_at = 0.0

    def next_batch(self, now: float) -> list[Notification]:
        """The incidents to repeat now, in one request. `now` is Unix time."""
        if not self._left_in_round and now >= self._next_round_at:
            self._start_round(now)
        keys = self._left_in_round[:_BATCH_SIZE]
        del self._left_in_round[:_BATCH_SIZE]
        return [self._open[key].current_event() for key in keys if key in self._open]

    def record_answer(self, answer: Answer, now: float) -> None:
        """Take the target's answer to a batch of reminders, and end the round if it is a failure."""
        if answer.kind is not AnswerKind.ACCEPTED:
            self._left_in_round = []
            self._next_round_at = now + max(_ROUND_SECONDS, answer.retry_after)

    def _start_round(self, now: float) -> None:
        for key, incident in list(self._open.items()):
            quiet_seconds = now - incident.last_alert_at
            if quiet_seconds > _FORGET_AFTER_SECONDS:
                del self._open[key]
            elif quiet_seconds <= _LAPSE_AFTER_SECONDS or isinstance(incident.opening.event, SensorEvent):
                self._left_in_round.append(key)
        self._next_round_at = now + _ROUND_SECONDS
