"""A sensor's run of outliers: which features it took out of the normal, how far, and for how long."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.shape import ShapeView
from monitor.detection.views.view import View

Side = tuple[int, float]
"""A column, and its way out of the normal: 1 or -1 for up or down, 2 or -2 for a drift, 0 for its shape.

A category's way is its code.
"""

FOREVER = 1e18
"""A count of outliers that is never reached."""


class Outlier(NamedTuple):
    """A point that scored above the threshold of a view."""

    view: View | ShapeView
    point: Floats
    score: float
    threshold: float


class Departure(NamedTuple):
    """How far one feature of an outlier lies from the nearest normal points."""

    size: float  # in the feature's own units
    units: float  # in scaled units


def standing_out(outlier: Outlier, offsets: Floats) -> dict[Side, Departure]:
    """Find the features that make an outlier, the farthest first: those half as far out as it, or far out."""
    view = outlier.view
    units = abs(offsets) * view.feature_weights
    (columns,) = (units >= min(units.max() / 2, c.FAR)).nonzero()
    columns = columns[np.argsort(-units[columns], kind="stable")]
    return {
        (column, view.way(outlier.point, column, offset)): Departure(abs(offset), units.item(column))
        for column, offset in zip(columns.tolist(), offsets[columns].tolist(), strict=True)
    }


@dataclass(slots=True)
class Reach:
    """How far and for how long a feature went out on one side."""

    sizes: dict[str, float]  # the largest departure in each view, by its name
    count: float  # of its outliers
    run: float  # the most of them in a row
    units: float = 0.0  # the largest departure in any view, in scaled units
    view: str = ""  # which had that one
    value: float = 0.0  # the reading then

    @property
    def size(self) -> float:
        return self.sizes.get(self.view, max(self.sizes.values()))

    def covers(self, view: str, size: float) -> bool:
        """Say whether a departure is no larger. A view that saw nothing goes by the record's."""
        return size <= self.sizes.get(view, self.sizes.get("record", 0.0))

    def outlasts(self, tally: "Tally") -> bool:
        return tally.count <= self.count and tally.run <= self.run


Reaches = dict[Side, Reach]


def main_sides(reaches: Reaches) -> list[Side]:
    """List the sides that went at least half as far as the farthest, the farthest first."""
    ordered = sorted(reaches, key=lambda side: -reaches[side].units)
    return [side for side in ordered if 2 * reaches[side].units >= reaches[ordered[0]].units]


def store_reaches(reaches: Reaches) -> list[Any]:
    return [[*side, dict(r.sizes), r.count, r.run, r.units, r.view, r.value] for side, r in reaches.items()]


def restore_reaches(stored: list[Any]) -> Reaches:
    return {(column, way): Reach(dict(sizes), *rest) for column, way, sizes, *rest in stored}


@dataclass(slots=True)
class Tally:
    """The count of an episode's outliers on one side, whether they alerted or not."""

    count: float = 0
    run: float = 0  # in a row, up to the latest
    last: int = 0  # by the sensor's count of records

    def add(self, record: int) -> None:
        if record != self.last:
            self.count += 1
            self.run = self.run + 1 if record == self.last + 1 else 1
            self.last = record


@dataclass(slots=True, eq=False)
class Sighting:
    """What alerted in one episode. Only this is ever learned from, so what was excused stretches nothing."""

    sensor: str
    start: float  # the episode's time or, without one, the sensor's count of records
    timed: bool
    first: int  # its first and last alert, by that count
    last: int
    excess: float = 0.0  # its highest score above 1, in margins
    is_spent: bool = False  # it has become a new normal, and so shows nothing that recurs
    reaches: Reaches = field(default_factory=dict)

    @property
    def time(self) -> float | None:
        return self.start if self.timed else None

    def add(self, view: str, side: Side, departure: Departure, tally: Tally, value: float) -> None:
        reach = self.reaches.setdefault(side, Reach({}, 0, 0))
        reach.sizes[view] = max(reach.sizes.get(view, 0.0), departure.size)
        reach.count = tally.count
        reach.run = max(reach.run, tally.run)
        if departure.units >= reach.units:
            reach.units, reach.view, reach.value = departure.units, view, value

    def snapshot(self) -> list[Any]:
        facts = self.sensor, self.start, self.timed, self.first, self.last, self.excess, self.is_spent
        return [*facts, store_reaches(self.reaches)]

    @classmethod
    def restore(cls, state: list[Any]) -> Self:
        sensor, start, timed, first, last, excess, is_spent, reaches = state
        return cls(sensor, start, timed, first, last, excess, is_spent, restore_reaches(reaches))


@dataclass(slots=True)
class Episode:
    """A sensor's outliers, up to a block of records without one."""

    start: float = 0.0  # its time or, without one, the sensor's count of records
    timed: bool = False
    first: int = 0  # by that count; a confirmed fault moves it up
    last: int = -c.BLOCK - 1
    alerted: bool = False
    tallies: dict[Side, Tally] = field(default_factory=dict)

    def extended(self, record: int, time: float) -> "Episode":
        """Return the episode that an outlier at this record belongs to: this one, or the next."""
        episode = self
        if record - self.last > c.BLOCK:
            timed = not math.isnan(time)
            episode = Episode(time if timed else record, timed, record)
        episode.last = record
        return episode

    def count(self, sides: Iterable[Side]) -> None:
        """Count the latest outlier on each of these sides."""
        for side in sides:
            self.tallies.setdefault(side, Tally()).add(self.last)

    def snapshot(self) -> list[Any]:
        tallies = [[*side, each.count, each.run, each.last] for side, each in self.tallies.items()]
        return [self.start, self.timed, self.first, self.last, self.alerted, tallies]

    @classmethod
    def restore(cls, state: list[Any]) -> Self:
        start, timed, first, last, alerted, tallies = state
        by_side = {(column, way): Tally(*counts) for column, way, *counts in tallies}
        return cls(start, timed, first, last, alerted, by_side)
