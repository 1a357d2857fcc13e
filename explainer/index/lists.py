"""The window's neighbour lists, kept exact through inserts and evictions.

Each list is a prefix of its row's true neighbour order, with slack beyond the k-th entry so that
most evictions need no new scan. A list that runs short is dropped, and listed again when a score
first needs it. The lists are only a cache: no result depends on which of them are present.
"""

import numpy as np
from numba import int32, int64, uint32, uint64

from explainer.index.floor import forget_widest, measure_widest
from explainer.index.graph import COUNT, HEAD, UNLISTED, Graph, K
from explainer.index.handle import Handle, graph_of
from explainer.index.scan import Scan, nearest, new_scan, pick_reached
from explainer.index.sketch import bound_distances, clear_sketch, is_filled, rebuild_sketch, write_sketch
from explainer.kernels.compiled import Floats, Slots, inline_kernel, kernel
from explainer.kernels.memory import scratch
from explainer.kernels.ranking import OVERRUN, collect
from explainer.kernels.simd import (
    BLOCK,
    WIDTH,
    below,
    equal,
    load,
    load_block,
    predecessors,
    prefetch,
    store,
    successors,
    where,
)


@inline_kernel
def _oldest_listed(neighbours: Slots, slot: int, head: int) -> int:
    # Unsigned, the slots before the head wrap round to the top, which puts all in order of age.
    earliest = uint32(0xFFFFFFFF)
    for j in range(uint64(neighbours.shape[1])):
        earliest = min(earliest, uint32(neighbours[uint64(slot), j] - head))
    return int32(earliest + head)


@inline_kernel
def prefetch_list(graph: Graph, slot: int) -> None:
    width = graph.neighbours.shape[1]
    for at in range(slot * width, (slot + 1) * width, WIDTH):
        prefetch(graph.distance2, at)
        prefetch(graph.neighbours, at)


@inline_kernel
def _note_k_distances(graph: Graph, slot: int) -> None:
    q = uint64(slot)
    k = uint64(graph.sizes[K])
    graph.k_distance2[q, 0] = graph.distance2[q, k - uint64(1)]
    graph.k_distance2[q, 1] = graph.distance2[q, k]


@inline_kernel
def _store_list(graph: Graph, slot: int, scan: Scan, found: int) -> None:
    neighbours = graph.neighbours[slot]
    distance2 = graph.distance2[slot]
    neighbours[0] = slot
    distance2[0] = 0.0
    for j in range(found):
        neighbours[j + 1] = scan.near[j]
        distance2[j + 1] = scan.near2[j]
    for j in range(found + 1, len(neighbours)):
        neighbours[j] = slot
        distance2[j] = np.inf
    graph.radius2[slot] = distance2[-1]
    graph.expires[slot] = _oldest_listed(graph.neighbours, slot, graph.sizes[HEAD])
    _note_k_distances(graph, slot)


@inline_kernel
def _unlist(graph: Graph, slot: int) -> None:
    graph.radius2[slot] = UNLISTED
    graph.k_distance2[slot, 1] = UNLISTED
    graph.expires[slot] = -1


@inline_kernel
def list_length(graph: Graph) -> int:
    return graph.neighbours.shape[1] - 1


@kernel
def list_neighbours(graph: Graph, slot: int) -> None:
    x = graph.rows[slot]
    scan = new_scan(graph, list_length(graph))
    bound_distances(graph, x, scan.d2)
    scan.d2[slot] = np.inf
    _store_list(graph, slot, scan, nearest(graph, x, scan, list_length(graph)))


@kernel
def list_all(handle: Handle, start: int, stop: int) -> None:
    """Make the missing lists in a range of slots. It writes to no others, so threads can share the work."""
    graph = graph_of(handle)
    for slot in range(start, min(stop, len(graph.radius2))):
        if graph.radius2[slot] == UNLISTED and is_filled(graph, slot):
            list_neighbours(graph, slot)


@inline_kernel
def _add_listed(graph: Graph, holder: int, new: int, new2: float) -> None:
    """Put a row into a list, ahead of its equals. The last entry drops out.

    It has no branch to mispredict, which costs more than rewriting the whole list.
    """
    neighbours = graph.neighbours
    distance2 = graph.distance2
    width = graph.neighbours.shape[1]
    start = holder * width
    values = load(distance2, start)
    slots = load(neighbours, start)
    stayed = 1
    for at in range(start, start + width, WIDTH):
        earlier_values = values
        earlier_slots = slots
        values = load(distance2, at)
        slots = load(neighbours, at)
        stay = below(values, new2) | (at == start)
        follow = stay << 1 | stayed  # the first place that does not stay takes the new entry
        store(distance2, at, where(stay, values, where(follow, new2, predecessors(earlier_values, values))))
        store(neighbours, at, where(stay, slots, where(follow, new, predecessors(earlier_slots, slots))))
        stayed = stay >> (WIDTH - 1)


@kernel
def link(graph: Graph, x: Floats, scan: Scan, found: int, picked: int) -> None:
    """Add x as the newest row, given what a scan found. The ring must have room."""
    radius2 = graph.radius2
    d2 = scan.d2
    reached = scan.picked[:picked]
    slot = (graph.sizes[HEAD] + graph.sizes[COUNT]) % len(radius2)
    for q in reached:
        prefetch_list(graph, int64(q))
    for q in reached:
        if d2[uint64(q)] <= radius2[uint64(q)]:
            _add_listed(graph, int64(q), slot, d2[uint64(q)])
    for q in reached:
        radius2[uint64(q)] = min(radius2[uint64(q)], graph.distance2[uint64(q), uint64(list_length(graph))])
        _note_k_distances(graph, int64(q))
    for f in range(len(x)):
        graph.rows[slot, f] = x[f]
    graph.sizes[COUNT] += 1
    _store_list(graph, slot, scan, found)
    if graph.floor:
        measure_widest(graph, slot)
        for q in reached:
            if d2[uint64(q)] <= graph.k_distance2[uint64(q), 1]:
                graph.widest2[uint64(q)] = max(graph.widest2[uint64(q)], graph.k_distance2[slot, 1])
    if slot:
        write_sketch(graph, slot)
    else:  # once a lap, so that the sketch's centre follows a drift
        rebuild_sketch(graph)


@inline_kernel
def _remove_listed(graph: Graph, holder: int, gone: int) -> None:
    """Close the gap that a row leaves in a list, if it is there, and pad the end."""
    neighbours = graph.neighbours
    distance2 = graph.distance2
    width = graph.neighbours.shape[1]
    last = (holder + 1) * width - WIDTH
    passed = 0
    for at in range(holder * width, last, WIDTH):
        slots = load(neighbours, at)
        passed |= -equal(slots, gone)  # negation sets every bit from the match upwards
        store(neighbours, at, where(passed, load(neighbours, at + 1), slots))
        store(distance2, at, where(passed, load(distance2, at + 1), load(distance2, at)))
        passed >>= WIDTH
    slots = load(neighbours, last)
    values = load(distance2, last)
    passed |= -equal(slots, gone)
    store(neighbours, last, where(passed, successors(slots, holder), slots))
    store(distance2, last, where(passed, successors(values, np.inf), values))


@kernel
def evict(graph: Graph) -> None:
    """Remove the oldest row. Being the oldest, it is what every list that holds it `expires` on."""
    distance2 = graph.distance2
    radius2 = graph.radius2
    expires = graph.expires
    gone = graph.sizes[HEAD]
    k = graph.sizes[K]
    head = (gone + 1) % len(radius2)
    graph.sizes[HEAD] = head
    graph.sizes[COUNT] -= 1
    _unlist(graph, gone)
    clear_sketch(graph, gone)
    if graph.floor:
        forget_widest(graph)
    holders = scratch(len(expires) + OVERRUN, np.int32)
    count = 0
    for start in range(0, len(expires), BLOCK):
        count = collect(equal(load_block(expires, start), gone), start, holders, count)
    for i in range(uint64(count)):
        prefetch_list(graph, int64(holders[i]))
    for i in range(uint64(count)):
        _remove_listed(graph, int64(holders[i]), gone)
    for i in range(uint64(count)):
        q = uint64(holders[i])
        _note_k_distances(graph, int64(q))
        if distance2[q, k] == np.inf and radius2[q] != np.inf:
            _unlist(graph, int64(q))
        else:
            expires[q] = _oldest_listed(graph.neighbours, int64(q), head)


@kernel
def insert_all(handle: Handle, rows: Floats) -> None:
    """Add rows, the newest last. The ring must have room."""
    graph = graph_of(handle)
    scan = new_scan(graph, list_length(graph))
    for row in range(len(rows)):
        x = rows[row]
        bound_distances(graph, x, scan.d2)
        found = nearest(graph, x, scan, list_length(graph))
        link(graph, x, scan, found, pick_reached(graph, x, scan, 0.0))


@kernel
def keep(handle: Handle, new_slots: Slots) -> None:
    """Move each row down to its new slot, or remove it if that is -1. The head must be slot 0.

    Every row must be listed. Afterwards some may not be, and `widest2` is out of date.
    """
    graph = graph_of(handle)
    neighbours = graph.neighbours
    distance2 = graph.distance2
    width = neighbours.shape[1]
    count = 0
    for old in range(graph.sizes[COUNT]):
        if new_slots[old] < 0:
            continue
        for f in range(graph.rows.shape[1]):
            graph.rows[count, f] = graph.rows[old, f]
        length = 0
        for j in range(width):
            neighbours[count, length] = new_slots[neighbours[old, j]]
            distance2[count, length] = distance2[old, j]
            length += neighbours[count, length] >= 0
        for j in range(length, width):
            neighbours[count, j] = count
            distance2[count, j] = np.inf
        graph.radius2[count] = graph.radius2[old]
        graph.expires[count] = _oldest_listed(neighbours, count, 0)
        _note_k_distances(graph, count)
        if distance2[count, graph.sizes[K]] == np.inf and graph.radius2[count] != np.inf:
            _unlist(graph, count)
        count += 1
    for slot in range(count, graph.sizes[COUNT]):
        _unlist(graph, slot)
        clear_sketch(graph, slot)
    graph.sizes[COUNT] = count
    rebuild_sketch(graph)
