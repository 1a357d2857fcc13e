"""The threshold that a view earns from its history of quiet."""

from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

BLOCK = 30
"""Records in a block. A sensor is learned a block at a time, and a block without an outlier is calm."""

_BLOCKS_KEPT = 300
_PRIOR_PEAKS = (1.0,) * 20
"""The history that a view starts with, so that a few blocks cannot decide its threshold."""

NOT_QUIET = 0.0
"""In place of a peak: a block that was part of an episode, or ended one that was a fault."""

STRONG = 2.5
"""A score that is this many margins above 1 is a strong fault, which never raises the threshold."""

SENSITIVITIES = {"low": 1.5, "normal": 1.0, "high": 0.7}
"""What each multiplies the threshold's margin over 1 by."""

_PRIOR_DISTANCE = 1.8  # scaled units beyond the usual distance between neighbours
_MOST_PRIOR_MARGIN = 3.0
_HIGH = 0.95
_EARNED_SHARE = 0.62


class Earned(NamedTuple):
    """What a view's history of peaks gives."""

    margin: float  # added to the prior: more if the peaks are high, or vary widely
    high_peak: float  # the score that one quiet block in twenty reaches


def prior_margin(floor: float) -> float:
    """The least threshold, less 1. Distances concentrate as features are added, so it must shrink."""
    return min(_PRIOR_DISTANCE / floor, _MOST_PRIOR_MARGIN)


class Peaks:
    """The highest score of each of a view's latest blocks. Operators count incidents, and not records."""

    def __init__(self, peaks: Iterable[float] = _PRIOR_PEAKS) -> None:
        self.in_turn = deque(peaks, _BLOCKS_KEPT)
        self._ordered = sorted(self.in_turn)

    def add(self, peak: float) -> None:
        if len(self.in_turn) == _BLOCKS_KEPT:
            del self._ordered[bisect_left(self._ordered, self.in_turn[0])]
        self.in_turn.append(peak)
        insort(self._ordered, peak)

    def earned(self) -> Earned:
        ordered = self._ordered
        first_quiet = bisect_right(ordered, NOT_QUIET)
        quiet = len(ordered) - first_quiet
        if quiet < first_quiet:  # a key that alerts most of the time has earned nothing
            return Earned(0.0, 1.0)
        high = ordered[first_quiet + round(_HIGH * (quiet - 1))]
        middle = ordered[first_quiet + quiet // 2]
        return Earned(_EARNED_SHARE * (high * (high / middle) ** 0.5 - 1), high)
