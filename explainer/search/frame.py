"""The coordinates in which continuous searches work."""

import numpy as np
from numba import int64

from explainer.index.graph import UNLISTED
from explainer.index.handle import Handle, graph_of
from explainer.index.lists import list_neighbours
from explainer.index.scan import nearest_rows
from explainer.kernels.compiled import Floats, Slots, kernel
from explainer.search.problem import COST, LOWER, START, STEP, UPPER, Candidate, Problem, snap

_OVERSHOOTS = (1.0, 1.01, 1.03, 1.1, 1.2, 1.5, 2.0)


class Frame:
    """The coordinates of a continuous search.

    A move is a vector from x over the movable numeric features, in scaled units. `own_rows` are the
    `rows` nearest to x.
    """

    def __init__(self, problem: Problem, rows: int = 0) -> None:
        index = problem.window
        domains = problem.domains
        self.problem = problem
        self._numeric = numeric = index.numeric
        self.free = free = np.flatnonzero(
            (domains[LOWER] <= domains[UPPER])[:numeric] & (index.weights[:numeric] > 0)
        )
        self._x = problem.x[free]
        self._weights = index.weights[free]
        self._least = np.minimum(domains[LOWER], domains[START])[free]
        self._most = np.maximum(domains[UPPER], domains[START])[free]
        self.lower = (self._least - self._x) * self._weights
        self.upper = (self._most - self._x) * self._weights
        self.costs = domains[COST, free]
        self.stepped = np.flatnonzero(domains[STEP] > 0).tolist()
        self.own_rows, near2 = self.nearest_rows(domains[START], max(rows, index.k))
        self.k = min(len(near2), index.k)
        self.k_distance = float(np.sqrt(near2[self.k - 1]))

    def point(self, move: Floats) -> Floats:
        point = self.problem.domains[START].copy()
        point[self.free] = np.minimum(np.maximum(self._x + move / self._weights, self._least), self._most)
        return point

    def move(self, point: Floats) -> Floats:
        return (point[self.free] - self._x) * self._weights

    def locate(self, rows: Slots) -> tuple[Floats, Floats]:
        """The rows as moves (free features, rows), and their squared distances in the other features."""
        graph = self.problem.window.graph
        differences = (graph.rows[rows] - self.problem.x).T
        differences[self._numeric :] = np.abs(differences[self._numeric :]) > 0
        differences *= graph.weights[:, None]
        offsets = np.ascontiguousarray(differences[self.free])
        differences[self.free] = 0.0
        return offsets, np.einsum("ij,ij->j", differences, differences)

    def nearest_rows(self, point: Floats, wanted: int) -> tuple[Slots, Floats]:
        return nearest_rows(self.problem.window.handle, point, wanted)

    def list_around(self, rows: Slots) -> None:
        """Make the lists of these rows and of their neighbours present. To list a whole window takes long."""
        _list_around(self.problem.window.handle, rows, self.k)

    def verify(self, move: Floats, target: float) -> Candidate:
        """The move's point, on the steps, with its exact score. If rounding spoils it, go a bit further."""
        problem = self.problem
        for overshoot in _OVERSHOOTS if self.stepped else _OVERSHOOTS[:1]:
            point = self.point(move * overshoot)
            for f in self.stepped:
                start = problem.domains[START, f]
                if point[f] != start:
                    snapped = snap(problem.domains, f, point[f])
                    point[f] = snapped if abs(snapped - point[f]) < abs(start - point[f]) else start
            if (score := problem.window.score(point)) <= target:
                break
        return Candidate(point, score)


@kernel
def _list_around(handle: Handle, rows: Slots, k: int) -> None:
    graph = graph_of(handle)
    for row in rows:
        if graph.radius2[row] == UNLISTED:
            list_neighbours(graph, int64(row))
        for j in range(1, k + 1):
            if graph.distance2[row, j] < np.inf and graph.radius2[graph.neighbours[row, j]] == UNLISTED:
                list_neighbours(graph, int64(graph.neighbours[row, j]))
