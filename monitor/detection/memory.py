"""A bounded memory of normal points, with its weights, its floor and its threshold."""

from typing import Any, ClassVar

import numpy as np

from explainer.index.handle import Handle, graph_of
from explainer.index.index import NeighbourIndex
from explainer.index.lof import score
from explainer.kernels.compiled import Floats, kernel
from explainer.kernels.simd import BLOCK as SLOTS
from monitor.detection import constants as c
from monitor.detection.columns import Columns
from monitor.detection.spacing import usual_distance
from monitor.detection.stretch import priority, thinned


class Memory:
    """A memory of the points that normal records gave. It covers the past, and does not repeat it."""

    share: ClassVar[float] = c.VIEW_SHARE
    """Of --window, in rows."""
    floor: ClassVar[float] = c.FLOOR
    """The least reachability distance."""
    caution: ClassVar[float] = 1.0
    """Multiplies the margin."""
    admits: ClassVar[float] = c.ADMITTED
    """The share of ordinary points that enter."""
    judges_with_few: ClassVar[bool] = False
    """Whether it scores with k points or fewer."""

    def __init__(self, columns: Columns, k: int, window: int) -> None:
        self.index = NeighbourIndex(
            columns.count, k, k + 1, floor=self.floor, categorical=columns.count - columns.numeric
        )
        self.margin = 0.0  # the threshold less 1; 0 while the view has too few points to judge by
        self._offered = 0
        self._window = window
        self.share_with(1)

    def share_with(self, modes: int) -> None:
        """Take an equal part of the rows that the window allows this view."""
        rows = int(self._window * self.share / modes)
        if modes > 1 and rows >= SLOTS:  # the index allocates whole blocks of slots
            rows = rows // SLOTS * SLOTS - 1
        capacity = max(rows, min(3 * self.index.k, self._window))
        if capacity != self.index.capacity:
            kept = self.index.rows()[self._sparsest(capacity)]
            self.index.capacity = capacity
            self.index.load(kept)

    def load(self, points: Floats) -> None:
        """Start afresh from an even sample of these points."""
        self.index.load(thinned(points, self.index.capacity))

    def rows(self) -> Floats:
        """Return every point that may be scored against."""
        return self.index.rows()

    def clear(self) -> None:
        if len(self.index):
            self.index.load(self.index.rows()[:0])
        self.margin = 0.0

    def score(self, points: Floats, first: int, stride: int, threshold: float, scores: Floats) -> int:
        """Score every so many points but those that are NaN, up to the first outlier. Returns its position.

        A memory that cannot judge yet gives each a score of 1.
        """
        return _score(self.index.handle, points, first, stride, threshold if self.margin else 0.0, scores)

    def offer(self, points: Floats, scores: Floats) -> None:
        """Admit the points that scored high, and a few of the others. A score of 0 stands for no point."""
        index = self.index
        novel = 1 + c.NOVEL * self.margin if self.margin else 0.0
        admitted = np.empty(points.shape)
        self._offered, count = _admit(points, scores, self._offered, self.admits, novel, admitted)
        done = 0
        while done < count:
            if len(index) >= index.capacity:
                index.keep(self._sparsest(max(int((1 - c.GROWTH) * index.capacity), index.k)))
            entering = admitted[done : min(done + index.capacity - len(index), count)]
            index.insert_all(entering)
            done += len(entering)

    def _sparsest(self, count: int) -> np.ndarray:
        """Choose so many rows to stay. Those in crowded places are the likeliest to leave, at any age."""
        positions = np.arange(len(self.index))
        if len(positions) <= count:
            return positions
        chance = priority(self._offered + positions)
        leaving_first = np.lexsort([chance, self.index.k_distances() ** 3 * chance])
        return np.sort(leaving_first[-count:])

    def rescale(self, weights: Floats, floor: float = 0.0) -> None:
        """Take these weights, and let the margin and, unless it is given, the floor follow the memory."""
        index = self.index
        change = weights / index.weights
        # Rescaling drops the neighbour lists, so a small change is not worth it.
        if not self.margin or max(change.max(), 1 / change.min()) > 1 + c.GROWTH:
            index.set_weights(weights)
        if len(index) <= (1 if self.judges_with_few else index.k):
            self.margin = 0.0
            return
        values = index.rows()[:, : index.numeric]
        index.set_floor(max(self.floor, floor or usual_distance(values, index.weights, index.k)))
        self._calibrate()

    def _calibrate(self) -> None:
        """Set the margin. Distances concentrate as features are added, so it must shrink."""
        self.margin = self.caution * min(c.MARGIN_DISTANCE / self.index.floor, c.MOST_MARGIN)

    def snapshot(self) -> dict[str, Any]:
        return {
            "rows": self.index.rows(),
            "weights": self.index.weights.copy(),
            "floor": self.index.floor,
            "judges": bool(self.margin),
            "offered": self._offered,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.load(state["rows"])  # --window may be smaller than it was
        self.index.set_weights(state["weights"])
        self.index.set_floor(state["floor"])
        self.margin = 0.0
        if state["judges"]:
            self._calibrate()
        self._offered = state["offered"]


@kernel
def _score(handle: Handle, points: Floats, first: int, stride: int, threshold: float, scores: Floats) -> int:
    for row in range(first, len(points), stride):
        if not np.isnan(points[row, 0]):
            scores[row] = score(graph_of(handle), points[row]) if threshold else 1.0
            if threshold and scores[row] > threshold:
                return row
    return len(points)


@kernel
def _admit(
    points: Floats, scores: Floats, offered: int, share: float, novel: float, admitted: Floats
) -> tuple[int, int]:
    """Copy the points that enter. Returns how many have now been offered, and how many of these entered."""
    count = 0
    for row in range(len(points)):
        if scores[row] > 0:
            if scores[row] > novel or priority(offered) < share:
                for f in range(points.shape[1]):
                    admitted[count, f] = points[row, f]
                count += 1
            offered += 1
    return offered, count
