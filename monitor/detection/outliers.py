"""Outliers, and the table in which past ones are kept so that like ones can be recognised."""

import math
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self
from zlib import crc32

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import Columns
from monitor.detection.threshold import BLOCK
from monitor.detection.views.trend import TREND_STRIDE
from monitor.detection.views.view import View
from monitor.features.offsets import medians

_ALIKE = 0.35  # of each feature's distance from its usual value
_NOISE = 4.5  # scaled units by which two sightings of one thing may differ
_NOISE_FLOORS = 10  # or so many floors, in a view that is finer

# The columns of a table, before those of the point and then of its tolerances.
SPACE, STANDING, SENSOR, START, FIRST, LAST, RUN, LABEL, POINT = range(9)


class Outlier(NamedTuple):
    """A point that scored above the threshold of a view."""

    view: View
    point: Floats
    score: float
    threshold: float


@dataclass(slots=True)
class Episode:
    """A sensor's latest outliers, up to a calm block."""

    start: float = 0.0  # its time or, without one, the sensor's count of records
    timed: bool = False
    first: int = 0  # by that count
    last: int = -BLOCK - 1
    run: int = 0  # records for which every one that was scored has been an outlier

    def extend(self, record: int, time: float) -> None:
        if record - self.last > BLOCK:
            self.timed = not math.isnan(time)
            self.start = time if self.timed else record
            self.first = record
        gap = record - self.last
        self.run = self.run + gap if gap <= TREND_STRIDE else 1
        self.last = record

    def snapshot(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)


@lru_cache(maxsize=1024)
def number_for(name: str) -> int:
    """A name as a table holds it. It is never 0."""
    return 1 + crc32(name.encode(errors="replace"))


def empty_table(columns: Columns) -> Floats:
    return np.empty((0, POINT + 2 * columns.count))


def as_row(outlier: Outlier, episode: Episode, sensor: str, standing: int) -> Floats:
    view = outlier.view
    tolerance = _ALIKE * np.abs(outlier.point - medians(view.index.rows()))
    tolerance[view.index.numeric :] = 0.0
    facts = [_space(view), standing, number_for(sensor), episode.start, episode.first, episode.last]
    return np.concatenate([facts, [episode.run, 0], outlier.point, tolerance])


def find_alike(table: Floats, outlier: Outlier, within: float = math.inf) -> np.ndarray:
    """The rows that it matches, within so many scaled units. One feature excuses nothing in another."""
    view = outlier.view
    (own,) = (table[:, SPACE] == _space(view)).nonzero()
    if not len(own):
        return own
    rows = table.take(own, axis=0)
    points = rows[:, POINT : POINT + view.columns.count]
    tolerances = rows[:, POINT + view.columns.count :]
    nearest = np.minimum(np.maximum(outlier.point, points - tolerances), points + tolerances)
    distances2 = view.columns.distances2(nearest, outlier.point, view.index.weights)
    return own[distances2 < min(view.index.floor + min(_NOISE, _NOISE_FLOORS * view.floor), within) ** 2]


def _space(view: View) -> int:
    """A number for the kind of point that a view has, whatever other views there are."""
    return number_for(view.like or view.name)
