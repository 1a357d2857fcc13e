"""An incident's readings against normal, in the form that the report's scripts draw."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from connectors.events import Alert
from explainer.kernels.compiled import Floats
from monitor.detection.detector import ScoredPoint
from monitor.features.kinds import Kinds
from monitor.report.axis import Position
from monitor.report.incident import describe_features
from monitor.report.neighbourhood import Neighbourhood
from monitor.report.traces import Traces
from monitor.settings import Settings

Reading = tuple[float | None, Floats]
"""A record's event time and its vector."""

_MOST_UNTRACED = 200


class Marked(NamedTuple):
    """An alert that a chart can point at."""

    alert: Alert
    scored: ScoredPoint
    kinds: Kinds
    position: Position


class Chart:
    """The readings of one incident, from before its onset. Its rows are counted from its first reading."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._traces = Traces()
        self._untraced: list[Reading] = []  # in a flood of incidents, most charts are never drawn
        self._rows = 0
        self._start: Position | None = None
        self._end: Position | None = None
        self._complete = set(self.names)  # the features whose readings go back to the chart's start

    def begin(self, lead_in: Iterable[Reading]) -> None:
        for time, vector in lead_in:
            self.follow(time, vector)

    def resume(self, drawn: dict[str, Any], since: Iterable[Reading]) -> None:
        """Go on from what another worker drew."""
        picture = drawn["picture"]
        features = [each for each in picture["features"] if each["name"] in self.names]
        low = np.zeros((len(picture["x"]) - 1, len(self.names)))
        high = low.copy()
        for feature in features:
            column = self.names.index(feature["name"])
            low[:, column] = feature["low"]
            high[:, column] = feature["high"] or feature["low"]
        positions = [
            Position(1 + at * picture["stride"], picture["origin"] + x if picture["timed"] else None)
            for at, x in enumerate(picture["x"][:-1])
        ]
        self._traces.resume(list(zip(positions, low, high, strict=True)), picture["stride"])
        self._rows = len(positions) * picture["stride"]
        self._start = Position(*drawn["start"])
        self._complete = {feature["name"] for feature in features}
        last = positions[-1].time
        self.begin(each for each in since if last is None or each[0] is None or each[0] > last)

    def follow(self, time: float | None, reading: Floats) -> None:
        if len(reading) == len(self.names):  # a key may gain a feature
            self._rows += 1
            self._untraced.append((time, reading))
            if len(self._untraced) >= _MOST_UNTRACED:
                self._trace()

    def _trace(self) -> None:
        for row, (time, reading) in enumerate(self._untraced, self._rows - len(self._untraced) + 1):
            self._traces.add(Position(row, time), reading)
        self._untraced.clear()

    def add_alert(self, time: float | None, reading: Floats) -> Position:
        self.follow(time, reading)
        self._end = Position(self._rows, time)
        self._start = self._start or self._end
        return self._end

    def draw(self, marked: Marked, label: str, settings: Settings) -> dict[str, Any] | None:
        """Describe the chart, or return None if no feature is a number.

        `label` says which alert is marked.
        """
        assert self._start
        assert self._end
        if not marked.scored.index.numeric:
            return None
        self._trace()
        neighbourhood = Neighbourhood(marked.alert, marked.scored, marked.kinds)
        columns = [each for each in neighbourhood.columns(None) if self.names[each] in self._complete]
        if not columns:
            return None
        return {
            "start": list(self._start),
            "end": list(self._end),
            "peak": list(marked.position),
            "marked": label,
            "trend": marked.alert.view in ("trend", "drift"),
            "picture": {
                **self._traces.describe_axis(),
                "features": describe_features(neighbourhood, self._traces, columns, marked.kinds, settings),
                "undrawn": len(self.names) - len(columns),
            },
        }
