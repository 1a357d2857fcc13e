"""A local search over sets of neighbours, each of which `solve_cell` turns into a position.

The score falls in a jump whenever a dense neighbour is exchanged for a sparse one, so the nearest
repair is seldom in the cell that the gradient leads to. Sets are proposed by ranking rows on their
distance from a known repair plus a random premium on their density.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, int64, uint64

from explainer.kernels.compiled import Floats, Slots, kernel
from explainer.kernels.ranking import smallest
from explainer.search.closest.cell import solve_cell
from explainer.search.closest.halfspaces import Projection, dot
from explainer.search.closest.patch import Patch, measure

# What each of a trial's first random numbers decides. Those that follow are for the patch's rows.
_WALKER, _SHRINK, _JITTER_SIZE, _JITTER_OR_NOT, _PREMIUM, _RELAX_OR_NOT, _RESTART_ROW = range(7)
_RANDOMS_PER_TRIAL = 7
_JITTER_STRIDE = 131  # between successive trials' random numbers for the features

_MAX_SHRINK = 0.7  # the share of the way to the origin by which a centre is pulled in
_JITTER_CHANCE = 0.4
_MAX_JITTER = 3.0  # times the walker's length
_MAX_PREMIUM = 2.0  # times the walker's length
_PREMIUM_RANGE = 0.03  # the least premium over the greatest; between them it is log-uniform
_MAX_RELATIVE_DENSITY = 2.0  # denser rows pay no greater premium
_PREMIUM_NOISE = 0.3
_SCANS_PER_PROPOSAL = 2

_RELAX_CHANCE = 0.3
_RELAXED_STEPS_AT_START = 2
_RELAXED_LENGTH = 1.5  # times the walker's length; a relaxed solution beyond that is given up
_REACH_OPTIMISM = 1.002  # a cell is first assumed to allow this much more than the walker's last one
_CELLS_REMEMBERED = 4096


class Walkers(NamedTuple):
    """Local searches that run side by side, each from a start of its own."""

    positions: Floats  # (walkers, free features)
    lengths: Floats  # (walkers,): each one's distance from the origin; inf until it stands on a repair
    avoided: Floats  # (repairs, free features): positions to stay away from
    separation: float  # by this much


class _Workspace(NamedTuple):
    """The working memory of `explore`."""

    centre: Floats  # (free features,): the position round which neighbours are proposed
    members: Slots  # (k,): the proposed neighbours, as rows of the patch
    exclusions: Floats  # (repairs, free features + 1): the half-spaces that keep avoided positions out
    tried: Floats  # (_CELLS_REMEMBERED,): a hash table of the cells' signatures
    bias: Floats  # (walkers,): how each one's own presence changes its neighbours' reach limit


@kernel
def explore(
    patch: Patch,
    projection: Projection,
    walkers: Walkers,
    k: int,
    target: float,
    randoms: Floats,
    budget: int,
) -> None:
    """Move each walker to the nearest repair that it can find, within a budget of scans of the patch.

    `randoms` are fixed numbers in [0, 1), so that every run is the same.
    """
    work = _new_workspace(walkers, k)
    # The casts in this file keep numba from compiling a kernel once more for each constant argument.
    spent = int64(0)
    trial = int64(0)
    while spent < budget:
        draws = randoms[trial * _RANDOMS_PER_TRIAL % (len(randoms) - len(patch.lrd) - _RANDOMS_PER_TRIAL) :]

        # 1. Choose a walker. Each has one trial from its own start, and then the best get the most.
        starting = trial < len(walkers.lengths)
        walker = trial if starting else _choose_walker(walkers.lengths, spent / budget, draws[_WALKER])
        if not starting and walkers.lengths[walker] == np.inf:  # nothing has worked yet
            _restart(patch, walkers.positions[walker], draws[_RESTART_ROW])
            starting = True

        # 2. Propose a set of neighbours near it.
        position = walkers.positions[walker]
        length = 0.0 if starting else np.sqrt(dot(position, position))
        shrink = 1.0 if starting else 1.0 - _MAX_SHRINK * draws[_SHRINK] ** 2
        _place_centre(work.centre, position, shrink, _jitter(length, len(position), draws), randoms, trial)
        premium = _MAX_PREMIUM * length * _PREMIUM_RANGE ** draws[_PREMIUM]
        _propose(patch, work.centre, premium, draws[_RANDOMS_PER_TRIAL:], work.members)
        _exclude_avoided(walkers, work.centre, work.exclusions)
        spent += _SCANS_PER_PROPOSAL
        trial += 1

        # A start's own cell comes first, since relaxed steps tend to leave a sparse region for a dense one.
        if starting:
            spent += _move_into_cell(patch, projection, walkers, work, walker, target, 2 * budget - spent)

        # 3. Take relaxed steps, which are DCFO's own: solve with no regard to the cell's bounds, and
        # take the neighbours that are found there.
        steps = _RELAXED_STEPS_AT_START if starting else int64(draws[_RELAX_OR_NOT] < _RELAX_CHANCE)
        promising, scans = _relax(patch, projection, walkers, work, walker, target, randoms, steps, starting)
        spent += scans

        # 4. Solve the cell of those neighbours, again and again while it holds a nearer solution.
        if promising and (_mark_tried(work, randoms, boolean(False)) or starting):
            spent += _move_into_cell(patch, projection, walkers, work, walker, target, 2 * budget - spent)


@kernel
def _new_workspace(walkers: Walkers, k: int) -> _Workspace:
    features = walkers.positions.shape[1]
    return _Workspace(
        np.empty(features),
        np.empty(k, np.int32),
        np.empty((len(walkers.avoided), features + 1)),
        np.zeros(_CELLS_REMEMBERED),
        np.full(len(walkers.lengths), 1.0),
    )


@kernel
def _choose_walker(lengths: Floats, progress: float, draw: float) -> int:
    """A random walker among the best. Fewer count as the best as the budget runs out."""
    best = np.inf
    for length in lengths:
        best = min(best, length)
    walker = int(draw * len(lengths))
    while lengths[walker] > best * (1.0 + (1.0 - progress) ** 2):
        walker = (walker + 1) % len(lengths)
    return walker


@kernel
def _restart(patch: Patch, position: Floats, draw: float) -> None:
    """Put a walker on a random row. The patch's first rows, which are the nearest, are the likeliest."""
    row = int(draw**2 * len(patch.lrd))
    for f in range(len(position)):
        position[f] = patch.offsets[f, row] / patch.box[2, f]


@kernel
def _jitter(length: float, features: int, draws: Floats) -> float:
    """The width of the range within which each of the centre's features is moved at random."""
    if draws[_JITTER_OR_NOT] < _JITTER_CHANCE:
        return _MAX_JITTER * draws[_JITTER_SIZE] * length / np.sqrt(features)
    return 0.0


@kernel
def _place_centre(
    centre: Floats, position: Floats, shrink: float, jitter: float, randoms: Floats, trial: int
) -> None:
    for f in range(len(centre)):
        offset = randoms[(trial * _JITTER_STRIDE + f) % len(randoms)] - 0.5
        centre[f] = shrink * position[f] + jitter * offset


@kernel
def _propose(patch: Patch, centre: Floats, premium: float, randoms: Floats, members: Slots) -> None:
    """Fill `members` with the rows that rank best on distance from the centre plus the premium."""
    ranking = np.empty(len(patch.rest2))
    measure(patch, centre, ranking)
    smallest(ranking, members)
    if premium > 0.0:
        mean_lrd = 0.0
        for member in members:
            mean_lrd += patch.lrd[member] / len(members)
        for i in range(uint64(len(patch.lrd))):
            density = min(patch.lrd[i] / mean_lrd, _MAX_RELATIVE_DENSITY)
            ranking[i] = np.sqrt(ranking[i]) + premium * (density + _PREMIUM_NOISE * randoms[i])
        smallest(ranking, members)


@kernel
def _exclude_avoided(walkers: Walkers, centre: Floats, exclusions: Floats) -> None:
    """For each avoided position, the half-space that touches its ball on the side facing the centre."""
    for i in range(len(exclusions)):
        length2 = 1e-300
        for f in range(len(centre)):
            length2 += (centre[f] - walkers.avoided[i, f]) ** 2
        for f in range(len(centre)):
            exclusions[i, f] = (centre[f] - walkers.avoided[i, f]) / np.sqrt(length2)
        exclusions[i, -1] = dot(walkers.avoided[i], exclusions[i]) + walkers.separation


@kernel
def _mark_tried(work: _Workspace, randoms: Floats, relaxed: bool) -> bool:
    """Remember the proposed neighbours, and say whether they are new. Their order does not matter."""
    signature = 2.0 if relaxed else 1.0
    for member in work.members:
        signature += 2 * np.floor(randoms[member] * 2.0**40)
    place = int(signature) % _CELLS_REMEMBERED
    is_new = work.tried[place] != signature
    work.tried[place] = signature
    return is_new


@kernel
def _frozen_reach_limit(patch: Patch, members: Slots, target: float) -> float:
    """The sum of reachabilities at which the score is the target, if the members' densities stay."""
    lrd_sum = 0.0
    for member in members:
        lrd_sum += patch.lrd[member]
    return target * len(members) * len(members) / lrd_sum


@kernel
def _relax(
    patch: Patch,
    projection: Projection,
    walkers: Walkers,
    work: _Workspace,
    walker: int,
    target: float,
    randoms: Floats,
    steps: int,
    starting: bool,
) -> tuple[bool, int]:
    """Move towards a repair in up to `steps` rough steps, proposing new neighbours after each.

    Return whether the neighbours that it ends with are worth solving for, and the scans that it used.
    """
    spent = 0
    longest = walkers.lengths[walker] * _RELAXED_LENGTH
    for _ in range(steps):
        if not (_mark_tried(work, randoms, boolean(True)) or starting):
            return False, spent
        assumed = _frozen_reach_limit(patch, work.members, target) * work.bias[walker] * _REACH_OPTIMISM
        reach_limit, scans = solve_cell(
            patch, projection, work.members, work.exclusions, assumed, target, longest, boolean(False)
        )
        spent += scans
        if not reach_limit:
            return starting, spent
        _propose(patch, projection.point, 0.0, randoms, work.members)
        spent += 1
    return True, spent


@kernel
def _move_into_cell(
    patch: Patch,
    projection: Projection,
    walkers: Walkers,
    work: _Workspace,
    walker: int,
    target: float,
    budget: int,
) -> int:
    """Move the walker if the cell holds a nearer repair than its own. Returns the scans that it used."""
    solution = projection.point
    frozen_limit = _frozen_reach_limit(patch, work.members, target)
    spent = 0
    while True:
        assumed = frozen_limit * work.bias[walker] * _REACH_OPTIMISM
        longest = walkers.lengths[walker]
        reach_limit, scans = solve_cell(
            patch, projection, work.members, work.exclusions, assumed, target, longest, boolean(True)
        )
        spent += scans
        if not reach_limit:
            return spent
        walkers.lengths[walker] = np.sqrt(dot(solution, solution))
        work.bias[walker] = reach_limit / frozen_limit
        for f in range(len(solution)):
            walkers.positions[walker, f] = solution[f]
        # Only if more was allowed than was assumed does the same cell hold a nearer solution.
        if not reach_limit > assumed or spent >= budget:
            return spent
