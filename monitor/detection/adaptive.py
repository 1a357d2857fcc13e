"""The default policy: what alerts, what is learned, and when a fault becomes the new normal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.baseline import Baseline
from monitor.detection.columns import Columns
from monitor.detection.detector import NormalRecords, Result, ScoredPoint, Verdict
from monitor.detection.episodes import Episode, main_sides
from monitor.detection.history import SensorHistory
from monitor.detection.lesson import Lesson, lasting, number_for
from monitor.detection.lessons import Case, Lessons
from monitor.detection.marks import Subject, acceptance, confirmation
from monitor.detection.recurrence import combined, followed_drift, with_room
from monitor.detection.rehearsal import rehearse
from monitor.detection.relayout import with_columns
from monitor.detection.scoring import Judged, Scorer
from monitor.detection.shape import Shapes, ShapeView
from monitor.detection.stretch import Recording, Stretch
from monitor.detection.track import AVERAGE, Observations
from monitor.detection.views import DriftView, TrendView
from monitor.features.layout import Layout
from monitor.features.missing import most_alike
from monitor.features.offsets import medians
from monitor.settings import Settings

DELAY = 2 * c.BLOCK
"""The most records that one waits before it is learned, so that a fault's onset cannot hide the rest."""


class AdaptiveDetector:
    """The default `Detector`. It scores a record in each view, and learns it later if all stays quiet."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._settings = settings
        self._columns = columns = Columns(settings, layout)
        self._baseline = Baseline(settings, columns)
        self._shapes = Shapes(columns.numeric, columns.count, settings.window)
        self._scorer = Scorer(settings, self._baseline, self._shapes)
        self._lessons = Lessons()
        self._warmup = Recording(columns.count)
        self._seed: dict[str, Any] | None = None  # a window of an older format, fitted when first needed
        self._learns_by_itself = settings.learning == "auto" and not settings.frozen
        self._has_tape = not columns.ids and c.SHAPE
        rows_to_relearn = max((settings.relearn_after or c.REFIT_EVERY) // 2, settings.k + 1)
        self._most_fault_rows = min(rows_to_relearn, settings.window, 2 * c.REFIT_EVERY)
        self.ready = False

    @property
    def learned(self) -> int:
        if self._seed:
            return len(self._seed["rows"])
        return sum(len(mode.record.index) for mode in self._baseline.modes.values()) + len(self._warmup)

    def process(
        self, x: Floats, time: float | None, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> ScoredPoint | None:
        seconds = np.array([time], float)
        if not self.ready:
            self._warm_up(x[None], seconds, history, sensor)
            return None
        result = self._advance(x[None], seconds, history, sensor, filled)
        return result.point(0) if isinstance(result, NormalRecords) else result

    def process_all(
        self, rows: Floats, times: Sequence[float | None], history: SensorHistory, sensor: str
    ) -> Iterator[Result]:
        seconds = np.array(times, float)
        done = 0
        while done < len(rows) and not self.ready:
            count = self._warm_up(rows[done:], seconds[done:], history, sensor)
            done += count
            yield from repeat(None, count)
        ahead: list[Result] = []
        while done < len(rows):
            try:
                result = self._advance(rows[done:], seconds[done:], history, sensor)
            except Exception:
                yield from ahead  # so that the failure comes in its own record's turn
                raise
            done += len(result.rows) if isinstance(result, NormalRecords) else 1
            ahead.append(result)
            if isinstance(result, ScoredPoint) and (result.score > result.threshold or result.lessons):
                yield from ahead
                ahead = []
        yield from ahead

    def _warm_up(self, rows: Floats, times: Floats, history: SensorHistory, sensor: str) -> int:
        """Take rows, and return how many. The last comes alone, so that `ready` never runs ahead."""
        count = min(len(rows), max(self._settings.warmup_rows - len(self._warmup) - 1, 1))
        history.records += count
        self._warmup.add_all(rows[:count], sensor, times[:count])
        if len(self._warmup) >= self._settings.warmup_rows:
            self._fit(self._warmup.stretch(), trusted=False, records={sensor: history.records})
        return count

    def _advance(
        self, rows: Floats, times: Floats, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> NormalRecords | ScoredPoint:
        """Process the first of the rows, and more if they are normal.

        Outside a fault, little that a score depends on changes within a block, so they are scored together.
        """
        if self._seed:
            self._fit_seed(self._seed)

        # 1. Learn earlier records. This comes first, so that an alert is repaired where it was scored.
        drifts = [] if history.records % c.BLOCK else self._end_block(history, sensor)

        # 2. Score these.
        most = 1 if drifts else history.steady_for()
        judged = self._scorer.score(rows[:most], times[:most], history, filled)
        seen = judged.seen
        if judged.joins_track:
            history.track = judged.track
        if self._has_tape:
            self._record_shape(judged, filled)

        # 3. Decide what alerts, and what is to be learned from them.
        if judged.outliers:
            scored = self._take_outlier(judged, history, sensor)
        else:
            normal = self._scorer.describe_normal(seen, history)
            self._count(seen, history, sensor, is_outlier=False)
            if not drifts:
                return normal
            scored = normal.point(0)
        scored.lessons = [*drifts, *scored.lessons]
        return scored

    def _record_shape(self, judged: Judged, filled: Sequence[int]) -> None:
        tape = self._shapes.tape
        view = judged.outliers[0].view if judged.outliers else None
        if filled or (view and not view.is_slow):
            tape.spoil()
        self._shapes.add(judged.seen.rows, judged.seen.times)
        if isinstance(view, ShapeView):
            tape.mark_unusual(view.width * c.STEPS_IN_COURSE)

    def _take_outlier(self, judged: Judged, history: SensorHistory, sensor: str) -> ScoredPoint:
        """Let the lessons judge an outlier. It alerts unless they excuse it in every view that found it."""
        lessons = self._lessons
        seen = judged.seen
        first = judged.outliers[0]
        full_threshold = self._scorer.full_threshold
        is_drift = isinstance(first.view, DriftView)
        is_held = is_drift and history.is_drifting  # or it would flap about the size that has been accepted
        if first.view.is_slow and not is_held and lessons.is_settled(Case.of(first, first.threshold)):
            self._count(seen, history, sensor, is_outlier=False)
            return self._scorer.describe(first, seen).as_familiar()

        episode = history.episode = history.episode.extended(history.records + 1, seen.times.item(0))
        alerting = []
        learned = []
        accepting = None
        for outlier in judged.outliers:
            # Hysteresis holds an alert. It must not turn the noise beside a habit into one.
            bar = outlier.threshold if episode.alerted else full_threshold(outlier.view)
            case = Case.of(outlier, bar, episode)
            sides = [*case.sides] if is_held else lessons.unexcused(case, episode, sensor)
            if sides and self._learns_by_itself and not episode.alerted:
                if lesson := lessons.learn_to_excuse(case, episode, sensor):
                    learned.append(self._labelled(lesson, history))
                    sides = []
            if sides:
                lessons.note_alert(case, sides, seen.rows[0], episode, sensor)
                alerting.append(outlier)
            else:
                accepting = lessons.note_excused(case, episode, sensor) or accepting

        scored = self._scorer.describe(alerting[0] if alerting else first, seen)
        scored.lessons = learned
        self._count(seen, history, sensor, is_outlier=not first.view.is_slow)
        if is_drift and alerting:
            history.last_drift = history.records
        elif not first.view.is_slow and first.score > full_threshold(first.view):
            history.last_clear = history.records
        if alerting:
            return scored
        if accepting and len(history.fault or ()) >= min(self._most_fault_rows, c.ACCEPT_AFTER):
            self._make_mode(accepting, history)
        return scored.as_familiar()

    def _labelled(self, lesson: Lesson, history: SensorHistory) -> Lesson:
        lesson.label = number_for(f"{lesson.kind} {lesson.sensor} {history.records} {[*lesson.reaches]}")
        return lesson

    def _count(self, seen: Observations, history: SensorHistory, sensor: str, is_outlier: bool) -> None:
        if history.count(len(seen), is_outlier):
            history.drop_unlearned()  # nothing is learned from a fault, nor from what led up to it
        elif not is_outlier:
            history.block.append(seen)
        if history.in_fault:
            history.fault = history.fault or Recording(self._columns.count)
            history.fault.add(seen.rows[0], sensor, seen.times.item(0))
            history.fault.keep_last(self._most_fault_rows)
        elif not history.fault_age:
            history.fault = None

    def _end_block(self, history: SensorHistory, sensor: str) -> list[Lesson]:
        """Learn what has waited long enough. Returns the lessons of the drifts that have now gone far."""
        due = [self._without_near_misses(block) for block in history.end_block()]
        self._baseline.learn([block for block in due if len(block)], history.last_block)
        if self._has_tape and self._shapes.is_due:
            self._shapes.refit(learns=not self._settings.frozen)
        lessons = []
        told = [each.last for each in self._lessons.lessons if each.kind == "drift" and each.since is None and not each.main_reach.count]
        is_due = history.is_drifting or history.records - max(told, default=0) >= len(told) ** 2 * c.REFIT_EVERY / 2
        for block in history.last_block if is_due and not self._settings.frozen else ():
            mode = self._baseline.modes.get(block.mode)
            if mode and mode.drift and (lesson := followed_drift(mode.drift, block.points[AVERAGE, -1])):
                lesson.sensor, lesson.first, lesson.last = sensor, history.records, history.records
                if not history.is_drifting:  # which people have been told of by an alert
                    self._lessons.add(self._labelled(lesson, history))
                    lessons.append(lesson)
        return lessons

    def _without_near_misses(self, block: Observations) -> Observations:
        """Leave out the records that went half as far as something that alerted, or it would be learned."""
        mode = self._baseline.modes.get(block.mode)
        if not (mode and self._lessons.sightings and c.GUARD):
            return block
        view = mode.record
        (novel,) = (block.scores[0] > 1 + c.NOVEL * view.margin).nonzero()
        near_misses = [row for row in novel.tolist() if self._lessons.is_near_miss(view, block.rows[row])]
        return block.select(np.delete(np.arange(len(block)), near_misses)) if near_misses else block

    def relearn_if_due(self, history: SensorHistory, sensor: str) -> Lesson | None:
        wait = self._settings.relearn_after
        sighting = self._lessons.sighting_of(history.episode, sensor)
        if not (self._learns_by_itself and wait and sighting):
            return None
        is_slow = history.last_outlier != history.records
        if is_slow:
            is_due = history.records - sighting.first >= wait
        else:
            is_due = history.fault_age >= wait and len(history.fault or ()) >= self._most_fault_rows
        if not is_due:
            return None
        reaches = {side: replace(with_room(reach), count=0, run=0) for side, reach in sighting.reaches.items()}
        reaches = lasting(reaches) if is_slow else reaches
        if self._lessons.is_forbidden({side: sighting.reaches[side] for side in reaches}):
            return None
        first = min(sighting.first, history.records - history.fault_age)
        lesson = Lesson("new_normal", reaches, sensor, first, history.records, since=sighting.time)
        self._lessons.add(self._labelled(lesson, history))
        column = main_sides(reaches)[0][0]
        mode = self._baseline.modes[history.track.mode]
        if not is_slow:
            self._make_mode(lesson, history)
        elif mode.drift and lesson.main_reach.view == DriftView.name and history.track.latest is not None:
            lesson.kind = "drift"
            lesson.usual = mode.drift.origin.item(column)
            lesson.main_reach.value = history.track.latest.item(AVERAGE, column)
        history.end_fault()
        history.episode = Episode()
        return lesson

    def _make_mode(self, lesson: Lesson, history: SensorHistory) -> None:
        """Make the sensor's fault a mode, which lasts as long as the lesson does."""
        assert history.fault
        fault = history.fault.stretch()
        column = main_sides(lesson.reaches)[0][0]
        lesson.usual = self._baseline.usual(fault.rows[-1]).item(column)
        lesson.level = medians(fault.rows).item(column)
        tallies = history.episode.tallies
        most = max(tally.count for tally in tallies.values())
        features = sorted({side[0] for side, tally in tallies.items() if tally.count >= c.FAULT_SHARE * most})
        history.track = history.track._replace(mode=self._baseline.accept(fault, features, lesson.label))
        history.end_fault()
        history.episode = Episode()
        self._shapes.start_afresh()
        in_force = self._baseline.labels()
        self._lessons.drop(lambda each: each.is_mode and each.label not in in_force)

    def mark(self, subject: Subject, history: SensorHistory, verdict: Verdict, label: str) -> bool:
        alerted = combined(self._lessons.seen_between(*subject[:3]))
        if verdict == "normal":
            lesson = acceptance(subject, alerted, history, number_for(label))
        else:
            taken_back = [each for each in self._lessons.lessons if subject.gave_rise_to(each, alerted)]
            lesson = confirmation(subject, alerted, taken_back, number_for(label))
            for each in taken_back:
                self._remove(each.label)
        if lesson.reaches:
            self._lessons.add(lesson)
            self._watch_confirmed_drifts()
        return bool(lesson.reaches)

    def labels(self) -> set[int]:
        return {lesson.label for lesson in self._lessons.lessons}

    def unmark(self, label: str) -> None:
        self._remove(number_for(label))
        self._watch_confirmed_drifts()

    def _remove(self, label: int) -> None:
        self._baseline.take_back(label)
        in_force = self._baseline.labels()
        self._lessons.drop(lambda each: each.label == label or (each.is_mode and each.label not in in_force))

    def _watch_confirmed_drifts(self) -> None:
        faults = (each for each in self._lessons.lessons if each.kind == "fault")
        confirmed = sorted({side[0] for each in faults for side, reach in each.reaches.items() if reach.view == DriftView.name})
        for mode in self._baseline.modes.values():
            if mode.drift and list(mode.drift.confirmed) != confirmed:
                mode.drift.confirmed = confirmed
                mode.refit()

    def start_from(self, reference: Stretch) -> None:
        self._fit(reference, trusted=True, records={})

    def _fit(self, stretch: Stretch, trusted: bool, records: dict[str, int]) -> None:
        """`records` has the count that a sensor has reached, if the stretch does not begin with its first."""
        healthy = self._baseline.fit(stretch, trusted)
        for sensor in dict.fromkeys(stretch.sensors.tolist()):
            own = stretch.sensors == sensor
            before = max(records.get(sensor, 0) - int(own.sum()), 0)
            rehearse(stretch.rows[own], stretch.times[own], sensor, before, trusted, self._scorer, self._lessons)
        if self._has_tape:
            self._shapes.tape.add(np.where(healthy[:, None], stretch.rows, np.nan), stretch.times)
            self._shapes.refit(waiting=0)
            if trusted:
                self._shapes.tape.spoil()
        self._warmup = Recording(self._columns.count)
        self.ready = True

    def _fit_seed(self, seed: dict[str, Any]) -> None:
        """Take an old window's rows as a reference. They may have been thinned, so its trends count too."""
        self._seed = None
        rows = np.array(seed["rows"])
        sensors = np.unique(rows[:, self._columns.ids], axis=0, return_inverse=True)[1].ravel()
        self.start_from(Stretch(rows, sensors.astype(str), np.full(len(rows), np.nan)))
        self._shapes.start_afresh()  # thinned rows have no shape
        for trend in np.array(seed["trends"]):
            view = self._baseline.modes[self._baseline.nearest_mode(trend)].named[TrendView.name]
            view.offer(trend[None], np.array([np.inf]))

    def with_layout(self, layout: Layout, source: Sequence[int | None]) -> "AdaptiveDetector":
        if self._seed:
            self._fit_seed(self._seed)
        other = AdaptiveDetector(self._settings, layout)
        other.restore(with_columns(self.snapshot(), source, self._columns.numeric, layout.numeric))
        for mode in other._baseline.modes.values():
            mode.refit()
        other._watch_confirmed_drifts()
        return other

    def rows(self) -> Floats:
        if self._seed:
            return np.vstack([self._seed["rows"], self._seed["trends"]])
        return np.vstack([self._warmup.rows(), *self._baseline.all_rows()])

    def most_alike_row(self, x: Floats) -> Floats | None:
        if not self.ready:
            return self._warmup.any_row()
        if self._seed:
            self._fit_seed(self._seed)
        return most_alike(self._baseline.rows(), self._baseline.common_weights(), x, self._columns.numeric)

    def snapshot(self) -> dict[str, Any]:
        if self._seed:
            return {"seed": self._seed}
        if not self.ready:
            return {"warmup": self._warmup.snapshot()}
        return {
            "baseline": self._baseline.snapshot(),
            "lessons": self._lessons.snapshot(),
            "shapes": self._shapes.snapshot(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.ready = "warmup" not in state
        if "seed" in state:
            self._seed = state["seed"]
        elif "warmup" in state:
            self._warmup = Recording.restore(state["warmup"])
        else:
            self._baseline.restore(state["baseline"])
            self._lessons.restore(state["lessons"])
            if state["shapes"]:
                self._shapes.restore(state["shapes"])
