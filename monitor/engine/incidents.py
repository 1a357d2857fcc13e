"""Consecutive alerts of one sensor, as one incident."""

from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, NamedTuple, Self

from connectors.events import Alert, IncidentEvent, Resolution, Similar, Value
from connectors.parsing.times import format_time
from monitor.engine.updates import Told
from monitor.features.kinds import Kinds

Departure = dict[str, Value]
"""How far each feature that stood out was from normal, as it is scored; for a category, its label."""


def event_id(*parts: object) -> str:
    """Made from content alone, so that a file and a topic with the same records give the same ids."""
    return blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def repaired_departure(alert: Alert, kinds: Kinds) -> Departure:
    """What the alert's repair takes back."""
    departure: Departure = {}
    for name, after in (alert.repair.values or {}).items():
        before = alert.scored.get(name, after)
        if before != after:
            is_category = isinstance(before, str) or isinstance(after, str)
            departure[name] = (
                before
                if is_category
                else kinds.scored(name, float(before)) - kinds.scored(name, float(after))
            )
    return departure


class IncidentOutline(NamedTuple):
    """As much of an incident as feedback needs, which is kept after the incident has ended."""

    id: str
    started: float | None
    first_record: int  # as the detector counts
    last_record: int
    departure: Departure

    @property
    def is_notice(self) -> bool:
        """Whether it stands for a notice of what was learned, which spans no record."""
        return self.last_record < 0


@dataclass(slots=True)
class Incident:
    """An open incident: a sensor's alerts, from the first to the latest."""

    latest: Alert
    first_record: int  # counted within the sensor's records
    last_record: int
    first_time: float | None
    last_time: float | None
    alerts: int
    peak_score: float
    repair_state: Any = None  # what `repair_alert` keeps from one alert to the next
    departure: Departure = field(default_factory=dict)  # at its first alert
    detector_records: tuple[int, int] = (0, 0)  # the first and the last, without those that it never got
    told: Told | None = None  # None until its next alert, after an upgrade or a change of features

    @classmethod
    def begin(cls, alert: Alert, record: int, time: float | None) -> Self:
        return cls(alert, record, record, time, time, 1, alert.score, told=Told.by(alert, record))

    def extend(self, alert: Alert, record: int, time: float | None) -> None:
        self.latest = alert
        self.last_record = record
        self.alerts += 1
        self.peak_score = max(self.peak_score, alert.score)
        if time is not None:
            self.first_time = time if self.first_time is None else min(self.first_time, time)
            self.last_time = time if self.last_time is None else max(self.last_time, time)

    def outline(self) -> IncidentOutline:
        # One that an earlier release opened has only its latest alert to go by.
        departure = self.departure or repaired_departure(self.latest, Kinds({}))
        return IncidentOutline(self.latest.incident, self.first_time, *self.detector_records, departure)

    def opened(self, similar: Similar | None = None) -> IncidentEvent:
        return self._event("incident.opened", similar=similar)

    def updated(self, record: int) -> IncidentEvent | None:
        """After each alert but the first."""
        told = self.told = self.told or Told.by(self.latest, record)
        if not (update := told.update_due(self.latest, record)):
            return None
        self.told = told.updated_by(self.latest, record)
        return self._event("incident.updated", update=update, id=event_id("incident.updated", self.latest.id))

    def resolved(
        self, resolution: Resolution, time: float | None, moved: bool | None = None
    ) -> IncidentEvent:
        return self._event(
            "incident.resolved", resolution=resolution, time=format_time(time), moved_as_advised=moved
        )

    def _event(self, kind: str, **details: Any) -> IncidentEvent:
        timed = self.first_time is not None and self.last_time is not None
        return IncidentEvent(
            **{**vars(self.latest), "type": kind, "id": event_id(kind, self.latest.incident), **details},
            started=format_time(self.first_time),
            alerts=self.alerts,
            records=self.last_record - self.first_record + 1,
            duration_seconds=self.last_time - self.first_time if timed else None,  # type: ignore[operator]
            peak_score=self.peak_score,
        )

    def snapshot(self) -> dict[str, Any]:
        return {
            "latest": self.latest.model_dump(mode="json", fallback=repr),
            "first_record": self.first_record,
            "last_record": self.last_record,
            "first_time": self.first_time,
            "last_time": self.last_time,
            "alerts": self.alerts,
            "peak_score": self.peak_score,
            "memo": self.repair_state,
            "departure": self.departure,
            "detector_records": list(self.detector_records),
            "told": self.told and self.told.snapshot(),
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        return cls(
            latest=Alert.model_validate(state["latest"]),
            first_record=state["first_record"],
            last_record=state["last_record"],
            first_time=state["first_time"],
            last_time=state["last_time"],
            alerts=state["alerts"],
            peak_score=state["peak_score"],
            repair_state=state["memo"],
            departure=state["departure"],
            detector_records=tuple(state["detector_records"]),
            told=state["told"] and Told.restore(state["told"]),
        )
