"""Puts a sensor's readings together into whole records.

A record is complete when each feature has a reading in it, or when a reading of the next record arrives:
one that repeats a quantity, or that has a later time. Both depend on the sensor's own readings alone.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from connectors.options import suggest
from connectors.parsing.columns import fold
from connectors.records import FileRow, KafkaOffset, Refused, Source, excerpt
from monitor.features.inference import MAX_FEATURES, shortened
from monitor.features.layout import Layout
from monitor.features.values import as_label, is_gap
from monitor.settings import Settings

_MOST_FIELDS = 2 * MAX_FEATURES
_CYCLES_WAITED = 2
_CYCLE_SMOOTHING = 0.2
_SHARED_TIMES_REMEMBERED = 3  # records


class WholeRecord(NamedTuple):
    """A record that is ready to be scored."""

    fields: Mapping[str, Any]
    source: Source | None  # of its last reading
    time: float | None
    held: tuple[str, ...] = ()  # the fields that had no reading in it, and so have their last value


class AssemblyRules:
    """What the settings say about the readings in a row or a message."""

    def __init__(self, settings: Settings) -> None:
        self.tall = settings.tall
        self.holds = settings.holds_missing
        self._identity = settings.identity_fields
        self._ignored = frozenset(settings.ignore)
        self._scored = (
            *settings.features,
            *settings.fixed_features,
            *settings.categorical,
            *settings.feature,
        )
        self._kept = [name for name in (*sorted(self._identity), *self._scored) if name not in self.tall]
        self._spellings = {fold(name): name for name in (*self._scored, *settings.ignore) if len(name) > 1}

    def widen(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """A tall row, with its quantity as the first field. Columns that no setting names are dropped."""
        name_field, value_field = self.tall
        name = as_label(name_field, fields.get(name_field))
        if name is None:
            hint = "" if name_field in fields else suggest(name_field, fields)
            raise Refused(
                "missing_value", f"no value for {excerpt(name_field)}, which names the quantity{hint}"
            )
        if name not in self._scored:
            name = self._spellings.get(fold(name), name)
        return {name: fields.get(value_field)} | {own: fields[own] for own in self._kept if own in fields}

    def readings(self, fields: Mapping[str, Any], layout: Layout | None) -> list[str]:
        """The fields that may be features. In a tall row, an empty value is still a reading."""
        return [
            name
            for name, value in fields.items()
            if self._may_be_feature(name, layout) and (self.tall or not is_gap(value))
        ]

    def _may_be_feature(self, name: str, layout: Layout | None) -> bool:
        if layout:
            return name in layout.columns or name in layout.awaited
        return name not in self._identity and name not in self._ignored


@dataclass(slots=True)
class Assembler:
    """One sensor's open record, and the last value of each of its fields."""

    fields: dict[str, Any] = field(default_factory=dict)  # of the open record
    arrived: dict[str, None] = field(default_factory=dict)  # the readings among those
    source: Source | None = None
    first_time: float | None = None
    time: float | None = None  # of the latest reading
    last_values: dict[str, Any] = field(default_factory=dict)
    last_times: dict[str, float] = field(default_factory=dict)
    cycle: float = math.inf  # the usual time between two readings of the quickest quantity
    shortest_gap: float = math.inf  # of those in the open record
    shared_times: int = 0  # above 0 while the sensor sends several messages with one time
    knows_features: bool = False

    def add(
        self,
        fields: Mapping[str, Any],
        source: Source | None,
        time: float | None,
        rules: AssemblyRules,
        layout: Layout | None,
    ) -> list[WholeRecord]:
        """The records that this row or message completes. `layout` is None until the features are known."""
        names = rules.readings(fields, layout)
        self._check(fields, names, layout)
        if rules.tall and next(iter(fields)) not in names:  # the quantity is not scored
            return []
        complete = []
        if self.arrived and self._starts_next(fields, names, time, rules):
            complete.append(self.close(rules))
        if not rules.tall:
            shares_time = time is not None and time == self.time
            self.shared_times = _SHARED_TIMES_REMEMBERED if shares_time else max(self.shared_times - 1, 0)
        self._take(fields, names, source, time)
        is_whole = layout is not None and self._has_every_feature(layout)
        if is_whole or not (rules.tall or (self.shared_times and self.arrived)):
            complete.append(self.close(rules))
        return complete

    def close(self, rules: AssemblyRules) -> WholeRecord:
        """End the open record with the readings that it has."""
        fields = self.fields
        last_values = self.last_values
        fresh = {name: fields[name] for name in self.arrived if not is_gap(fields[name])}
        held = {name: value for name, value in last_values.items() if name not in fresh}
        if rules.holds:
            last_values |= fresh
        if self.shortest_gap < math.inf:
            usual = self.cycle if self.cycle < math.inf else self.shortest_gap
            self.cycle = usual + _CYCLE_SMOOTHING * (self.shortest_gap - usual)
        self.fields = {}
        self.arrived = {}
        self.shortest_gap = math.inf
        return WholeRecord(fields | held, self.source, self.time, tuple(held))

    def is_overdue(self, idle: float, least_idle: float) -> bool:
        """Whether the open record has waited so many seconds that its other readings will not come."""
        return idle > max(
            least_idle, _CYCLES_WAITED * self.cycle if self.cycle < math.inf else 10 * least_idle
        )

    def _has_every_feature(self, layout: Layout) -> bool:
        awaited = len(self.arrived.keys() & layout.awaited.keys()) if layout.awaited else 0
        return len(self.arrived) - awaited >= len(layout.names)

    def _check(self, fields: Mapping[str, Any], names: list[str], layout: Layout | None) -> None:
        """Refuse a bad reading by itself, or it would spoil its record and every one that holds it."""
        if layout is None:
            known = max(len(self.last_values), len(self.last_times), len(self.arrived))
            if known + sum(name not in self.last_values for name in names) > _MOST_FIELDS:
                raise Refused("too_many_features", f"it has over {_MOST_FIELDS:,} quantities; check --key")
            return
        if not self.knows_features:
            self.knows_features = True
            self.last_values = {
                name: value for name, value in self.last_values.items() if layout.takes(name, value)
            }
            self.last_times = {
                name: time for name, time in self.last_times.items() if layout.takes(name, None)
            }
            self.arrived = {name: None for name in self.arrived if layout.takes(name, self.fields[name])}
        for name in names:
            if name not in layout.awaited:
                layout.encode_one(layout.columns[name], fields[name])

    def _starts_next(
        self, fields: Mapping[str, Any], names: list[str], time: float | None, rules: AssemblyRules
    ) -> bool:
        if not rules.tall:
            # Text, such as a measurement's name, may well be in each message of a record.
            repeats = any(name in self.arrived and not isinstance(fields[name], str) for name in names)
            return repeats or time != self.time
        if names[0] in self.arrived:
            return True
        # Polling gives the readings of one cycle slightly different times.
        return (
            time is not None and self.first_time is not None and abs(time - self.first_time) > self.cycle / 2
        )

    def _take(
        self, fields: Mapping[str, Any], names: list[str], source: Source | None, time: float | None
    ) -> None:
        if not self.arrived:
            self.first_time = time
            self.fields = {}
        readings = dict.fromkeys(names)
        for name, value in fields.items():
            if name in readings or (name not in self.arrived and len(self.fields) < _MOST_FIELDS):
                self.fields[name] = shortened(value)
        self.arrived |= readings
        self.source = source
        self.time = time
        if time is None:
            return
        for name in names:
            if (gap := time - self.last_times.get(name, math.inf)) > 0:
                self.shortest_gap = min(self.shortest_gap, gap)
            self.last_times[name] = time

    def snapshot(self) -> dict[str, Any]:
        return {
            "fields": dict(self.fields),
            "arrived": list(self.arrived),
            "source": self.source and list(self.source),
            "first_time": self.first_time,
            "time": self.time,
            "last_values": dict(self.last_values),
            "last_times": dict(self.last_times),
            "cycle": self.cycle,
            "shortest_gap": self.shortest_gap,
            "shared_times": self.shared_times,
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        source = state["source"]
        return cls(
            fields=dict(state["fields"]),
            arrived=dict.fromkeys(state["arrived"]),
            source=source and (FileRow(*source) if len(source) == 2 else KafkaOffset(*source)),
            first_time=state["first_time"],
            time=state["time"],
            last_values=dict(state["last_values"]),
            last_times=dict(state["last_times"]),
            cycle=state["cycle"],
            shortest_gap=state["shortest_gap"],
            shared_times=state["shared_times"],
        )
