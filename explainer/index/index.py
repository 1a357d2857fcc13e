"""The exact incremental kNN index of a sliding window."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from explainer.index.floor import measure_widest
from explainer.index.graph import HEAD, UNLISTED, Graph
from explainer.index.handle import Handle, graph_of, handle_of
from explainer.index.lists import evict, insert_all, keep, list_all
from explainer.index.lof import member_scores, score, score_and_insert
from explainer.index.sketch import rebuild_sketch
from explainer.kernels.compiled import Floats, kernel
from explainer.kernels.memory import aligned
from explainer.kernels.simd import BLOCK

_GROWTH = 1.2
_SLOTS_PER_TASK = 1024
_MOST_THREADS = 8
_LIST_ARRAYS = "neighbours", "distance2", "k_distance2", "radius2", "widest2", "expires"


class NeighbourIndex:
    """The last `capacity` rows, and the exact LOF of any point among them.

    Rows are stored as given. Distance is Euclidean once each feature's difference is multiplied by
    its weight. The last `categorical` features are codes, for which any mismatch counts as the
    weight. Of equally near rows the newer is the nearer, and a point being scored is the newest.

    Points are contiguous float64 arrays of finite values; the callers check that.

    >>> index = NeighbourIndex(features=1, k=2, capacity=100)
    >>> index.load(np.array([[0.0], [1.0], [3.0]]))
    >>> round(index.score(np.array([10.0])), 3)
    2.933
    """

    def __init__(
        self, features: int, k: int, capacity: int, *, floor: float = 0.0, categorical: int = 0
    ) -> None:
        self.k = k
        self.capacity = capacity
        self.floor = float(floor)
        self.numeric = features - categorical
        self.weights = np.ones(features)
        self._count = 0
        self._loaded: Floats | None = np.empty((0, features))  # the rows, until there is a graph

    def __len__(self) -> int:
        return self._count

    @cached_property
    def graph(self) -> Graph:
        """The window's arrays, made when first needed: many windows are loaded and never scored against."""
        return self._allocate(self.rows())

    @cached_property
    def handle(self) -> Handle:
        return handle_of(self.graph)

    def rows(self) -> Floats:
        """A copy of the window, oldest first."""
        if self._loaded is not None:
            return self._loaded.copy()
        rows = self.graph.rows
        head = self.graph.sizes[HEAD]
        end = head + self._count
        return np.concatenate([rows[head:end], rows[: max(end - len(rows), 0)]])

    def score(self, x: Floats) -> float:
        """The LOF of x as a member of window + [x]; NaN if the window is empty.

        A window of fewer than k rows uses them all as neighbours, as scikit-learn does.
        """
        return _score(self.handle, x)

    def scores(self) -> Floats:
        """The LOF of each row within the window, oldest first. A large window is listed on several cores."""
        slots = len(self.graph.rows)
        if slots > 2 * _SLOTS_PER_TASK:
            with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
                starts = range(0, slots, _SLOTS_PER_TASK)
                list(threads.map(lambda start: list_all(self.handle, start, start + _SLOTS_PER_TASK), starts))
        self.listed()
        return member_scores(self.handle)

    def k_distances(self) -> Floats:
        """Return each row's distance to its k-th neighbour, oldest first."""
        graph = self.listed()
        slots = (graph.sizes[HEAD] + np.arange(self._count)) % len(graph.rows)
        return np.sqrt(graph.distance2[slots, min(self.k, self._count - 1)])

    def listed(self) -> Graph:
        """The graph with every neighbour list present, for kernels that read it directly."""
        list_all(self.handle, 0, len(self.graph.rows))
        return self.graph

    def insert(self, x: Floats) -> None:
        """Add x, and evict the oldest row if the window was full."""
        if self._count == self.capacity:
            _replace_oldest(self.handle, x)
        else:
            self.insert_all(x[None])

    def insert_all(self, rows: Floats) -> None:
        """Add rows, the newest last. The window must have room for them."""
        assert self._count + len(rows) <= self.capacity
        if self._count + len(rows) >= len(self.graph.rows):
            self._grow(self._count + len(rows))
        insert_all(self.handle, rows)
        self._count += len(rows)

    def score_and_insert(self, x: Floats, unless_above: float = np.inf) -> float:
        """`score`, then `insert` unless the score is above a limit, for little more than the time of one."""
        lof = _score_and_insert(self.handle, x, self.capacity, unless_above)
        if self._count < self.capacity and not lof > unless_above:
            self._count_one_more()
        return lof

    def score_and_insert_all(self, rows: Floats, unless_above: float) -> list[float]:
        """`score_and_insert` row after row, for one or more. It ends with any that is not inserted."""
        if self._count < self.capacity:  # the ring may have to grow
            return [self.score_and_insert(rows[0], unless_above)]
        scores = np.empty(len(rows))
        done = _score_and_insert_all(self.handle, rows, self.capacity, unless_above, scores)
        return scores[:done].tolist()

    def evict(self) -> None:
        if not self._count:
            raise IndexError("the window is empty")
        _evict(self.handle)
        self._count -= 1

    def load(self, rows: Floats) -> None:
        """Replace the window. Neighbours are listed as they are needed, so this takes no scan."""
        self._loaded = np.array(rows[-self.capacity :], np.float64, order="C")
        self._count = len(self._loaded)
        self.weights = self.weights.copy()
        for name in "graph", "handle":
            self.__dict__.pop(name, None)

    def keep(self, positions: np.ndarray) -> None:
        """Remove all rows but these, which are in order. Most neighbour lists are kept."""
        if self.graph.sizes[HEAD]:
            self.load(self.rows())
        new_slots = np.full(self._count, -1, np.int32)
        new_slots[positions] = np.arange(len(positions))
        self.listed()
        keep(self.handle, new_slots)
        self._count = len(positions)
        self.listed()
        _measure_all_widest(self.handle, self._count)

    def set_weights(self, weights: Floats) -> None:
        self.weights[:] = weights
        if self._loaded is not None:
            return
        self.graph.radius2[:] = self.graph.k_distance2[:] = UNLISTED
        self.graph.expires[:] = -1
        self.graph.widest2[:] = np.inf
        _rebuild_sketch(self.handle)

    def set_floor(self, floor: float) -> None:
        old, self.floor = self.floor, float(floor)
        if floor != old and self._loaded is None:
            if not old:  # without one, they are not kept up to date
                self.graph.widest2[:] = np.inf
            self.graph = self.graph._replace(floor=self.floor)
            self.handle = handle_of(self.graph)

    def with_rows(self, rows: Floats) -> "NeighbourIndex":
        """Another index that measures as this one does."""
        features = len(self.weights)
        other = NeighbourIndex(
            features, self.k, max(len(rows), 1), floor=self.floor, categorical=features - self.numeric
        )
        other.load(rows)
        other.set_weights(self.weights)
        return other

    def __getstate__(self) -> dict[str, Any]:
        settings = {name: getattr(self, name) for name in ("k", "capacity", "floor", "numeric")}
        return settings | {"graph": (self.rows(), self.weights)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        rows, self.weights = state["graph"]
        self.load(rows)

    def _count_one_more(self) -> None:
        self._count += 1
        if self._count == len(self.graph.radius2):
            self._grow(self._count)

    def _grow(self, count: int) -> None:
        """Make room for so many rows and more. The lists are kept unless rows have been evicted."""
        old = self.graph
        self._allocate(self.rows(), count)
        for name in () if old.sizes[HEAD] else _LIST_ARRAYS:
            getattr(self.graph, name)[: self._count] = getattr(old, name)[: self._count]

    def _allocate(self, rows: Floats, expected: int = 0) -> Graph:
        """Make a ring with little spare room, since every scan passes over that too."""
        self._count, features = rows.shape
        slots = (min(int(_GROWTH * max(self._count, expected)), self.capacity) // BLOCK + 1) * BLOCK
        width = -(-(self.k + max(self.k // 2, 4) + 1) // 8) * 8
        self.graph = Graph(
            rows=aligned((slots, features), np.float64),
            weights=self.weights,
            sketch=aligned((slots // BLOCK, features, BLOCK), np.float32, np.inf),
            centre=np.zeros(features),
            neighbours=aligned((slots, width), np.int32),
            distance2=aligned((slots, width), np.float64),
            k_distance2=aligned((slots, 2), np.float64, UNLISTED),
            radius2=aligned((slots,), np.float64, UNLISTED),
            widest2=aligned((slots,), np.float64, np.inf),
            expires=aligned((slots,), np.int32, -1),
            sizes=np.array([0, self._count, self.k, self.numeric], np.int64),
            floor=self.floor,
        )
        self.graph.rows[: self._count] = rows
        self._loaded = None
        self.handle = handle_of(self.graph)
        _rebuild_sketch(self.handle)
        return self.graph


@kernel
def _score(handle: Handle, x: Floats) -> float:
    return score(graph_of(handle), x)


@kernel
def _replace_oldest(handle: Handle, x: Floats) -> None:
    evict(graph_of(handle))
    insert_all(handle, x.reshape((1, len(x))))


@kernel
def _evict(handle: Handle) -> None:
    evict(graph_of(handle))


@kernel
def _measure_all_widest(handle: Handle, count: int) -> None:
    for slot in range(count):
        measure_widest(graph_of(handle), slot)


@kernel
def _rebuild_sketch(handle: Handle) -> None:
    rebuild_sketch(graph_of(handle))


@kernel
def _score_and_insert(handle: Handle, x: Floats, capacity: int, unless_above: float) -> float:
    return score_and_insert(graph_of(handle), x, capacity, unless_above)


@kernel
def _score_and_insert_all(
    handle: Handle, rows: Floats, capacity: int, unless_above: float, scores: Floats
) -> int:
    for row in range(len(rows)):
        scores[row] = score_and_insert(graph_of(handle), rows[row], capacity, unless_above)
        if scores[row] > unless_above:
            return row + 1
    return len(rows)
