"""All that changes what a key finds normal, other than excusing an outlier: blocks, new normals and marks."""

from dataclasses import replace

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.baseline import Baseline
from monitor.detection.detector import Verdict
from monitor.detection.episodes import Episode, Reach, main_sides
from monitor.detection.history import SensorHistory
from monitor.detection.lesson import Lesson, lasting, number_for
from monitor.detection.lessons import Lessons
from monitor.detection.marks import Subject, acceptance, confirmation
from monitor.detection.recurrence import combined, many_of, with_room
from monitor.detection.shapes import Shapes
from monitor.detection.track import AVERAGE, Observations
from monitor.detection.views import DriftView
from monitor.features.offsets import medians
from monitor.settings import Settings


class Learner:
    """The keeper of a key's baseline, shapes and lessons, which must change together."""

    def __init__(self, settings: Settings, baseline: Baseline, shapes: Shapes, lessons: Lessons) -> None:
        self._settings = settings
        self._baseline = baseline
        self._shapes = shapes
        self._lessons = lessons
        self.learns_unasked = settings.learning == "auto" and not settings.frozen
        rows_to_relearn = max((settings.relearn_after or c.REFIT_EVERY) // 2, settings.k + 1)
        self.most_fault_rows = min(rows_to_relearn, settings.window, 2 * c.REFIT_EVERY)

    def end_block(self, history: SensorHistory, sensor: str) -> list[Lesson]:
        """Learn what has waited long enough. Returns the lessons of the drifts that have now gone far."""
        due = [self._without_near_misses(block) for block in history.end_block()]
        self._baseline.learn([block for block in due if len(block)], history.last_block)
        if self._shapes.is_due:
            self._shapes.refit(learns=not self._settings.frozen)
        if self._settings.frozen or not (history.is_drifting or self._may_tell_of_drift(history)):
            return []
        modes = self._baseline.modes
        blocks = (block for block in history.last_block if block.mode in modes)
        drifts = [_newly_far(modes[block.mode].drift, block.points[AVERAGE, -1]) for block in blocks]
        if history.is_drifting:  # people have been told of it by an alert
            return []
        return [
            self.adopt(replace(drift, first=history.records, last=history.records), history, sensor)
            for drift in drifts
            if drift
        ]

    def _without_near_misses(self, block: Observations) -> Observations:
        """Leave out the records that went half as far as what alerts. They would lead up to learning it.

        If much of a block is that far out, the level itself has moved, and is followed.
        """
        is_near_miss = np.zeros(len(block), bool)
        outliers = many_of(self._lessons.sightings) if self.learns_unasked else 1
        for (column, way), bound in self._lessons.bounds(outliers).items():
            is_beyond = way * block.rows[:, column] > way * bound
            if np.count_nonzero(is_beyond) <= c.FAULT_SHARE * len(block):
                is_near_miss |= is_beyond
        return block.select(~is_near_miss) if is_near_miss.any() else block

    def _may_tell_of_drift(self, history: SensorHistory) -> bool:
        """Wait longer after each such notice, so that a key whose features all wander gives only a few."""
        told = [each.last for each in self._lessons.lessons if each.kind == "drift" and not each.is_lasting]
        return history.records - max(told, default=0) >= len(told) ** 2 * c.REFIT_EVERY / 2

    def adopt(self, lesson: Lesson, history: SensorHistory, sensor: str) -> Lesson:
        """Put in force a lesson that Inlier has drawn by itself, under a label by which to take it back."""
        lesson.sensor = sensor
        lesson.label = number_for(f"{lesson.kind} {sensor} {history.records} {[*lesson.reaches]}")
        self._lessons.add(lesson)
        return lesson

    def relearn_if_due(self, history: SensorHistory, sensor: str) -> Lesson | None:
        """After an alert: make a fault that has lasted long enough the new normal, and return that lesson."""
        wait = self._settings.relearn_after
        sighting = self._lessons.sighting_of(history.episode, sensor)
        if not (self.learns_unasked and wait and sighting):
            return None
        is_slow = history.last_outlier != history.records
        if is_slow and history.records - max(sighting.first, history.episode.first) < wait:
            return None
        if not is_slow and (history.fault_age < wait or len(history.fault or ()) < self.most_fault_rows):
            return None
        reaches = {side: replace(with_room(each), count=0, run=0) for side, each in sighting.reaches.items()}
        first = min(sighting.first, history.records - history.fault_age)
        lesson = Lesson(
            "new_normal", lasting(reaches) if is_slow else reaches, first=first, last=history.records
        )
        lesson.since = sighting.time
        sighting.is_spent = True
        if lesson.main_reach.view == DriftView.name:
            self._describe_drift(lesson, history)
        self.adopt(lesson, history, sensor)
        if not is_slow:
            self._make_mode(lesson, history)
        history.end_fault()
        history.episode = Episode()
        return lesson

    def _describe_drift(self, lesson: Lesson, history: SensorHistory) -> None:
        drift = self._baseline.modes[history.track.mode].drift
        if drift and history.track.latest is not None:
            column = main_sides(lesson.reaches)[0][0]
            lesson.kind = "drift"
            lesson.usual = drift.origin.item(column)
            lesson.level = history.track.latest.item(AVERAGE, column)

    def settle_if_due(self, accepted: Lesson, history: SensorHistory, is_slow: bool) -> None:
        """Let what an operator has accepted be normal for good, once it has gone on for long enough."""
        if is_slow and accepted.last - accepted.first >= self.most_fault_rows:
            accepted.reaches |= lasting(accepted.reaches)
        elif len(history.fault or ()) >= min(self.most_fault_rows, max(4 * c.BLOCK, 2 * self._settings.k)):
            self._make_mode(accepted, history)

    def _make_mode(self, lesson: Lesson, history: SensorHistory) -> None:
        """Make the sensor's fault a mode, which takes the lesson's place and is judged far more sharply."""
        assert history.fault
        fault = history.fault.stretch()
        column = main_sides(lesson.reaches)[0][0]
        lesson.usual = self._baseline.usual(fault.rows[-1]).item(column)
        lesson.level = medians(fault.rows).item(column)
        for reach in lesson.reaches.values():
            reach.count = reach.run = 0
        tallies = history.episode.tallies
        most = max(tally.count for tally in tallies.values())
        moved = {column for (column, _), tally in tallies.items() if tally.count >= c.FAULT_SHARE * most}
        history.track = history.track._replace(mode=self._baseline.accept(fault, sorted(moved), lesson.label))
        history.end_fault()
        history.episode = Episode()
        self._shapes.start_afresh()
        self._drop_lessons_of_lost_modes()

    def mark(self, subject: Subject, verdict: Verdict, label: str) -> bool:
        """See `Detector.mark`."""
        alerted = combined(self._lessons.seen_between(subject.sensor, subject.first, subject.last))
        if verdict == "normal":
            lesson = acceptance(subject, alerted, number_for(label))
        else:
            taken_back = [each for each in self._lessons.lessons if subject.contradicts(each, alerted)]
            lesson = confirmation(subject, alerted, taken_back, number_for(label))
            for each in taken_back:
                self.take_back(each.label)
        if lesson.reaches:
            self._lessons.add(lesson)
            self.watch_confirmed_drifts()
        return bool(lesson.reaches)

    def take_back(self, label: int) -> None:
        """Remove a lesson, with any mode that it stands for."""
        self._baseline.take_back(label)
        self._lessons.drop(lambda each: each.label == label)
        self._drop_lessons_of_lost_modes()
        self.watch_confirmed_drifts()

    def _drop_lessons_of_lost_modes(self) -> None:
        in_force = self._baseline.labels()
        self._lessons.drop(lambda each: each.is_mode and each.label not in in_force)

    def watch_confirmed_drifts(self) -> None:
        """Tell each view of drift which features an operator has said must not drift."""
        faults = (each.reaches for each in self._lessons.lessons if each.kind == "fault")
        columns = {side[0] for reaches in faults for side in reaches if reaches[side].view == DriftView.name}
        for mode in self._baseline.modes.values():
            if mode.drift and mode.drift.confirmed != sorted(columns):
                mode.drift.confirmed = sorted(columns)
                mode.refit()


def _newly_far(view: DriftView | None, average: Floats) -> Lesson | None:
    """Make the lesson of the features that have newly drifted far. It excuses nothing, and is only told."""
    if not (view and (far := view.newly_far(average))):
        return None
    reaches = {}
    for column in far:
        offset = average.item(column) - view.origin.item(column)
        side = column, view.way(average, column, offset)
        reaches[side] = Reach({view.name: abs(offset)}, 0, 0, view.told.item(column), view.name)
    return Lesson("drift", reaches, usual=view.origin.item(far[0]), level=average.item(far[0]))
