"""What an operator's `normal` and `fault` teach."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.detection import constants as c
from monitor.detection.episodes import Reaches, main_sides
from monitor.detection.history import SensorHistory
from monitor.detection.lesson import Lesson, lasting
from monitor.detection.recurrence import with_room


class Subject(NamedTuple):
    """What feedback is about: a sensor's alerts between two counts of its records, or a notice."""

    sensor: str
    first: int
    last: int
    notice: int = 0  # the label of its lesson

    def gave_rise_to(self, lesson: Lesson, alerted: Reaches) -> bool:
        """Say whether Inlier learned this lesson from it. `alerted` is what is remembered of its alerts."""
        if self.notice or not lesson.is_announced:
            return lesson.label == self.notice != 0
        overlaps = lesson.sensor == self.sensor and lesson.first <= self.last and lesson.last >= self.first
        return overlaps and (not alerted or not lesson.reaches.keys().isdisjoint(main_sides(alerted)))


def acceptance(subject: Subject, alerted: Reaches, history: SensorHistory, label: int) -> Lesson:
    """Make the lesson that lets such outliers pass. If they are still going on, they may do so for any time."""
    episode = history.episode
    reaches = {side: with_room(reach) for side, reach in alerted.items()}
    lesson = Lesson("normal", reaches, subject.sensor, subject.first, subject.last, label)
    if history.records - episode.last < c.SPAN and episode.first <= subject.last and episode.alerted:
        lesson.start = episode.start
        lesson.reaches |= lasting(reaches)
    return lesson


def confirmation(subject: Subject, alerted: Reaches, taken_back: Sequence[Lesson], label: int) -> Lesson:
    """Make the lesson that lets nothing pass from half the fault's size, nor anything that is taken back."""
    reaches = {
        side: replace(alerted[side], sizes={alerted[side].view: c.FAULT_CAP * alerted[side].size})
        for side in main_sides(alerted)
    }
    for lesson in taken_back:
        for side in lesson.reaches if lesson.kind == "tolerance" else main_sides(lesson.reaches):
            reaches[side] = replace(lesson.reaches[side], sizes={lesson.reaches[side].view: 0.0})
    return Lesson("fault", reaches, subject.sensor, subject.first, subject.last, label)
