"""What the engine asks of a detection policy, and what it gets back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from monitor.detection.cycles import Cycles
from monitor.detection.history import SensorHistory
from monitor.detection.lesson import Lesson
from monitor.detection.marks import Subject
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
    familiar: bool = False  # an outlier that a lesson excuses
    cycles: Cycles | None = None  # with the view of shape, whose `x` is only the record that ends the course
    lessons: Sequence[Lesson] = ()  # what the detector has just learned by itself, to be announced

    def as_familiar(self) -> Self:
        """Raise the threshold to the score, so that it is no alert."""
        self.threshold = max(self.score, self.threshold)
        self.familiar = True
        return self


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

    def relearn_if_due(self, history: SensorHistory, sensor: str) -> Lesson | None:
        """After an alert: make a fault that has lasted long enough the new normal, and return that lesson."""

    def mark(self, subject: Subject, verdict: Verdict, label: str) -> bool:
        """Take an operator's word on a sensor's alerts. Returns False if none of them is remembered.

        Like ones then pass, or else are never excused, until a later mark says otherwise. A fault also
        takes back what was learned from them.
        """

    def unmark(self, label: str) -> None: ...

    def labels(self) -> set[int]:
        """Return those of the lessons that are in force."""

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
