"""How far rows lie from each other."""

import numpy as np

from explainer.kernels.compiled import Floats, kernel
from explainer.kernels.ranking import nth_smallest, whole_blocks
from explainer.kernels.simd import BLOCK, block_of, load_block, minus, plus, store, times
from monitor.detection import constants as c
from monitor.detection.stretch import thinned


def usual_distance(values: Floats, weights: Floats, k: int, share: float = c.USUAL) -> float:
    """How far a new row is likely to be from its k-th neighbour among these, which are in the order of time.

    Each half is measured against the other, or a row's neighbours in time would vouch for it.
    """
    half = (len(values) + 1) // 2
    older = values[:half]
    newer = values[half:]
    distances = [
        distances_to_nth(thinned(own, c.MEASURED), other, weights, (min(k // 2, len(other)) or 1))
        for own, other in ((older, newer), (newer, older))
    ]
    ordered = np.sort(np.concatenate(distances))
    return ordered.item(int(share * len(ordered)))


def distances_to_nth(rows: Floats, others: Floats, weights: Floats, n: int) -> Floats:
    """From each row to the n-th nearest of the others, counting from 1."""
    distances = np.empty(len(rows))
    by_feature = np.full((others.shape[1], whole_blocks(len(others))), np.inf)
    by_feature[:, : len(others)] = others.T
    _measure(np.ascontiguousarray(rows), by_feature, weights, n, np.empty(by_feature.shape[1]), distances)
    return distances


@kernel
def _measure(rows: Floats, others: Floats, weights: Floats, n: int, squares: Floats, out: Floats) -> None:
    features, count = others.shape
    for row in range(len(rows)):
        for start in range(0, count, BLOCK):
            total = block_of(0.0)
            for f in range(features):
                offsets = times(minus(load_block(others, f * count + start), rows[row, f]), weights[f])
                total = plus(total, times(offsets, offsets))
            store(squares, start, total)
        out[row] = np.sqrt(nth_smallest(squares, n))
