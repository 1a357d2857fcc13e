"""A key's detection and repairs, done in one process and played back in another.

Both processes run the same records through an engine. Each answer is stored with its question, so the
playback is either exactly what a detector of its own would have said, or it raises `Diverged`.
"""

import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn, cast

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.detector import Detector, NormalRecords, Result, ScoredPoint
from monitor.detection.history import SensorHistory
from monitor.engine.advice import Advice, advise
from monitor.engine.incidents import Incident
from monitor.engine.key_state import KeyState
from monitor.features.layout import Layout
from monitor.settings import Settings

Question = tuple[Any, ...]
"""The method, the sensor's count of records, and the arguments or their checksum."""

Entry = tuple[Question, Any, int | None]
"""A question, its answer, and how many rows were learned by then: None after the warm-up."""

_NO_INDEX: Any = None  # it stays in the other process, so only a replay without a report can do this


class Diverged(Exception):
    """The transcript lacks the answer. Other keys' records can cause that, by making a key seem silent."""


class _StandIn:
    """What takes the place of the detector and the advice of a window that has one sensor."""

    def __init__(self, state: KeyState) -> None:
        assert state.detector
        self.ready = state.detector.ready
        self.learned = state.detector.learned
        (self._sensor,) = state.sensors.values()
        state.detector = cast(Detector, self)
        state.advise = self.advise

    def __getattr__(self, name: str) -> NoReturn:
        """The rest of a `Detector` is seldom needed in a replay."""
        raise Diverged(name)

    def _ask(self, method: str, rows: Floats, *more: object) -> Question:
        return method, self._sensor.records, zlib.crc32(rows.tobytes()), *more

    def _ask_advice(self, scored: ScoredPoint, filled: Sequence[str], incident: Incident | None) -> Question:
        return self._ask("advise", scored.x, filled, incident and repr(incident.repair_state))


class Transcriber(_StandIn):
    """Passes each question on, and notes the answer."""

    def __init__(self, state: KeyState) -> None:
        assert state.detector
        self._detector = state.detector
        self._entries: list[Entry] = []
        super().__init__(state)

    def take_entries(self) -> list[Entry]:
        entries, self._entries = self._entries, []
        return entries

    def process(
        self, x: Floats, time: float | None, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> ScoredPoint | None:
        scored = self._detector.process(x, time, history, sensor, filled)
        self._note(self._ask("process", x, filled), _pack(scored))
        return scored

    def process_all(
        self, rows: Floats, times: Sequence[float | None], history: SensorHistory, sensor: str
    ) -> Iterator[Result]:
        question = self._ask("process_all", rows)
        for result in self._detector.process_all(rows, times, history, sensor):
            self._note(question, _pack(result))
            yield result

    def relearn_if_due(self, history: SensorHistory, sensors: int) -> bool:
        relearned = self._detector.relearn_if_due(history, sensors)
        self._note(("relearn_if_due", self._sensor.records), relearned)
        return relearned

    def most_alike_row(self, x: Floats) -> Floats | None:
        row = self._detector.most_alike_row(x)
        self._note(self._ask("most_alike_row", x), None if row is None else row.copy())
        return row

    def advise(
        self,
        scored: ScoredPoint,
        layout: Layout,
        settings: Settings,
        filled: Sequence[str],
        incident: Incident | None,
    ) -> Advice:
        advice = advise(scored, layout, settings, filled, incident)
        self._note(self._ask_advice(scored, filled, incident), advice)
        return advice

    def _note(self, question: Question, answer: object) -> None:
        self.ready = self._detector.ready
        self._entries.append((question, answer, None if self.ready else self._detector.learned))


class Playback(_StandIn):
    """Answers from a `Transcriber`'s entries."""

    def __init__(self, state: KeyState) -> None:
        self.entries: deque[Entry] = deque()
        super().__init__(state)

    def process(
        self, x: Floats, time: float | None, history: SensorHistory, sensor: str, filled: Sequence[int] = ()
    ) -> Result:
        return _unpack(self._answer(self._ask("process", x, filled)))

    def process_all(
        self, rows: Floats, times: Sequence[float | None], history: SensorHistory, sensor: str
    ) -> Iterator[Result]:
        question = self._ask("process_all", rows)
        left = len(rows)
        while left:
            result = _unpack(self._answer(question))
            left -= len(result.scores) if isinstance(result, NormalRecords) else 1
            yield result

    def relearn_if_due(self, history: SensorHistory, sensors: int) -> bool:
        return self._answer(("relearn_if_due", self._sensor.records))

    def most_alike_row(self, x: Floats) -> Floats | None:
        return self._answer(self._ask("most_alike_row", x))

    def advise(
        self,
        scored: ScoredPoint,
        layout: Layout,
        settings: Settings,
        filled: Sequence[str],
        incident: Incident | None,
    ) -> Advice:
        return self._answer(self._ask_advice(scored, filled, incident))

    def _answer(self, question: Question) -> Any:
        if not self.entries or self.entries[0][0] != question:
            raise Diverged(question[0])
        _, answer, learned = self.entries.popleft()
        self.ready = learned is None
        self.learned = learned or self.learned
        return answer


def _pack(result: Result) -> tuple[Any, ...] | None:
    """As plain values, which are several times quicker to pickle than arrays and dataclasses."""
    if result is None:
        return None
    if isinstance(result, NormalRecords):
        return result.rows.tobytes(), result.scores, result.threshold, None
    return result.x.tobytes(), result.score, result.threshold, (result.view, result.familiar)


def _unpack(packed: tuple[Any, ...] | None) -> Result:
    if packed is None:
        return None
    data, score, threshold, of_point = packed
    values = np.frombuffer(data)
    if of_point is None:
        return NormalRecords(values.reshape(len(score), -1), score, threshold, _NO_INDEX)
    view, familiar = of_point
    return ScoredPoint(score, threshold, view, values, _NO_INDEX, _NO_INDEX, familiar=familiar)
