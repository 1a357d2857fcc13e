"""DCFO's regions: the parts of space in which every neighbourhood that a score reads stays the same."""

import numpy as np

from explainer.compiled import Floats, Slots
from explainer.frame import Frame
from explainer.lof import EPSILON

Key = tuple[tuple[int, bool], ...]


class Region:
    """The region of a point, and LOF_K: the score with the region's neighbourhoods frozen.

    The window's own lists never change, so the paper's key comes down to the point's neighbours and,
    for each, whether the point is among that one's neighbours.
    """

    def __init__(self, frame: Frame, move: Floats) -> None:
        graph = frame.problem.graph
        self._frame = frame
        self._knn, near2 = frame.nearest_rows(frame.point(move), frame.k)
        self._entered = near2 <= graph.distance2[self._knn, frame.k]
        self.key: Key = tuple(sorted(zip(self._knn.tolist(), self._entered.tolist(), strict=True)))
        self._rows: Slots | None = None

    def lof(self, move: Floats) -> tuple[float, Floats]:
        """LOF_K at a move from x, and its gradient."""
        if self._rows is None:
            self._gather()
        k, first, second, entered = self._frame.k, self._first, self._second, self._entered
        away = move - self._offsets
        d = np.sqrt(np.einsum("ij,ij->i", away, away) + self._rest2)

        own_reach = np.maximum(d[first], self._inner[first])
        farthest = first[d[first].argmax()]
        k_distance = np.clip(d, self._inner, self._outer)
        reach = np.maximum(k_distance[second], self._between)
        reach[entered, -1] = max(d[farthest], self._frame.problem.floor)
        lrd = 1.0 / (reach.mean(axis=1) + EPSILON)
        mean_reach = own_reach.mean() + EPSILON

        # The chain rule, collected as the derivative of the score by the distance to each row.
        by_reach = -mean_reach * lrd**2 / k**2
        follows = (reach == d[second]) & (reach > self._between)
        follows[entered, -1] = False
        by_distance = np.bincount(second.ravel(), (follows * by_reach[:, None]).ravel(), len(d))
        by_distance[first] += (own_reach == d[first]) * lrd.mean() / k
        if d[farthest] > self._frame.problem.floor:
            by_distance[farthest] += by_reach[entered].sum()
        return float(mean_reach * lrd.mean()), by_distance / np.maximum(d, 1e-300) @ away

    def _gather(self) -> None:
        graph, floor, k = self._frame.problem.graph, self._frame.problem.floor, self._frame.k
        # Rows are numbered by first mention, not by slot, so that sums do not depend on the ring's position.
        mentions = graph.neighbours[self._knn, : k + 1]
        number = {slot: place for place, slot in enumerate(dict.fromkeys(mentions.ravel().tolist()))}
        places = np.array([number[slot] for slot in mentions.ravel().tolist()]).reshape(mentions.shape)
        self._rows = np.array(list(number), np.int32)
        self._first, self._second = places[:, 0], places[:, 1:]
        offsets, self._rest2 = self._frame.locate(self._rows)
        self._offsets = offsets.T.copy()
        self._inner = np.maximum(np.sqrt(graph.distance2[self._rows, k - 1]), floor)
        self._outer = np.maximum(np.sqrt(graph.distance2[self._rows, k]), floor)
        self._between = np.sqrt(graph.distance2[self._knn, 1 : k + 1])
