"""The few hundred rows round a point, on which the nearest repair is sought whatever the table's size."""

from typing import NamedTuple

import numpy as np
from numba import uint64

from explainer.index.handle import Handle, graph_of
from explainer.index.lof import EPSILON, lof_as_member
from explainer.kernels.compiled import Floats, Slots, kernel
from explainer.kernels.ranking import whole_blocks
from explainer.search.frame import Frame


class Patch(NamedTuple):
    """The rows near a point, with what a score needs to know of each.

    Positions are moves times costs, so that the cheapest repair is the one nearest the origin.
    """

    handle: Handle
    slots: Slots  # (rows,)
    offsets: Floats  # (free features, padded rows): each row as a move
    rest2: Floats  # (padded rows,): squared distance in the other features; inf for padding
    inner: Floats  # (rows,): the least reachability from each row, d_{k-1} or the floor
    lrd: Floats  # (rows,): each row's density without the point
    approx_lof: Floats  # (rows,): roughly each row's own score
    box: Floats  # (3, free features): the least position, the greatest, and 1 / cost
    slot_d2: Floats  # (slots,): scratch, inf outside the patch


def build_patch(frame: Frame, rows: Slots) -> Patch:
    index = frame.problem.window
    frame.list_around(rows)
    padded = whole_blocks(len(rows))
    offsets = np.zeros((len(frame.free), padded))
    rest2 = np.full(padded, np.inf)
    offsets[:, : len(rows)], rest2[: len(rows)] = frame.locate(rows)
    inner, lrd, approx_lof = _densities(index.handle, rows, frame.k)
    box = np.array([frame.lower * frame.costs, frame.upper * frame.costs, 1 / frame.costs])
    slot_d2 = np.full(len(index.graph.rows), np.inf)
    return Patch(index.handle, rows, offsets, rest2, inner, lrd, approx_lof, box, slot_d2)


@kernel
def _densities(handle: Handle, rows: Slots, k: int) -> tuple[Floats, Floats, Floats]:
    graph = graph_of(handle)
    neighbours = graph.neighbours
    distance2 = graph.distance2
    floor = graph.floor
    inner = np.empty(len(rows))
    lrd = np.empty(len(rows))
    approx_lof = np.empty(len(rows))
    for i, o in enumerate(rows):
        last = k if distance2[o, k] < np.inf else k - 1  # a table of k rows has only k - 1 others
        reach = 0.0
        density = 0.0
        for j in range(1, last + 1):
            k_distance = max(np.sqrt(distance2[neighbours[o, j], last]), floor)
            reach += max(k_distance, np.sqrt(distance2[o, j]))
            density += 1.0 / (k_distance + EPSILON)
        inner[i] = max(np.sqrt(distance2[o, k - 1]), floor)
        lrd[i] = 1.0 / (reach / max(last, 1) + EPSILON)
        approx_lof[i] = density / max(last, 1) / lrd[i]
    return inner, lrd, approx_lof


@kernel
def measure(patch: Patch, position: Floats, d2: Floats) -> None:
    """Fill d2 (padded rows,) with the squared distances from a position."""
    offsets = patch.offsets
    rest2 = patch.rest2
    rows = uint64(len(d2))
    for i in range(rows):
        d2[i] = rest2[i]
    for f in range(uint64(len(position))):
        move = position[f] * patch.box[2, f]
        for i in range(rows):
            difference = offsets[f, i] - move
            d2[i] += difference * difference


@kernel
def lof_among(patch: Patch, d2: Floats, members: Slots) -> float:
    """The score of the position that d2 was measured from, with `members` as its neighbours."""
    slots = patch.slots
    slot_d2 = patch.slot_d2
    for i in range(uint64(len(slots))):
        slot_d2[uint64(slots[i])] = d2[i]
    knn = np.empty(len(members), np.int32)
    farthest = 0
    for i, member in enumerate(members):
        knn[i] = slots[member]
        if d2[member] > d2[members[farthest]]:
            farthest = i
    knn[farthest], knn[-1] = knn[-1], knn[farthest]
    return lof_as_member(graph_of(patch.handle), slot_d2, knn)
