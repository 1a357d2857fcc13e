"""What a key's normal looks like: its modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.columns import Columns
from monitor.detection.mode import Mode
from monitor.detection.spread import measure_spread, summarise
from monitor.detection.stretch import Stretch
from monitor.detection.track import Observations
from monitor.detection.views import VIEWS
from monitor.detection.warmup import as_blocks, split_modes, stand_apart
from monitor.features.offsets import medians
from monitor.settings import Settings


class Baseline:
    """The modes of one key, and the views that they share."""

    def __init__(self, settings: Settings, columns: Columns) -> None:
        self._settings = settings
        self.columns = columns
        self.modes: dict[int, Mode] = {}  # by numbers that are never used again
        self._next_number = 0
        self._blocks = 0
        self._replaced: list[
            list[Any]
        ] = []  # in a shared window: a label, a record, and its sensor's old rows
        self._shared = [
            view(settings, columns) for view in VIEWS if view.is_shared and view.is_wanted(settings, columns)
        ]

    def number_of(self, mode: int) -> int:
        """Return `mode` if it still exists, and otherwise the oldest remaining mode."""
        return mode if mode in self.modes else next(iter(self.modes))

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
        weights[self.columns.fixed + self.columns.controls] *= c.SETTINGS_FIRST
        return min(
            self.modes,
            key=lambda mode: self.columns.distances2(self.modes[mode].record.rows(), x, weights).min(),
        )

    def usual(self, x: Floats) -> Floats:
        """Return the medians of the mode that is nearest to x; in a shared window, of its sensor's rows."""
        rows = self.modes[self.nearest_mode(x)].record.rows()
        own = rows[(rows[:, self.columns.ids] == x[self.columns.ids]).all(axis=1)]
        return medians(own if len(own) else rows)

    def fit(self, stretch: Stretch, trusted: bool) -> np.ndarray:
        """Start from a stretch, and say which rows were learned. Unless it is trusted, faults are not."""
        numeric = self.columns.numeric
        values = stretch.rows[:, :numeric]
        share = 0 if trusted else int(c.MODE_SHARE * len(values))
        fewest = max(2 * self._settings.k, c.ROWS_PER_FEATURE * numeric, share)
        numbers = np.zeros(len(values), np.int64) if self.columns.ids else split_modes(values, fewest)
        self.columns.fit(stretch.rows[-self._settings.window :])
        for _ in range(numbers.max() + 1):
            self._add(Mode(self._settings, self.columns, self._shared))
        healthy = np.zeros(len(values), bool)
        for number, mode in self.modes.items():
            members = numbers == number if trusted else self._without_faults(values, numbers == number)
            mode.fit(as_blocks(stretch, members, numeric))
            healthy |= members
        for view in self._shared:
            view.start(Observations.join(as_blocks(stretch, healthy, numeric)))
        return healthy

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

    def accept(self, fault: Stretch, features: Sequence[int], label: int) -> int:
        """Make a long fault normal beside what is normal already, and return the number of its mode.

        It is a mode of its own, so that it can be taken back. That has the fault's values of the features
        that alerted, and inherits the others' history. A sensor in a shared window replaces its own rows
        instead: modes are not kept for each sensor.
        """
        numeric = self.columns.numeric
        healthy = self._without_faults(fault.rows[:, :numeric], np.ones(len(fault.rows), bool))
        blocks = as_blocks(fault, healthy, numeric)
        latest = blocks[-1].rows[-1]
        number = self.nearest_mode(latest)
        mode = self.modes[number]
        if self.columns.ids:
            self._replaced = [*self._replaced[1 - c.MOST_KEPT :], [label, latest, mode.forget_sensor(latest)]]
        else:
            stored = mode.snapshot()
            inherited = (view.name for view in mode.own_views if view.learns and not view.is_shared)
            stored["views"] = {name: stored["views"][name] for name in inherited}
            moved = self._settled(features, mode, blocks)
            mode = Mode(self._settings, self.columns, ())
            mode.restore(
                stored | {"labels": [*stored["labels"][-c.MOST_KEPT :], label], "last_used": self._blocks}
            )
            mode.replace(moved, blocks)
            number = self._add(mode)
        mode.accept(blocks)
        return number

    def take_back(self, label: int) -> None:
        """Undo `accept`. The modes that were made from its mode go too."""
        if kept := {number: mode for number, mode in self.modes.items() if label not in mode.labels}:
            self.modes = kept
            self._share_rows()
        for _, x, rows in [each for each in self._replaced if each[0] == label]:
            next(iter(self.modes.values())).put_back(x, rows)
        self._replaced = [each for each in self._replaced if each[0] != label]

    def labels(self) -> set[int]:
        """Return the labels of the lessons that `accept` was given and that still have an effect."""
        of_modes = (label for mode in self.modes.values() for label in mode.labels)
        return {*of_modes, *(label for label, _, _ in self._replaced)}

    def _settled(self, features: Sequence[int], mode: Mode, blocks: Sequence[Observations]) -> list[int]:
        """Choose those of the features that are not still on their way."""
        numeric = self.columns.numeric
        spread = measure_spread(summarise(blocks, numeric), mode.learned, self.columns)
        return [f for f in features if f < numeric and spread.wandering[f] < 1]

    def _add(self, mode: Mode) -> int:
        """Add a mode. With no room, the one used longest ago leaves, but never the last of the warm-up's."""
        modes = self.modes
        if len(modes) == c.MOST_MODES:
            original = [number for number in modes if not modes[number].labels]
            spare = [number for number in modes if [number] != original]
            del modes[min(spare, key=lambda number: modes[number].last_used)]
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
            "replaced": [*map(list, self._replaced)],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.columns.restore(state["categories"])
        self.modes = {
            number: Mode(self._settings, self.columns, () if stored["labels"] else self._shared)
            for number, stored in state["modes"]
        }
        self._share_rows()
        for number, stored in state["modes"]:
            self.modes[number].restore(stored)
        for view in self._shared:
            if view.name in state["shared"]:
                view.restore(state["shared"][view.name])
        self._next_number = state["next_number"]
        self._blocks = state["blocks"]
        self._replaced = [*map(list, state["replaced"])]
