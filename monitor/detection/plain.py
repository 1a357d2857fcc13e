"""Textbook sliding-window LOF."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from monitor.detection.detector import NormalRecords, Result, ScoredPoint, Verdict
from monitor.detection.history import SensorHistory
from monitor.detection.marks import Subject
from monitor.detection.relayout import take_columns
from monitor.detection.stretch import Stretch
from monitor.detection.views import RecordView
from monitor.features.layout import Layout
from monitor.settings import TEXTBOOK_THRESHOLD, Settings


class PlainDetector:
    """The `Detector` of --plain. It scores raw values against the records just before, and learns each one.

    One pass over the window both scores and learns, which takes little longer than either alone.
    """

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._settings = settings
        features = len(layout.names)
        self._index = NeighbourIndex(
            features, settings.k, settings.window, categorical=features - layout.numeric
        )
        self._threshold = settings.threshold or TEXTBOOK_THRESHOLD
        self._warmup = settings.warmup_rows
        self._alerting: Floats | None = None  # kept out until its repair has been found
        self.learned = 0
        self.ready = False

    def process(
        self, x: Floats, time: float | None, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> ScoredPoint | None:
        index = self._index
        self._learn_alerting()
        if not self.ready:
            index.insert(x)
            self.learned += 1
            self.ready = self.learned >= self._warmup
            return None
        score = index.score_and_insert(x, self._threshold)
        if score > self._threshold:
            self._alerting = x
        return ScoredPoint(score, self._threshold, RecordView.name, x, index, index)

    def process_all(
        self, rows: Floats, times: Sequence[float | None], history: SensorHistory, sensor: str
    ) -> Iterator[Result]:
        index = self._index
        threshold = self._threshold
        while len(rows) and not self.ready:
            yield self.process(rows[0], None, history, sensor)
            rows = rows[1:]
        while len(rows):
            self._learn_alerting()
            scores = index.score_and_insert_all(rows, threshold)
            normal = len(scores) - (scores[-1] > threshold)
            if normal < len(scores):
                self._alerting = rows[normal]
            if normal:
                yield NormalRecords(rows[:normal], scores[:normal], threshold, index)
            if normal < len(scores):
                yield ScoredPoint(scores[-1], threshold, RecordView.name, rows[normal], index, index)
            rows = rows[len(scores) :]

    def _learn_alerting(self) -> None:
        if self._alerting is not None:
            self._index.insert(self._alerting)
            self._alerting = None

    def relearn_if_due(self, history: SensorHistory, sensor: str) -> None:
        return None

    def most_alike_row(self, x: Floats) -> Floats | None:
        return None

    def mark(self, subject: Subject, verdict: Verdict, label: str) -> bool:
        return False

    def unmark(self, label: str) -> None:
        pass

    def labels(self) -> set[int]:
        return set()

    def with_layout(self, layout: Layout, source: Sequence[int | None]) -> "PlainDetector":
        """Textbook LOF has no score for rows that lack a feature, so a new one means a new warm-up."""
        other = PlainDetector(self._settings, layout)
        if None not in source:
            other.restore(self.snapshot() | {"rows": take_columns(self.rows(), source)})
        return other

    def start_from(self, reference: Stretch) -> None:
        rows = reference.rows[-self._index.capacity :]
        self._index.load(rows)
        self.learned = len(rows)
        self.ready = True

    def rows(self) -> Floats:
        rows = self._index.rows()
        return rows if self._alerting is None else np.vstack([rows, self._alerting])

    def snapshot(self) -> dict[str, Any]:
        return {"rows": self.rows(), "learned": self.learned, "ready": self.ready}

    def restore(self, state: dict[str, Any]) -> None:
        self._index.load(state["rows"])
        self.learned = state["learned"]
        self.ready = state["ready"]
