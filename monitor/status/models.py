"""The values of the status topic. They are stored, so add fields, with defaults, and drop none.

An input partition's values have the names `key/KEY`, `incident/ID`, `chart/ID` and `heartbeat`.
"""

from typing import Self

from pydantic import BaseModel

from connectors.events import IncidentEvent, Repair, SensorEvent, SensorProblem, Similar
from connectors.webhooks.formats.wording import advise

KEY = "key/"
INCIDENT = "incident/"
CHART = "chart/"
HEARTBEAT = "heartbeat"

HEARTBEAT_SECONDS = 10


class _Model(BaseModel):
    """The base of the values. Their times are ISO 8601 in UTC."""

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_none=True, by_alias=True).encode()


class Heartbeat(_Model):
    """The sign that a worker is keeping an input partition's status up to date."""

    sent: float  # Unix time
    lag: int  # in offsets
    partitions: int  # of the input
    key_field: str | None = None
    timezone: str | None = None


class GivenFeedback(_Model):
    """Feedback that is in force on a key."""

    id: str
    verdict: str
    note: str | None = None
    incident: str | None = None


class NoticeStatus(_Model):
    """Something that a key has learned by itself, and that is in force."""

    incident: str  # the id by which feedback names it
    learned: str
    summary: str
    time: str | None = None  # event time
    confirmed: bool = False  # an operator has answered it with `normal`


class KeyStatus(_Model):
    """What is known of a key, apart from its incidents."""

    key: str
    warmup: int | None = None  # how far it is, in percent; None once it is over
    snoozed: bool = False
    snoozed_until: str | None = None
    snoozed_with_all: bool = False
    feedback: list[GivenFeedback] = []  # oldest first
    learned: list[NoticeStatus] = []  # oldest first


class IncidentStatus(_Model):
    """An incident, or the notice of a lost sensor, while it is open and for a while afterwards."""

    incident: str
    key: str
    started: str | None = None  # event time
    time: str | None = None  # event time of the latest alert, or of the end
    noticed: str  # by the worker's clock
    ended: str | None = None  # by the worker's clock
    resolution: str | None = None
    alerts: int
    score: float  # of the alert that has the repair
    threshold: float
    peak_score: float
    view: str = "record"
    repair: Repair
    alternatives: list[str] = []
    filled: list[str] = []
    similar: Similar | None = None
    problem: SensorProblem | None = None
    keys: int | None = None  # if the whole feed has stopped
    advice: str | None = None  # for a lost sensor

    @classmethod
    def of(cls, event: IncidentEvent | SensorEvent, noticed: str) -> Self:
        status = cls(
            incident=event.incident,
            key=event.key,
            started=event.started,
            time=event.time,
            noticed=noticed,
            alerts=event.alerts,
            score=event.score,
            threshold=event.threshold,
            peak_score=event.peak_score,
            view=event.view,
            repair=without_values(event.repair),
            alternatives=[other.summary for other in event.alternatives],
            filled=event.filled,
        )
        if isinstance(event, SensorEvent):
            status.problem = event.problem
            status.keys = event.keys
            status.advice = advise(event)
        else:
            status.similar = event.similar
        return status


def without_values(repair: Repair) -> Repair:
    """Copy a repair without its `values`, since a key may have thousands of features."""
    return repair.model_copy(update={"values": None})
