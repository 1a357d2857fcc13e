"""A static table's outliers and their repairs, by the DCFO paper's protocol."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from connectors.events import Repair
from connectors.records import InputError, Record, Refused, Rejection
from explainer.index.index import NeighbourIndex
from explainer.index.leave_out import LeaveOneOut
from explainer.search.methods import Effort, Method, find_repairs
from explainer.search.sparse import Goal
from monitor.features.inference import FeatureInference
from monitor.features.layout import Layout
from monitor.repairs.translation import Translator
from monitor.settings import TEXTBOOK_THRESHOLD, FeatureSettings

_STATE_SHARE = 0.05  # of the rows


class Outlier(NamedTuple):
    """A row that scores above the threshold, with its repairs."""

    row: int  # of the file's data rows, from 0
    score: float
    record: Mapping[str, Any]
    repair: Repair
    alternatives: list[Repair]


class Table:
    """A scored table, whose outliers can be repaired.

    Duplicate rows are dropped and each column is z-scored. A change of category counts as 1. A row that is
    repeated more than k times, and in over 5% of the table, scores 1: its neighbours are its own repeats.

    Unless a threshold is set, it is 1.5, or the 95th percentile of the scores if none is above 1.5.
    """

    def __init__(self, inputs: Iterable[Record | Rejection], settings: FeatureSettings) -> None:
        items = list(inputs)
        self.layout = _infer_layout([item for item in items if isinstance(item, Record)], settings)
        self.skipped: list[tuple[int, str]] = []
        """Each row that cannot be scored, and why."""
        distinct: dict[bytes, tuple[int, Record]] = {}
        repeats: Counter[bytes] = Counter()
        for row, item in enumerate(items):
            if isinstance(item, Rejection):
                self.skipped.append((row, item.detail))
                continue
            try:
                x, _ = self.layout.encode(item.fields, None)
            except Refused as refusal:
                self.skipped.append((row, str(refusal)))
            else:
                values = (x + 0.0).tobytes()  # the sum turns -0.0 into 0.0
                distinct.setdefault(values, (row, item))
                repeats[values] += 1
        if len(distinct) < 2:
            why = f"; row {self.skipped[0][0]}: {self.skipped[0][1]}" if self.skipped else ""
            raise InputError(f"LOF needs at least 2 distinct rows, and there are {len(distinct)}{why}")
        self.duplicates = len(items) - len(self.skipped) - len(distinct)
        self._records = list(distinct.values())
        self._translator = Translator(self.layout, settings)
        vectors = np.frombuffer(b"".join(distinct)).reshape(len(distinct), -1)
        self._index = _z_scored(vectors, self.layout, settings.k)
        self._rows = LeaveOneOut(self._index)
        is_state = np.array([*repeats.values()]) > max(settings.k, _STATE_SHARE * repeats.total())
        self.states = [self._records[position][0] for position in np.flatnonzero(is_state)]
        """The first row of each state that is repeated too often to be an outlier."""
        self.scores = np.where(is_state, 1.0, self._index.scores())
        self.threshold = settings.threshold or TEXTBOOK_THRESHOLD
        self.lowered = settings.threshold is None and not (self.scores > self.threshold).any()
        if self.lowered:
            self.threshold = float(np.quantile(self.scores, 0.95))

    @property
    def outliers(self) -> list[int]:
        """Positions among the distinct rows, the highest score first."""
        order = np.argsort(-self.scores, kind="stable")
        return order[self.scores[order] > self.threshold].tolist()

    def explain(self, position: int, goal: Goal, n: int, method: Method, effort: Effort) -> Outlier:
        (row, record) = self._records[position]
        score = float(self.scores[position])
        layout = self.layout
        translator = self._translator
        with self._rows.without(position) as x:
            found = find_repairs(self._index, x, translator.limits, goal, n=n, method=method, effort=effort)
        if found.obstacle is None:
            rounded = method == "sparse"
            repairs = [
                translator.found(layout, found.problem, each, goal, rounded=rounded) for each in found.repairs
            ]
        else:
            repairs = [translator.not_found(layout, found.obstacle, goal, min(found.lowest, score))]
        return Outlier(row, score, record.fields, repairs[0], repairs[1:])


def _infer_layout(records: list[Record], settings: FeatureSettings) -> Layout:
    """Infer which columns are features, from every row."""
    if not records:
        raise InputError("there are no readable data rows")
    inference = FeatureInference(settings)
    refusals = []
    for record in records:
        try:
            inference.observe(record.fields)
        except Refused as refusal:
            refusals.append(str(refusal))
    if len(refusals) == len(records):
        raise InputError(f"no row can be scored: {refusals[0]}")
    return inference.layout()


def _z_scored(rows: np.ndarray, layout: Layout, k: int) -> NeighbourIndex:
    numeric = rows[:, : layout.numeric]
    deviations = np.ones(rows.shape[1])
    deviations[: layout.numeric] = np.where(np.ptp(numeric, axis=0) > 1e-150, numeric.std(axis=0), 1.0)
    index = NeighbourIndex(rows.shape[1], min(k, len(rows)), len(rows), categorical=len(layout.categories))
    index.load(rows)
    index.set_weights(1 / deviations)
    return index
