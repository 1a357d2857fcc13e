"""One pass over the window: distances from a point, and the nearest rows among them.

Hot loops count with unsigned integers, which spares them numba's check for negative indices and
lets them vectorise.
"""

import numpy as np
from numba import uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from explainer.compiled import Floats, Slots, kernel, leaf
from explainer.simd import WIDTH, at_most, below, count_bits, load, predecessors, store, where

LANES = 64
"""Slots are allocated in multiples of this, so that no loop has a ragged end."""

_LARGEST = float(np.finfo(np.float64).max)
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


@leaf
def collect(bits: int, first: int, found: Slots, count: int) -> int:
    """Append first + i to found for each set bit i, and return the new count."""
    while bits:
        found[uint64(count)] = first + trailing_zeros(bits)
        count += 1
        bits &= bits - 1
    return count


@leaf
def insert_sorted(
    values: Floats, slots: Slots, start: int, stop: int, value: float, slot: int, keep_first: bool
) -> None:
    """Into the ascending stretch [start, stop), ahead of its equals. The last entry drops out.

    It has no branch to mispredict, which costs more than rewriting the whole stretch.
    """
    old_values, old_slots, stayed = load(values, start), load(slots, start), 1
    for at in range(start, stop, WIDTH):
        earlier_values, earlier_slots = old_values, old_slots
        old_values, old_slots = load(values, at), load(slots, at)
        stay = below(old_values, value) | (keep_first and at == start)
        follow = stay << 1 | stayed  # the first place that does not stay takes the new entry
        store(
            values,
            at,
            where(stay, old_values, where(follow, value, predecessors(earlier_values, old_values))),
        )
        store(slots, at, where(stay, old_slots, where(follow, slot, predecessors(earlier_slots, old_slots))))
        stayed = stay >> (WIDTH - 1)


@leaf
def _enclosing_bound(d2: Floats, minima: Floats, wanted: int) -> float:
    """A value that at least `wanted` of d2 do not exceed, and seldom many more.

    The slots are dealt into lanes. The minima of different lanes are different slots, so the
    wanted-th smallest minimum will do.
    """
    lanes = len(minima)
    for lane in range(0, lanes, WIDTH):
        store(minima, lane, load(d2, lane))
    for start in range(lanes, len(d2) - lanes + 1, lanes):
        for lane in range(0, lanes, WIDTH):
            values, least = load(d2, start + lane), load(minima, lane)
            store(minima, lane, where(below(values, least), values, least))
    bound = _LARGEST
    for candidate in minima:
        enclosed = 0
        for start in range(0, lanes, LANES):
            bits = 0
            for lane in range(0, LANES, WIDTH):
                bits |= at_most(load(minima, start + lane), candidate) << lane
            enclosed += count_bits(bits)
        bound = min(bound, candidate if enclosed >= wanted else _LARGEST)
    return bound


@kernel
def nearest(d2: Floats, head: int, slots: Slots, near2: Floats) -> int:
    """Fill slots and near2 with the smallest finite d2, nearest first, and return how many.

    Of equally near rows the newer comes first. The ring's oldest row is in slot `head`.
    """
    wanted = len(slots)
    room, lanes = -(-wanted // WIDTH) * WIDTH, min(len(d2), -(-2 * wanted // LANES) * LANES)
    best2, candidates, count = np.empty(max(room, lanes)), np.empty(len(d2), np.int32), 0
    bound = _enclosing_bound(d2, best2[:lanes], wanted)
    for start in range(0, len(d2), LANES):
        bits = 0
        for lane in range(0, LANES, WIDTH):
            bits |= at_most(load(d2, start + lane), bound) << lane
        count = collect(bits, start, candidates, count)
    best, wrapped = np.empty(room, np.int32), 0
    for i in range(uint64(room)):
        best2[i] = np.inf
    for i in range(uint64(count)):
        wrapped += candidates[i] < head
    for i in range(wrapped, wrapped + count):  # oldest first
        slot = candidates[uint64(i if i < count else i - count)]
        insert_sorted(best2, best, 0, room, d2[uint64(slot)], slot, False)
    count = min(count, wanted)
    for i in range(uint64(count)):
        slots[i], near2[i] = best[i], best2[i]
    return count
