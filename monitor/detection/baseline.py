"""What a key's normal looks like: its modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import Columns
from monitor.detection.mode import Mode
from monitor.detection.spread import measure_spread, summarise
from monitor.detection.stretch import Stretch
from monitor.detection.track import Observations
from monitor.detection.views import VIEWS
from monitor.detection.warmup import CLEAR_GAP, MODE_SHARE, MOST_MODES, as_blocks, split_modes, stand_apart
from monitor.settings import Settings

_SETTINGS_FIRST = 10  # fixed features and controls say which mode a faulty machine is meant to be in
_ROWS_PER_FEATURE = 5  # that it takes to describe a mode


class Baseline:
    """The modes of one key, and the views that they share."""

    def __init__(self, settings: Settings, columns: Columns) -> None:
        self._settings = settings
        self.columns = columns
        self.modes: dict[int, Mode] = {}  # by numbers that are never used again
        self._next_number = 0
        self._blocks = 0
        self._shared = [
            view(settings, columns) for view in VIEWS if view.is_shared and view.is_wanted(settings, columns)
        ]

    def number_of(self, mode: int) -> int:
        """The same, unless that mode is gone."""
        return mode if mode in self.modes else next(iter(self.modes))

    def labels(self) -> set[int]:
        """Of the operators' marks from which modes were made."""
        return {mode.label for mode in self.modes.values()}

    def rows(self) -> Floats:
        """The records that the modes remember."""
        return np.vstack([mode.record.index.rows() for mode in self.modes.values()])

    def all_rows(self) -> list[Floats]:
        """Every row that may be scored against, at once or after a refit."""
        own = [rows for mode in self.modes.values() for rows in mode.all_rows()]
        return own + [view.rows() for view in self._shared]

    def common_weights(self) -> Floats:
        """Each feature by its widest scale in any mode."""
        return np.min([mode.record.index.weights for mode in self.modes.values()], axis=0)

    def nearest_mode(self, x: Floats) -> int:
        weights = self.common_weights()
        weights[self.columns.fixed + self.columns.controls] *= _SETTINGS_FIRST
        return min(
            self.modes,
            key=lambda mode: self.columns.distances2(self.modes[mode].record.rows(), x, weights).min(),
        )

    def fit(self, stretch: Stretch, trusted: bool) -> None:
        """Start from a stretch. Unless it is trusted, the rows that stand apart are left out."""
        numeric = self.columns.numeric
        values = stretch.rows[:, :numeric]
        share = 0 if trusted else int(MODE_SHARE * len(values))
        fewest = max(2 * self._settings.k, _ROWS_PER_FEATURE * numeric, share)
        numbers = np.zeros(len(values), np.int64) if self.columns.ids else split_modes(values, fewest)
        self.columns.fit(stretch.rows[-self._settings.window :])
        for _ in range(numbers.max() + 1):
            self._add(self._new_mode())
        healthy = np.zeros(len(values), bool)
        for number, mode in self.modes.items():
            members = numbers == number if trusted else self._without_faults(values, numbers == number)
            mode.fit(as_blocks(stretch, members, numeric))
            healthy |= members
        for view in self._shared:
            view.start(Observations.join(as_blocks(stretch, healthy, numeric)))

    def learn(self, due: Sequence[Observations], latest: Sequence[Observations]) -> None:
        """Learn the blocks that are due, and the trends of those that have just ended."""
        self._blocks += 1
        for block in latest:
            if mode := self.modes.get(block.mode):
                mode.learn_trends(block)
        for block in due:
            if mode := self.modes.get(block.mode):
                mode.last_used = self._blocks
                mode.learn(block)
        for mode in self.modes.values():
            if mode.until_refit <= 0:
                if self.columns.numeric < self.columns.count:
                    self.columns.fit(self.rows())
                mode.refit()

    def accept(self, fault: Stretch, label: int = 0) -> int:
        """Make a long fault normal beside what is normal already, and return the number of its mode.

        If it has settled a clear gap away, it is a mode of its own, which inherits the other features'
        history. So is one that an operator's mark accepts, so that this can be undone. A sensor in a shared
        window replaces its own rows instead: modes are not kept for each sensor.
        """
        numeric = self.columns.numeric
        healthy = self._without_faults(fault.rows[:, :numeric], np.ones(len(fault.rows), bool))
        blocks = as_blocks(fault, healthy, numeric)
        latest = blocks[-1].rows[-1]
        number = self.nearest_mode(latest)
        mode = self.modes[number]
        if self.columns.ids:
            mode.forget_sensor(latest)
        elif (moved := self._moved_features(mode, blocks)) or label:
            stored = mode.snapshot()
            mode = self._new_mode()
            mode.restore(stored | {"label": label, "last_used": self._blocks})
            mode.replace(moved, blocks)
            number = self._add(mode)
        mode.accept(blocks)
        return number

    def drop_modes(self, label: int) -> None:
        """Those that a mark made, unless no other is left."""
        if kept := {number: mode for number, mode in self.modes.items() if mode.label != label}:
            self.modes = kept
            self._share_rows()

    def _moved_features(self, mode: Mode, blocks: Sequence[Observations]) -> list[int]:
        """The features that lie a clear gap away from the mode, and are not still on their way."""
        numeric = self.columns.numeric
        spread = measure_spread(summarise(blocks, numeric), mode.learned, self.columns)
        middle = np.median(Observations.join(blocks).rows[:, :numeric], axis=0)
        gaps = np.abs(mode.record.rows()[:, :numeric] - middle).min(axis=0)
        is_far = gaps * mode.record.index.weights[:numeric] > CLEAR_GAP
        return np.flatnonzero(is_far & (spread.wandering < 1)).tolist()

    def _new_mode(self) -> Mode:
        return Mode(self._settings, self.columns, self._shared)

    def _add(self, mode: Mode) -> int:
        """With no room for another, the mode that was used longest ago leaves."""
        modes = self.modes
        if len(modes) == MOST_MODES:
            del modes[min(modes, key=lambda number: modes[number].last_used)]
        modes[self._next_number] = mode
        self._next_number += 1
        self._share_rows()
        return self._next_number - 1

    def _share_rows(self) -> None:
        for mode in self.modes.values():
            mode.share_with(len(self.modes))

    def _without_faults(self, values: Floats, members: np.ndarray) -> np.ndarray:
        healthy = members.copy()
        healthy[members] = ~stand_apart(values[members])
        return healthy if healthy.sum() > self._settings.k else members  # or every score would be about 1

    def snapshot(self) -> dict[str, Any]:
        return {
            "categories": self.columns.snapshot(),
            "modes": [[number, mode.snapshot()] for number, mode in self.modes.items()],
            "shared": {view.name: view.snapshot() for view in self._shared},
            "next_number": self._next_number,
            "blocks": self._blocks,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.columns.restore(state["categories"])
        self.modes = {number: self._new_mode() for number, _ in state["modes"]}
        self._share_rows()
        for number, stored in state["modes"]:
            self.modes[number].restore(stored)
        for view in self._shared:
            if view.name in state["shared"]:
                view.restore(state["shared"][view.name])
        self._next_number = state["next_number"]
        self._blocks = state["blocks"]
