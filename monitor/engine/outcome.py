"""What the engine says of each input."""

from collections.abc import Iterator, Sequence
from typing import Self

from connectors.events import Event, RepairMethod
from connectors.records import Record, Rejection
from explainer.kernels.compiled import Floats
from monitor.detection.detector import NormalRecords, ScoredPoint
from monitor.features.kinds import Kinds


class Outcome:
    """What became of one input, or of the record that it completed.

    The defaults stay in the class, so that making one for each record costs little.
    """

    is_routine = False  # see RoutineOutcome
    score: float | None = None  # None during warm-up, and for a rejected record
    threshold: float | None = None
    alert: bool = False
    familiar: bool = False  # it would have alerted, but a lesson excuses it
    events: Sequence[Event] = ()  # may include those of other keys, if they fell silent
    rejection: Rejection | None = None
    late: bool = False  # its time is before that of the key's previous record
    repair_seconds: float = 0.0
    still_valid: bool | None = None  # whether the incident's last repair held for this alert
    rechecked_method: RepairMethod | None = None  # the one that found that last repair
    method: RepairMethod = "sparse"  # with an alert: the one that the settings ask for
    searched: bool = False  # the alert's repair took a full search
    scored: ScoredPoint | None = None
    time: float | None = None  # event time in Unix seconds
    filled: tuple[str, ...] = ()  # the features that were missing or lost
    held: tuple[str, ...] = ()  # those that were not reported, and so kept their last value
    all_lost: bool = False  # so that there was nothing to score
    waiting: bool = False  # it completed no record: more readings are to come, or it starts a counter
    snoozed: bool = False  # so that the record was neither scored nor learned
    kinds: Kinds | None = None  # with an alert: how its features were converted
    record: Record | None = None  # the record that was put together
    unprompted: bool = False  # that record has no input of its own, and is among another outcome's `others`
    others: Sequence["Outcome"] = ()  # further records that were completed at this moment

    def __init__(self, key: str | None, window_key: str | None = None) -> None:
        self.key = key
        self.window_key = window_key  # of the window that it belongs to: its key, or "" for a shared one

    @classmethod
    def of(cls, key: str, window_key: str, time: float | None, scored: ScoredPoint | None) -> Self:
        outcome = cls(key, window_key)
        outcome.time = time
        if scored:
            outcome.scored = scored
            outcome.score = scored.score
            outcome.threshold = scored.threshold
            outcome.familiar = scored.familiar
        return outcome

    @classmethod
    def rejected(cls, rejection: Rejection, key: str | None = None, window_key: str | None = None) -> Self:
        outcome = cls(key, window_key)
        outcome.rejection = rejection
        return outcome

    @classmethod
    def without_record(cls, key: str | None = None, window_key: str | None = None) -> Self:
        outcome = cls(key, window_key)
        outcome.waiting = True
        return outcome

    def all_events(self) -> Iterator[Event]:
        yield from self.events
        for other in self.others:
            yield from other.events


class RoutineOutcome(Outcome):
    """That of a whole record in a batch, which came on time, was normal, and led to nothing.

    Most records have one, so it is quick to make, and whoever counts the exceptions can pass over it.
    """

    is_routine = True

    def __init__(
        self, key: str, window_key: str, time: float | None, normal: NormalRecords, row: int
    ) -> None:
        self.key = key
        self.window_key = window_key
        self.time = time
        self.score = normal.scores[row]
        self._normal = normal
        self._row = row

    @property
    def threshold(self) -> float:  # type: ignore[override]
        return self._normal.threshold

    @property
    def x(self) -> Floats:
        return self._normal.rows[self._row]

    @property
    def scored(self) -> ScoredPoint:  # type: ignore[override]
        return self._normal.point(self._row)
