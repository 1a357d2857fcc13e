"""Picking the smallest of many values, with hardly a branch to mispredict.

Hot loops index with unsigned integers, which spares them numba's check for negative indices.
"""

import numpy as np
from numba import uint64

from explainer.kernels.compiled import Floats, Slots, inline_kernel, kernel
from explainer.kernels.simd import (
    BLOCK,
    at_most,
    below,
    block_of,
    count_bits,
    load_block,
    smaller,
    store,
    trailing_zeros,
)

OVERRUN = 4
"""Entries beyond its count that `collect` may write to."""

_LARGEST = float(np.finfo(np.float64).max)


@inline_kernel
def whole_blocks(count: int) -> int:
    return -(-count // BLOCK) * BLOCK


@inline_kernel
def collect(bits: int, first: int, found: Slots, count: int) -> int:
    """Append first + i to found for each set bit i, and return the new count.

    It writes several at a time, needed or not, which is easier to predict.
    """
    at = uint64(count)
    count = count + count_bits(bits)
    while True:
        for _ in range(OVERRUN):
            found[at] = first + trailing_zeros(bits)
            at += uint64(1)
            bits &= bits - 1
        if not bits:
            return count


@inline_kernel
def select(values: Floats, limit: float, found: Slots) -> int:
    """Fill found with the positions of the values that are at most the limit, and return how many."""
    count = 0
    for start in range(0, len(values), BLOCK):
        count = collect(at_most(load_block(values, start), limit), start, found, count)
    return count


@inline_kernel
def nth_smallest(values: Floats, n: int) -> float:
    """Return the n-th smallest of a few whole blocks of values, counted from 1.

    It is the largest float if fewer than n are finite.
    """
    low = -np.inf
    high = _LARGEST
    for first in range(0, len(values), BLOCK):
        block = load_block(values, first)
        undecided = below(block, high) & ~at_most(block, low)
        while undecided:
            pivot = values[first + trailing_zeros(undecided)]
            enclosed = 0
            for start in range(0, len(values), BLOCK):
                enclosed += count_bits(at_most(load_block(values, start), pivot))
            enough = enclosed >= n
            low = low if enough else pivot
            high = pivot if enough else high
            undecided &= below(block, pivot) if enough else ~at_most(block, pivot)
    return high


@inline_kernel
def enclosing_bound(values: Floats, wanted: int, minima: Floats) -> float:
    """A limit that at least `wanted` of the finite values do not exceed, and seldom many more.

    The values are dealt into lanes, as many as the scratch array `minima` is long. The minima of different
    lanes are different values, so the wanted-th smallest minimum will do.
    """
    lanes = min(len(minima), len(values))
    for lane in range(0, lanes, BLOCK):
        least = block_of(np.inf)
        for start in range(lane, len(values), lanes):
            least = smaller(least, load_block(values, start))
        store(minima, lane, least)
    return nth_smallest(minima[:lanes], wanted)


@inline_kernel
def rank(slots: Slots, values: Floats, count: int, ranked_slots: Slots, ranked: Floats) -> None:
    """Sort the first `count` values and their slots into the other two arrays. Equals keep their order.

    Each finds its place by counting those that go before it. `values` needs room for whole blocks.
    """
    for i in range(count, whole_blocks(count)):
        values[uint64(i)] = np.inf
    # The outputs double as working memory. Counting and placing are separate loops, since some
    # processors make every load wait until the addresses of earlier stores are known.
    places = ranked_slots
    order = ranked
    total = 0
    for i in range(uint64(count)):
        place = 0
        for start in range(0, count, BLOCK):
            place += count_bits(below(load_block(values, start), values[i]))
        places[i] = place
        total += place
    if total < count * (count - 1) // 2:  # some are equal
        for i in range(uint64(count)):
            order[i] = 0.0
        for i in range(uint64(count)):
            shared = uint64(places[i])
            places[i] += int(order[shared])
            order[shared] += 1.0
    for i in range(uint64(count)):
        order[uint64(places[i])] = i
    for place in range(uint64(count)):
        i = uint64(int(order[place]))
        ranked_slots[place] = slots[i]
        ranked[place] = values[i]


@kernel
def smallest(values: Floats, positions: Slots) -> None:
    """Fill positions with those of the smallest values, in order. Of equals, the later comes first."""
    room = len(values) + OVERRUN
    slots = np.empty(room, np.int32)
    ranked_slots = np.empty(room, np.int32)
    picked = np.empty(len(values))
    ranked = np.empty(len(values))
    limit = enclosing_bound(values, len(positions), picked[: whole_blocks(2 * len(positions))])
    count = select(values, limit, ranked_slots)
    for i in range(count):
        slots[i] = ranked_slots[count - 1 - i]
        picked[i] = values[slots[i]]
    rank(slots, picked, count, ranked_slots, ranked)
    for i in range(min(count, len(positions))):
        positions[i] = ranked_slots[i]
