"""Tells the user what is scored, and what looks wrong with that. Nothing here changes a score."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from connectors.options import suggest
from connectors.parsing.columns import listed
from connectors.parsing.times import is_date, split_zone, time_fields
from connectors.parsing.zones import is_clock_change
from connectors.records import excerpt
from monitor.engine.key_state import KeyState
from monitor.engine.sensor import Sensor
from monitor.features.inference import INFERENCE_RECORDS, is_reading
from monitor.features.missing import HOLD_RECORDS
from monitor.features.suspects import is_named_as_quantity, is_named_as_value, sentinels, suspicion
from monitor.features.values import as_label, as_number
from monitor.settings import Settings

_EVERY = 499  # records of a key between looks for new fields; a prime, to keep out of step with cycles
_MOST_SAMPLED = 20  # windows
_MOST_WARNINGS = 200
_MOST_LAYOUTS = 20
_MOST_SHOWN = 60  # features in one line
_WITH_UNIT = re.compile(r"-?\d+,\d+|-?\d+(?:[.,]\d+ ?| |(?=[%°]))[%°a-zA-Zµ][^\d\s]{0,5}")

_ENDS_IN_OFFSET = re.compile(r"(?:Z|:\d\d(?:\.\d+)? ?[-+]\d\d:?\d\d)$")

_Sample = dict[str, dict[str, list[float]]]  # a feature's values for each sensor


def _is_nearly_a_number(value: object) -> bool:
    """Such as 21.5 °C, 45% or, in JSON, "21,5"."""
    return isinstance(value, str) and len(value) < 40 and _WITH_UNIT.fullmatch(value) is not None


class InputWarnings:
    """The checks on the input. They see each window's first records and a few later ones, and warn once."""

    def __init__(self, settings: Settings, notices: list[str]) -> None:
        self._settings = settings
        self._notices = notices
        self._warned: set[object] = set()
        self._layouts: set[frozenset[str]] = set()
        self._samples: dict[str, tuple[int, _Sample] | None] = {}  # None once it has been checked
        self._named = settings.named_fields
        self._unscored = {*settings.identity_fields, *settings.ignore}
        self.dropped: dict[str, None] = {}
        """The fields that look like readings, and that are not scored although no setting says so."""
        self._records_seen = 0
        self._first_fields: dict[str, Any] = {}  # each with its value, if that is nearly a number

    def check(self, window_key: str, state: KeyState, sensor: Sensor, fields: Mapping[str, Any]) -> None:
        """Sets `state.next_check` to the record count at which it wants the next one."""
        enough = min(INFERENCE_RECORDS, self._settings.warmup_rows)
        if self._records_seen < enough:
            self._check_names(fields, enough)
        if state.detector:
            self._announce(state.layout.names)
        sampling = self._sample(window_key, state, sensor, fields)
        if state.detector and not sampling and self._records_seen >= enough:
            self._check_unscored(state, sensor, [name for name in fields if is_reading(name, fields[name])])
            self._check_missing(sensor)
            state.next_check = sensor.records + (_EVERY if state.next_check else 2 * INFERENCE_RECORDS)

    def check_quantity(self, state: KeyState, sensor: Sensor, fields: Mapping[str, Any]) -> None:
        """Of a tall row. One whose quantity is not scored never becomes part of a record."""
        name_field, value_field = self._settings.tall
        name = as_label(name_field, fields.get(name_field)) or ""
        if state.detector and name not in state.layout.columns and is_reading(name, fields.get(value_field)):
            self._check_unscored(state, sensor, [] if name in self._settings.aliases else [name])

    def note_change(self, change: str) -> None:
        """Of a window's features, as it is restored."""
        if change:
            self._warn(change, f"the features have changed, and the windows are kept: {change}")

    def check_step(self, sensor: Sensor, time: float, fields: Mapping[str, Any]) -> None:
        """Of a long step in time."""
        setting = self._settings.time
        if (
            self._settings.timezone
            or not setting
            or not is_clock_change(sensor.time or 0.0, time, sensor.mean_interval)
        ):
            return
        written = fields.get(setting, fields.get(time_fields(setting)[0]))
        if is_date(written) and not (split_zone(written)[1] or _ENDS_IN_OFFSET.search(str(written))):
            self._warn(
                "daylight saving",
                f"the time jumps by an hour at {excerpt(written)}, as at a change of daylight saving; "
                "if these are local times, give --timezone",
            )

    def _check_names(self, fields: Mapping[str, Any], enough: int) -> None:
        self._records_seen += 1
        self._first_fields |= {
            str(name): _is_nearly_a_number(value) and value for name, value in fields.items()
        }
        if self._records_seen < enough:
            return
        present = self._first_fields
        self._first_fields = {}
        for name, value in () if self._settings.features else present.items():
            if value and name not in self._unscored and name not in self._named:
                self._warn(name, f"{excerpt(name)} is not scored, as {excerpt(value)} is not a plain number")
                self._note_dropped(name)
        self._check_tall(present)
        for name, setting in self._named.items():
            parts = time_fields(name) if setting in ("--time", "--key") else [name]
            if self._settings.tall and setting in ("--tall", "--ignore"):  # assembled records lack those
                continue
            if name not in present and not all(part in present for part in parts):
                hint = suggest(name, present) or f"; they have {listed(present)}"
                self._warn(name, f"{setting} names {name!r}, which the first {enough} records lack{hint}")

    def _check_tall(self, present: Mapping[str, Any]) -> None:
        others = [name for name in present if name not in self._unscored]
        values = [name for name in others if is_named_as_value(name)]
        quantities = [name for name in others if is_named_as_quantity(name) and name not in self._named]
        if (
            values
            and quantities
            and not (self._settings.tall or self._settings.features or "timestamp" in others)
        ):
            self._warn(
                "tall",
                f"{excerpt(values[0])} is scored as one feature, whatever {excerpt(quantities[0])} says; "
                f"if each row is one reading, give --tall {quantities[0]},{values[0]}",
            )

    def _note_dropped(self, name: str) -> None:
        if len(self.dropped) < _MOST_WARNINGS:
            self.dropped[name] = None

    def _announce(self, names: tuple[str, ...]) -> None:
        layouts = self._layouts
        if not self._settings.features and len(layouts) < _MOST_LAYOUTS and frozenset(names) not in layouts:
            layouts.add(frozenset(names))
            more = f" and {len(names) - _MOST_SHOWN:,} more" if len(names) > _MOST_SHOWN else ""
            shown = ", ".join(map(str, names[:_MOST_SHOWN]))
            self._notices.append(f"scoring {shown}{more} (choose with --features or --ignore)")

    def _sample(self, window_key: str, state: KeyState, sensor: Sensor, fields: Mapping[str, Any]) -> bool:
        """Whether more records of this window are wanted."""
        if len(self._samples) < _MOST_SAMPLED:
            self._samples.setdefault(window_key, (0, defaultdict(lambda: defaultdict(list))))
        if (taken := self._samples.get(window_key)) is None:
            return False
        count, sample = taken
        for name, value in fields.items():
            if is_reading(name, value):
                sample[name][sensor.name].append(as_number(value) or 0.0)
        if count + 1 < INFERENCE_RECORDS:
            self._samples[window_key] = count + 1, sample
            return True
        self._samples[window_key] = None
        for name in state.layout.names[: state.layout.numeric]:
            self._check_values(name, list(sample[name].values()))
        self._check_unscored(state, sensor, list(sample))
        return False

    def _check_values(self, name: str, series: list[list[float]]) -> None:
        if (
            series
            and name not in self._named
            and not self._settings.features
            and (kind := suspicion(str(name), series))
        ):
            hint = "name it in --time" if kind == "a time" else "leave it out with --ignore"
            if kind in ("a counter", "a running total"):
                hint += ', or give it kind = "counter" to score its rate'
            self._warn(name, f"{excerpt(name)} looks like {kind} but is scored; {hint}")
        for number in sentinels([value for own in series for value in own]):
            hint = f"if that stands for no reading, give --missing-values={number:.10g}"
            self._warn(number, f"{excerpt(name)} is sometimes {number:.10g}; {hint}")

    def _check_unscored(self, state: KeyState, sensor: Sensor, numeric: list[str]) -> None:
        left_out = self._unscored.union(state.layout.names, state.layout.awaited)
        whose = f"the first records of {excerpt(sensor.name)}" if sensor.name else "the first records"
        for name in () if self._settings.features else numeric:
            if name not in left_out:
                self._note_dropped(name)
                self._warn(
                    ("unscored", name),
                    f"{excerpt(name)} is not scored, as it was no number in most of {whose}; "
                    "to score it, list it in --features",
                )

    def _check_missing(self, sensor: Sensor) -> None:
        whose = f" of {excerpt(sensor.name)}" if sensor.name else ""
        long_gaps = (name for name, records in sensor.missing_for.items() if records > HOLD_RECORDS)
        for name in (name for name in long_gaps if not sensor.health.is_stuck(name)):
            self._warn(("gap", name), f"{excerpt(name)}{whose} has stopped reporting, and is being filled in")

    def _warn(self, subject: object, warning: str) -> None:
        if subject not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(subject)
            self._notices.append(f"warning: {warning}")
