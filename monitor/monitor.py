"""The engine as other programs use it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from connectors.events import Event
from monitor.engine import Engine
from monitor.settings import Settings


@dataclass(frozen=True, slots=True)
class Result:
    """What became of one record."""

    key: str | None
    score: float | None  # None during warm-up, and for a rejected record
    threshold: float | None
    alert: bool
    events: list[Event]  # may include the end of another key's incident, if that fell silent
    rejected: str | None  # why, for a bad record


class Monitor:
    """Scores a stream of records, groups its alerts into incidents and finds their repairs.

    It does no I/O: the events are a function of the settings and the records so far. `reference` is
    known-good history to start from, in place of a warm-up.

    >>> monitor = Monitor(key="pump", fixed=["ambient"])
    >>> monitor.process({"pump": "a", "ambient": 21.5, "flow": 31.9}).alert
    False
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        reference: Iterable[Mapping[str, Any]] | None = None,
        **overrides: Any,
    ) -> None:
        self._engine = Engine(settings, reference=reference, **overrides)

    @property
    def settings(self) -> Settings:
        return self._engine.settings

    def process(self, record: Mapping[str, Any]) -> Result:
        """A bad record raises nothing and changes nothing; the result says why it was rejected."""
        outcome = self._engine.process(record)
        self._engine.unsaved.clear()  # nothing is saved, so expired keys would pile up there
        why = outcome.rejection.detail if outcome.rejection else None
        return Result(outcome.key, outcome.score, outcome.threshold, outcome.alert, list(outcome.events), why)

    def wait(self, seconds: float) -> list[Event]:
        """Let time pass without a record. Returns the ends of the incidents that fell silent."""
        return self._engine.wait(seconds)
