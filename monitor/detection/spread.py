"""How far each feature normally moves, from a summary of each block of a mode's history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats, kernel
from monitor.detection import constants as c
from monitor.detection.columns import Columns
from monitor.detection.resolution import SMALLEST
from monitor.detection.track import CHANGE, Observations

MEAN, VARIANCE, RANGE, LARGEST_CHANGE = range(4)

# For Gaussian noise, that mean of the ranges and that of the largest changes, in deviations of each.
_GAUSSIAN_RANGE = 4.0
_GAUSSIAN_CHANGE = 2.4


class Spread(NamedTuple):
    """How a mode's history varies. Each array has a value for each numeric feature."""

    level: Floats  # the standard deviation, or more if there is a heavy tail
    noise: Floats  # the same, within a block
    trend: Floats  # the deviation of the blocks' means
    change: Floats  # as the level, of the steps from record to record
    movement: Floats  # the level over an eighth of the history: less, for a feature that drifts
    wandering: Floats  # 0 for one that has crossed its range many times, and 1 for one that is on its way
    unproven: Floats  # the same, fading as the history grows long enough to have shown any range


def summarise(blocks: Sequence[Observations], numeric: int) -> Floats:
    """(blocks, 4, columns), from MEAN to LARGEST_CHANGE. The categories are each block's last."""
    summaries = np.empty((len(blocks), 4, blocks[0].points.shape[2]))
    for position, block in enumerate(blocks):
        _summarise(block.rows, block.points[CHANGE], numeric, summaries[position])
    return summaries


def measure_spread(summaries: Floats, records: Floats, columns: Columns) -> Spread:
    """From (blocks, 4, columns) in the order of time, when each feature has shown so many records."""
    means = columns.values(summaries[:, MEAN])
    means = means - means[0]
    means -= means.mean(axis=0)
    blocks = summaries[:, :, : columns.numeric]
    between_blocks = np.square(means).mean(axis=0)
    variance = between_blocks + blocks[:, VARIANCE].mean(axis=0)
    # A feature that cycles, or has crossed its range often, is unlike itself at one of these lags.
    longest = -(-len(means) // c.SLOW)
    lags = {-(-longest // 2**halvings) for halvings in range(longest.bit_length())} - {len(means)}
    at_lags = [np.square(means[lag:] - means[:-lag]).mean(axis=0) / 2 for lag in lags]
    slow = between_blocks - np.max(at_lags, axis=0) if lags else 0.0
    share = np.clip(slow / np.maximum(variance, SMALLEST**2), 0.0, 1.0)
    noise = _tail_mean(blocks[:, RANGE]) / _GAUSSIAN_RANGE
    level = np.maximum(np.sqrt(variance), noise)
    wandering = np.minimum(share / c.FULL_WANDERING, 1.0)
    return Spread(
        level=level,
        noise=noise,
        trend=np.sqrt(between_blocks),
        change=_tail_mean(blocks[:, LARGEST_CHANGE]) / _GAUSSIAN_CHANGE,
        movement=level * np.sqrt(1 - share),
        wandering=wandering,
        unproven=wandering / (1 + (records[: columns.numeric] / c.PROVEN_AFTER) ** 2),
    )


def deviation(rows: Floats) -> Floats:
    """The standard deviation. It is exactly 0 for a constant feature, whatever its value."""
    return (rows - rows[0]).std(axis=0) if len(rows) else np.zeros(rows.shape[1])


def _tail_mean(sizes: Floats) -> Floats:
    largest = np.maximum(sizes.max(axis=0), SMALLEST)  # divided out, or the powers would overflow
    return largest * ((sizes / largest) ** c.TAIL_POWER).mean(axis=0) ** (1 / c.TAIL_POWER)


@kernel
def _summarise(rows: Floats, changes: Floats, numeric: int, summary: Floats) -> None:
    count, columns = rows.shape
    for f in range(columns):
        last = rows[count - 1, f]  # taken off, so that a constant has no variance at all
        total = squares = low = high = largest = 0.0
        for row in range(count):
            value = rows[row, f] - last
            total += value
            squares += value * value
            low = min(low, value)
            high = max(high, value)
            if abs(changes[row, f]) > largest:  # which NaN is not
                largest = abs(changes[row, f])
        summary[MEAN, f] = last + total / count if f < numeric else last
        summary[VARIANCE, f] = max(squares / count - (total / count) ** 2, 0.0)
        summary[RANGE, f] = high - low
        summary[LARGEST_CHANGE, f] = largest
