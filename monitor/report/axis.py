"""Numbers as the page gets them: short, and placed by time wherever time is in order."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats

_DISORDERLY = 0.1  # the share of places that may be out of order, or have no time, on an axis of time


class Position(NamedTuple):
    """Where a record stands in the stream."""

    row: int
    time: float | None


def axis(positions: Sequence[Position]) -> dict[str, Any]:
    """Place records that arrived in this order along the x axis. A late one is drawn where it arrived."""
    times = np.array([position.time for position in positions], np.float64)
    latest = np.fmax.accumulate(times)
    timed = latest[-1] > latest[0] and np.mean(times != latest) <= _DISORDERLY
    if not timed:
        return {"timed": False, "origin": 0, "x": [position.row for position in positions]}
    return {"timed": True, "origin": float(latest[0]), "x": _plain(np.round(latest - latest[0], 3))}


def rounded(values: Floats) -> list[float]:
    """Round the values to as many digits as it takes to draw them, whatever their offset and unit."""
    ordered = np.sort(values)
    quarter = len(values) // 4
    detail = (ordered[-1 - quarter] - ordered[quarter]) / 100 or (ordered[-1] - ordered[0]) / 1000
    if not detail:
        return _plain(values)
    decimals = -math.floor(math.log10(detail))
    return _plain([round(value, decimals) for value in values.tolist()])


def short(score: float) -> float:
    return float(f"{score:.3g}")


def _plain(values: Floats | list[float]) -> list[float]:
    """Turn whole numbers into ints, so that they lose their ".0"."""
    return [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in map(float, values)]
