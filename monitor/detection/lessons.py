"""The one mechanism that excuses outliers: a key's lessons, and the sightings that they are drawn from."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.detection.views.view import View
from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.episodes import (
    FOREVER,
    Departure,
    Episode,
    Outlier,
    Reaches,
    Side,
    Sighting,
    Tally,
    main_sides,
    standing_out,
)
from monitor.detection.lesson import Lesson
from monitor.detection.recurrence import find_habit, find_tolerance


class Case(NamedTuple):
    """An outlier as lessons judge it."""

    outlier: Outlier
    offsets: Floats  # of each feature from the nearest normal points
    sides: dict[Side, Departure]  # the features that stand out
    bar: float  # the score that what no lesson covers must stay under

    @classmethod
    def of(cls, outlier: Outlier, bar: float, episode: Episode | None = None) -> "Case":
        """Measure an outlier, and count it in its episode."""
        offsets = outlier.view.offsets(outlier.point)
        sides = standing_out(outlier, offsets)
        if episode:
            episode.count(sides)
        return cls(outlier, offsets, sides, bar)


class Lessons:
    """A key's lessons and its latest sightings, both oldest first."""

    def __init__(self) -> None:
        self.lessons: list[Lesson] = []
        self.sightings: list[Sighting] = []
        self._until_review: float = c.RECURRENCES  # sightings before a tolerance may be widened
        self._sighted = 0

    def unexcused(self, case: Case, episode: Episode, sensor: str) -> list[Side]:
        """Return the sides for which an outlier alerts; none if it is excused.

        The features that a lesson covers give way, and the rest is scored again. So a fault in one feature
        shows while another is at its habit.
        """
        view, point, score, _ = case.outlier
        if any((score - 1) / view.margin <= l.mild and max(episode.tallies[s].count for s in case.sides) <= l.mild_count for l in self.lessons) and not any(l.forbids(view.name, s, d.size) for l in self.lessons for s, d in case.sides.items()):
            return []
        covered = [side for side in case.sides if self._covering(case, side, episode, sensor)]
        left = [side for side in case.sides if side not in covered]
        if left and covered:
            score = view.index.score(view.without(point, case.offsets, [column for column, _ in covered]))
        return left if score > case.bar else []

    def _covering(self, case: Case, side: Side, episode: Episode, sensor: str) -> Lesson | None:
        """Find a lesson that lets this side pass. An operator's latest word on it overrides the others."""
        view = case.outlier.view.name
        size = case.sides[side].size
        found = None
        for lesson in reversed(self.lessons):
            if side not in lesson.reaches:
                continue
            if lesson.kind == "fault":
                if lesson.forbids(view, side, size):
                    return None
            elif len(case.sides) <= lesson.breadth and lesson.covers(view, side, size, episode.tallies[side], episode, sensor):
                if lesson.kind == "normal":
                    return lesson
                found = found or lesson
        return found

    def is_settled(self, case: Case) -> bool:
        """Say whether an outlier is excused for any length of time, so that it belongs to no episode."""
        endless = Episode(math.nan, tallies=dict.fromkeys(case.sides, Tally(FOREVER, FOREVER)))
        return not self.unexcused(case, endless, "")

    def note_excused(self, case: Case, episode: Episode, sensor: str) -> Lesson | None:
        """Keep habits in step with their schedules. Returns the lesson that accepts this episode, if any."""
        accepting = None
        for side in case.sides:
            lesson = self._covering(case, side, episode, sensor)
            if lesson and lesson.period:
                lesson.start = episode.start
            elif lesson and lesson.is_accepting(episode, sensor):
                accepting = lesson
                reach, tally = lesson.reaches[side], episode.tallies[side]
                reach.count = max(reach.count, c.LONGER * tally.count)
                reach.run = max(reach.run, c.LONGER * tally.run)
        return accepting

    def note_alert(self, case: Case, sides: Sequence[Side], x: Floats, episode: Episode, sensor: str) -> None:
        sighting = self.sighting_of(episode, sensor)
        if sighting is None:
            sighting = Sighting(sensor, episode.start, episode.timed, episode.last, episode.last)
            self.sightings = [*self.sightings[1 - c.MOST_KEPT :], sighting]
            self._sighted += 1
            self._until_review -= 1
        view, _, score, _ = case.outlier
        episode.alerted = True
        sighting.last = episode.last
        sighting.excess = max(sighting.excess, (score - 1) / view.margin)
        for side in sides:
            sighting.add(view.name, side, case.sides[side], episode.tallies[side], x.item(side[0]))

    def sighting_of(self, episode: Episode, sensor: str) -> Sighting | None:
        own = (each for each in reversed(self.sightings) if each.sensor == sensor)
        return next(own, None) if episode.alerted else None

    def learn_to_excuse(self, case: Case, episode: Episode, sensor: str) -> Lesson | None:
        """Draw a habit, or else a tolerance, from the sightings, if one would excuse this outlier."""
        side = max(case.sides, key=lambda side: case.sides[side].units)
        own = [each for each in self.sightings if each.sensor == sensor]
        habit = find_habit(own, side, case.outlier.view.name, case.sides[side].size, episode)
        if habit and self._adopt_if_it_excuses(habit, case, episode, sensor):
            return habit
        tolerance = find_tolerance(own, episode.last) if self._until_review <= 0 else None
        if tolerance and self._adopt_if_it_excuses(tolerance, case, episode, sensor):
            self._until_review = min((c.REVIEW - 1) * self._sighted, c.MOST_KEPT / 2)
            return tolerance
        return None

    def _adopt_if_it_excuses(self, lesson: Lesson, case: Case, episode: Episode, sensor: str) -> bool:
        lesson.sensor = sensor
        self.lessons.append(lesson)
        excuses = not self.unexcused(case, episode, sensor)
        self.lessons.pop()
        if excuses:
            self.add(lesson)
        return excuses

    def add(self, lesson: Lesson) -> None:
        """With no room for another of its kind, the oldest of those leaves."""
        alike = [each for each in self.lessons if each.kind == lesson.kind]
        if len(alike) >= 4 * c.MOST_KEPT:
            self.lessons.remove(alike[0])
        self.lessons.append(lesson)

    def drop(self, is_dropped: Callable[[Lesson], bool]) -> None:
        self.lessons = [lesson for lesson in self.lessons if not is_dropped(lesson)]

    def is_near_miss(self, view: View, point: Floats) -> bool:
        """Say whether a normal point went, in its farthest feature, half as far as a sighting did."""
        offsets = view.offsets(point)
        column = int(np.argmax(np.abs(offsets) * view.feature_weights))
        side = column, view.way(point, column, offsets.item(column))
        reaches = (each.reaches[side] for each in self.sightings if side in each.reaches and (c.GUARD_ALL or side in main_sides(each.reaches)))
        return sum(abs(offsets[column]) > c.GUARD * reach.sizes.get(view.name, math.inf) for reach in reaches) >= c.GUARD_N

    def is_forbidden(self, reaches: Reaches) -> bool:
        """Say whether an operator has called a fault what mainly alerted here."""
        return any(
            lesson.forbids(reaches[side].view, side, reaches[side].size)
            for side in main_sides(reaches)
            for lesson in self.lessons
        )

    def seen_between(self, sensor: str, first: int, last: int) -> list[Sighting]:
        own = (each for each in self.sightings if each.sensor == sensor)
        return [each for each in own if each.first <= last and each.last >= first]

    def snapshot(self) -> dict[str, Any]:
        return {
            "lessons": [lesson.snapshot() for lesson in self.lessons],
            "sightings": [sighting.snapshot() for sighting in self.sightings],
            "until_review": self._until_review,
            "sighted": self._sighted,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.lessons = [*map(Lesson.restore, state["lessons"])]
        self.sightings = [*map(Sighting.restore, state["sightings"])]
        self._until_review = state["until_review"]
        self._sighted = state["sighted"]
