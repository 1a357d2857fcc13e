"""Sorting a stretch of records into modes and blocks, and leaving out its faults."""

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.resolution import resolution, steps
from monitor.detection.spacing import distances_to_nth
from monitor.detection.spread import deviation
from monitor.detection.stretch import Stretch, thinned
from monitor.detection.track import Observations, Track


def as_blocks(stretch: Stretch, members: np.ndarray, numeric: int) -> list[Observations]:
    """The points that these rows of the stretch would have given, each sensor's in blocks of their own."""
    blocks = {}
    for sensor in dict.fromkeys(stretch.sensors[members].tolist()):
        own = np.flatnonzero(stretch.sensors == sensor)
        kept = np.flatnonzero(members[own])
        times = stretch.times[own[kept]]
        moments = np.where(np.isnan(times), kept + 1, times)  # the rows that were left out make gaps
        points, _ = Track().follow(stretch.rows[own[kept]], moments, 1, 0, numeric)
        seen = Observations.unscored(points, times)
        for start in range(0, len(kept), c.BLOCK):
            blocks[own[kept[start]]] = seen.select(slice(start, start + c.BLOCK))
    return [blocks[position] for position in sorted(blocks)]


def split_modes(values: Floats, fewest: int) -> np.ndarray:
    """Each row's mode, numbered from 0. Modes lie a clear gap apart in some feature."""
    modes = np.zeros(len(values), np.int64)
    mode = 0
    while mode <= modes.max() < c.MOST_MODES - 1:
        members = np.flatnonzero(modes == mode)
        gaps = [_widest_gap(column, fewest) for column in values[members].T]
        feature = max(range(len(gaps)), key=lambda f: gaps[f][0])
        if gaps[feature][0]:
            modes[members[values[members, feature] > gaps[feature][1]]] = modes.max() + 1
        else:
            mode += 1
    return modes


def _widest_gap(values: Floats, fewest: int) -> tuple[float, float]:
    """How clear the clearest gap is that has so many values on each side, and its middle; 0 if none is.

    Values that cross a gap more than once in a trend's span are flicker, and not two modes.
    """
    ordered = np.sort(values)
    across = 1 + min(int(c.IN_TRANSIT * len(values)), fewest // 2)
    side = max(fewest // 2, 1)
    lower = np.arange(
        max(fewest - 1 - across // 2, side), len(values) - max(fewest + across // 2, across + side + 1) + 1
    )
    step = steps(ordered[None]).item()
    if not len(lower) or not step:
        return 0.0, 0.0
    upper = lower + across
    widths = np.maximum(ordered[lower] - ordered[lower - side], ordered[upper + side] - ordered[upper])
    clearness = (ordered[upper] - ordered[lower]) / np.maximum(widths, step)
    best = clearness.argmax()
    middle = (ordered[lower[best]] + ordered[upper[best]]) / 2
    crossings = np.count_nonzero(np.diff(values > middle))
    is_gap = clearness[best] > c.CLEAR_GAP and crossings * c.SPAN <= len(values)
    return (float(clearness[best]), float(middle)) if is_gap else (0.0, 0.0)


def stand_apart(values: Floats) -> np.ndarray:
    """Which rows are faults, by the distance to the nearest 15%: LOF's own k would let a cluster hide."""
    if len(values) < 3 * c.SPAN:
        return np.zeros(len(values), bool)
    landmarks = thinned(values, 2 * c.MEASURED)
    reach = distances_to_nth(
        values, landmarks, 1 / _robust_scale(values), int(c.MODE_SHARE * len(landmarks)) + 1
    )
    usual, upper, most = np.quantile(reach, [0.5, 0.75, 1 - c.MODE_SHARE])
    return reach > max(usual + c.APART, usual + 3 * (upper - usual), most)  # the second is Tukey's far fence


def _robust_scale(values: Floats) -> Floats:
    """A deviation that faults in 15% of the rows hardly move, widened up to fourfold if smooth."""
    low, high = np.quantile(values, [c.MODE_SHARE, 1 - c.MODE_SHARE], axis=0)
    scale = np.maximum((high - low) / 2.07, deviation(values) / 4)  # 2.07 sigma apart, if Gaussian
    noise = np.sqrt(np.square(np.diff(values, axis=0)).mean(axis=0) / 2)
    smoothness = np.clip(scale / np.where(noise > 0, noise, np.inf), 1, c.CLEAR_GAP)
    return np.maximum(scale * smoothness, resolution(values))
