"""One way in which a machine runs, with the views that judge its records."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import Columns
from monitor.detection.resolution import SMALLEST
from monitor.detection.resting import Resting
from monitor.detection.spread import HORIZON, MEAN, measure_spread, summarise
from monitor.detection.stretch import priority, thinned
from monitor.detection.threshold import NOT_QUIET
from monitor.detection.track import Observations
from monitor.detection.views import VIEWS, DriftView, TrendView
from monitor.detection.views.view import Facts, View
from monitor.settings import Settings

_REFIT_EVERY = 1000  # records at most
_REFIT_GROWTH = 0.2  # or when the history has grown by this share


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
        self.own_views = [view for view in self.views.values() if not view.is_shared]
        self.named = {view.name: view for view in self.views.values()}
        self.record = self.views[0]
        self.further_views = list(self.views.items())[1:]
        self.resting = Resting()
        self.last_used = 0  # by the key's count of blocks
        self.label = 0  # of the operator's mark that made it, if one did
        self.until_refit = 0
        self._joined_summaries = np.empty((0, 4, columns.count))
        self._new_summaries: list[Floats] = []  # joining each at once would copy them all
        self.learned = np.zeros(columns.count)  # records, for each feature; 0 for a new one
        self._examples: list[Observations] = []  # the blocks from which new features will be learned
        self._horizon = min(HORIZON, settings.window)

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
            self.resting.observe(block.rows)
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

    def accept_drift(self) -> None:
        self.named[DriftView.name].clear()
        self.refit()

    def add_peaks(self, block: Observations, of_outliers: Mapping[str, float] | None) -> None:
        """Without the peaks of its outliers, the block was not quiet."""
        highest = block.scores.max(axis=1).tolist()
        for position, view in self.views.items():
            if not highest[position]:
                continue
            if of_outliers is None:
                view.add_peak(NOT_QUIET)
            else:
                view.add_peak(max(highest[position], of_outliers.get(view.name, 0.0), 1.0))

    def notice_first_move(self, x: Floats) -> bool:
        """A constant feature's first other value shows how finely it is written. Says whether x had one."""
        if not self.resting.leaves_for_the_first_time(x):
            return False
        self.resting.observe(x[None])
        self.refit()
        return True

    def notice_burst(self, rows: Floats) -> None:
        if self.resting.observe(rows):
            self.until_refit = 0

    def replace(self, features: list[int], blocks: Sequence[Observations]) -> None:
        """Put the blocks' values of these features in place of all that were learned."""
        seen = Observations.join(blocks)
        for view in self.own_views:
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

    def forget_sensor(self, x: Floats) -> None:
        """Drop the rows that have the ID of x."""
        ids = self._columns.ids
        for view in self.own_views:
            rows = view.index.rows()
            view.index.load(rows[(rows[:, ids] != x[ids]).any(axis=1)])
        self._summaries = self._summaries[(self._summaries[:, MEAN, ids] != x[ids]).any(axis=1)]

    def refit(self) -> None:
        """Let the scales and the thresholds follow what has been learned."""
        columns = self._columns
        length = int(self.learned.max())
        self.until_refit = min(int(_REFIT_GROWTH * length), _REFIT_EVERY)
        records = self.record.index.rows()
        is_new = self.learned == 0  # such a feature counts for nothing
        least, at_rest = self.resting.fit(records[:, : columns.numeric])
        facts = Facts(
            records=records,
            trends=self.named[TrendView.name].index.rows(),
            length=length,
            spread=measure_spread(self._summaries, self.learned, columns),
            least=np.where(is_new[: columns.numeric], 1 / SMALLEST, least),
            at_rest=np.where(is_new[: columns.numeric], 1.0, at_rest),
            category_weights=np.where(is_new[columns.numeric :], SMALLEST, columns.category_weights),
        )
        for view in self.own_views:
            view.refit(facts)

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
            "resting": self.resting.snapshot(),
            "last_used": self.last_used,
            "label": self.label,
            "until_refit": self.until_refit,
        }

    def restore(self, state: dict[str, Any]) -> None:
        for view in self.own_views:
            if view.name in state["views"]:  # or it starts empty
                view.restore(state["views"][view.name])
        self._summaries = np.array(state["summaries"])
        self.learned = np.array(state["learned"])
        self._examples = [Observations.unscored(np.array(points)) for points in state["examples"]]
        self.resting.restore(state["resting"])
        self.last_used = state["last_used"]
        self.label = state["label"]
        if self.label:  # it must leave no trace in a shared view, which undoing its mark would not remove
            self.views = {position: view for position, view in self.views.items() if not view.is_shared}
            self.further_views = list(self.views.items())[1:]
        self.until_refit = state["until_refit"]
