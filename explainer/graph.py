"""The window's neighbour lists, kept exact through inserts and evictions.

Each list is a prefix of its row's true neighbour order, with slack beyond the k-th entry so that
most evictions need no new scan. A list that runs short is dropped, and listed again when a score
first needs it. The lists are only a cache: no result depends on which of them are present.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from explainer.compiled import Floats, Slots, kernel
from explainer.scan import flagged_slots, nearest, squared_distances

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


@kernel
def _oldest_listed(neighbours: Slots, slot: int, head: int) -> int:
    ring, earliest = np.int32(len(neighbours)), np.int32(len(neighbours))
    for j in range(uint64(neighbours.shape[1])):
        rank = np.int32(neighbours[uint64(slot), j] - head)
        earliest = min(earliest, np.int32(rank + ring) if rank < 0 else rank)
    return earliest + head - (ring if earliest + head >= ring else 0)


@kernel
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
    slot = (graph.sizes[HEAD] + graph.sizes[COUNT]) % len(radius2)
    flags = np.empty(len(d2), np.bool_)
    for s in range(uint64(len(d2))):
        flags[s] = d2[s] <= radius2[s]
    one, last = uint64(1), uint64(neighbours.shape[1] - 1)
    for reached in flagged_slots(flags):
        q = uint64(reached)
        value, place = d2[q], last
        while place > one and distance2[q, place - one] >= value:
            distance2[q, place], neighbours[q, place] = distance2[q, place - one], neighbours[q, place - one]
            place -= one
        distance2[q, place], neighbours[q, place] = value, slot
        radius2[q] = min(radius2[q], distance2[q, last])
    for f in range(len(x)):
        graph.columns[f, slot] = x[f]
    graph.sizes[COUNT] += 1
    _store_list(graph, slot, slots, near2, found)


@kernel
def evict(graph: Graph) -> None:
    """Remove the oldest row. Being the oldest, it is what every list that holds it `expires` on."""
    neighbours, distance2, radius2, expires = graph.neighbours, graph.distance2, graph.radius2, graph.expires
    gone, k = np.int32(graph.sizes[HEAD]), graph.sizes[K]
    head = (gone + 1) % len(radius2)
    graph.sizes[HEAD], graph.sizes[COUNT] = head, graph.sizes[COUNT] - 1
    graph.columns[0, gone], radius2[gone], expires[gone] = np.inf, UNLISTED, -1
    flags = np.empty(len(expires), np.bool_)
    for s in range(uint64(len(expires))):
        flags[s] = expires[s] == gone
    one, last = uint64(1), uint64(neighbours.shape[1] - 1)
    for holder in flagged_slots(flags):
        q = uint64(holder)
        place = last
        while place > 0 and neighbours[q, place] != gone:
            place -= one
        if place > 0:
            for j in range(place, last):
                distance2[q, j], neighbours[q, j] = distance2[q, j + one], neighbours[q, j + one]
            distance2[q, last], neighbours[q, last] = np.inf, holder
        if distance2[q, k] == np.inf and radius2[q] != np.inf:
            radius2[q], expires[q] = UNLISTED, -1
        else:
            expires[q] = _oldest_listed(neighbours, holder, head)


@kernel
def insert(graph: Graph, x: Floats, capacity: int) -> None:
    if graph.sizes[COUNT] == capacity:
        evict(graph)
    d2 = distances_from(graph, x)
    slots, near2, found = nearest_for_list(graph, d2)
    link(graph, x, d2, slots, near2, found)
