"""Sorts a batch into runs: each sensor's records, to be scored together while its window is in the cache.

Only the scoring moves. Incidents and the passing of time follow the records' own order, so no result
depends on how they were batched.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from connectors.parsing.zones import RepeatedTime
from connectors.records import Record, Refused, Rejection
from monitor.detection.detector import ScoredPoint
from monitor.engine.key_state import KeyState
from monitor.engine.sensor import Sensor
from monitor.features.identity import identify
from monitor.settings import Settings

_SHORTEST = 3  # records; fewer do not repay the sorting
_KEY = attrgetter("key")


class Run(NamedTuple):
    """One sensor's records of a batch, which are scored as `results` is read."""

    window_key: str
    state: KeyState
    sensor: Sensor
    results: Iterator[ScoredPoint]


def plan_runs(
    items: Sequence[Record | Rejection], states: Mapping[str, KeyState], settings: Settings
) -> list[Run | None]:
    """Each item's run; None for one that must be processed by itself."""
    if len(items) < _SHORTEST:
        return [None] * len(items)
    records: Sequence[Any] = items
    may_be_named = settings.key or settings.fixed_features
    if not (may_be_named or Rejection in map(type, items) or any(map(_KEY, records))):
        return [_run("", "", records, states, settings)] * len(items)
    identities = [_identity(item, settings) for item in items]
    groups = defaultdict(list)
    for identity, record in zip(identities, records, strict=True):
        if identity:
            groups[identity].append(record)
    # Several sensors can share the window "", and their records must then keep their order.
    is_shared = sum(not window_key for window_key, _ in groups) > 1
    runs: dict[Any, Run | None] = {
        (window_key, name): _run(window_key, name, group, states, settings)
        for (window_key, name), group in groups.items()
        if window_key or not is_shared
    }
    return [*map(runs.get, identities)]


def _identity(item: Record | Rejection, settings: Settings) -> tuple[str, str] | None:
    try:
        return identify(item, settings) if isinstance(item, Record) else None
    except Refused:
        return None


def _run(
    window_key: str, name: str, records: Sequence[Record], states: Mapping[str, KeyState], settings: Settings
) -> Run | None:
    state = states.get(window_key)
    if len(records) < _SHORTEST or not state or state.sensors.keys() != {name}:
        return None
    sensor = state.sensors[name]
    if sensor.snooze:
        return None
    fields, _, _, times = zip(*records, strict=True)
    if settings.time and None in times:  # the time has yet to be read, and may be refused
        return None
    if settings.timezone and RepeatedTime in map(type, times):
        return None
    results = state.process_all(sensor, fields, times)
    return Run(window_key, state, sensor, results) if results else None
