"""What a key keeps for the view of shape: its tape, and the normal courses of two lengths."""

from typing import Any, NamedTuple

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.cycles import Cycles, turns
from monitor.detection.shape import ShapeView, courses
from monitor.detection.tape import Tape

_WIDTHS = 1, c.SEGMENT  # of a step, in segments: for short courses and for long ones
_LONGEST = max(_WIDTHS) * c.STEPS_IN_COURSE


class UnusualCourse(NamedTuple):
    """A course that scored above the threshold, with the position of the record that ends it."""

    row: int
    view: ShapeView
    point: Floats
    score: float


class Shapes:
    """A key's tape, the normal segments that it has learned from that, and the views of their courses."""

    def __init__(self, numeric: int, columns: int, window: int) -> None:
        self.tape = Tape(numeric)
        self.views: list[ShapeView] = []
        self._normal = np.empty((0, numeric))  # a row of NaN stands wherever something was left out
        self._seen = 0  # the tape's segments before this number have been learned or left out
        self._recent = np.empty((0, numeric))  # records, from which an alert says how the cycle has changed
        self._columns = columns
        self._window = window

    def add(self, rows: Floats, times: Floats) -> None:
        self.tape.add(rows, times)
        if self.views:
            recent = np.concatenate([self._recent, rows[:, : self._recent.shape[1]]])
            self._recent = recent[-2 * _LONGEST * c.SEGMENT :]

    @property
    def is_due(self) -> bool:
        waiting = self.tape.count - self._seen - _LONGEST
        return waiting >= min(c.GROWTH * self.tape.count, c.REFIT_EVERY / c.SEGMENT)

    def start_afresh(self) -> None:
        self._normal = self._normal[:0]
        self._seen = self.tape.count
        self._fit()

    def refit(self, learns: bool = True, waiting: int = _LONGEST) -> None:
        """Learn the tape, but for so many segments at its end, which may be the onset of something."""
        tape = self.tape
        new = tape.normal()[self._seen - tape.first_number : len(tape) - waiting]
        self._seen += len(new)
        tape.keep_last(2 * _LONGEST)
        if learns:
            normal = np.concatenate([self._normal, new])
            is_left_out = np.isnan(normal[:, 0])
            is_repeat = is_left_out & np.roll(is_left_out, 1)  # or a long fault would push the normal out
            self._normal = normal[~is_repeat][-self._window :]
            self._fit()

    def _fit(self) -> None:
        fitted = (ShapeView.fit(self._normal, width, self._columns) for width in _WIDTHS)
        self.views = [view for view in fitted if view]
        if not self.views:
            self._recent = self._recent[:0]

    def first_unusual(self, rows: Floats, times: Floats, threshold: float) -> UnusualCourse | None:
        """Find the first of these records that would end an unusual course."""
        ahead, first_number, last_rows = self.tape.peek(rows, times, _LONGEST)
        found = []
        for view in self.views:
            points, ends = courses(ahead[:, view.features], view.width, first_number)
            is_scored = (last_rows[ends] >= 0) & ~np.isnan(points[:, 0]).any(axis=1)
            for point, row in zip(points[is_scored], last_rows[ends[is_scored]].tolist(), strict=True):
                if (score := view.index.score(point.ravel())) > threshold:
                    found.append(UnusualCourse(row, view, point.flatten(), score))
                    break
        return min(found, key=lambda each: each.row, default=None)

    def cycles(self, view: ShapeView, point: Floats) -> Cycles:
        """Time the cycles of the feature that is farthest off its course."""
        column = int(np.argmax(view.offsets(point) * view.feature_weights))
        normal = self._normal[~np.isnan(self._normal[:, 0]), column]
        middle, scale = float(normal.mean()), 1 / view.feature_weights.item(column)
        usual = turns(normal, middle, scale)
        latest = turns(self._recent[:, column], middle, scale)
        lengths = usual[2:] - usual[:-2]
        return Cycles(
            column,
            usual=c.SEGMENT * float(np.median(lengths)) if len(lengths) else 0.0,
            latest=(latest[2:] - latest[:-2])[-2:].tolist(),
            since_turn=len(self._recent) - 1 - int(latest.max(initial=0)),
            interval=self.tape.interval,
        )

    def snapshot(self) -> dict[str, Any]:
        arrays = {"normal": self._normal.copy(), "recent": self._recent.copy()}
        return arrays | {"tape": self.tape.snapshot(), "seen": self._seen}

    def restore(self, state: dict[str, Any]) -> None:
        self.tape.restore(state["tape"])
        self._normal = np.array(state["normal"])
        self._recent = np.array(state["recent"])
        self._seen = state["seen"]
        self._fit()
