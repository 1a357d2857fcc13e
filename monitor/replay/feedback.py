"""Feedback from a file, applied at its places among a replay's records."""

import json
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from connectors.events import Event
from connectors.feedback import Feedback
from connectors.options import suggest
from connectors.parsing.times import parse_time
from connectors.records import InputError, Record, Refused, Rejection, Source
from monitor.engine.engine import Engine
from monitor.engine.intake import Intake
from monitor.engine.outcome import Outcome
from monitor.engine.sensor import Sensor
from monitor.features.values import key_as_given
from monitor.terminal import counted, note

_PLACE_FIELDS = ("time", "row", "records", "until", "partition", "offset", "learned")
_KNOWN_FIELDS = (*Feedback.model_fields, *_PLACE_FIELDS)


class Entry(NamedTuple):
    """One line of the file. With `records` it is from a service's log, and goes by its own key's records."""

    line: int
    feedback: Feedback
    time: float | None
    row: int | None
    records: int | None
    until: float | None
    learned: str | None = None  # the kind of notice that it answered, if it answered one


def read_feedback(path: str, zone: tzinfo | None) -> list[Entry]:
    """Read feedback from JSON lines, as `inlier feedback --log` prints them.

    The file may be encoded in any of the ways in which shells and editors save it.
    """
    try:
        content = Path(path).read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read the feedback file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save the file as UTF-8") from None
    entries = []
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        if not line.strip():
            continue
        try:
            entries.append(_entry(number, json.loads(line), zone))
        except json.JSONDecodeError as error:
            raise InputError(f"{path}: line {number} is not one JSON object: {error.msg}") from None
        except (ValueError, Refused, RecursionError) as error:
            raise InputError(f"{path}: line {number}: {error}") from None
    return entries


def _entry(line: int, given: Any, zone: tzinfo | None) -> Entry:
    if not isinstance(given, dict):
        raise InputError("expected a JSON object")
    for name in given.keys() - set(_KNOWN_FIELDS):
        raise InputError(f"unknown field {name!r}{suggest(name, _KNOWN_FIELDS)}")
    place = {name: given.pop(name, None) for name in _PLACE_FIELDS}
    for name in "row", "records":
        if place[name] is not None and (type(place[name]) is not int or place[name] < 0):
            raise InputError(f"{name} must be a whole number from 0 up")
    if place["time"] in (None, "") and place["row"] is None and place["records"] is None:
        raise InputError('say where it belongs, with "time" or "row"')
    if given.get("key") is not None:
        given["key"] = key_as_given(given["key"])
    elif place["records"] is not None:
        raise InputError('"records" counts those of one key, so it needs a "key"')
    # In a log, times are seconds whatever their size, and must come back to the last digit.
    is_logged = place["records"] is not None
    time, until = (
        float(value) if is_logged and type(value) in (int, float) else parse_time(value, None, zone)
        for value in (place["time"], place["until"])
    )
    return Entry(
        line, Feedback.checked(**given), time, place["row"], place["records"], until, place["learned"]
    )


class ScheduledFeedback:
    """The entries of a feedback file that are still to be applied to an engine."""

    def __init__(self, engine: Engine, entries: Iterable[Entry]) -> None:
        self.applied = 0
        self._engine = engine
        self._intake = Intake(engine.settings)
        self._refused = 0
        self._by_key: dict[str | None, deque[Entry]] = defaultdict(deque)
        by_row = []
        by_time = []
        for entry in entries:
            if entry.records is not None:
                self._by_key[entry.feedback.key].append(entry)
            elif entry.row is not None:
                by_row.append(entry)
            else:
                by_time.append(entry)
        self._by_row = deque(sorted(by_row, key=lambda entry: entry.row or 0))
        self._by_time = deque(sorted(by_time, key=lambda entry: entry.time or 0.0))

    def process_all(self, items: list[Record | Rejection]) -> Iterator[Outcome]:
        """Process the items as the engine does, and apply the feedback that falls due among them.

        The events of feedback go with the outcome of the input next to it.
        """
        for position, item in enumerate(items):
            if not (self._by_key or self._by_row or self._by_time):
                yield from self._engine.process_all(items[position:])
                return
            before = [event for entry in self._due_before(item) for event in self._apply(entry, item.source)]
            (outcome,) = self._engine.process_all([item])
            due = [entry for each in (outcome, *outcome.others) for entry in self._due_after(each)]
            after = [event for entry in due for event in self._apply(entry, item.source)]
            if before or after:
                outcome.events = [*before, *outcome.events, *after]
            yield outcome

    def summary(self) -> str:
        left = len(self._by_row) + len(self._by_time) + sum(map(len, self._by_key.values()))
        parts = [f"{self.applied:,} applied"]
        if self._refused:
            parts.append(f"{self._refused:,} refused")
        if left:
            parts.append(f"{counted(left, 'line')} for a key or a place that the input never reached")
        return f"feedback: {', '.join(parts)}"

    def _due_before(self, item: Record | Rejection) -> Iterator[Entry]:
        while self._by_row and item.source and item.source.position > (self._by_row[0].row or 0):
            yield self._by_row.popleft()
        time = None
        if self._by_time and isinstance(item, Record):
            with suppress(Refused):
                time = self._intake.time_of(item)
        while self._by_time and time is not None and time > (self._by_time[0].time or 0.0):
            yield self._by_time.popleft()

    def _due_after(self, outcome: Outcome) -> Iterator[Entry]:
        entries = self._by_key.get(outcome.key) if outcome.key is not None else None
        state = self._engine.states.get(outcome.window_key or "")
        if not (entries and state and (sensor := state.sensors.get(outcome.key or ""))):
            return
        while entries and _has_reached(sensor, entries[0]):
            yield entries.popleft()
        if not entries:
            del self._by_key[outcome.key]

    def _apply(self, entry: Entry, source: Source | None) -> list[Event]:
        engine = self._engine
        feedback = entry.feedback
        answer = engine.feedback(feedback, source, until=entry.until)
        # With other settings or another start, the same fault has another id.
        may_have_other_id = answer.status == "refused" and feedback.incident and entry.records is not None
        if may_have_other_id and (counterpart := self._counterpart(entry)):
            answer = engine.feedback(feedback.model_copy(update={"incident": counterpart}), source)
        if answer.status == "applied":
            self.applied += 1
        else:
            self._refused += 1
            note(f"the feedback on line {entry.line} was not applied: {answer.detail}")
        return answer.events

    def _counterpart(self, entry: Entry) -> str | None:
        """Return the id of the key's open incident, or of its only notice of the kind that was answered."""
        key = entry.feedback.key
        if entry.learned:  # `normal` on a notice must not accept an incident that happens to be open
            ids = [
                notice.id
                for state in self._engine.states.values()
                if (sensor := state.sensors.get(key or ""))
                for notice in sensor.notices
                if notice.learned == entry.learned
            ]
        else:
            ids = [alert.incident for alert in self._engine.open_incidents() if alert.key == key]
        return ids[0] if len(ids) == 1 else None


def _has_reached(sensor: Sensor, entry: Entry) -> bool:
    """Say whether the sensor has come to the place of the entry.

    Time decides, since the file may begin elsewhere than the topic did. The count decides among equal times.
    """
    if entry.time is not None and sensor.max_time is not None and sensor.max_time != entry.time:
        return sensor.max_time > entry.time
    return sensor.records >= (entry.records or 0)
