"""One pass over the window: distances from a point, and the nearest rows among them.

Hot loops count with unsigned integers, which spares them numba's check for negative indices and
lets them vectorise.
"""

import numpy as np
from numba import uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from explainer.compiled import Floats, Slots, kernel

LANES = 64
"""Slots are allocated in multiples of this, so that no loop has a ragged end."""

_BLOCK = 1024  # slots summed at a time: their running totals stay in the first-level cache


@kernel
def squared_distances(columns: Floats, weights: Floats, numeric: int, x: Floats) -> Floats:
    """From x (features,) to every slot of columns (features, slots).

    Features from `numeric` on are category codes: any mismatch counts as the feature's weight, and
    NaN matches every code.
    """
    features, slots = columns.shape
    total = np.empty(slots)
    for first in range(0, slots, _BLOCK):
        start, stop = uint64(first), uint64(min(first + _BLOCK, slots))
        for s in range(start, stop):
            total[s] = 0.0
        for f in range(uint64(0), uint64(numeric - numeric % 4), uint64(4)):
            g, h, i = f + uint64(1), f + uint64(2), f + uint64(3)
            xf, xg, xh, xi = x[f], x[g], x[h], x[i]
            wf, wg, wh, wi = weights[f], weights[g], weights[h], weights[i]
            for s in range(start, stop):
                a, b = (columns[f, s] - xf) * wf, (columns[g, s] - xg) * wg
                c, d = (columns[h, s] - xh) * wh, (columns[i, s] - xi) * wi
                total[s] = total[s] + a * a + b * b + c * c + d * d
        for f in range(uint64(numeric - numeric % 4), uint64(numeric)):
            xf, wf = x[f], weights[f]
            for s in range(start, stop):
                a = (columns[f, s] - xf) * wf
                total[s] += a * a
        for f in range(uint64(numeric), uint64(features)):
            xf, mismatch = x[f], weights[f] * weights[f]
            for s in range(start, stop):
                total[s] += mismatch if abs(columns[f, s] - xf) > 0.0 else 0.0
    return total


@kernel
def flagged_slots(flags: np.ndarray) -> Slots:
    """np.flatnonzero for sparse flags (slots,), which it reads eight at a time."""
    words = flags.view(np.uint64)
    found = np.empty(len(flags), np.int32)
    count = uint64(0)
    for group in range(uint64(0), uint64(len(words)), uint64(8)):
        bits = uint64(0)
        for w in range(uint64(8)):
            # The product gathers the low bit of each of the word's bytes into its top byte.
            bits |= ((words[group + w] * uint64(0x0102040810204080)) >> uint64(56)) << (w * uint64(8))
        while bits:
            found[count] = group * uint64(8) + trailing_zeros(bits)
            count += uint64(1)
            bits &= bits - uint64(1)
    return found[:count]


@kernel
def _enclosing_bound(d2: Floats, wanted: int) -> float:
    """A value that at least `wanted` of d2 do not exceed, and seldom many more.

    The slots are dealt into lanes. The minima of different lanes are different slots, so the
    wanted-th smallest minimum will do.
    """
    lanes = uint64(min(len(d2), LANES * -(-2 * wanted // LANES)))
    minima = np.full(np.int64(lanes), np.inf)
    for start in range(uint64(0), uint64(len(d2)) - lanes + uint64(1), lanes):
        for lane in range(lanes):
            value = d2[start + lane]
            minima[lane] = value if value < minima[lane] else minima[lane]
    not_above = np.zeros(np.int64(lanes))
    for other in range(lanes):
        value = minima[other]
        for lane in range(lanes):
            not_above[lane] += 1.0 if value <= minima[lane] else 0.0
    bound = np.finfo(np.float64).max
    for lane in range(lanes):
        bound = min(bound, minima[lane] if not_above[lane] >= wanted else np.inf)
    return bound


@kernel
def nearest(d2: Floats, head: int, slots: Slots, near2: Floats) -> int:
    """Fill slots and near2 with the smallest finite d2, nearest first, and return how many.

    Of equally near rows the newer comes first. The ring's oldest row is in slot `head`.
    """
    wanted = len(slots)
    bound = _enclosing_bound(d2, wanted)
    flags = np.empty(len(d2), np.bool_)
    for s in range(uint64(len(d2))):
        flags[s] = d2[s] <= bound
    candidates = flagged_slots(flags)
    newest = np.searchsorted(candidates, head) - 1
    one, count = uint64(1), 0
    for age in range(len(candidates)):
        slot = candidates[newest - age]  # a negative index wraps round, as the ring does
        value = d2[uint64(slot)]
        if count < wanted:
            count += 1
        elif value >= near2[wanted - 1]:
            continue
        place = uint64(count - 1)
        while place > 0 and near2[place - one] > value:
            near2[place], slots[place] = near2[place - one], slots[place - one]
            place -= one
        near2[place], slots[place] = value, slot
    return count
