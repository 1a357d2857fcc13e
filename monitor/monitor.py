"""The engine as other programs use it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from connectors.events import Event
from connectors.feedback import Feedback, Verdict
from connectors.records import InputError
from monitor import pickles
from monitor.engine.engine import Engine
from monitor.engine.reference import Reference
from monitor.engine.whole_state import restore_all, snapshot_all
from monitor.features.values import key_as_given
from monitor.migrations import VERSION, State
from monitor.settings import Settings

_PLAIN = frozenset({float, int, str})

pickles.add_stand_ins(pickles.MONITOR_NAMES)


@dataclass(frozen=True, slots=True)
class Result:
    """What became of one record."""

    key: str | None
    score: float | None  # None during warm-up, for a rejected record, and for a reading that completes none
    threshold: float | None
    alert: bool
    events: list[Event]  # may include those of other keys, if they fell silent
    rejected: str | None  # why, for a bad record


class Monitor:
    """A monitor of a stream: it scores records, groups alerts into incidents and finds their repairs.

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
        records = None if reference is None else map(_fields, reference)
        self._engine = Engine(settings, reference=records, **overrides)

    @property
    def settings(self) -> Settings:
        return self._engine.settings

    def process(self, record: Mapping[str, Any]) -> Result:
        """A record with bad values raises nothing; the result says why it was rejected."""
        outcome = self._engine.process(_fields(record))
        self._engine.unsaved.clear()  # nothing is saved, so expired keys would pile up there
        why = outcome.rejection.detail if outcome.rejection else None
        return Result(
            outcome.key, outcome.score, outcome.threshold, outcome.alert, list(outcome.all_events()), why
        )

    def wait(self, seconds: float) -> list[Event]:
        """Let time pass without a record. Returns the events that follow from the silence."""
        return self._engine.wait(seconds)

    def feedback(
        self,
        key: str | int | None,
        verdict: Verdict,
        note: str | None = None,
        *,
        incident: str | None = None,
        duration: float | str | None = None,
    ) -> list[Event]:
        """Say "normal", "fault", "snooze", "reset" or "undo" of a key. Returns the events that follow.

        `incident` defaults to the key's latest, and a snooze's `duration` to an hour. With the key None, a
        snooze or its undo is for all keys. ValueError says why it cannot be applied.
        """
        name = None if key is None else key_as_given(_plain(key))
        unkeyed = self._engine.states.get("")
        if name is None and unkeyed and "" in unkeyed.sensors:
            name = ""
        given = Feedback.checked(verdict=verdict, key=name, note=note, incident=incident, duration=duration)
        answer = self._engine.feedback(given)
        self._engine.unsaved.clear()
        if answer.status != "applied":
            raise InputError(answer.detail)
        return answer.events

    def __getstate__(self) -> State:
        """The keys' snapshots, as the service stores them, and no private class."""
        attributes = dict(vars(self))
        engine = attributes.pop("_engine")
        return {
            "attributes": attributes,
            "version": VERSION,
            "settings": engine.settings,
            "reference": engine.reference and engine.reference.snapshots,
            "engine": snapshot_all(engine),
        }

    def __setstate__(self, state: State) -> None:
        if "_engine" in state:
            state = pickles.monitor_state(state)
        reference = state["reference"] and Reference.from_snapshots(state["reference"], state["version"])
        vars(self).update(state["attributes"])
        self._engine = Engine(state["settings"], reference=reference)
        restore_all(self._engine, state["engine"], state["version"])


def _fields(record: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy's and pandas' values as Python's own, which an event can carry."""
    if not hasattr(record, "items"):
        raise TypeError(f"a record maps names to values, which a {type(record).__name__} does not")
    return {str(name): value if type(value) in _PLAIN else _plain(value) for name, value in record.items()}


def _plain(value: Any) -> Any:
    if type(value).__name__ in ("NAType", "NaTType"):  # by name, so as not to import pandas
        return None
    if isinstance(value, np.floating):
        return float(str(value))  # a float32's 0.1 stays 0.1
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
