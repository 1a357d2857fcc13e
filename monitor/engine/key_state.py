"""One window, with the sensors that are scored against it: one, or a whole fleet."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from connectors.events import Event
from connectors.records import InputError, Refused
from explainer.kernels.compiled import Floats
from monitor.detection.adaptive import DELAY, AdaptiveDetector
from monitor.detection.detector import Detector, Result, ScoredPoint
from monitor.detection.lesson import Lesson
from monitor.detection.marks import Subject
from monitor.detection.plain import PlainDetector
from monitor.engine.feature_changes import can_resume_inference, find_changes, with_new_names
from monitor.engine.incidents import IncidentOutline
from monitor.engine.notices import Notice
from monitor.engine.sensor import Sensor
from monitor.features.assembly import WholeRecord
from monitor.features.awaited import named_features, take_arrivals
from monitor.features.inference import INFERENCE_RECORDS, FeatureInference
from monitor.features.kinds import Kinds
from monitor.features.layout import Layout
from monitor.features.missing import HOLD_RECORDS, count_missing, first_values
from monitor.health.features import Change, FeatureHealth
from monitor.health.reporting import Reporting
from monitor.migrations import VERSION, migrate_key_state
from monitor.settings import Settings

_MIN_RECORDS_TO_REFUSE = 3  # that must have been seen before a record is refused for differing from them
_SPARE_LABELS = 5000
_UNDO_WARMUPS = 10  # a reset can be undone for as many records as this many warm-ups take


class _FirstRecord(NamedTuple):
    """A record that waits until the key's features have been inferred."""

    sensor: str
    fields: Mapping[str, Any]
    time: float | None = None


class KeyState:
    """All that is kept under one window key: its features, its detector and its sensors."""

    def __init__(
        self, settings: Settings, detector_type: Callable[[Settings, Layout], Any] | None = None
    ) -> None:
        self._detector_type = detector_type or (PlainDetector if settings.plain else AdaptiveDetector)
        self._adds_features = detector_type is None  # a stand-in cannot
        self._settings = settings
        self._fills = settings.fills_missing
        self._holds = settings.holds_missing
        self._watches_health = not settings.plain
        self.sensors: dict[str, Sensor] = {}
        self._before_reset: dict[str, Any] | None = None  # a snapshot, with its format and the reset's place
        self._forget_window()

    def _forget_window(self) -> None:
        settings = self._settings
        self._kinds = Kinds(settings.converted_features)
        self.habits: dict[str, Any] | None = None  # of a reference's sensor, with which each new one starts
        self.health_changes: list[Change] = []  # of the latest record, for the engine to take; not stored
        self._inference = FeatureInference(settings, (settings.key, settings.time))
        self._first_records: list[_FirstRecord] = []
        self.layout = Layout(())
        self.detector: Detector | None = None
        self.next_check = 0  # the count of a sensor's records at which InputWarnings looks next; not stored

    @property
    def learned(self) -> int:
        return self.detector.learned if self.detector else len(self._first_records)

    @property
    def ready(self) -> bool:
        return self.detector is not None and self.detector.ready

    def new_sensor(self, name: str, clock: float) -> Sensor:
        sensor = Sensor(name, last_seen=clock, reporting=Reporting(clock))
        if self.habits:
            sensor.health = FeatureHealth.restore(self.habits["health"])
            sensor.reporting = Reporting.restore(self.habits["reporting"], clock)
        return sensor

    def take_over(self, reference: "KeyState") -> None:
        """Keep what a reference showed of its features' kinds, and of the habits of its busiest sensor."""
        self._kinds = reference._kinds
        sensor = max(reference.sensors.values(), key=lambda each: each.records)
        self.habits = {
            "health": sensor.health.habits().snapshot(),
            "reporting": sensor.reporting.habits().snapshot(),
        }

    def convert(self, sensor: Sensor, record: WholeRecord) -> Mapping[str, Any] | None:
        """The fields with counters, angles and logarithms as they are scored.

        None for a counter's very first reading, which has no rate.
        """
        if not self._kinds:
            return record.fields
        had_meters = bool(sensor.meters)
        fields = self._kinds.convert(record.fields, record.time, record.held, sensor.meters)
        if self._kinds.crossed_cut:
            sensor.history.restart_views()
        return fields if had_meters or sensor.records or not sensor.meters else None

    def process(
        self, sensor: Sensor, fields: Mapping[str, Any], time: float | None, held: tuple[str, ...] = ()
    ) -> tuple[ScoredPoint | None, tuple[str, ...]]:
        """What was scored (None during warm-up), and the features that were filled in."""
        if self.detector is None:
            self._infer_from(sensor, fields, time)
            return None, ()
        if self.layout.awaited:
            self._add_arrivals(fields)
        if self.layout.categories:
            self._bound_categories(self.detector)
        x, filled = self.layout.read(fields)
        lost: Sequence[str] = ()
        if self._watches_health and sensor.health.observe(
            self._without(x, held) if held else x, self.layout, self._holds
        ):
            lost = self._review_health(sensor, time)
            if len(lost) == len(x) and len(filled) < len(x):
                sensor.history.restart_views()  # or its trend would go on from the stuck values
                return None, tuple(lost)
            x = self._without(x, lost)
            filled = tuple(dict.fromkeys((*filled, *lost)))
        if filled:
            missing_for = count_missing(sensor.missing_for, filled) | dict.fromkeys(lost, HOLD_RECORDS + 1)
            x = self.layout.fill(x, filled, fields, self._stand_in(x, sensor, missing_for), len(lost))
            sensor.missing_for = missing_for
        elif sensor.missing_for:
            sensor.missing_for = {}
        sensor.last = x
        # A held value's next reading makes up for several records, and is no sudden change.
        columns = self._columns_of((*filled, *held)) if filled or held else ()
        return self.detector.process(x, time, sensor.history, sensor.name, columns), filled

    def read_all(self, records: Sequence[Mapping[str, Any]]) -> Floats | None:
        """Rows for `process_all`, as `Layout.read_all` gives them; None if each must be processed alone."""
        layout = self.layout
        if not self.detector or layout.categories:
            return None
        if layout.awaited and any(name in fields for fields in records for name in layout.awaited):
            return None
        return layout.read_all(records)

    def process_all(
        self, sensor: Sensor, rows: Floats, times: Sequence[float | None]
    ) -> tuple[int, Iterable[Result]]:
        """Take whole rows up to one that casts doubt on a feature. Returns how many, and the results."""
        assert self.detector
        count = sensor.health.observe_all(rows, self.layout) if self._watches_health else len(rows)
        if not count:
            return 0, ()
        sensor.last = rows[count - 1].copy()
        sensor.missing_for = {}
        return count, self.detector.process_all(rows[:count], times[:count], sensor.history, sensor.name)

    def relearn_if_due(self, sensor: Sensor) -> Lesson | None:
        """Make the sensor's fault the new normal if it has lasted long enough, and return that lesson."""
        if self.detector is None:
            return None
        return self.detector.relearn_if_due(sensor.history, sensor.name)

    def mark(
        self, sensor: Sensor, about: IncidentOutline | Notice, verdict: Literal["normal", "fault"], label: str
    ) -> bool:
        """Tell the detector what an incident or a notice was. False if it does not remember that."""
        if isinstance(about, Notice):
            subject = Subject(sensor.name, -1, -1, about.label)
        else:
            subject = Subject(sensor.name, about.first_record, about.last_record)
        is_marked = self.detector is not None and self.detector.mark(subject, verdict, label)
        self.drop_lapsed_notices()
        return is_marked

    def unmark(self, label: str) -> None:
        if self.detector:
            self.detector.unmark(label)
            self.drop_lapsed_notices()

    def drop_lapsed_notices(self) -> None:
        """Keep only the notices whose lessons are in force."""
        labels = self.detector.labels() if self.detector else set()
        for sensor in self.sensors.values():
            sensor.notices = [notice for notice in sensor.notices if notice.label in labels]

    def reset(self, sensor: Sensor) -> None:
        """Begin again with the inference of features, for the window's only sensor."""
        if self.ready or not self._keeps_window_before_reset:  # a second reset must not lose the window
            self._before_reset = None  # or snapshots would nest
            self._before_reset = {"version": VERSION, "records": sensor.records, "state": self.snapshot()}
        self._forget_window()
        sensor.forget_readings()
        self.drop_lapsed_notices()

    @property
    def _keeps_window_before_reset(self) -> bool:
        if self._before_reset is None or len(self.sensors) != 1:
            return False
        (sensor,) = self.sensors.values()
        return sensor.records - self._before_reset["records"] <= _UNDO_WARMUPS * self._settings.warmup_rows

    def window_before_reset(self) -> dict[str, Any] | None:
        """Its snapshot; None if that is no longer kept, or does not fit settings that have changed since."""
        if not (self._before_reset and self._keeps_window_before_reset):
            return None
        before = migrate_key_state(self._before_reset["state"], self._before_reset["version"])
        try:
            find_changes(before, self._settings)
        except InputError:
            return None
        return before

    def undo_reset(self, sensor: Sensor, before: dict[str, Any], clock: float) -> None:
        self._forget_window()
        self.restore(before, clock)
        sensor.take_readings(self.sensors[sensor.name])
        self.sensors = {sensor.name: sensor}

    def start(self, layout: Layout) -> Detector:
        self.layout = layout
        layout.kinds = self._kinds
        self.detector = self._detector_type(self._settings, layout)
        return self.detector

    def settle_features(self, newcomer: Sensor | None = None) -> Detector:
        """End the inference, and learn the records that it was made from."""
        detector = self.start(self._inference.layout())
        records = self._first_records
        self._first_records = []
        for name, fields, time in records:
            sensor = self.sensors.get(name) or newcomer or Sensor(name)
            if sensor.last is None:
                sensor.last = first_values(self.layout, (own.fields for own in records if own.sensor == name))
            with suppress(Refused):  # an odd record among the very first is left out of the warm-up
                self.process(sensor, fields, time)
        if self._adds_features:
            named = named_features(self._settings)
            self.layout.awaited = {name: 0 for name in named if name not in self.layout.columns}
        return detector

    def _columns_of(self, names: Iterable[str]) -> list[int]:
        return [self.layout.columns[name] for name in names if name in self.layout.columns]

    def _without(self, x: Floats, names: Iterable[str]) -> Floats:
        x = x.copy()
        x[self._columns_of(names)] = np.nan
        return x

    def _review_health(self, sensor: Sensor, time: float | None) -> list[str]:
        """The features that are not to be scored. What happens in the warm-up is only learned."""
        fault_age = sensor.records + 1 - sensor.incident.first_record if sensor.incident else 0
        self.health_changes += sensor.health.review(
            self.layout, sensor.name, sensor.records, time, sensor.mean_interval, self.ready, fault_age
        )
        return sensor.health.unusable(self.layout, fault_age) if self._fills and self.ready else []

    def _stand_in(self, x: Floats, sensor: Sensor, missing_for: dict[str, int]) -> Floats | None:
        """The values that fill in those that x lacks."""
        assert self.detector
        if not self._fills:
            return None
        # During an incident the last value may be the faulty one, and would go on alerting.
        hold = 0 if sensor.incident else HOLD_RECORDS
        held = np.array([missing_for.get(name, 0) <= hold for name in self.layout.names])
        if sensor.last is not None and held.all():
            return sensor.last
        alike = self.detector.most_alike_row(x)
        if alike is None:
            return sensor.last
        return alike if sensor.last is None else np.where(held, sensor.last, alike)

    def _infer_from(self, sensor: Sensor, fields: Mapping[str, Any], time: float | None) -> None:
        if len(self._first_records) >= _MIN_RECORDS_TO_REFUSE:
            self._refuse_if_different(self._inference.layout(), fields)
        self._inference.observe(fields)
        self._first_records.append(_FirstRecord(sensor.name, self._inference.essentials(fields), time))
        if len(self._first_records) >= min(INFERENCE_RECORDS, self._settings.warmup_rows):
            self.settle_features(sensor)

    def _refuse_if_different(self, layout: Layout, fields: Mapping[str, Any]) -> None:
        try:
            layout.encode(fields, np.zeros(len(layout.names)) if self._fills else None)
        except Refused:
            # It still counts, or three odd first records would decide for good.
            self._inference.observe(fields)
            raise

    def _bound_categories(self, detector: Detector) -> None:
        """Forget the labels that no row has, once there are far more labels than rows."""
        most_rows = self._settings.window + len(self.sensors) * (DELAY + 2)
        if max(map(len, self.layout.categories)) > 2 * most_rows + _SPARE_LABELS:
            learned = detector.rows().reshape(-1, len(self.layout.names))
            recent = [x for sensor in self.sensors.values() for x in sensor.recent_rows()]
            self.layout.keep_categories(np.vstack([learned, *recent]))

    def snapshot(self) -> dict[str, Any]:
        layout = self.layout
        return {
            "key": self._settings.key,
            "plain": self._settings.plain,
            "tall": list(self._settings.tall),
            "kinds": self._kinds.snapshot(),
            "habits": self.habits,
            "ballot": None if self.detector else self._inference.snapshot(),
            "voters": [list(first) for first in self._first_records],
            "numeric": list(layout.names[: layout.numeric]),
            "categorical": [
                [name, list(labels.values())]
                for name, labels in zip(layout.names[layout.numeric :], layout.categories, strict=True)
            ],
            "awaited": dict(layout.awaited),
            "ignored": list(self._settings.ignore),
            "detector": self.detector and self.detector.snapshot(),
            "sensors": [sensor.snapshot() for sensor in self.sensors.values()],
            "before_reset": self._before_reset if self._keeps_window_before_reset else None,
        }

    def restore(self, state: dict[str, Any], clock: float) -> tuple[list[Event], str]:
        """Returns the events that follow from a change of the features, and that change in words."""
        changes = find_changes(state, self._settings)
        if changes.renamed:
            state = with_new_names(state, changes.renamed)
        self._kinds.restore(state["kinds"])
        self.habits = state["habits"]
        self._before_reset = state["before_reset"]
        self.sensors = {saved["name"]: Sensor.restore(saved, clock) for saved in state["sensors"]}
        if state["detector"] is None:
            if can_resume_inference(state, self._settings):
                self._inference.restore(state["ballot"])
                self._first_records = [_FirstRecord(*first) for first in state["voters"]]
            return [], ""
        layout = Layout(state["numeric"], [name for name, _ in state["categorical"]])
        for column, (_, labels) in enumerate(state["categorical"], layout.numeric):
            for label in labels:
                layout.learn_category(column, label)
        self.start(layout).restore(state["detector"])
        layout.awaited = changes.awaited
        events = self._change_layout(layout.without(changes.dropped)) if changes.dropped else []
        return events, changes.describe()

    def _add_arrivals(self, fields: Mapping[str, Any]) -> None:
        """Begin to learn each awaited feature that this record has."""
        numbers, categories = take_arrivals(self.layout.awaited, fields, self._settings)
        if numbers or categories:
            layout = self.layout.extended(numbers, categories)
            first = {
                name: layout.encode_one(layout.columns[name], fields[name]) for name in numbers + categories
            }
            self._change_layout(layout, first)

    def _change_layout(self, layout: Layout, first: Mapping[str, float] | None = None) -> list[Event]:
        """`first` has the new features' values. Returns the ends of the dropped features' notices."""
        assert self.detector
        source = [self.layout.columns.get(name) for name in layout.names]
        self.detector = self.detector.with_layout(layout, source)
        self.layout = layout
        self.drop_lapsed_notices()
        if self.habits:
            health = FeatureHealth.restore(self.habits["health"])
            health.change_columns(layout, source)
            self.habits = self.habits | {"health": health.snapshot()}
        return [
            event
            for sensor in self.sensors.values()
            for event in sensor.change_columns(layout, source, first or {})
        ]
