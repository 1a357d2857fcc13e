"""The window's neighbour lists, kept exact through inserts and evictions.

Each list is a prefix of its row's true neighbour order, with slack beyond the k-th entry so that
most evictions need no new scan. A list that runs short is dropped, and listed again when a score
first needs it. The lists are only a cache: no result depends on which of them are present.
"""

from typing import NamedTuple

import numpy as np
from numba import int32, int64, uint32, uint64

from explainer.compiled import Floats, Slots, kernel, leaf
from explainer.scan import LANES, collect, insert_sorted, nearest, squared_distances
from explainer.simd import WIDTH, at_most, equal, load, prefetch, store, successors, where

UNLISTED = -1.0
HEAD, COUNT, K, NUMERIC = range(4)


class Graph(NamedTuple):
    """A ring of rows with their neighbour lists. Distances are weighted and squared."""

    columns: Floats  # (features, slots), as given; an empty slot has inf in its first feature
    weights: Floats  # (features,), what each feature's differences are multiplied by
    neighbours: Slots  # (slots, width): entry j is the j-th neighbour; entry 0 and padding are the row
    distance2: Floats  # (slots, width): d_j squared; 0 for entry 0 and inf for padding
    radius2: Floats  # (slots,): no row outside the list is nearer than this; or UNLISTED
    expires: Slots  # (slots,): the first eviction that can touch the list
    sizes: np.ndarray  # int64, indexed by HEAD (the oldest row's slot), COUNT, K and NUMERIC


@kernel
def distances_from(graph: Graph, x: Floats) -> Floats:
    return squared_distances(graph.columns, graph.weights, graph.sizes[NUMERIC], x)


@leaf
def _oldest_listed(neighbours: Slots, slot: int, head: int) -> int:
    # Unsigned, the slots before the head wrap round to the top, which puts all in order of age.
    earliest = uint32(0xFFFFFFFF)
    for j in range(uint64(neighbours.shape[1])):
        earliest = min(earliest, uint32(neighbours[uint64(slot), j] - head))
    return int32(earliest + head)


@leaf
def prefetch_lists(graph: Graph, slots: Slots, count: int) -> None:
    width = graph.neighbours.shape[1]
    for i in range(uint64(count)):
        for at in range(slots[i] * width, (slots[i] + 1) * width, WIDTH):
            prefetch(graph.distance2, at)
            prefetch(graph.neighbours, at)


@leaf
def _store_list(graph: Graph, slot: int, slots: Slots, near2: Floats, found: int) -> None:
    neighbours, distance2 = graph.neighbours, graph.distance2
    neighbours[slot, 0], distance2[slot, 0] = slot, 0.0
    for j in range(len(slots)):
        neighbours[slot, j + 1] = slots[j] if j < found else slot
        distance2[slot, j + 1] = near2[j] if j < found else np.inf
    graph.radius2[slot] = distance2[slot, -1]
    graph.expires[slot] = _oldest_listed(neighbours, slot, graph.sizes[HEAD])


@kernel
def nearest_for_list(graph: Graph, d2: Floats) -> tuple[Slots, Floats, int]:
    """As many of the nearest rows as a list holds: their slots, their d2 and their number."""
    wanted = graph.neighbours.shape[1] - 1
    slots, near2 = np.empty(wanted, np.int32), np.empty(wanted)
    return slots, near2, nearest(d2, graph.sizes[HEAD], slots, near2)


@kernel
def list_neighbours(graph: Graph, slot: int) -> None:
    d2 = distances_from(graph, graph.columns[:, slot].copy())
    d2[slot] = np.inf
    slots, near2, found = nearest_for_list(graph, d2)
    _store_list(graph, slot, slots, near2, found)


@kernel
def list_all(graph: Graph) -> None:
    radius2, first_feature = graph.radius2, graph.columns[0]
    for slot in range(len(radius2)):
        if radius2[slot] == UNLISTED and first_feature[slot] != np.inf:
            list_neighbours(graph, slot)


@kernel
def link(graph: Graph, x: Floats, d2: Floats, slots: Slots, near2: Floats, found: int) -> None:
    """Add x as the newest row, given its distances and its nearest rows. The ring must have room."""
    neighbours, distance2, radius2 = graph.neighbours, graph.distance2, graph.radius2
    slot, width = (graph.sizes[HEAD] + graph.sizes[COUNT]) % len(radius2), neighbours.shape[1]
    reached, count = np.empty(len(d2), np.int32), 0
    for start in range(0, len(d2), LANES):
        bits = 0
        for lane in range(0, LANES, WIDTH):
            bits |= at_most(load(d2, start + lane), load(radius2, start + lane)) << lane
        count = collect(bits, start, reached, count)
    prefetch_lists(graph, reached, count)
    for i in range(uint64(count)):
        q = reached[i]
        insert_sorted(distance2, neighbours, q * width, (q + 1) * width, d2[uint64(q)], slot, True)
        radius2[uint64(q)] = min(radius2[uint64(q)], distance2[uint64(q), width - 1])
    for f in range(len(x)):
        graph.columns[f, slot] = x[f]
    graph.sizes[COUNT] += 1
    _store_list(graph, slot, slots, near2, found)


@leaf
def _remove_listed(graph: Graph, holder: int, gone: int) -> None:
    """Close the gap that a row leaves in a list, if it is there, and pad the end."""
    neighbours, distance2, width = graph.neighbours, graph.distance2, graph.neighbours.shape[1]
    last, passed = (holder + 1) * width - WIDTH, 0
    for at in range(holder * width, last + 1, WIDTH):
        slots, values = load(neighbours, at), load(distance2, at)
        passed |= -equal(slots, gone)  # negation sets every bit from the match upwards
        later = min(at + WIDTH, last)
        next_slot, next_value = (
            (neighbours.flat[later], distance2.flat[later]) if at < last else (int32(holder), np.inf)
        )
        store(neighbours, at, where(passed, successors(slots, next_slot), slots))
        store(distance2, at, where(passed, successors(values, next_value), values))
        passed >>= WIDTH


@kernel
def evict(graph: Graph) -> None:
    """Remove the oldest row. Being the oldest, it is what every list that holds it `expires` on."""
    distance2, radius2, expires = graph.distance2, graph.radius2, graph.expires
    gone, k = graph.sizes[HEAD], graph.sizes[K]
    head = (gone + 1) % len(radius2)
    graph.sizes[HEAD], graph.sizes[COUNT] = head, graph.sizes[COUNT] - 1
    graph.columns[0, gone], radius2[gone], expires[gone] = np.inf, UNLISTED, -1
    holders, count = np.empty(len(expires), np.int32), 0
    for start in range(0, len(expires), LANES):
        bits = 0
        for lane in range(0, LANES, WIDTH):
            bits |= equal(load(expires, start + lane), gone) << lane
        count = collect(bits, start, holders, count)
    prefetch_lists(graph, holders, count)
    for i in range(uint64(count)):
        _remove_listed(graph, int64(holders[i]), gone)
    for i in range(uint64(count)):
        q = uint64(holders[i])
        if distance2[q, k] == np.inf and radius2[q] != np.inf:
            radius2[q], expires[q] = UNLISTED, -1
        else:
            expires[q] = _oldest_listed(graph.neighbours, int64(q), head)


@kernel
def insert(graph: Graph, x: Floats, capacity: int) -> None:
    if graph.sizes[COUNT] == capacity:
        evict(graph)
    d2 = distances_from(graph, x)
    slots, near2, found = nearest_for_list(graph, d2)
    link(graph, x, d2, slots, near2, found)
