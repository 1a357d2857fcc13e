"""What an operator's `normal` and `fault` teach."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.detection.episodes import Reaches, main_sides
from monitor.detection.lesson import Lesson
from monitor.detection.recurrence import with_room


class Subject(NamedTuple):
    """What feedback is about: a sensor's alerts between two counts of its records, or a notice."""

    sensor: str
    first: int
    last: int
    notice: int = 0  # the label of its lesson

    def contradicts(self, lesson: Lesson, alerted: Reaches) -> bool:
        """Say whether calling it a fault takes this lesson back. `alerted` is what is remembered of it."""
        if self.notice or not lesson.is_announced:
            return lesson.label == self.notice != 0
        is_alike = main_sides(lesson.reaches)[0] in main_sides(alerted)
        gave_rise = lesson.sensor == self.sensor and lesson.first <= self.last and lesson.last >= self.first
        if lesson.kind == "tolerance":  # it is about many sides, of which a fault closes only its own
            return is_alike or (gave_rise and not alerted)
        return (gave_rise and (lesson.is_mode or not alerted)) or (is_alike and not lesson.is_mode)


def acceptance(subject: Subject, alerted: Reaches, label: int) -> Lesson:
    """Make the lesson that lets such outliers pass."""
    reaches = {side: with_room(reach) for side, reach in alerted.items()}
    return Lesson("normal", reaches, subject.sensor, subject.first, subject.last, label)


def confirmation(subject: Subject, alerted: Reaches, taken_back: Sequence[Lesson], label: int) -> Lesson:
    """Make the lesson that closes the fault's main sides, and those of the lessons that it takes back."""
    reaches = {
        side: replace(alerted[side], sizes={"": alerted[side].size / 2}) for side in main_sides(alerted)
    }
    for lesson in taken_back:
        for side in lesson.reaches if lesson.kind in ("tolerance", "drift") else main_sides(lesson.reaches):
            reaches[side] = replace(lesson.reaches[side], sizes={"": 0.0})
    return Lesson("fault", reaches, subject.sensor, subject.first, subject.last, label)
