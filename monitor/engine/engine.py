"""The streaming engine: records in, events out, and no I/O."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from connectors.events import Alert, Event, describe_source
from connectors.feedback import Feedback
from connectors.parsing.zones import RepeatedTime
from connectors.records import Record, Refused, Rejection, Source
from monitor.detection.detector import NormalRecords, ScoredPoint
from monitor.engine.alerts import add_alert, resolve_incident
from monitor.engine.announcements import announce
from monitor.engine.expiry import end_silent_incidents, expire_sensors, silence_limit
from monitor.engine.feedback import Answer, apply_feedback
from monitor.engine.intake import Intake
from monitor.engine.key_state import KeyState
from monitor.engine.outcome import Outcome, RoutineOutcome
from monitor.engine.reference import Reference, ReferenceRecords
from monitor.engine.runs import ALONE, Run, plan_runs
from monitor.engine.sensor import Sensor
from monitor.engine.silence import SilenceWatch
from monitor.engine.similar import Notes
from monitor.engine.stats import EngineStats, count_states
from monitor.engine.warnings import InputWarnings
from monitor.features.assembly import WholeRecord
from monitor.features.identity import identify
from monitor.settings import Settings

_CHECKS_PER_SILENCE = 10
_LONG_STEP = 1700  # seconds; a change of daylight saving makes a longer one


class Engine:
    """The monitor without its I/O: it scores records, groups alerts into incidents and finds repairs.

    The events are a function of the settings and the records so far. `timer` serves only to fill in
    `Outcome.repair_seconds`.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        reference: ReferenceRecords | Reference | None = None,
        timer: Callable[[], float] = float,
        **overrides: Any,
    ) -> None:
        if settings is None or overrides:
            given = settings.model_dump(exclude_unset=True) if settings else {}
            settings = Settings(**given | overrides)
        self.settings = settings
        self.skip_repairs = False  # all but the first of each incident
        self.recovering = False  # the records were processed before, so keys neither fall silent nor expire
        self.unsaved: set[str] = set()  # keys changed by anything other than their own records
        self.notices: list[str] = []
        self._timer = timer
        self._silent_after = settings.silent_after
        if not (reference is None or isinstance(reference, Reference)):
            reference = Reference(settings, reference)
        self.reference = reference
        self._intake = Intake(settings)
        self.states: dict[str, KeyState] = {}
        self._warnings = InputWarnings(settings, self.notices)
        self.silence = None if settings.plain else SilenceWatch(settings, self.states, self.unsaved)
        self._notes = Notes(self.states, settings.zone)
        self.clock = 0.0
        self.next_silence_check = 0.0

    @property
    def window_count(self) -> int:
        return len(self.states)

    @property
    def dropped_fields(self) -> list[str]:
        return list(self._warnings.dropped)

    def process(self, record: Record | Mapping[str, Any]) -> Outcome:
        if not isinstance(record, Record):
            record = Record(record)
        intake = self._intake
        window_key = None
        name = None
        try:
            shared = self.states.get("")
            window_key, name = identify(record, self.settings, shared.layout if shared else None)
            time = record.time
            if time is None and self.settings.time:
                time = intake.time_of(record)
            state = self.states.get(window_key) or self._new_state(window_key)
            sensor = state.sensors.get(name) or self._new_sensor(window_key, state, name)
            if type(time) is RepeatedTime:
                time = intake.settle_time(time, sensor)
            if not intake.is_direct:
                return self._assemble(window_key, state, sensor, record, time)
        except Refused as refusal:
            return Outcome.rejected(refusal.at(record.source), name, window_key)
        outcome = self._judge(window_key, state, sensor, record, record.fields, time)
        if self.clock >= self.next_silence_check and not self.recovering:
            self._check_silence(outcome, record.source)
        return outcome

    def _assemble(
        self, window_key: str, state: KeyState, sensor: Sensor, record: Record, time: float | None
    ) -> Outcome:
        """The outcome of an input that is not a record of plain levels as it stands."""
        complete = self._intake.whole_records(record, time, state, sensor)
        if self.settings.tall:
            self._warnings.check_quantity(state, sensor, record.fields)
        outcomes = [self._judge_whole(window_key, state, sensor, whole) for whole in complete]
        outcome = max(reversed(outcomes), key=lambda each: each.alert, default=None)
        outcome = outcome or Outcome.without_record(sensor.name, window_key)
        outcome.others = _unprompted(each for each in outcomes if each is not outcome)
        sensor.last_input = self.clock
        if outcome.waiting or (sensor.assembler and sensor.assembler.arrived):
            self._register(window_key, state, sensor)
        if self.clock >= self.next_silence_check and not self.recovering:
            self._check_silence(outcome, record.source)
        return outcome

    def _judge_whole(self, window_key: str, state: KeyState, sensor: Sensor, whole: WholeRecord) -> Outcome:
        record = Record(whole.fields, whole.source)
        if (fields := state.convert(sensor, whole)) is None:
            return Outcome.without_record(sensor.name, window_key)
        outcome = self._judge(window_key, state, sensor, record, fields, whole.time, whole.held)
        outcome.record = record
        outcome.held = tuple(
            name for name in whole.held if name in state.layout.columns and name not in outcome.filled
        )
        return outcome

    def _judge(
        self,
        window_key: str,
        state: KeyState,
        sensor: Sensor,
        record: Record,
        fields: Mapping[str, Any],
        time: float | None,
        held: tuple[str, ...] = (),
    ) -> Outcome:
        """`fields` are those of the record, as they are scored."""
        if sensor.snooze and sensor.sleeps_through(time, record.source, self.clock):
            return self._pass_over(window_key, state, sensor, record.source, time)
        try:
            scored, filled = state.process(sensor, fields, time, held)
        except Refused as refusal:
            outcome = Outcome.rejected(refusal.at(record.source), sensor.name, window_key)
            if refusal.reason == "missing_value" and sensor.records:  # it has no readings, but is not silent
                self._add_health(outcome, state, sensor, record.source, time)
            return outcome
        if not sensor.records:
            self._register(window_key, state, sensor)
        return self._build_outcome(window_key, state, sensor, record, time, scored, filled)

    def _pass_over(
        self, window_key: str, state: KeyState, sensor: Sensor, source: Source | None, time: float | None
    ) -> Outcome:
        """A snoozed sensor's record, which only shows that time has passed."""
        outcome = Outcome(sensor.name, window_key)
        outcome.time = time
        outcome.snoozed = True
        self.clock = sensor.advance_clock(time, self.clock, self.settings.silent_after)
        sensor.keep_snooze(time, source, self.clock)
        self._add_health(outcome, state, sensor, source, time)
        return outcome

    def process_all(self, items: Sequence[Record | Rejection]) -> Iterator[Outcome]:
        """What `process` would give for each, but sooner: see runs.py.

        Windows run ahead of the outcomes, so take them all before a snapshot.
        """
        states = self.states
        runs = plan_runs(items, states, self.settings) if self._intake.is_direct else [None] * len(items)
        for item, run in zip(items, runs, strict=True):
            try:
                if run and states.get(run.window_key) is run.state:  # or it has expired meanwhile
                    yield self._take_step(run, item)  # type: ignore[arg-type]
                else:
                    yield self.process(item) if isinstance(item, Record) else Outcome.rejected(item)
            except Exception as error:
                error.add_note(f"The record: {describe_source(item.source)}")
                raise

    def _take_step(self, run: Run, record: Record) -> Outcome:
        window_key, state, sensor = run.window_key, run.state, run.sensor
        result, row = next(run.steps)
        time = record.time
        if isinstance(result, NormalRecords):
            # The common case, kept quick: `_build_outcome` where none of its conditions holds.
            if (
                (time is None or sensor.time is None or 0 <= time - sensor.time <= _LONG_STEP)
                and sensor.records + 1 < state.next_check
                and not (sensor.incident and sensor.may_end_incident(time, self.settings))
            ):
                self.clock = clock = sensor.advance_clock(time, self.clock, self._silent_after)
                sensor.quiet_score = result.scores[row], result.threshold
                is_in_time = not self.silence or self.silence.hear_routine(sensor.reporting, time, clock)
                if is_in_time and (clock < self.next_silence_check or self.recovering):
                    return RoutineOutcome(sensor.name, window_key, time, result, row)
                outcome = Outcome.of(sensor.name, window_key, time, result.point(row))
                if not is_in_time:
                    self._add_health(outcome, state, sensor, record.source, time)
            else:
                outcome = self._build_outcome(window_key, state, sensor, record, time, result.point(row))
        elif result == ALONE:
            return self.process(record)
        else:
            outcome = self._build_outcome(window_key, state, sensor, record, time, result)
        if self.clock >= self.next_silence_check and not self.recovering:
            self._check_silence(outcome, record.source)
        return outcome

    def _build_outcome(
        self,
        window_key: str,
        state: KeyState,
        sensor: Sensor,
        record: Record,
        time: float | None,
        scored: ScoredPoint | None,
        filled: tuple[str, ...] = (),
    ) -> Outcome:
        """What follows from a score: an alert, the end of an incident, a notice on the sensor's health."""
        settings = self.settings
        outcome = Outcome.of(sensor.name, window_key, time, scored)
        if filled:
            outcome.filled = filled
            outcome.all_lost = len(filled) == len(state.layout.names)
        if time is not None and sensor.time is not None:
            outcome.late = time < sensor.time
            if not -_LONG_STEP <= time - sensor.time <= _LONG_STEP:
                self._warnings.check_step(sensor, time, record.fields)
            if sensor.incident and sensor.was_silent(time, settings.silent_after):
                outcome.events = [resolve_incident(sensor, "silent")]
        self.clock = sensor.advance_clock(time, self.clock, settings.silent_after)

        if sensor.records >= state.next_check:
            self._warnings.check(window_key, state, sensor, record.fields)
        if scored is not None:
            if scored.score > scored.threshold:
                add_alert(
                    outcome, record, sensor, state, settings, self.skip_repairs, self._timer, self._notes
                )
            else:
                sensor.quiet_score = scored.score, scored.threshold
                if sensor.incident and sensor.records - sensor.incident.last_record >= settings.resolve_after:
                    outcome.events = [resolve_incident(sensor, "recovered", state.layout, scored.x)]
            lessons = scored.lessons
            if outcome.alert and (new_normal := state.relearn_if_due(sensor)):
                outcome.events = [*outcome.events, resolve_incident(sensor, "new_normal")]
                lessons = [*lessons, new_normal]
            for lesson in lessons:
                outcome.events = [*outcome.events, announce(lesson, outcome, record, sensor, state, settings)]
        elif outcome.all_lost:  # it repeats the record before it, so that one's score stands
            outcome.score, outcome.threshold = sensor.quiet_score or (None, None)
            if sensor.incident and sensor.records - sensor.incident.last_record >= settings.resolve_after:
                outcome.events = [resolve_incident(sensor, "silent")]
        if self.silence and (
            state.health_changes or not self.silence.hear_routine(sensor.reporting, time, self.clock)
        ):
            self._add_health(outcome, state, sensor, record.source, time)
        return outcome

    def _add_health(
        self, outcome: Outcome, state: KeyState, sensor: Sensor, source: Source | None, time: float | None
    ) -> None:
        if self.silence is None:
            return
        if events := self.silence.hear(state, sensor, time, source, self.clock, not self.recovering):
            outcome.events = [*outcome.events, *events]
        if state.health_changes:
            outcome.events = [
                *outcome.events,
                *(loss.event(ended, time, source) for loss, ended in state.health_changes),
            ]
            state.health_changes = []

    def feedback(
        self,
        feedback: Feedback,
        source: Source | None = None,
        *,
        most_windows: int | None = None,
        until: float | None = None,
    ) -> Answer:
        """Apply an operator's feedback, between two records. The keys that it changes become `unsaved`.

        Feedback for all keys goes to `most_windows` at a time; repeat it until the answer `is_last`.
        `until` is the event time at which a snooze ends, if that is on record.
        """

        def note_change(window_key: str, sensor: Sensor) -> None:
            self.unsaved.add(window_key)
            self._notes.include(window_key, sensor)

        return apply_feedback(self.states, feedback, self.clock, source, most_windows, until, note_change)

    def pass_time(
        self, seconds: float, source: Source | None = None, feed: Sequence["Engine"] = ()
    ) -> Outcome:
        """Let time pass without an input. The outcome has no record of its own.

        `feed` are the engines that read the same feed, so that its stop is reported by only one of them.
        """
        outcome = Outcome.without_record()
        self.clock += seconds
        if self.clock >= self.next_silence_check:
            peers = [engine.silence for engine in feed if engine is not self and engine.silence]
            self._check_silence(outcome, source, peers)
        return outcome

    def wait(self, seconds: float) -> list[Event]:
        return list(self.pass_time(seconds).all_events())

    def finish(self) -> Iterator[Outcome]:
        """The input has ended, so the open records are as complete as they will be."""
        for window_key, state in self.states.items():
            for sensor in state.sensors.values():
                if whole := self._intake.close_record(sensor):
                    yield from _unprompted([self._judge_whole(window_key, state, sensor, whole)])

    def warming_keys(self) -> list[str]:
        return [key for key, state in self.states.items() if not state.ready]

    def stats(self) -> EngineStats:
        return count_states(self.states.values(), self.settings.warmup_rows)

    def open_incidents(self) -> Iterator[Alert]:
        """The latest alert of each."""
        for state in self.states.values():
            yield from (sensor.incident.latest for sensor in state.sensors.values() if sensor.incident)

    def snapshot(self, key: str) -> dict[str, Any] | None:
        """A key's state as JSON values and arrays; None if it has none."""
        state = self.states.get(key)
        return state.snapshot() if state else None

    def restore(self, key: str, snapshot: dict[str, Any], source: Source | None = None) -> list[Event]:
        """Returns the ends of notices for features that the settings leave out. Their key is `unsaved`."""
        state = KeyState(self.settings)
        endings, change = state.restore(snapshot, self.clock)
        self._warnings.note_change(change)
        if endings:
            self.unsaved.add(key)
        self.states[key] = state
        if self.silence:
            self.silence.adopt(key, state)
        for sensor in state.sensors.values():
            self._notes.include(key, sensor)
        return [ending.model_copy(update={"source": describe_source(source)}) for ending in endings]

    def _new_state(self, window_key: str) -> KeyState:
        state = KeyState(self.settings)
        if self.reference and (start := self.reference.start_for(window_key)):
            state.restore(start, self.clock)
        return state

    def _new_sensor(self, window_key: str, state: KeyState, name: str) -> Sensor:
        limit = self.settings.max_keys
        if len(state.sensors if window_key in self.states else self.states) >= limit:
            raise Refused(
                "too_many_keys", f"there are {limit:,} keys already; check --key, or raise --max-keys"
            )
        return state.new_sensor(name, self.clock)

    def _register(self, window_key: str, state: KeyState, sensor: Sensor) -> None:
        """Only a record that was accepted gives its key a place."""
        state.sensors[sensor.name] = sensor
        if window_key not in self.states:
            self.states[window_key] = state
            self.unsaved.add(window_key)

    def _complete_idle_records(self, least_idle: float) -> list[Outcome]:
        """Those whose other readings are long overdue."""
        outcomes = []
        for window_key, state in self.states.items():
            for sensor in state.sensors.values():
                is_idle = sensor.assembler and sensor.assembler.is_overdue(
                    self.clock - sensor.last_input, least_idle
                )
                if is_idle and (whole := self._intake.close_record(sensor)):
                    outcomes.append(self._judge_whole(window_key, state, sensor, whole))
                    self.unsaved.add(window_key)
        return _unprompted(outcomes)

    def _check_silence(
        self, outcome: Outcome, source: Source | None, peers: Sequence[SilenceWatch] = ()
    ) -> None:
        """Add to the outcome what follows from the silence of sensors, and forget those idle for long."""
        interval = silence_limit(self.settings) / _CHECKS_PER_SILENCE
        self.next_silence_check = self.clock + interval
        if self.settings.assembles:
            outcome.others = [*outcome.others, *self._complete_idle_records(interval)]
        events = end_silent_incidents(self.states, self.settings, self.clock, self.unsaved)
        if self.silence:
            events += self.silence.check(self.clock, source, peers)
        events += expire_sensors(self.states, self.settings, self.clock, self.unsaved, source)
        if events:
            outcome.events = [*outcome.events, *events]


def _unprompted(outcomes: Iterable[Outcome]) -> list[Outcome]:
    completed = [outcome for outcome in outcomes if not outcome.waiting]
    for outcome in completed:
        outcome.unprompted = True
    return completed
