"""Outliers of which an operator has said that they are normal, or a fault."""

from collections.abc import Container
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import Columns
from monitor.detection.outliers import (
    LABEL,
    SENSOR,
    STANDING,
    START,
    Episode,
    Outlier,
    empty_table,
    find_alike,
    number_for,
)

_MOST_ROWS = 1024


class _Standing(IntEnum):
    """What a marked outlier means for a like one."""

    FAULT = 0
    NORMAL = 1
    IN_MODE = 2  # normal, and of no effect while the mode that was made from it judges more sharply


class Mark(NamedTuple):
    """An operator's word on an outlier."""

    is_normal: bool
    label: int


class Marks:
    """A bounded table of marked outliers, in the order of their marks."""

    def __init__(self, columns: Columns) -> None:
        self.table = empty_table(columns)

    def add(self, rows: Floats, mark: Mark) -> None:
        rows = rows.copy()
        rows[:, STANDING] = _Standing.NORMAL if mark.is_normal else _Standing.FAULT
        rows[:, LABEL] = mark.label
        self.table = np.vstack([self.table, rows])[-_MOST_ROWS:]

    def remove(self, label: int) -> None:
        self.table = self.table[self.table[:, LABEL] != label]

    def find(self, outlier: Outlier, episode: Episode, sensor: str, in_modes: Container[int]) -> Mark | None:
        """The latest mark of a like outlier. A fault's mark holds for all of its episode, as it may grow."""
        table = self.table
        if not len(table):
            return None
        applies = (table[:, START] == episode.start) & (table[:, SENSOR] == number_for(sensor))
        applies &= table[:, STANDING] == _Standing.FAULT
        # Any two mild outliers are near each other, so it must be nearer to the mark than to the normal.
        view = outlier.view
        to_normal = np.sqrt(
            view.columns.distances2(view.index.rows(), outlier.point, view.index.weights).min()
        )
        applies[find_alike(table, outlier, within=to_normal)] = True
        if not applies.any():
            return None
        standing, label = map(int, table[applies][-1, [STANDING, LABEL]])
        if standing == _Standing.IN_MODE and label in in_modes:
            return None
        return Mark(standing != _Standing.FAULT, label)

    def hand_over(self, outlier: Outlier, label: int) -> None:
        """Note that a mode has been made of outliers like this one."""
        alike = find_alike(self.table, outlier)
        self.table[alike[self.table[alike, LABEL] == label], STANDING] = _Standing.IN_MODE
