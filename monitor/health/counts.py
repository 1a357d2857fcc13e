"""Counts each feature's runs of repeats, gaps and tiny steps, and marks those far beyond the usual ones."""

import numpy as np

from explainer.kernels.compiled import Floats, inline_kernel, kernel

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
# Steps between readings are averaged a block at a time. A block's mean step is its "noise".
BLOCK_STEPS = 14  # in the present block
BLOCK_SUM = 15  # of their sizes
BLOCKS = 16  # that LOWEST_NOISE has been learned from
LOWEST_NOISE = 17
LAST_NOISE = 18  # of the block before. inf if that followed a quiet or flat one, and so is not to be learned
QUIET_RUN = 19  # steps in the latest quiet blocks
LONGEST_QUIET = 20
IS_QUIET = 21  # 1 while that run is long enough to be a loss
_COLUMNS = 22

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

_BLOCK = 20  # steps
_BLOCKS_TO_JUDGE = 8
_SHORTEST_QUIET_RUN = 3 * _BLOCK  # so that the two ends of a run of repeats do not make one
_QUIET = 0.25  # of the lowest noise. The noise is back at twice this
_SAME_LEVEL = 2  # mean distances from the mean


def new_counts(features: int) -> Floats:
    counts = np.zeros((features, _COLUMNS))
    counts[:, LAST] = np.nan
    counts[:, [LOW, LOWEST_NOISE]] = np.inf
    counts[:, HIGH] = -np.inf
    return counts


def without_runs(counts: Floats) -> Floats:
    """Copy the counts without their present runs.

    What is left tells of the features' nature, for another stream of the same sensor.
    """
    counts = counts.copy()
    counts[:, [SUSPICION, REPEATS, GAP, LAST_NOISE, QUIET_RUN, IS_QUIET]] = 0
    return counts


def accept_quiet(counts: Floats, f: int) -> None:
    """End the feature's quiet run, and have the noise of its last block count as usual."""
    counts[f, LOWEST_NOISE] = counts[f, LAST_NOISE]
    counts[f, [QUIET_RUN, IS_QUIET]] = 0


@inline_kernel
def _limit(longest: float) -> float:
    return max(SHORTEST_RUN, _TIMES_THE_LONGEST * longest)


@inline_kernel
def _after_loss(longest: float) -> float:
    """Return the longest run to remember after a loss, which doubles the limit.

    So a feature that comes and goes does not keep paging.
    """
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
def _is_noisy(counts: Floats, f: int) -> bool:
    return bool(counts[f, CHANGES] >= _CHANGES_TO_JUDGE and counts[f, MEAN_REPEATS] < 1)


@inline_kernel
def _learn_noise(counts: Floats, f: int, noise: float) -> None:
    """Learn from the block before this one. A block next to a quiet or flat one may be partly so itself."""
    before = 0.0 if counts[f, QUIET_RUN] else counts[f, LAST_NOISE]
    if noise > 0 and 0 < before < np.inf:
        counts[f, LOWEST_NOISE] = min(counts[f, LOWEST_NOISE] / _FADING**_BLOCK, before)
        counts[f, BLOCKS] += 1
    counts[f, LAST_NOISE] = np.inf if noise > 0 and before == 0 else noise


@inline_kernel
def _is_quiet_block(counts: Floats, f: int, noise: float, value: float) -> bool:
    """Say whether the block that ends with `value` has far less noise than any before, at the usual level."""
    bound = _QUIET * counts[f, LOWEST_NOISE]
    if counts[f, IS_QUIET]:
        return bool(noise < 2 * bound)
    # A flat block is for the count of repeats to judge.
    if not (0 < noise < bound and counts[f, BLOCKS] >= _BLOCKS_TO_JUDGE and _is_noisy(counts, f)):
        return False
    # At another level, the machine has stopped or is in a quieter mode, whose noise is then learned.
    is_being_learned = counts[f, QUIET_RUN] == 0 and 0 < counts[f, LAST_NOISE] < bound
    return bool(not is_being_learned and abs(value - counts[f, MEAN]) <= _SAME_LEVEL * counts[f, DEVIATION])


@inline_kernel
def _judge_block(counts: Floats, f: int, noise: float, value: float) -> None:
    """Extend the feature's run of quiet blocks, or end it and learn this block's noise."""
    limit = max(_SHORTEST_QUIET_RUN, _TIMES_THE_LONGEST * counts[f, LONGEST_QUIET])
    if _is_quiet_block(counts, f, noise, value):
        counts[f, QUIET_RUN] += _BLOCK
        counts[f, IS_QUIET] = counts[f, QUIET_RUN] >= limit
        counts[f, LAST_NOISE] = noise
        return
    # As with repeats, each loss doubles the limit.
    run = 2 * limit / _TIMES_THE_LONGEST if counts[f, IS_QUIET] else counts[f, QUIET_RUN]
    counts[f, LONGEST_QUIET] = max(_FADING**_BLOCK * counts[f, LONGEST_QUIET], run)
    _learn_noise(counts, f, noise)
    counts[f, QUIET_RUN] = 0
    counts[f, IS_QUIET] = 0


@inline_kernel
def _count_step(counts: Floats, f: int, value: float) -> None:
    """Add the step from the last reading to the present block, and judge the block once it is full."""
    step = abs(value - counts[f, LAST])
    if step != step:
        return
    if counts[f, IS_QUIET]:
        step = min(step, counts[f, LOWEST_NOISE])  # one spike is not the noise coming back
    counts[f, BLOCK_SUM] += step
    counts[f, BLOCK_STEPS] += 1
    if counts[f, BLOCK_STEPS] == _BLOCK:
        _judge_block(counts, f, counts[f, BLOCK_SUM] / _BLOCK, value)
        counts[f, BLOCK_SUM] = 0
        counts[f, BLOCK_STEPS] = 0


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
    is_noisy = is_number and _is_noisy(counts, f)
    longest = counts[f, LONGEST_REPEATS]
    if not is_noisy or counts[f, AT_REST] or counts[f, REPEATS] < max(_SHORTEST_DOUBTFUL_RUN, 2 * longest):
        return HEALTHY
    if counts[f, REPEATS] >= _limit(longest):
        return STUCK
    chance_of_repeat = counts[f, MEAN_REPEATS] / (1 + counts[f, MEAN_REPEATS])
    return DOUBTFUL if chance_of_repeat ** counts[f, REPEATS] < _UNLIKELY else HEALTHY


@kernel
def count(counts: Floats, x: Floats, numeric: int, holds: bool) -> bool:
    """Count a record, which has NaN for each gap. Returns whether any feature is under suspicion."""
    suspected = False
    for f in range(len(x)):
        if f < numeric:
            _count_step(counts, f, x[f])
        counts[f, SUSPICION] = _suspicion(counts, f, x[f], f < numeric, holds)
        suspected |= counts[f, SUSPICION] != HEALTHY or counts[f, IS_QUIET] != 0
    return suspected


@kernel
def count_all(counts: Floats, rows: Floats, numeric: int) -> int:
    """Count whole records as `count` does, up to the first suspicion.

    Return that row, or the number of rows if there is none.
    """
    for row in range(len(rows)):
        if count(counts, rows[row], numeric, False):
            return row
    return len(rows)
