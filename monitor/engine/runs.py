"""Sorts a batch into runs: each sensor's records, to be scored together while its window is in the cache.

Only the scoring moves. Incidents and the passing of time follow the records' own order, so no result
depends on how they were batched.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from operator import attrgetter, methodcaller
from typing import Any, Final, Literal

import numpy as np

from connectors.parsing.zones import RepeatedTime
from connectors.records import Record, Refused, Rejection
from explainer.kernels.compiled import Floats
from monitor.detection.detector import NormalRecords, ScoredPoint
from monitor.engine.key_state import KeyState
from monitor.engine.sensor import Sensor
from monitor.features.identity import identify
from monitor.features.values import MAX_MAGNITUDE
from monitor.settings import Settings

ALONE: Final = "alone"
"""In place of a result: the record has yet to be processed, by itself."""

Step = tuple[NormalRecords | ScoredPoint | Literal["alone"] | None, int]
"""The detector's result for a record, and the record's row in it."""

Identity = tuple[str, str]
"""A window key and a sensor's name."""

_SHORTEST = 3  # records; fewer do not repay the sorting
_KEY = attrgetter("key")
_FIELDS = attrgetter("fields")


@dataclass(slots=True)
class Run:
    """One sensor's records of a batch, which are scored as `steps` is read."""

    window_key: str
    state: KeyState
    sensor: Sensor
    steps: Iterator[Step]


def plan_runs(
    items: Sequence[Record | Rejection], states: Mapping[str, KeyState], settings: Settings
) -> list[Run | None]:
    """Each item's run; None for one that must be processed by itself."""
    if len(items) < _SHORTEST:
        return [None] * len(items)
    records: Sequence[Any] = items
    identities = identify_all(items, settings)
    groups = defaultdict(list)
    for identity, record in zip(identities, records, strict=True):
        groups[identity].append(record)
    sensors = [identity for identity in groups if identity]
    # Several sensors can share the window "", and their records must then keep their order.
    is_shared = sum(not window_key for window_key, _ in sensors) > 1
    runs: dict[Identity | None, Run | None] = {
        (window_key, name): _run(window_key, name, groups[window_key, name], states, settings)
        for window_key, name in sensors
        if window_key or not is_shared
    }
    return [*map(runs.get, identities)]


def identify_all(items: Sequence[Record | Rejection], settings: Settings) -> list[Identity | None]:
    """None for an item that has no sensor. Items that name theirs alike are identified once."""
    if Rejection not in map(type, items) and (settings.key or not settings.fixed_features):
        get_name = methodcaller("get", settings.key)
        names = [*map(get_name, map(_FIELDS, items))] if settings.key else [*map(_KEY, items)]
        kinds = set(map(type, names))
        if kinds in ({str}, {int}, {float}) or not settings.key:
            examples = dict(zip(names, items, strict=True))
            known = {name: _identity(item, settings) for name, item in examples.items()}
            return [*map(known.__getitem__, names)]
    return [_identity(item, settings) for item in items]


def _identity(item: Record | Rejection, settings: Settings) -> Identity | None:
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
    rows = state.read_all(fields)
    if rows is None:
        return None
    return Run(window_key, state, sensor, chain.from_iterable(_steps(state, sensor, rows, times)))


def _steps(
    state: KeyState, sensor: Sensor, rows: Floats, times: Sequence[float | None]
) -> Iterator[Iterable[Step]]:
    """A record with a gap, a wild value or a doubtful feature goes alone, and the run resumes after it."""
    is_usual = np.abs(rows) <= MAX_MAGNITUDE
    unusual = [] if is_usual.all() else np.flatnonzero(~is_usual.all(axis=1)).tolist()
    done = 0
    for stop in *unusual, len(rows):
        while done <= stop and done < len(rows):
            count, results = state.process_all(sensor, rows[done:stop], times[done:stop])
            for result in results:
                size = len(result.scores) if isinstance(result, NormalRecords) else 1
                yield zip(repeat(result), range(size))
            done += count
            if done < len(rows):
                yield [(ALONE, 0)]
                done += 1
