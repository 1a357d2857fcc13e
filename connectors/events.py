"""The events that Inlier publishes. Their fields are a promise: add, never rename or remove."""

from functools import partial
from operator import is_
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from connectors.records import FileRow, Source

Value = float | str
"""A feature's value: a number in the user's units, or a category."""

RepairMethod = Literal["sparse", "closest", "dcfo"]
Update = Literal["worse", "other_features"]
Resolution = Literal["recovered", "new_normal", "silent", "accepted", "snoozed", "reset", "untracked"]


def _optional(**details: Any) -> Any:
    """A field that is left out of the JSON when it has no value."""
    return Field(default=None, exclude_if=partial(is_, None), **details)


class _Model(BaseModel):
    """The base of an event and of its parts."""

    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, use_attribute_docstrings=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the fields that were added since."""
        stored = state["__dict__"]
        fields = {
            name: stored[name] if name in stored else field.get_default()
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state | {"__dict__": fields})


class FileSource(_Model):
    """The row of a file that a record came from."""

    file: str
    row: int


class KafkaSource(_Model):
    """The Kafka message that a record came from."""

    topic: str
    partition: int
    offset: int


def describe_source(source: Source | None) -> FileSource | KafkaSource | None:
    if source is None:
        return None
    if isinstance(source, FileRow):
        return FileSource(file=source.file, row=source.row)
    return KafkaSource(topic=source.topic, partition=source.partition, offset=source.offset)


class Change(_Model):
    """One feature's value before and after a repair."""

    feature: str
    from_: Value = Field(alias="from")
    to: Value
    unit: str | None = _optional()


class Repair(_Model):
    """The change that would make what was scored normal, or the reason that there is none."""

    status: Literal["found", "not_found", "skipped"]
    summary: str
    """One line, in plain words."""
    changes: list[Change] = []
    expected: list[Change] | None = _optional()
    """With --controls: what should follow from the changes, which are then of controls only."""
    values: dict[str, Value] | None = _optional()
    """Every scored feature after the changes, and after what is expected to follow."""
    score: float | None = _optional()
    """The exact score of `values`."""
    distance: float | None = _optional()
    """The size of the change, in the scaled units that the score uses."""
    marginal: bool | None = _optional()
    """True if the score could be brought only just under the threshold, so that the repair may not last."""
    method: RepairMethod | None = _optional()
    """The search that found it: "sparse" also where another was asked for and found nothing."""
    reason: str | None = _optional()
    """Why there is no repair."""
    lowest_score: float | None = _optional()
    """With no repair, the lowest score that was reached."""


class _Event(_Model):
    """The fields that every event has."""

    schema_: Literal[1] = Field(default=1, alias="schema")
    type: str
    id: str
    """The same whenever the same input is processed again."""
    incident: str
    key: str
    time: str | None
    """Event time, ISO 8601 in UTC; null if the input has none."""
    source: FileSource | KafkaSource | None
    score: float
    threshold: float
    record: dict[str, Any]
    """The decoded input, unscored fields included."""
    repair: Repair
    alternatives: list[Repair] = []
    view: str = "record"
    """What was scored. Releases may add views.

    "record" is the record itself; "relation", "given", "season" and "change" are the record given its other
    readings, its fixed features, its time and the one before. "trend" is the average of the key's last few
    records, and "drift" that of about a hundred. "shape" is the course of its latest records.
    """
    scored: dict[str, Value]
    """The values that were scored, which the repair starts from."""
    filled: list[str] = []
    """Features that were missing and were filled in. A repair never changes them."""


class Alert(_Event):
    """The event of a record that scored above the threshold."""

    type: Literal["alert"] = "alert"


class _IncidentFields(_Event):
    """The fields that every incident.* event has."""

    started: str | None
    """The event time of the first alert, or of a lost sensor's last good reading."""
    alerts: int
    records: int
    """The duration in records, from the first alert to the latest."""
    duration_seconds: float | None
    peak_score: float
    resolution: Resolution | None = _optional()
    """Why it ended. Releases may add values.

    "recovered": scores came down. "new_normal": the new level was learned. "silent": the key stopped
    reporting. "accepted", "snoozed" and "reset": an operator's feedback. "untracked": what it was about is
    no longer watched, or its state was lost. incident.sensor_back has one only if the sensor is not back.
    """


class Similar(_Model):
    """An earlier incident that is like this one, with what an operator said of it."""

    incident: str
    key: str
    started: str | None
    verdict: Literal["normal", "fault"]
    note: str
    summary: str
    """One line, in plain words."""


class IncidentEvent(_IncidentFields):
    """An incident's start, update or end. The record, score and repair are those of its latest alert."""

    type: Literal["incident.opened", "incident.updated", "incident.resolved"]
    similar: Similar | None = _optional()
    """In incident.opened: the most alike earlier incident that has an operator's note."""
    update: Update | None = _optional()
    """In incident.updated: whether it has become much worse, or its advice names other features."""
    moved_as_advised: bool | None = _optional()
    """When it has recovered: whether the features moved as its opening, or its latest update, advised."""

    @property
    def is_ending(self) -> bool:
        return self.resolution is not None


SensorProblem = Literal["silent", "stuck", "missing"]


class SensorEvent(_IncidentFields):
    """The notice that a key or a feature gives no usable readings, or that it gives them again.

    It has the fields of other events, so that any reader of those can read it. Nothing was scored, so
    the scores and counts are 0 and the record is empty. The repair's summary says what has happened.
    """

    type: Literal["incident.sensor_lost", "incident.sensor_back"]
    problem: SensorProblem
    """The key sends nothing, a noisy feature repeats one value or is `quiet`, or a feature stops arriving."""
    feature: str | None = _optional()
    """The feature that is stuck or missing."""
    features: list[str] | None = _optional()
    """All of them, if more than three were lost at once. `feature` is then the first."""
    keys: int | None = _optional()
    """How many keys were reporting, if the whole feed has stopped. `key` is then empty."""
    quiet: bool | None = _optional()
    """True if a stuck feature still changes, but far less than usual. Its readings are still scored."""

    @property
    def is_ending(self) -> bool:
        return self.type == "incident.sensor_back"


Learned = Literal["habit", "tolerance", "drift", "new_normal"]


class LearnedEvent(_IncidentFields):
    """The notice that Inlier has, by itself, stopped alerting on something or followed a drift.

    The repair's summary says what, in the user's units. It opens nothing, so nothing ends it, and it never
    pages. Its `incident` is an id of its own: answer that with `fault` to make such readings alert again.
    """

    type: Literal["incident.learned"] = "incident.learned"
    learned: Learned
    """Outliers on a schedule, outliers that recur at odd times, a slow drift, or a fault that has lasted."""
    severity: Literal["info"] = "info"

    @property
    def is_ending(self) -> bool:
        return False


Notification = IncidentEvent | SensorEvent | LearnedEvent
"""What people are told of: every event but a single alert."""
Event = Alert | IncidentEvent | SensorEvent | LearnedEvent
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
NOTIFICATION: TypeAdapter[Notification] = TypeAdapter(Annotated[Notification, Field(discriminator="type")])
ALERT_PREFIX = b'{"schema":1,"type":"alert"'
"""How an encoded alert begins. Most events are alerts, which a reader can thus pass over unparsed."""


def encode(event: Event) -> bytes:
    """Strict JSON on one line: NaN and infinities in the record become null."""
    return event.__pydantic_serializer__.to_json(event)  # twice as quick as through the union
