"""A loss that has been reported, and its two events."""

from hashlib import blake2b
from typing import Any, NamedTuple

from connectors.events import Repair, Resolution, SensorEvent, SensorProblem, describe_source
from connectors.parsing.times import format_time
from connectors.records import Source

_FEATURES_NAMED = 3
_WITHDRAWALS = {"snoozed": "snoozed", "reset": "reset", "untracked": "no longer tracked"}


class Loss(NamedTuple):
    """A key, some of its features or the whole feed, from the notice that it is lost until it is back."""

    key: str
    problem: SensorProblem
    records: int  # that the key had sent by then, which tells its losses apart
    started: float | None  # event time
    features: list[str]
    keys: int = 1  # more if the whole feed has stopped
    quiet: bool = False  # the features are stuck but for tiny steps

    @property
    def incident(self) -> str:
        return self._id("incident")

    def withdrawal(self, resolution: Resolution, time: float | None, source: Source | None) -> SensorEvent:
        return withdrawn(self.event(False, time, source), self._id("back"), resolution)

    def event(self, is_back: bool, time: float | None, source: Source | None) -> SensorEvent:
        timed = time is not None and self.started is not None
        return SensorEvent(
            type="incident.sensor_back" if is_back else "incident.sensor_lost",
            id=self._id("back" if is_back else "lost"),
            incident=self.incident,
            key=self.key if self.keys == 1 else "",
            time=format_time(time),
            source=describe_source(source),
            problem=self.problem,
            feature=self.features[0] if self.features else None,
            features=self.features if len(self.features) > 1 else None,
            keys=self.keys if self.keys > 1 else None,
            quiet=self.quiet or None,
            repair=Repair(status="not_found", summary=self._summary(is_back), reason="nothing was scored"),
            score=0,
            threshold=0,
            peak_score=0,
            record={},
            scored={},
            alerts=0,
            records=0,
            started=format_time(self.started),
            duration_seconds=max(time - self.started, 0.0) if timed else None,  # type: ignore[operator]
        )

    def _id(self, purpose: str) -> str:
        key = self.key if self.keys == 1 else (self.key, "feed")  # that key may be lost by itself next
        parts = purpose, key, self.problem, self.records, self.started, self.features
        return blake2b(repr(parts).encode(), digest_size=16).hexdigest()

    def _summary(self, is_back: bool) -> str:
        if self.keys > 1:
            return (
                "records are arriving again" if is_back else f"all {self.keys:,} keys have stopped reporting"
            )
        if not self.features:
            return "it is reporting again" if is_back else "it has stopped reporting"
        names = ", ".join(self.features[:_FEATURES_NAMED])
        if len(self.features) == 1:
            is_or_are, has_or_have = "is", "has"
        else:
            is_or_are, has_or_have = "are", "have"
            names += f" and {len(self.features) - _FEATURES_NAMED:,} more"
        if self.quiet and is_back:
            return f"{names} {is_or_are} varying again"
        if self.quiet:
            return f"{names} {has_or_have} gone quiet, varying far less than usual"
        if self.problem == "stuck":
            return f"{names} {is_or_are} {'changing again' if is_back else 'stuck at one value'}"
        return f"{names} {is_or_are} arriving again" if is_back else f"{names} {has_or_have} stopped arriving"


def withdrawn(notice: SensorEvent, event_id: str, resolution: Resolution) -> SensorEvent:
    """The event that ends a notice although the sensor is not back."""
    summary = f"{_WITHDRAWALS[resolution]}, so this notice ends: {notice.repair.summary}"
    repair = notice.repair.model_copy(update={"summary": summary})
    return notice.model_copy(
        update={"type": "incident.sensor_back", "id": event_id, "resolution": resolution, "repair": repair}
    )


def restore_loss(state: list[Any] | None) -> Loss | None:
    return Loss(*state) if state else None
