"""Outliers that are familiar: those of the reference, of the warm-up, and of a schedule."""

from enum import IntEnum
from itertools import pairwise

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import Columns
from monitor.detection.outliers import (
    FIRST,
    LAST,
    POINT,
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

_Rows = dict[int, list[float]]
"""Rows of the table by position, without their points. So few are quicker to go through as lists."""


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
        alike = self._alike(outlier)
        self._remember(outlier, episode, sensor, Standing.SEEN, alike)
        length = episode.last - episode.first
        starts = set()
        in_warmup = False
        for row in alike.values():
            if row[STANDING] == Standing.KNOWN:
                if episode.run <= 2 * row[RUN] + LASTING:
                    return True
            elif row[START] < episode.start and length <= 2 * (row[LAST] - row[FIRST]) + LASTING:
                starts.add(row[START])
                in_warmup |= row[STANDING] == Standing.WARM_UP
        return len(starts) > 1 and (in_warmup or _is_due(sorted(starts), episode))

    def remember(self, outlier: Outlier, episode: Episode, sensor: str, standing: Standing) -> None:
        self._remember(outlier, episode, sensor, standing, self._alike(outlier))

    def seen_between(self, sensor: str, first_record: int, last_record: int) -> Floats:
        table = self.table
        is_own = (table[:, STANDING] == Standing.SEEN) & (table[:, SENSOR] == number_for(sensor))
        return table[is_own & (table[:, FIRST] <= last_record) & (table[:, LAST] >= first_record)]

    def _alike(self, outlier: Outlier) -> _Rows:
        positions = find_alike(self.table, outlier)
        return dict(zip(positions.tolist(), self.table[positions, :POINT].tolist(), strict=True))

    def _remember(
        self, outlier: Outlier, episode: Episode, sensor: str, standing: Standing, alike: _Rows
    ) -> None:
        table = self.table
        is_known = standing == Standing.KNOWN
        origin = episode.start, number_for(sensor)
        same = [
            position
            for position, row in alike.items()
            if row[STANDING] == standing and (is_known or (row[START], row[SENSOR]) == origin)
        ]
        for position in same:
            table[position, LAST] = episode.last
            table[position, RUN] = max(alike[position][RUN], episode.run)
        if same:
            return
        standings = table[:, STANDING]
        stays = np.ones(len(table), bool)
        own = (standings == int(standing)) & (table[:, START] == origin[0]) & (table[:, SENSOR] == origin[1])
        if not is_known and np.count_nonzero(own) >= _MOST_PER_EPISODE:
            stays[np.argmin(np.where(own, table[:, LAST], np.inf))] = False
        (peers,) = (stays & ((standings == int(Standing.SEEN)) == (standing == Standing.SEEN))).nonzero()
        stays[peers[: 1 - _MOST_ROWS]] = False
        self.table = np.concatenate([table[stays], as_row(outlier, episode, sensor, standing)[None]])


def _is_due(starts: list[float], episode: Episode) -> bool:
    """Whether an episode keeps the schedule of those that began at these times.

    The more gaps agree, the more they may differ, so that chance is as unlikely to pass with any number.
    """
    ages = [episode.start - start for start in reversed(starts)]
    for period in LENGTHS.values() if episode.timed else ():
        if all(any(abs(age - back) <= _CALENDAR_JITTER for age in ages) for back in (period, 2 * period)):
            return True
    gaps = [older - newer for newer, older in pairwise([0.0, *ages[:_MOST_GAPS]])]
    return any(
        min(gaps[:count]) >= (1 - _JITTER_PER_GAP * (count - 2)) * max(gaps[:count])
        for count in range(2, len(gaps) + 1)
    )
