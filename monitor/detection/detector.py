"""What the engine asks of a detection policy, and what it gets back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from monitor.detection.history import SensorHistory
from monitor.detection.stretch import Stretch
from monitor.features.layout import Layout

Verdict = Literal["normal", "fault"]


@dataclass(slots=True)
class ScoredPoint:
    """The point that was scored for one record, with its score.

    For an alert, `score` is `index.score(x)` until the detector processes its next record.
    """

    score: float
    threshold: float
    view: str  # its name
    x: Floats  # in the user's units, categories as codes
    index: NeighbourIndex
    readings: NeighbourIndex  # the window of raw records, whichever view was scored
    note: str = ""  # what a repair's summary says of the view
    unlearned: Sequence[int] = ()  # the columns of new features, which did not count
    familiar: bool = False  # an outlier that passed as a habit; the threshold is raised to its score


@dataclass(slots=True)
class NormalRecords:
    """Consecutive records of one sensor that no view found an outlier, with the record view's scores."""

    rows: Floats
    scores: list[float]
    threshold: float
    window: NeighbourIndex

    def point(self, row: int) -> ScoredPoint:
        window = self.window
        return ScoredPoint(self.scores[row], self.threshold, "record", self.rows[row], window, window)


Result = NormalRecords | ScoredPoint | None
"""What a detector makes of the next records: several normal ones, an outlier, or one of the warm-up."""


class Detector(Protocol):
    """A policy for one window: what alerts, and what is learned."""

    ready: bool  # the warm-up is over

    @property
    def learned(self) -> int:
        """How many rows it has."""

    def process(
        self, x: Floats, time: float | None, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> ScoredPoint | None:
        """Score a record, and learn what is due. None during the warm-up. `filled` columns were missing."""

    def process_all(
        self, rows: Floats, times: Sequence[float | None], history: SensorHistory, sensor: str
    ) -> Iterator[Result]:
        """As `process` for each row. It runs ahead of its results, but never past an alert."""

    def relearn_if_due(self, history: SensorHistory, sensors: int) -> bool:
        """After an alert: make a fault that has lasted long enough the new normal, and say whether it did."""

    def mark(self, sensor: str, first_record: int, last_record: int, verdict: Verdict, label: str) -> bool:
        """Take an operator's word on the sensor's outliers between these counts of its records.

        Like ones are then familiar, or else never a habit nor a new normal, until a later mark says
        otherwise. Returns False if none of them is remembered.
        """

    def unmark(self, label: str) -> None: ...

    def with_layout(self, layout: Layout, source: Sequence[int | None]) -> "Detector":
        """The same detector for other features. `source` has each one's old column, or None if it is new."""

    def start_from(self, reference: Stretch) -> None:
        """Take a reference in place of the warm-up."""

    def rows(self) -> Floats:
        """Every row that may be scored against or repaired towards."""

    def most_alike_row(self, x: Floats) -> Floats | None:
        """A learned row from which to fill in the missing values of x."""

    def snapshot(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...
