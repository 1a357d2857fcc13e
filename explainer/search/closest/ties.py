"""Where rows are equally far apart, as on a grid, correct LOFs differ in which of them they count."""

import numpy as np

from explainer.index.handle import Handle, graph_of
from explainer.index.lof import EPSILON
from explainer.kernels.compiled import Floats, Slots, kernel

_TIED = 1e-9  # of a squared distance


@kernel
def tie_factor(handle: Handle, knn: Slots, near2: Floats) -> float:
    """About the largest factor by which another choice among ties could raise a point's score.

    knn and near2 are the point's neighbours and its squared distances to them.
    """
    graph = graph_of(handle)
    neighbours = graph.neighbours
    distance2 = graph.distance2
    k = len(knn)
    lrd_sum = 0.0
    densest_sum = 0.0
    for i, o in enumerate(knn):
        last = k - 1 if near2[i] <= distance2[o, k] else k
        reach = np.sqrt(near2[-1]) * (k - last)
        tied_reach = 0.0
        tied = 0
        least = np.inf
        contested = distance2[o, last + 1] <= distance2[o, last] * (1 + _TIED)
        for j in range(1, neighbours.shape[1] if contested else last + 1):
            to_q = max(np.sqrt(max(distance2[neighbours[o, j], k], distance2[o, j])), graph.floor)
            reach += to_q if j <= last else 0.0
            if contested and abs(distance2[o, j] - distance2[o, last]) <= _TIED * distance2[o, last]:
                least = min(least, to_q)
                if j <= last:
                    tied_reach = tied_reach + to_q
                    tied = tied + 1
        lrd_sum += 1.0 / (reach + EPSILON)
        densest_sum += 1.0 / (reach - (tied_reach - tied * least if tied else 0.0) + EPSILON)
    return densest_sum / lrd_sum if lrd_sum else 1.0
