"""Choosing which of a stretch of history to learn from."""

import numpy as np

from explainer.compiled import Floats
from explainer.scan import LANES, squared_distances
from monitor.detection.calibration import noise_margin
from monitor.detection.scales import robust_scale
from monitor.detection.trail import SPAN, trends_of

FAULTY_SHARE = 0.15
"""Rows that stand apart are taken for faults while they are fewer than this, and for a mode beyond it."""

_GOLDEN = 0.6180339887498949


def priority(position: int | np.ndarray) -> float | Floats:
    """Keeping the lowest thins a sequence evenly, without falling into step with any cycle in it."""
    return position * _GOLDEN % 1


def thinned(rows: Floats, count: int) -> Floats:
    return rows[np.sort(np.argsort(priority(np.arange(len(rows))))[:count])]


def steady_trends(rows: Floats, sensors: np.ndarray, numeric: int) -> Floats:
    trends = _trends(rows, sensors, numeric)
    return trends[~np.isnan(trends[:, 0])]


def without_faults(rows: Floats, sensors: np.ndarray, numeric: int) -> tuple[Floats, np.ndarray]:
    """Drops rows that stand apart, and then stretches whose trend does."""
    if len(rows) < 3 * SPAN:
        return rows, sensors
    keep = ~_stand_apart(rows[:, :numeric], robust_scale(rows[:, :numeric]))
    rows, sensors = rows[keep], sensors[keep]
    trends = _trends(rows, sensors, numeric)[:, :numeric]
    steady = np.flatnonzero(~np.isnan(trends[:, 0]))
    if len(steady) < 10 * SPAN:
        return rows, sensors
    scale = np.maximum(robust_scale(trends[steady]), robust_scale(rows[:, :numeric])) / 2
    keep = np.ones(len(rows), bool)
    keep[steady[_stand_apart(trends[steady], scale)]] = False
    return rows[keep], sensors[keep]


def _trends(rows: Floats, sensors: np.ndarray, numeric: int) -> Floats:
    """`trends_of`, for sensors given by name."""
    return trends_of(rows, np.unique(sensors, return_inverse=True)[1], numeric)


def _stand_apart(rows: Floats, scale: Floats) -> np.ndarray:
    """By the distance to the nearest 15% of the rows: LOF's own k would let a cluster of faults hide."""
    columns = np.full((len(scale), -(-len(rows) // LANES) * LANES), np.inf)
    columns[:, : len(rows)] = rows.T
    landmarks = np.ascontiguousarray(thinned(rows, 128))
    d2 = np.array([squared_distances(columns, 1 / scale, len(scale), x)[: len(rows)] for x in landmarks])
    rank = int(FAULTY_SHARE * len(landmarks))
    reach = np.sqrt(np.partition(d2.T.copy(), rank, axis=1)[:, rank])
    usual, upper, most = np.quantile(reach, [0.5, 0.75, 1 - FAULTY_SHARE])
    beyond_noise = (1 + noise_margin(len(scale))) * max(usual, 1.3)
    beyond_own_tail = usual + 6 * (upper - usual)
    return reach > max(beyond_noise, beyond_own_tail, most)
