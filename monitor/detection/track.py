"""The points that a sensor's records give: the record, its change, its trend and its long-term average."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from explainer.kernels.compiled import Floats, inline_kernel, kernel
from monitor.detection.constants import SPAN, STRIDE

RECORD, CHANGE, TREND, AVERAGE = range(4)


@dataclass(slots=True)
class Observations:
    """Records of one sensor in one mode, with the points that they gave and their scores."""

    mode: int
    points: Floats  # (4, records, columns), from RECORD to AVERAGE; a point that is not known is NaN
    times: Floats  # Unix seconds, or NaN
    scores: Floats  # (views, records), in the order of `VIEWS`; 0 where a view did not score

    def __len__(self) -> int:
        return len(self.times)

    @property
    def rows(self) -> Floats:
        return self.points[RECORD]

    def select(self, records: Any) -> "Observations":
        return Observations(self.mode, self.points[:, records], self.times[records], self.scores[:, records])

    @classmethod
    def unscored(cls, points: Floats, times: Floats | None = None) -> Self:
        count = points.shape[1]
        return cls(0, points, np.full(count, np.nan) if times is None else times, np.empty((0, count)))

    @classmethod
    def join(cls, parts: Sequence["Observations"]) -> "Observations":
        if len(parts) == 1:
            return parts[0]
        return cls(
            parts[0].mode,
            np.concatenate([part.points for part in parts], axis=1),
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.scores for part in parts], axis=1),
        )


class Track(NamedTuple):
    """Where a sensor has just been. Outliers are kept out of it, since they would echo."""

    mode: int = 0
    latest: Floats | None = None  # the points of its latest record; NaN for a value that was not measured
    length: int = 0  # records since it came to this mode
    moment: float = 0.0  # of its latest record: the time or, without one, the count of records
    interval: float = 0.0  # from the record before

    def follow(
        self,
        rows: Floats,
        times: Floats,
        first_number: int,
        mode: int,
        numeric: int,
        unmeasured: Sequence[int] = (),
    ) -> tuple[Floats, "Track"]:
        """The points that the rows give, and the track after them. In another mode it starts afresh.

        A record's number stands in for a time that is NaN.
        """
        goes_on = self.latest is not None and mode == self.mode
        latest = self.latest.copy() if self.latest is not None and goes_on else np.zeros((4, rows.shape[1]))
        length = self.length if goes_on else 0
        points = np.empty((4, *rows.shape))
        unknown = [column for column in unmeasured if column < numeric] if unmeasured else None
        if unknown:
            latest[RECORD, unknown] = np.nan
        moment, interval = _follow(
            rows, times, first_number, self.moment, self.interval, numeric, length, latest, points
        )
        if unknown:
            latest[RECORD, unknown] = np.nan
        return points, Track(mode, latest, length + len(rows), moment, interval)

    def snapshot(self) -> dict[str, Any]:
        return self._asdict()

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)


@inline_kernel
def next_interval(elapsed: float, interval: float) -> tuple[bool, float]:
    """Say whether this wait for a record is a gap, and return the usual interval, which one gap is not."""
    return elapsed > STRIDE * interval, min(elapsed, 2 * interval) or elapsed


@kernel
def _follow(
    rows: Floats,
    times: Floats,
    first_number: int,
    moment: float,
    interval: float,
    numeric: int,
    length: int,
    latest: Floats,
    points: Floats,
) -> tuple[float, float]:
    columns = rows.shape[1]
    for row in range(len(rows)):
        length += 1
        # Plain means at first, so that no early record weighs too much.
        trend_rate = max(2 / (SPAN + 1), 1 / length)
        average_rate = max(2 / (SPAN * SPAN + 1), 1 / length)
        now = first_number + row if np.isnan(times[row]) else times[row]
        is_gap, interval = next_interval(abs(now - moment), interval)
        has_change = length > 1 and not is_gap
        moment = now
        for f in range(columns):
            value = rows[row, f]
            if f < numeric:
                change = value - latest[RECORD, f]
                latest[CHANGE, f] = 0.0 if np.isnan(change) else change
                latest[TREND, f] += trend_rate * (value - latest[TREND, f])
                latest[AVERAGE, f] += average_rate * (value - latest[AVERAGE, f])
            else:
                has_change = has_change and value == latest[RECORD, f]
                latest[CHANGE, f] = latest[TREND, f] = latest[AVERAGE, f] = value
            latest[RECORD, f] = value
        for f in range(columns):
            points[RECORD, row, f] = latest[RECORD, f]
            points[CHANGE, row, f] = latest[CHANGE, f] if has_change else np.nan
            points[TREND, row, f] = latest[TREND, f] if length >= SPAN else np.nan
            points[AVERAGE, row, f] = latest[AVERAGE, f] if length >= SPAN else np.nan
    return moment, interval
