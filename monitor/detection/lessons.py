"""The one mechanism that excuses outliers: a key's lessons, and the sightings that they are drawn from."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.episodes import (
    FOREVER,
    Departure,
    Episode,
    Outlier,
    Side,
    Sighting,
    Tally,
    main_sides,
    standing_out,
)
from monitor.detection.lesson import Lesson
from monitor.detection.recurrence import find_habit, find_tolerance
from monitor.detection.views.record import RecordView


class Case(NamedTuple):
    """An outlier as lessons judge it."""

    outlier: Outlier
    offsets: Floats  # of each feature from the nearest normal points
    sides: dict[Side, Departure]  # the features that stand out, the farthest first
    bar: float  # the score that what no lesson covers must stay under
    episode: Episode
    sensor: str

    @classmethod
    def counted(cls, outlier: Outlier, bar: float, episode: Episode, sensor: str) -> Self:
        """Measure an outlier, and count it in its episode."""
        offsets = outlier.view.offsets(outlier.point)
        sides = standing_out(outlier, offsets)
        episode.count(sides)
        return cls(outlier, offsets, sides, bar, episode, sensor)

    @classmethod
    def endless(cls, outlier: Outlier, sensor: str) -> Self:
        """Measure an outlier as if it had been going on for ever."""
        offsets = outlier.view.offsets(outlier.point)
        sides = standing_out(outlier, offsets)
        episode = Episode(math.nan, tallies=dict.fromkeys(sides, Tally(FOREVER, FOREVER)))
        return cls(outlier, offsets, sides, outlier.threshold, episode, sensor)

    def is_covered(self, side: Side, lesson: Lesson) -> bool:
        view = self.outlier.view.name
        return lesson.covers(view, side, self.sides[side].size, self.episode, self.sensor)

    def stands_alone(self, lesson: Lesson) -> bool:
        """Say whether a lesson is an operator's word on an earlier episode."""
        return lesson.kind == "normal" and not lesson.is_accepting(self.episode, self.sensor)

    def is_normal_but_for(self, left: Sequence[Side]) -> bool:
        """Say whether it is normal once the features that stand out have given way, but for those left."""
        view, point, score, _ = self.outlier
        if left and (columns := [side[0] for side in self.sides if side not in left]):
            score = view.index.score(view.without(point, self.offsets, columns))
        return not left or score <= self.bar


class Lessons:
    """A key's lessons and its latest sightings, both oldest first."""

    def __init__(self, resolve_after: int) -> None:
        self._resolve_after = resolve_after
        self._bounds: dict[Side, float] | None = None  # until the sightings change
        self.lessons: list[Lesson] = []
        self.sightings: list[Sighting] = []

    def unexcused(self, case: Case) -> list[Side]:
        """Return the sides for which an outlier alerts; none if it is excused.

        The features that lessons cover give way, and the rest is scored again. So a fault in one feature
        shows while another is at its habit. Accepted incidents do not add up: one must cover the rest.
        """
        covering = {side: self._covering(case, side) for side in case.sides}
        left = [side for side in case.sides if all(map(case.stands_alone, covering[side]))]
        if case.is_normal_but_for(left):
            return []
        for accepted in covering[left[0]]:
            if case.is_normal_but_for([side for side in left if accepted not in covering[side]]):
                return []
        return left

    def _covering(self, case: Case, side: Side) -> list[Lesson]:
        """List the lessons that let this side pass, the latest first.

        An operator's `fault` shuts out all but `normal`, and even that if it was said earlier of the like.
        """
        found = []
        is_closed = False
        for lesson in reversed(self.lessons):
            if side not in lesson.reaches:
                continue
            if lesson.kind == "fault":
                is_closed = True
                if case.sides[side].size > lesson.reaches[side].size:
                    break
            elif case.is_covered(side, lesson):
                found.append(lesson)
        return [each for each in found if each.kind == "normal" or not is_closed]

    def is_confirmed(self, case: Case, side: Side) -> bool:
        """Say whether an operator has called a fault what went out on this side, at most twice as far."""
        faults = (each.reaches for each in self.lessons if each.kind == "fault")
        return any(side in reaches and case.sides[side].size > reaches[side].size for reaches in faults)

    def note_excused(self, case: Case) -> Lesson | None:
        """Keep habits in step with their schedules. Returns the lesson that accepts this episode, if any."""
        accepting = None
        for side in case.sides:
            for lesson in self._covering(case, side):
                if lesson.period:
                    lesson.start = case.episode.start
                elif lesson.is_accepting(case.episode, case.sensor):
                    accepting = lesson
                    lesson.last = case.episode.last
                    reach, tally = lesson.reaches[side], case.episode.tallies[side]
                    reach.count = max(reach.count, c.LONGER * tally.count)
                    reach.run = max(reach.run, c.LONGER * tally.run)
        return accepting

    def note_alert(self, case: Case, sides: Sequence[Side], x: Floats) -> None:
        """Add what alerted of the record x to its episode's sighting."""
        episode = case.episode
        sighting = self.sighting_of(episode, case.sensor)
        self._bounds = None
        if (
            sighting is None or episode.last - sighting.last > self._resolve_after
        ):  # which is another incident
            sighting = Sighting(case.sensor, episode.start, episode.timed, episode.last, episode.last)
            self.sightings = [*self.sightings[1 - c.MOST_KEPT :], sighting]
        view, _, score, _ = case.outlier
        episode.alerted = True
        sighting.last = episode.last
        sighting.excess = max(sighting.excess, (score - 1) / view.margin)
        for lesson in self.lessons:  # an accepted level goes on under a fault that comes on top of it
            if lesson.is_accepting(episode, case.sensor) and main_sides(lesson.reaches)[0] in case.sides:
                lesson.last = episode.last
        for side in sides:
            sighting.add(view.name, side, case.sides[side], episode.tallies[side], x.item(side[0]))

    def sighting_of(self, episode: Episode, sensor: str) -> Sighting | None:
        own = (each for each in reversed(self.sightings) if each.sensor == sensor)
        return next(own, None) if episode.alerted else None

    def draw(self, case: Case, side: Side) -> Lesson | None:
        """Draw a habit on this side, or else a tolerance, from the sightings, if it excuses the outlier."""
        own = [each for each in self.sightings if each.sensor == case.sensor and not each.is_spent]
        habit = find_habit(own, side, case.outlier.view.name, case.sides[side].size, case.episode)
        for lesson in filter(None, (habit, find_tolerance(own, case.episode.last))):
            lesson.sensor = case.sensor
            self.lessons.append(lesson)
            excuses = not self.unexcused(case)
            self.lessons.pop()
            if excuses:
                return lesson
        return None

    def add(self, lesson: Lesson) -> None:
        """Put a lesson in force. With no room for another of its kind, the oldest of those leaves."""
        alike = [each for each in self.lessons if each.kind == lesson.kind]
        if len(alike) >= 4 * c.MOST_KEPT:
            self.lessons.remove(alike[0])
        self.lessons.append(lesson)

    def drop(self, is_dropped: Callable[[Lesson], bool]) -> None:
        self.lessons = [lesson for lesson in self.lessons if not is_dropped(lesson)]

    def forget(self, sightings: Sequence[Sighting]) -> None:
        self.sightings = [each for each in self.sightings if each not in sightings]
        self._bounds = None

    def bounds(self, outliers: int) -> dict[Side, float]:
        """Find on each side the reading half-way from the normal to where so many outliers alerted."""
        if self._bounds is None:
            marks: dict[Side, list[float]] = defaultdict(list)
            for reaches in (sighting.reaches for sighting in self.sightings if not sighting.is_spent):
                for side in main_sides(reaches):
                    reach = reaches[side]
                    if reach.view == RecordView.name and abs(side[1]) == 1:
                        count = min(int(reach.count), outliers)
                        marks[side] += [side[1] * reach.value - reach.size / 2] * count
            enough = {side: sorted(own) for side, own in marks.items() if len(own) >= outliers}
            self._bounds = {side: side[1] * own[outliers - 1] for side, own in enough.items()}
        return self._bounds

    def seen_between(self, sensor: str, first: int, last: int) -> list[Sighting]:
        own = (each for each in self.sightings if each.sensor == sensor)
        return [each for each in own if each.first <= last and each.last >= first]

    def snapshot(self) -> dict[str, Any]:
        return {
            "lessons": [lesson.snapshot() for lesson in self.lessons],
            "sightings": [sighting.snapshot() for sighting in self.sightings],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.lessons = [*map(Lesson.restore, state["lessons"])]
        self.sightings = [*map(Sighting.restore, state["sightings"])]
