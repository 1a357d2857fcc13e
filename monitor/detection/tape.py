"""A sensor's recent signal, as the means of short segments."""

from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats, kernel
from monitor.detection import constants as c
from monitor.detection.track import next_interval

_TAKEN, _MOMENT, _INTERVAL = range(3)  # of the open segment: its records so far, and the clock


class Tape:
    """The means of consecutive segments of `SEGMENT` records. One with an outlier or a gap in it is NaN."""

    def __init__(self, features: int) -> None:
        self.count = 0  # of all the segments that it has had
        self._segments = np.empty((0, features))  # with spare rows at the end
        self._length = 0
        self._unusual: list[list[int]] = []  # ranges of segments' numbers that must not be learned
        self._sums = np.zeros(features)
        self._open = np.zeros(3)

    def __len__(self) -> int:
        return self._length

    @property
    def first_number(self) -> int:
        return self.count - self._length

    @property
    def interval(self) -> float:
        """The usual seconds between records; 0 if they have no times."""
        return self._open.item(_INTERVAL)

    def segments(self) -> Floats:
        return self._segments[: self._length]

    def normal(self) -> Floats:
        """Return the segments, with NaN for those of unusual courses."""
        normal = self.segments().copy()
        for start, stop in self._unusual:
            normal[max(start - self.first_number, 0) : stop - self.first_number] = np.nan
        return normal

    def add(self, rows: Floats, times: Floats) -> None:
        if (needed := self._length + len(rows) // c.SEGMENT + 1) > len(self._segments):
            self._segments = np.resize(self._segments, (needed + c.MEASURED, len(self._sums)))
        added = _add(rows, times, c.SEGMENT, self._sums, self._open, self._segments[self._length :])
        self._length += added
        self.count += added

    def peek(self, rows: Floats, times: Floats, earlier: int) -> tuple[Floats, int, np.ndarray]:
        """Return so many of the latest segments and those that the rows would add, without adding them.

        Also the number of the first, and for each the position of the row that ends it, or less than 0.
        """
        old = self.segments()[-earlier:]
        ahead = np.concatenate([old, np.empty((len(rows) // c.SEGMENT + 1, len(self._sums)))])
        added = _add(rows, times, c.SEGMENT, self._sums.copy(), self._open.copy(), ahead[len(old) :])
        first_end = c.SEGMENT - 1 - int(self._open[_TAKEN])
        last_rows = first_end + c.SEGMENT * np.arange(-len(old), added)
        return ahead[: len(old) + added], self.count - len(old), last_rows

    def spoil(self) -> None:
        """Make the open segment NaN, so that no course spans this moment."""
        self._sums[:] = np.nan

    def mark_unusual(self, segments: int) -> None:
        """Keep so many of the latest segments from being learned."""
        start = self.count - segments
        if self._unusual and start <= self._unusual[-1][1]:
            start = min(start, self._unusual.pop()[0])
        self._unusual.append([start, self.count])

    def keep_last(self, count: int) -> None:
        self._segments = self.segments()[max(self._length - count, 0) :].copy()
        self._length = len(self._segments)
        self._unusual = [each for each in self._unusual if each[1] > self.first_number]

    def snapshot(self) -> dict[str, Any]:
        return {
            "segments": self.segments().copy(),
            "count": self.count,
            "unusual": [*map(list, self._unusual)],
            "sums": self._sums.copy(),
            "open": self._open.copy(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._segments = np.array(state["segments"])
        self._length = len(self._segments)
        self.count = state["count"]
        self._unusual = [*map(list, state["unusual"])]
        self._sums = np.array(state["sums"])
        self._open = np.array(state["open"])


@kernel
def _add(rows: Floats, times: Floats, size: int, sums: Floats, state: Floats, out: Floats) -> int:
    """Add rows to the open segment, write the mean of each that closes, and return how many did."""
    added = 0
    for row in range(len(rows)):
        is_gap = False
        if not np.isnan(times[row]):
            is_gap, state[_INTERVAL] = next_interval(abs(times[row] - state[_MOMENT]), state[_INTERVAL])
            state[_MOMENT] = times[row]
        for f in range(len(sums)):
            sums[f] += np.nan if is_gap else rows[row, f]
        state[_TAKEN] += 1
        if state[_TAKEN] == size:
            for f in range(len(sums)):
                out[added, f] = sums[f] / size
                sums[f] = 0.0
            state[_TAKEN] = 0
            added += 1
    return added
