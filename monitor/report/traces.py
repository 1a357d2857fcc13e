"""The readings around an incident of any length, in a bounded number of points."""

import math
from typing import Any

import numpy as np

from connectors.events import Alert
from explainer.kernels.compiled import Floats
from monitor.detection.detector import ScoredPoint
from monitor.features.kinds import Kinds
from monitor.features.values import as_number
from monitor.report.axis import Position, axis, rounded

_CAPACITY = 256


class Traces:
    """An incident's readings, as points with each feature's lowest and highest value in `stride` records."""

    def __init__(self) -> None:
        self._points: list[tuple[Position, Floats, Floats]] = []
        self._last: Position | None = None
        self._records = 0
        self._stride = 1

    def resume(self, points: list[tuple[Position, Floats, Floats]], stride: int) -> None:
        """Start from the points of earlier traces."""
        self._points = points
        self._last = points[-1][0]
        self._records = len(points) * stride
        self._stride = stride

    def add(self, position: Position, reading: Floats) -> None:
        points = self._points
        if self._records % self._stride == 0 and len(points) >= _CAPACITY:
            points[:] = [
                (start, np.fmin(low, next_low), np.fmax(high, next_high))
                for (start, low, high), (_, next_low, next_high) in zip(
                    points[::2], points[1::2], strict=True
                )
            ]
            self._stride *= 2
        if self._records % self._stride:
            start, low, high = points[-1]
            points[-1] = start, np.fmin(low, reading), np.fmax(high, reading)
        else:
            points.append((position, reading, reading))
        self._records += 1
        self._last = position

    def describe_axis(self) -> dict[str, Any]:
        """Describe the x axis: the place where each point starts, and then where the last one ends."""
        assert self._last
        return {"stride": self._stride, **axis([*(point[0] for point in self._points), self._last])}

    def describe(self, column: int) -> dict[str, Any]:
        low = rounded(np.array([point[1][column] for point in self._points]))
        if self._stride == 1:
            return {"low": low, "high": None}
        return {"low": low, "high": rounded(np.array([point[2][column] for point in self._points]))}


def own_reading(alert: Alert, scored: ScoredPoint, kinds: Kinds) -> Floats:
    """Return the record's own values, even where another view was scored.

    That view's values stand in for those that the record does not give.
    """
    if scored.view == "record":
        return scored.x
    reading = np.array(scored.x)
    for column, name in enumerate(list(alert.scored)[: scored.index.numeric]):
        number = as_number(alert.record.get(name))
        if number is not None and not math.isnan(number) and name not in (*kinds.by_name, *alert.filled):
            reading[column] = number
    return reading
