"""Outliers that are familiar: those of the reference, of the warm-up, and of a schedule."""

from enum import IntEnum

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import Columns
from monitor.detection.outliers import (
    FIRST,
    LAST,
    RUN,
    SENSOR,
    STANDING,
    START,
    Episode,
    Outlier,
    as_row,
    empty_table,
    find_alike,
    number_for,
)
from monitor.detection.views.season import LENGTHS

LASTING = 5
"""Outliers in a row that make an event of a warm-up a habit. Scattered ones are noise or faults."""

_MOST_PER_EPISODE = 16
_MOST_ROWS = 256  # of those that were only seen, and as many again of the others
_JITTER_PER_GAP = 0.04  # by which a schedule's gaps may differ, for each gap beyond the second
_MOST_GAPS = 7
_CALENDAR_JITTER = 900  # seconds


class Standing(IntEnum):
    """What it takes for a remembered outlier to make another one familiar."""

    SEEN = 0  # a schedule
    WARM_UP = 1  # one more sighting
    KNOWN = 2  # nothing


class Habits:
    """A bounded table of past outliers, each with its episode's start and how long that had lasted."""

    def __init__(self, columns: Columns) -> None:
        self.table = empty_table(columns)

    def is_familiar(self, outlier: Outlier, episode: Episode, sensor: str) -> bool:
        """Whether it is a habit that has not gone on for over twice its usual time. It is remembered too."""
        alike = find_alike(self.table, outlier)
        rows = self.table[alike]
        self._remember(outlier, episode, sensor, Standing.SEEN, alike)
        if (episode.run <= 2 * rows[rows[:, STANDING] == int(Standing.KNOWN), RUN] + LASTING).any():
            return True
        in_time = episode.last - episode.first <= 2 * (rows[:, LAST] - rows[:, FIRST]) + LASTING
        earlier = rows[
            in_time & (rows[:, START] < episode.start) & (rows[:, STANDING] != int(Standing.KNOWN))
        ]
        starts = sorted(set(earlier[:, START].tolist()))
        return len(starts) > 1 and (
            Standing.WARM_UP in earlier[:, STANDING].tolist() or _is_due(starts, episode)
        )

    def remember(self, outlier: Outlier, episode: Episode, sensor: str, standing: Standing) -> None:
        self._remember(outlier, episode, sensor, standing, find_alike(self.table, outlier))

    def seen_between(self, sensor: str, first_record: int, last_record: int) -> Floats:
        table = self.table
        is_own = (table[:, STANDING] == Standing.SEEN) & (table[:, SENSOR] == number_for(sensor))
        return table[is_own & (table[:, FIRST] <= last_record) & (table[:, LAST] >= first_record)]

    def _remember(
        self, outlier: Outlier, episode: Episode, sensor: str, standing: Standing, alike: np.ndarray
    ) -> None:
        table = self.table
        own = table[:, STANDING] == int(standing)
        if standing != Standing.KNOWN:
            own &= (table[:, START] == episode.start) & (table[:, SENSOR] == number_for(sensor))
        if len(same := alike[own[alike]]):
            table[same, LAST] = episode.last
            table[same, RUN] = np.maximum(table[same, RUN], episode.run)
            return
        if standing != Standing.KNOWN and np.count_nonzero(own) >= _MOST_PER_EPISODE:
            table = np.delete(table, np.argmin(np.where(own, table[:, LAST], np.inf)), axis=0)
        table = np.vstack([table, as_row(outlier, episode, sensor, standing)])
        peers = np.flatnonzero((table[:, STANDING] == Standing.SEEN) == (standing == Standing.SEEN))
        self.table = np.delete(table, peers[:-_MOST_ROWS], axis=0)


def _is_due(starts: list[float], episode: Episode) -> bool:
    """Whether an episode keeps the schedule of those that began at these times.

    The more gaps agree, the more they may differ, so that chance is as unlikely to pass with any number.
    """
    ages = episode.start - np.array(starts[::-1])
    for period in LENGTHS.values() if episode.timed else ():
        if all(np.abs(ages - back).min() <= _CALENDAR_JITTER for back in (period, 2 * period)):
            return True
    gaps = np.diff(ages[:_MOST_GAPS], prepend=0.0).tolist()
    return any(
        min(gaps[:count]) >= (1 - _JITTER_PER_GAP * (count - 2)) * max(gaps[:count])
        for count in range(2, len(gaps) + 1)
    )
