"""Descents on a smoothed score, which find sparser neighbours close to the point.

Beside a dense cluster, the score's gradient leads into the cluster, although a far shorter move the other
way may exchange its rows for sparse ones. If a row counts as a neighbour by degrees, that jump becomes a
slope. The descents only suggest where walkers should start.
"""

import numpy as np
from numba import uint64

from explainer.kernels.compiled import Floats, Slots, kernel
from explainer.kernels.ranking import smallest
from explainer.search.closest.halfspaces import dot
from explainer.search.closest.patch import Patch, lof_among, measure

# Each descent stays within a share of the best repair's length.
_SHARES_FROM_ORIGIN = (0.7, 0.7, 0.3, 0.1)
_SHARES_FROM_ROWS = (0.9, 0.6, 0.3)
_BLURS = (0.5, 0.15, 0.3, 0.5)  # how gradually a row stops being a neighbour, in steps
_STEPS = 5
_STEP_DECAY = 0.7
_PEAK_SLOPE = 2 / np.pi  # with which a row's degree falls by 1 in all
_EXCESS_LENGTH = 4.0  # mean reachabilities that it takes to remove an excess of 100% over the target


def promising_starts(patch: Patch, k: int, target: float, length: float, rows: int) -> Floats:
    """Positions within `length` of the origin, in the order of how short a repair each one promises.

    Descents begin at the origin, and on the way to the `rows` that as neighbours would give the least score.
    """
    d2 = np.empty(len(patch.rest2))
    measure(patch, np.zeros(len(patch.offsets)), d2)
    reach = np.maximum(np.sqrt(d2[: len(patch.slots)]), patch.inner)
    sparse_rows = (reach * patch.lrd).argsort(kind="stable")[:rows]
    positions = np.zeros((len(_SHARES_FROM_ORIGIN) + len(sparse_rows), len(patch.offsets)))
    positions[len(_SHARES_FROM_ORIGIN) :] = patch.offsets.T[sparse_rows] / patch.box[2]
    radii = length * np.array((_SHARES_FROM_ORIGIN + _SHARES_FROM_ROWS * rows)[: len(positions)])
    guesses = _descend_all(patch, positions, radii, k, target)
    return positions[guesses.argsort(kind="stable")]


@kernel
def _descend_all(patch: Patch, positions: Floats, radii: Floats, k: int, target: float) -> Floats:
    """Move each position to the best one on its descent, and return the guesses at their repairs' lengths."""
    guesses = np.full(len(positions), np.inf)
    d2 = np.empty(len(patch.rest2))
    members = np.empty(k, np.int32)
    downhill = np.empty(positions.shape[1])
    for i in range(len(positions)):
        position = positions[i].copy()
        step = radii[i]
        for steps_left in range(_STEPS - 1, -1, -1):
            _confine(patch, position, radii[i])
            measure(patch, position, d2)
            smallest(d2, members)
            reach = 0.0
            for member in members:
                reach += max(np.sqrt(d2[member]), patch.inner[member])
            length = np.sqrt(dot(position, position))
            excess = max(lof_among(patch, d2, members) / target - 1.0, 0.0)
            guess = length + _EXCESS_LENGTH * excess * reach / k
            if length > 0.0 and guess < guesses[i]:
                guesses[i] = guess
                for f in range(len(position)):
                    positions[i, f] = position[f]
            if not steps_left:
                break
            _fill_downhill(patch, position, d2, members, reach, step * _BLURS[i % len(_BLURS)], downhill)
            steepness = np.sqrt(dot(downhill, downhill))
            if not 0.0 < steepness < np.inf:
                break
            for f in range(len(position)):
                position[f] += step * downhill[f] / steepness
            step *= _STEP_DECAY
    return guesses


@kernel
def _confine(patch: Patch, position: Floats, radius: float) -> None:
    """Pull the position to within a radius of the origin, and then into the bounds."""
    length = np.sqrt(dot(position, position))
    shrink = radius / length if length > radius else 1.0
    for f in range(len(position)):
        position[f] = min(max(position[f] * shrink, patch.box[0, f]), patch.box[1, f])


@kernel
def _fill_downhill(
    patch: Patch, position: Floats, d2: Floats, members: Slots, reach: float, blur: float, downhill: Floats
) -> None:
    """The direction in which the smoothed log(sum of reachabilities) + log(sum of densities) falls."""
    rows = uint64(len(patch.slots))
    density = 0.0
    for member in members:
        density += patch.lrd[member]
    edge2 = d2[members[-1]]
    width2 = blur * np.sqrt(edge2)
    slope = np.empty(len(patch.slots))  # the derivative by each row's squared distance
    burden = np.empty(len(patch.slots))  # what each row adds as a neighbour
    for i in range(rows):
        slope[i] = 1.0 / (1.0 + ((d2[i] - edge2) / width2) ** 2) ** 2
        burden[i] = max(np.sqrt(d2[i]), patch.inner[i]) / reach + patch.lrd[i] / density
    # There are always k neighbours, so a row that enters displaces the others that are near the edge.
    displaced = dot(slope, burden) / slope.sum()
    for i in range(rows):
        slope[i] *= (displaced - burden[i]) * _PEAK_SLOPE / width2
    for member in members:
        if d2[member] > patch.inner[member] ** 2:
            slope[member] += 0.5 / (reach * np.sqrt(d2[member]))
    total = slope.sum()
    for f in range(len(position)):
        downhill[f] = (dot(slope, patch.offsets[f]) - total * position[f] * patch.box[2, f]) * patch.box[2, f]
