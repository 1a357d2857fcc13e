"""Counts each feature's repeats and gaps, and marks the features whose run is far beyond their usual one."""

import numpy as np

from explainer.kernels.compiled import Floats, in_place_kernel, inline_kernel

# The columns of a table of counts, which has a row for each feature.
SUSPICION = 0
LAST = 1  # its latest value
REPEATS = 2  # of that value
GAP = 3  # records since its latest value
AT_REST = 4  # 1 if the latest value is one at which a machine may well stay
READINGS = 5
CHANGES = 6
LONGEST_REPEATS = 7
LONGEST_GAP = 8
MEAN_REPEATS = 9
MEAN = 10
DEVIATION = 11  # the mean distance from the mean
LOW = 12
HIGH = 13
_COLUMNS = 14

# The values of SUSPICION.
HEALTHY, DOUBTFUL, STUCK, MISSING = range(4)  # doubtful: it may be stuck, but it is too early to say so

SHORTEST_RUN = 20
"""Records. No shorter run of repeats or gaps is a loss."""

_TIMES_THE_LONGEST = 4
_SHORTEST_DOUBTFUL_RUN = 4
_UNLIKELY = 1e-9  # the chance of a doubtful run, if repeats were independent
_FADING = 0.9998  # of the longest runs, at each reading
_CHANGES_TO_JUDGE = 50
_AVERAGED_CHANGES = 200
_FAR = 5  # mean distances from the mean


def new_counts(features: int) -> Floats:
    counts = np.zeros((features, _COLUMNS))
    counts[:, LAST] = np.nan
    counts[:, LOW] = np.inf
    counts[:, HIGH] = -np.inf
    return counts


def without_runs(counts: Floats) -> Floats:
    """What the counts say of the features' nature, for another stream of the same sensor."""
    counts = counts.copy()
    counts[:, [SUSPICION, REPEATS, GAP]] = 0
    return counts


@inline_kernel
def _limit(longest: float) -> float:
    return max(SHORTEST_RUN, _TIMES_THE_LONGEST * longest)


@inline_kernel
def _after_loss(longest: float) -> float:
    """Each loss doubles the limit, so that a feature which comes and goes does not keep paging."""
    return 2 * _limit(longest) / _TIMES_THE_LONGEST


@inline_kernel
def _count_change(counts: Floats, f: int, value: float) -> None:
    counts[f, CHANGES] += 1
    rate = 1 / min(counts[f, CHANGES], _AVERAGED_CHANGES)
    if counts[f, SUSPICION] == STUCK:
        counts[f, LONGEST_REPEATS] = _after_loss(counts[f, LONGEST_REPEATS])
    elif not counts[f, AT_REST]:
        counts[f, LONGEST_REPEATS] = max(_FADING * counts[f, LONGEST_REPEATS], counts[f, REPEATS])
        counts[f, MEAN_REPEATS] += rate * (counts[f, REPEATS] - counts[f, MEAN_REPEATS])
    distance = abs(value - counts[f, MEAN])
    # Off, saturated, or far from its usual level: the last is for the detector to judge.
    at_limit = value == counts[f, LOW] or value == counts[f, HIGH]
    counts[f, AT_REST] = value == 0 or at_limit or distance > _FAR * counts[f, DEVIATION]
    counts[f, MEAN] += rate * (value - counts[f, MEAN])
    if counts[f, CHANGES] > 1:
        counts[f, DEVIATION] += rate * (distance - counts[f, DEVIATION])
    counts[f, LOW] = min(counts[f, LOW], value)
    counts[f, HIGH] = max(counts[f, HIGH], value)
    counts[f, LAST] = value
    counts[f, REPEATS] = 0


@inline_kernel
def _suspicion(counts: Floats, f: int, value: float, is_number: bool, holds: bool) -> int:
    if value != value:
        counts[f, GAP] += 1
        # Where only changes are reported, a state or a machine at rest has nothing to report.
        may_be_quiet = holds and (not is_number or counts[f, LAST] == 0)
        limit = _limit(counts[f, LONGEST_GAP])
        if counts[f, GAP] >= limit and counts[f, READINGS] >= SHORTEST_RUN and not may_be_quiet:
            return MISSING
        return int(counts[f, SUSPICION])
    counts[f, READINGS] += 1
    if counts[f, SUSPICION] == MISSING:
        counts[f, LONGEST_GAP] = _after_loss(counts[f, LONGEST_GAP])
    else:
        counts[f, LONGEST_GAP] = max(_FADING * counts[f, LONGEST_GAP], counts[f, GAP])
    counts[f, GAP] = 0
    if value != counts[f, LAST]:
        _count_change(counts, f, value)
        return HEALTHY
    counts[f, REPEATS] += 1
    is_noisy = is_number and counts[f, CHANGES] >= _CHANGES_TO_JUDGE and counts[f, MEAN_REPEATS] < 1
    longest = counts[f, LONGEST_REPEATS]
    if not is_noisy or counts[f, AT_REST] or counts[f, REPEATS] < max(_SHORTEST_DOUBTFUL_RUN, 2 * longest):
        return HEALTHY
    if counts[f, REPEATS] >= _limit(longest):
        return STUCK
    chance_of_repeat = counts[f, MEAN_REPEATS] / (1 + counts[f, MEAN_REPEATS])
    return DOUBTFUL if chance_of_repeat ** counts[f, REPEATS] < _UNLIKELY else HEALTHY


@in_place_kernel
def count(counts: Floats, x: Floats, numeric: int, holds: bool) -> bool:
    """Count a record, which has NaN for each gap. Returns whether any feature is under suspicion."""
    suspected = False
    for f in range(len(x)):
        counts[f, SUSPICION] = _suspicion(counts, f, x[f], f < numeric, holds)
        suspected |= counts[f, SUSPICION] != HEALTHY
    return suspected


@in_place_kernel
def count_all(counts: Floats, rows: Floats, numeric: int) -> int:
    """As `count` for whole records. It stops after the first suspicion, and returns that row."""
    for row in range(len(rows)):
        if count(counts, rows[row], numeric, False):
            return row
    return len(rows)
