"""Whether a feature follows the time of day or of the week."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats

_HOUR = 3600
_LEAST_PERIODS = 3
_LEAST_SHARE = 0.5  # of the variance that the other periods must predict
_LEAST_LEFT = 0.02  # of the variance once drift is taken out, for a cycle in that to matter
_LEAST_GAIN = 0.15  # of a week's share over a day's


class Season(NamedTuple):
    """A cycle, and how much of a feature's variance it explains."""

    name: str
    share: float


def season_of(times: Sequence[float], values: Sequence[float]) -> Season | None:
    hours = ((np.array(times) - min(times)) // _HOUR).astype(np.int64)
    if not 24 * _LEAST_PERIODS - 6 <= hours.max() < 10**6:
        return None
    readings = np.array(values)
    readings = np.clip(readings, *np.quantile(readings, [0.01, 0.99]))  # so that a few spikes decide nothing
    day = _predicted_share(hours, readings, 24)
    week = _predicted_share(hours, readings, 7 * 24)
    if week >= max(_LEAST_SHARE, day + _LEAST_GAIN):
        return Season("week", week)
    return Season("day", day) if day >= _LEAST_SHARE else None


def _predicted_share(hours: np.ndarray, values: Floats, period: int) -> float:
    """How well each period is predicted by the same hours of all the others. Slow drift does not count."""
    if hours.max() < (_LEAST_PERIODS - 0.25) * period:
        return 0.0
    # Less the mean of the period around each reading, where the sample has all of that.
    window = np.ones(period)
    totals = np.convolve(np.bincount(hours, values), window, "same")
    counts = np.convolve(np.bincount(hours), window, "same")
    inner = (hours >= period // 2) & (hours <= hours.max() - period // 2)
    spread = values.var()
    values = (values - totals[hours] / counts[hours])[inner]
    hours = hours[inner]
    if not len(values) or values.var() <= _LEAST_LEFT * spread:
        return 0.0
    slot = hours % period
    others = np.bincount(slot)[slot] - np.bincount(hours)[hours]
    predicted = (np.bincount(slot, values)[slot] - np.bincount(hours, values)[hours]) / np.maximum(others, 1)
    profile = np.bincount(slot, values, period) / np.maximum(np.bincount(slot, minlength=period), 1)
    if _is_shorter_cycle(profile):
        return 0.0
    return float(1 - np.mean((values - predicted) ** 2) / values.var())


def _is_shorter_cycle(profile: Floats) -> bool:
    """Tell whether a profile also repeats after a half or a third of its period.

    A machine that cycles every four hours also repeats daily, but does not go by the clock.
    """
    shifts = (len(profile) // 2, len(profile) // 3)
    return any(np.mean((profile - np.roll(profile, shift)) ** 2) < 0.2 * profile.var() for shift in shifts)
