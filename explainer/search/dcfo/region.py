"""DCFO's regions: the parts of space in which every neighbourhood that a score reads stays the same."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from explainer.index.lof import EPSILON
from explainer.kernels.compiled import Floats, kernel
from explainer.search.frame import Frame
from explainer.search.problem import Mask

RegionKey = tuple[tuple[int, bool], ...]


class _Neighbourhoods(NamedTuple):
    """The rows that a region's score depends on."""

    offsets: Floats  # (free features, rows): each as a move
    rest2: Floats  # (rows,): squared distance in the other features
    inner: Floats  # (rows,): d_{k-1}, or the floor
    outer: Floats  # (rows,): d_k, or the floor
    lists: np.ndarray  # (k, k + 1): each neighbour of the point, then its own neighbours
    between: Floats  # (k, k + 1): the distances within each of those lists
    entered: Mask  # (k,): whether the point takes the last place in the list
    floor: float


class Region:
    """The region of a point, and LOF_K: the score with the region's neighbourhoods frozen.

    The window's own lists never change, so the paper's key comes down to the point's neighbours and,
    for each, whether the point is among that one's neighbours.
    """

    def __init__(self, frame: Frame, move: Floats) -> None:
        self._frame = frame
        self._knn, near2 = frame.nearest_rows(frame.point(move), frame.k)
        frame.list_around(self._knn)
        self._entered = near2 <= frame.problem.window.graph.distance2[self._knn, frame.k]
        self.key: RegionKey = tuple(sorted(zip(self._knn.tolist(), self._entered.tolist(), strict=True)))

    def lof(self, move: Floats) -> tuple[float, Floats]:
        """LOF_K at a move from x, and its gradient."""
        return _lof_k(self._neighbourhoods, move)

    @cached_property
    def _neighbourhoods(self) -> _Neighbourhoods:
        graph = self._frame.problem.window.graph
        floor = self._frame.problem.window.floor
        k = self._frame.k
        # Rows are numbered by first mention, not by slot, so that sums do not depend on the ring's position.
        mentions = graph.neighbours[self._knn, : k + 1].ravel().tolist()
        number = {slot: place for place, slot in enumerate(dict.fromkeys(mentions))}
        rows = np.array(list(number), np.int32)
        return _Neighbourhoods(
            *self._frame.locate(rows),
            inner=np.maximum(np.sqrt(graph.distance2[rows, k - 1]), floor),
            outer=np.maximum(np.sqrt(graph.distance2[rows, k]), floor),
            lists=np.array([number[slot] for slot in mentions]).reshape(k, k + 1),
            between=np.sqrt(graph.distance2[self._knn, : k + 1]),
            entered=self._entered,
            floor=floor,
        )


@kernel
def _lof_k(region: _Neighbourhoods, move: Floats) -> tuple[float, Floats]:
    offsets, rest2, inner, outer, lists, between, entered, floor = region
    d = np.empty(len(rest2))
    k = len(lists)
    for q in range(len(d)):
        d2 = rest2[q]
        for f in range(len(move)):
            d2 += (move[f] - offsets[f, q]) ** 2
        d[q] = np.sqrt(d2)
    farthest = lists[0, 0]
    mean_reach = EPSILON
    for o in lists[:, 0]:
        mean_reach += max(float(d[o]), float(inner[o])) / k
        farthest = o if d[o] > d[farthest] else farthest

    mean_lrd = 0.0
    slope = np.zeros(len(d))  # the score's derivative by the distance to each row
    for i in range(k):
        listed = k - 1 if entered[i] else k
        reach = max(d[farthest], floor) if entered[i] else 0.0
        for j in range(1, listed + 1):
            q = lists[i, j]
            reach += max(min(d[q], outer[q]), inner[q], between[i, j])
        lrd = 1.0 / (reach / k + EPSILON)
        mean_lrd = mean_lrd + lrd / k
        by_reach = -mean_reach * (lrd / k) ** 2
        slope[farthest] += by_reach if entered[i] and d[farthest] > floor else 0.0
        for j in range(1, listed + 1):
            q = lists[i, j]
            slope[q] += by_reach if max(inner[q], between[i, j]) < d[q] < outer[q] else 0.0
    for o in lists[:, 0]:
        slope[o] += mean_lrd / k if d[o] > inner[o] else 0.0

    gradient = np.zeros(len(move))
    for q in range(len(d)):
        for f in range(len(move) if slope[q] and d[q] else 0):
            gradient[f] += slope[q] * (move[f] - offsets[f, q]) / d[q]
    return mean_reach * mean_lrd, gradient
