"""What all views share. A new one gives its `name` and its `points`, and overrides what else it must."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from explainer.index.scan import nearest_rows
from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.columns import IGNORED, Columns
from monitor.detection.memory import Memory
from monitor.detection.resolution import resolution
from monitor.detection.spread import Spread, deviation
from monitor.detection.stretch import thinned
from monitor.detection.track import Observations
from monitor.features.offsets import weighted_offsets
from monitor.settings import Settings


class Facts(NamedTuple):
    """What a mode's history shows, from which each view takes its scales."""

    records: Floats  # the memory of the record view, in the order of time
    trends: Floats  # and that of the trend view
    length: int  # of the history, in records
    spread: Spread
    least: Floats  # each numeric feature's least scale, from its resolution
    category_weights: Floats

    @property
    def widening(self) -> Floats:
        """A feature that is still wandering has not shown its whole range."""
        return 1 + c.WIDENING * self.spread.unproven


class View(Memory):
    """One way of looking at a record, with a memory of the points that normal records gave.

    A point has the record's columns, so that a repair of it names the user's features.
    """

    name: ClassVar[str]
    """The `view` of its alerts, and its key in a snapshot."""
    note = ""
    """Said in brackets after the summary of a repair."""
    learns: ClassVar[bool] = True
    """Whether its memory is of its own points. If not, `refit` loads it, and it scores only once loaded."""
    is_smooth: ClassVar[bool] = False
    """Whether it is an average. A record that only such a view finds an outlier joins the averages."""
    is_slow: ClassVar[bool] = False
    """Whether it judges a long stretch. The records of its outliers are normal, and are learned."""
    is_difference: ClassVar[bool] = False
    """Whether a point is the record less an expected value, which an alert then adds back."""
    is_momentary: ClassVar[bool] = False
    """Whether its memory is what is usual at this moment, so that a repair keeps to that range."""
    has_hysteresis: ClassVar[bool] = True
    """Whether its threshold is lower during a fault."""
    is_shared: ClassVar[bool] = False
    """Whether one memory serves all the modes of the warm-up. A later mode has one of its own."""

    def __init__(self, settings: Settings, columns: Columns) -> None:
        super().__init__(columns, settings.k, settings.window)
        self.settings = settings
        self.columns = columns

    @classmethod
    def is_wanted(cls, settings: Settings, columns: Columns) -> bool:
        return True

    def points(self, seen: Observations) -> Floats:
        """A point for each record; NaN where there is none."""
        raise NotImplementedError

    def transform(self, seen: Observations) -> Floats:
        """The points to score now: those of all the records, or of the first one or more."""
        return self.points(seen)

    def stride(self, calm: bool) -> int:
        """One record in so many is scored. A calm sensor is one that has not alerted lately."""
        return 1

    @property
    def feature_weights(self) -> Floats:
        return self.index.weights

    def offsets(self, point: Floats) -> Floats:
        """Measure each feature from the k nearest normal points. For a category, the share that differ."""
        index = self.index
        slots, _ = nearest_rows(index.handle, point, index.k)
        return -weighted_offsets(index.graph.rows[slots], point, 1.0, index.numeric).mean(axis=0)

    def way(self, point: Floats, column: int, offset: float) -> float:
        """Name the side on which a feature departs: by the offset's sign, or by the category's code."""
        return math.copysign(1, offset) if column < self.index.numeric else point.item(column)

    def without(self, point: Floats, offsets: Floats, columns: list[int]) -> Floats:
        """Take these features of a point back to the normal. A category then matches any."""
        point = point.copy()
        point[columns] -= [offsets[column] if column < self.index.numeric else np.nan for column in columns]
        return point

    def learn(self, seen: Observations, scores: Floats) -> None:
        if self.learns:
            self.offer(np.ascontiguousarray(self.points(seen)), np.ascontiguousarray(scores))

    def refit(self, facts: Facts) -> None:
        """Let the scales follow what has been learned."""
        rows = self.index.rows()
        if len(rows):
            least = resolution(rows[:, : self.columns.numeric])
            self.scale_by(np.maximum(deviation(self.columns.values(rows)), least), facts.category_weights)

    def start(self, seen: Observations) -> None:
        """Start afresh from normal records. `refit` follows."""
        if self.learns:
            self.load(self.known_points(seen))

    def accept(self, seen: Observations) -> None:
        """Add a new normal to the old one. `refit` follows."""
        if self.learns:
            points = thinned(self.known_points(seen), max(self.index.capacity // 2, 2 * self.index.k))
            self.offer(points, np.full(len(points), np.inf))
        else:
            self.clear()

    def known_points(self, seen: Observations) -> Floats:
        points = self.points(seen)
        return points[~np.isnan(points[:, 0])]

    def scale_by(self, scales: Floats, category_weights: Floats | None, floor: float = 0.0) -> None:
        """Without weights of their own, the categories do not count."""
        if category_weights is None:
            category_weights = np.full(self.columns.count - len(scales), IGNORED)
        self.rescale(np.append(1 / scales, category_weights), floor)
