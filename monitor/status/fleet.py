"""A whole service as the status topic shows it."""

import threading
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal, NamedTuple, get_args

from pydantic import ValidationError

from connectors.parsing.times import show_duration
from monitor.status.models import (
    CHART,
    HEARTBEAT,
    HEARTBEAT_SECONDS,
    INCIDENT,
    KEY,
    Heartbeat,
    IncidentStatus,
    KeyStatus,
    NoticeStatus,
)

Condition = Literal["open", "lost", "snoozed", "warming", "normal"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)  # a key is in the first that applies

_STALE_SECONDS = 3 * HEARTBEAT_SECONDS
_FAR_BEHIND = 5000  # offsets
_PARTITIONS_NAMED = 8


class FleetView(NamedTuple):
    """A fleet at one moment."""

    keys: dict[str, KeyStatus]
    conditions: dict[str, Condition]  # by key
    open: list[IncidentStatus]  # newest first, as are the ended ones
    ended: list[IncidentStatus]
    warnings: list[str]  # each a reason that this may not be the present
    heartbeat: Heartbeat | None  # the latest

    def counts(self) -> dict[Condition, int]:
        """Count the keys in each condition."""
        counted = Counter(self.conditions.values())
        return {condition: counted[condition] for condition in CONDITIONS}

    def snoozed(self) -> list[KeyStatus]:
        return [self.keys[key] for key in sorted(self.keys) if self.keys[key].snoozed]

    def learned(self) -> list[tuple[str, NoticeStatus]]:
        """List the notices that are in force, each with its key, newest first by event time."""
        notices = [(key, each) for key, status in self.keys.items() for each in reversed(status.learned)]
        return sorted(notices, key=lambda entry: (entry[1].time or "").removesuffix("Z"), reverse=True)

    def verdict_on(self, incident: IncidentStatus) -> str | None:
        given = self.keys[incident.key].feedback if incident.key in self.keys else []
        return next((each.verdict for each in reversed(given) if each.incident == incident.incident), None)


class Fleet:
    """The latest values of the status topic. One thread may update it while others read it."""

    def __init__(self) -> None:
        self.problem: str | None = None  # why the topic cannot be read at present
        self._lock = threading.Lock()
        self._clear()

    def _clear(self) -> None:
        self._keys: dict[tuple[int, str], KeyStatus] = {}
        self._incidents: dict[tuple[int, str], IncidentStatus] = {}
        self._charts: dict[tuple[int, str], bytes] = {}  # only ever passed on, so never parsed
        self._heartbeats: dict[int, Heartbeat] = {}

    def replace(self, values: Mapping[tuple[int, str], bytes | None]) -> None:
        """Drop all that is known, and take these values, given by their input partition and their name."""
        with self._lock:
            self._clear()
            self._take(values, None)
            self.problem = None

    def update(self, values: Mapping[tuple[int, str], bytes | None], now: float) -> None:
        """Take values that have just been written. So a heartbeat is fresh, whatever its sender's clock."""
        with self._lock:
            self._take(values, now)

    def chart(self, incident: str) -> bytes | None:
        with self._lock:
            found = (self._charts.get((partition, CHART + incident)) for partition in self._heartbeats)
            return next(filter(None, found), None)

    def view(self, now: float) -> FleetView:
        with self._lock:
            keys = {status.key: status for status in self._keys.values()}
            incidents = list(self._incidents.values())
            heartbeats = dict(self._heartbeats)
        still_open = [each for each in incidents if not each.ended]
        still_open.sort(key=lambda each: (each.noticed, each.started or "", each.incident), reverse=True)
        ended = [each for each in incidents if each.ended]
        ended.sort(key=lambda each: (each.ended, each.time or "", each.incident), reverse=True)
        latest = max(heartbeats.values(), key=lambda each: each.sent, default=None)
        warnings = [self.problem] if self.problem else _doubts(heartbeats, now)
        return FleetView(keys, _conditions(keys, still_open), still_open, ended, warnings, latest)

    def _take(self, values: Mapping[tuple[int, str], bytes | None], now: float | None) -> None:
        for place, value in values.items():
            partition, name = place
            for kept in self._keys, self._incidents, self._charts:
                kept.pop(place, None)
            if value is None:
                continue
            with suppress(ValidationError):  # whatever else has been written to the topic
                if name.startswith(KEY):
                    self._keys[place] = KeyStatus.model_validate_json(value)
                elif name.startswith(INCIDENT):
                    self._incidents[place] = IncidentStatus.model_validate_json(value)
                elif name.startswith(CHART):
                    self._charts[place] = value
                elif name == HEARTBEAT:
                    heartbeat = self._heartbeats[partition] = Heartbeat.model_validate_json(value)
                    heartbeat.sent = now or heartbeat.sent


def _conditions(keys: dict[str, KeyStatus], still_open: list[IncidentStatus]) -> dict[str, Condition]:
    problems = defaultdict(set)
    for incident in still_open:
        problems[incident.key].add(incident.problem)
    has_feed_stopped = any(incident.keys for incident in still_open)
    conditions: dict[str, Condition] = {}
    for name, status in keys.items():
        if name in problems:
            conditions[name] = "open" if None in problems[name] else "lost"
        elif status.snoozed:
            conditions[name] = "snoozed"
        elif has_feed_stopped:
            conditions[name] = "lost"
        else:
            conditions[name] = "normal" if status.warmup is None else "warming"
    return conditions


def _doubts(heartbeats: dict[int, Heartbeat], now: float) -> list[str]:
    if not heartbeats:
        return ["no worker has published a status yet"]
    latest = max(heartbeats.values(), key=lambda each: each.sent)
    fresh = {number: each for number, each in heartbeats.items() if now - each.sent <= _STALE_SECONDS}
    if not fresh:
        return [
            f"no worker has reported for {show_duration(round(now - latest.sent))}, so this is out of date"
        ]
    doubts = []
    if silent := [str(number) for number in range(latest.partitions) if number not in fresh]:
        named = ", ".join(silent[:_PARTITIONS_NAMED]) + (", …" if len(silent) > _PARTITIONS_NAMED else "")
        doubts.append(
            f"no worker reports on {len(silent)} of {latest.partitions} partitions ({named}), "
            "so their keys are missing or out of date"
        )
    if (lag := sum(each.lag for each in fresh.values())) > _FAR_BEHIND:
        doubts.append(f"the workers are {lag:,} messages behind")
    return doubts
