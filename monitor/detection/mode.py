"""One way in which a machine runs, with the views that judge its records."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.columns import Columns
from monitor.detection.resolution import SMALLEST, resolution_of_sorted, written_step
from monitor.detection.spread import MEAN, measure_spread, summarise
from monitor.detection.stretch import priority, thinned
from monitor.detection.track import Observations
from monitor.detection.views import VIEWS, DriftView, TrendView
from monitor.detection.views.view import Facts, View
from monitor.features.offsets import sorted_columns
from monitor.settings import Settings


class Mode:
    """The normal of one mode: each view's memory, and the summary of its history that gives the scales."""

    def __init__(self, settings: Settings, columns: Columns, shared: Sequence[View]) -> None:
        self._settings = settings
        self._columns = columns
        given = {type(view): view for view in shared}
        self.views = {
            position: given.get(view) or view(settings, columns)
            for position, view in enumerate(VIEWS)
            if view.is_wanted(settings, columns)
        }
        """By their positions in `VIEWS`, which is the order of scoring."""
        self.own_views = [view for view in self.views.values() if view not in shared]
        self.named = {view.name: view for view in self.views.values()}
        self.record = self.views[0]
        self.further_views = list(self.views.items())[1:]
        self.drift = next((view for view in self.own_views if isinstance(view, DriftView)), None)
        self._constants: dict[int, float] = {}  # the features that have only ever had one value
        self._steps: dict[int, float] = {}  # the resolution of those that have since taken a small step
        self.last_used = 0  # by the key's count of blocks
        self.labels: list[int] = []  # of the lessons that it rests on; none for a mode of the warm-up
        self.until_refit = 0
        self._joined_summaries = np.empty((0, 4, columns.count))
        self._new_summaries: list[Floats] = []  # joining each at once would copy them all
        self.learned = np.zeros(columns.count)  # records, for each feature; 0 for a new one
        self._examples: list[Observations] = []  # the blocks from which new features will be learned
        self._horizon = min(c.HORIZON, settings.window)

    def share_with(self, modes: int) -> None:
        for view in self.own_views:
            view.share_with(modes)

    @property
    def _summaries(self) -> Floats:
        """Of its latest blocks."""
        if self._new_summaries:
            self._summaries = np.concatenate([self._joined_summaries, *self._new_summaries])[-self._horizon :]
        return self._joined_summaries

    @_summaries.setter
    def _summaries(self, summaries: Floats) -> None:
        self._joined_summaries = summaries
        self._new_summaries = []

    @property
    def _has_new_columns(self) -> bool:
        return 0 in self.learned.tolist()

    @property
    def new_columns(self) -> list[int]:
        """Those of features that it has yet to learn, and which count for nothing meanwhile."""
        return [column for column, records in enumerate(self.learned.tolist()) if not records]

    def all_rows(self) -> list[Floats]:
        return [*(view.rows() for view in self.own_views), *(block.rows for block in self._examples)]

    def fit(self, blocks: Sequence[Observations]) -> None:
        """Start from records that are all normal."""
        seen = Observations.join(blocks)
        for view in self.own_views:
            view.start(seen)
        kept = thinned(np.arange(len(blocks)), self._horizon)
        self._summaries = summarise([blocks[position] for position in kept], self._columns.numeric)
        self.learned[:] = len(seen)
        self.refit()

    def learn(self, block: Observations) -> None:
        if not self._settings.frozen:
            self._add_to_history(block)
            for position, view in self.views.items():
                if not view.is_smooth:
                    view.learn(block, block.scores[position])
        if self._has_new_columns:
            self._examples.append(Observations.unscored(block.points))
            if sum(map(len, self._examples)) >= self._settings.warmup_rows:
                self.replace(self.new_columns, self._examples)

    def learn_trends(self, block: Observations) -> None:
        """An average lags already. If it waited too, it would fall behind a drifting sensor."""
        for position, view in self.views.items():
            if view.is_smooth and not self._settings.frozen:
                view.learn(block, block.scores[position])

    def accept(self, blocks: Sequence[Observations]) -> None:
        """Add a new normal to the old one."""
        if self._has_new_columns:
            self.replace(self.new_columns, blocks)
        for block in blocks:
            self._add_to_history(block)
        for view in self.views.values():
            view.accept(Observations.join(blocks))
        self.refit()

    def notice_first_step(self, x: Floats) -> bool:
        """Take a constant feature's first small step to show how finely it reads. Says whether x had one."""
        steps = {}
        for feature, value in self._constants.items():
            move = abs(x.item(feature) - value)
            if move and feature not in self._steps and round(move / (abs(value) or move), 9) < c.CLEAR_CHANGE:
                steps[feature] = max(min(move, 1.0), written_step(value, None))  # none reads coarser than 1
        if steps:
            self._steps |= steps
            self.refit()
        return bool(steps)

    def replace(self, features: list[int], blocks: Sequence[Observations]) -> None:
        """Put the blocks' values of these features in place of all that were learned."""
        seen = Observations.join(blocks)
        for view in (each for each in self.own_views if not each.is_shared):
            if not view.learns:
                view.clear()
            elif len(points := view.known_points(seen)):
                rows = view.index.rows()
                drawn = (priority(np.arange(len(rows))) * len(points)).astype(int)
                rows[:, features] = points[drawn][:, features]
                view.index.load(rows)
        in_order = np.arange(len(self._summaries)) * len(blocks) // len(self._summaries)
        self._summaries[:, :, features] = summarise(blocks, self._columns.numeric)[in_order][:, :, features]
        self.learned[features] = len(seen)
        self._examples = []
        self.until_refit = 0

    def forget_sensor(self, x: Floats) -> dict[str, Floats]:
        """Drop the rows that have the ID of x, and return them by the names of their views."""
        ids = self._columns.ids
        dropped = {}
        for view in self.own_views:
            rows = view.index.rows()
            is_own = (rows[:, ids] == x[ids]).all(axis=1)
            view.index.load(rows[~is_own])
            dropped[view.name] = rows[is_own]
        self._summaries = self._summaries[(self._summaries[:, MEAN, ids] != x[ids]).any(axis=1)]
        return dropped

    def put_back(self, x: Floats, dropped: Mapping[str, Floats]) -> None:
        """Give the sensor that has the ID of x the rows that `forget_sensor` once returned."""
        self.forget_sensor(x)
        for view in self.own_views:
            if view.learns and view.name in dropped:
                view.offer(np.array(dropped[view.name]), np.full(len(dropped[view.name]), np.inf))
        self.refit()

    def refit(self) -> None:
        """Let the scales and the thresholds follow what has been learned."""
        columns = self._columns
        length = int(self.learned.max())
        self.until_refit = min(int(c.GROWTH * length), c.REFIT_EVERY)
        records = self.record.index.rows()
        is_new = self.learned == 0  # such a feature counts for nothing
        least = self._least_scales(records[:, : columns.numeric])
        facts = Facts(
            records=records,
            trends=self.named[TrendView.name].index.rows(),
            length=length,
            spread=measure_spread(self._summaries, self.learned, columns),
            least=np.where(is_new[: columns.numeric], 1 / SMALLEST, least),
            category_weights=np.where(is_new[columns.numeric :], SMALLEST, columns.category_weights),
        )
        for view in self.own_views:
            view.refit(facts)

    def _least_scales(self, rows: Floats) -> Floats:
        """Find the constant features, and return each feature's least scale, from its resolution."""
        ordered = sorted_columns(rows)
        self._constants = {
            f: ordered.item(f, 0) for f in np.flatnonzero(ordered[:, 0] == ordered[:, -1]).tolist()
        }
        self._steps = {f: step for f, step in self._steps.items() if f in self._constants}
        resolutions = resolution_of_sorted(ordered)
        for feature, value in self._constants.items():
            resolutions[feature] = self._steps.get(feature) or written_step(value, None)
        return c.STEPS * resolutions

    def _add_to_history(self, block: Observations) -> None:
        self._new_summaries.append(summarise([block], self._columns.numeric))
        self.learned += len(block) * (self.learned > 0) if self._has_new_columns else len(block)
        self.until_refit -= len(block)

    def snapshot(self) -> dict[str, Any]:
        return {
            "views": {view.name: view.snapshot() for view in self.own_views},
            "summaries": self._summaries.copy(),
            "learned": self.learned.copy(),
            "examples": [block.points.copy() for block in self._examples],
            "constants": [[f, value, self._steps.get(f)] for f, value in self._constants.items()],
            "last_used": self.last_used,
            "labels": list(self.labels),
            "until_refit": self.until_refit,
        }

    def restore(self, state: dict[str, Any]) -> None:
        for view in self.own_views:
            if view.name in state["views"]:  # or it starts empty
                view.restore(state["views"][view.name])
        self._summaries = np.array(state["summaries"])
        self.learned = np.array(state["learned"])
        self._examples = [Observations.unscored(np.array(points)) for points in state["examples"]]
        self._constants = {feature: value for feature, value, _ in state["constants"]}
        self._steps = {feature: step for feature, _, step in state["constants"] if step}
        self.last_used = state["last_used"]
        self.labels = list(state["labels"])
        self.until_refit = state["until_refit"]
