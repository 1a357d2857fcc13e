"""Finds the earlier incident that a new one is most like, among those that have an operator's note.

Incidents are alike if the same features left the normal in the same directions and proportions as they
opened. Sizes and levels play no part, so a note on one pump also serves a larger one.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import tzinfo

from connectors.events import Similar
from connectors.parsing.times import format_time
from connectors.parsing.zones import show_day
from monitor.detection.detector import ScoredPoint
from monitor.engine.answers import Given
from monitor.engine.incidents import Departure
from monitor.engine.key_state import KeyState
from monitor.engine.sensor import Sensor
from monitor.features.layout import Layout

_ALIKE = 0.85  # the least cosine. One feature, against two that are equally far out, has 0.71
_CATEGORY_SIZE = 5.0  # standard deviations that a wrong category counts as
_LEAST_SPREAD = 1e-3  # of a departure, for a feature that has never varied


class Notes:
    """The sensors of one engine that have a note on an incident."""

    def __init__(self, states: Mapping[str, KeyState], zone: tzinfo | None) -> None:
        self._states = states
        self._zone = zone
        self._sensors: set[tuple[str, str]] = set()  # window keys and names; some may have expired

    def include(self, window_key: str, sensor: Sensor) -> None:
        """After feedback or a restore."""
        if any(each.note and each.outline for each in sensor.answers.given):
            self._sensors.add((window_key, sensor.name))

    def most_alike(self, departure: Departure, scored: ScoredPoint, layout: Layout) -> Similar | None:
        if not (self._sensors and departure):
            return None
        deviations = scored.readings.rows()[:, : layout.numeric].std(axis=0).tolist()
        spreads = dict(zip(layout.names, deviations, strict=False))
        own = _direction(departure, spreads)
        candidates = []
        for name, given in self._noted():
            assert given.outline
            other = _direction(given.outline.departure, spreads)
            likeness = sum(size * other.get(feature, 0.0) for feature, size in own.items())
            if likeness >= _ALIKE:
                # Of those that are about as alike, the latest has the freshest advice.
                rank = round(likeness, 1), given.outline.started or 0.0, given.outline.first_record, name
                candidates.append((rank, name, given))
        if not candidates:
            return None
        _, name, given = max(candidates, key=lambda candidate: candidate[0])
        return self._describe(name, given)

    def _noted(self) -> Iterator[tuple[str, Given]]:
        for window_key, name in self._sensors:
            state = self._states.get(window_key)
            if state and (sensor := state.sensors.get(name)):
                yield from ((name, each) for each in sensor.answers.verdicts().values() if each.note)

    def _describe(self, key: str, given: Given) -> Similar:
        outline = given.outline
        assert outline
        assert given.note
        which = "an earlier incident"
        if outline.started is not None:
            which = f"the incident of {show_day(outline.started, self._zone)}"
        return Similar(
            incident=outline.id,
            key=key,
            started=format_time(outline.started),
            verdict="fault" if given.verdict == "fault" else "normal",
            note=given.note,
            summary=f"like {which}{f' on {key}' if key else ''}: {given.note}",
        )


def _direction(departure: Departure, spreads: Mapping[str, float]) -> dict[object, float]:
    """A vector of length 1. A category, or a feature that this key lacks, is an axis of fixed size."""
    sizes: dict[object, float] = {}
    for name, value in departure.items():
        if isinstance(value, str) or name not in spreads:
            sizes[name, value] = _CATEGORY_SIZE
        elif value:
            sizes[name] = value / max(spreads[name], _LEAST_SPREAD * abs(value))
    length = math.hypot(*sizes.values())
    return {axis: size / length for axis, size in sizes.items()}
