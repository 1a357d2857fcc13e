"""Version 6's tables of habits and marks, as version 7's sightings and lessons."""

from collections import defaultdict
from typing import Any
from zlib import crc32

import numpy as np

from monitor.migrations import State

# The columns of a table, before those of the point and then of its tolerances.
_SPACE, _STANDING, _SENSOR, _START, _FIRST, _LAST, _RUN, _LABEL, _POINT = range(9)
_SEEN, _WARM_UP, _KNOWN = range(3)  # the standings of habits
_FAULT, _NORMAL, _IN_MODE = range(3)  # and of marks
_VIEWS = "record", "given", "season", "change", "trend", "drift"
_NEIGHBOURS = 20
_FAR = 5.0
_FOREVER = 1e18
_LEAST_TIME = 1e8  # an episode's start is a time, or else a count of records

_Reaches = dict[tuple[int, float], list[Any]]
"""By column and way: the sizes by view, the count, the run, the scaled size, its view and the value."""


def _number_for(name: str) -> int:
    return 1 + crc32(name.encode(errors="replace"))


class OldOutliers:
    """The remembered outliers of one key. They are points, and a lesson needs their departures."""

    def __init__(self, state: State) -> None:
        detector = state["detector"]
        baseline = detector["baseline"]
        self._habits = detector["habits"]
        self._marks = detector["marks"]
        self._numeric = len(state["numeric"])
        self._sensors = {_number_for(sensor["name"]): sensor["name"] for sensor in state["sensors"]}
        self._mode_labels = {mode["label"] for _, mode in baseline["modes"]}
        self._memories = [
            mode["views"] | baseline["shared"] for _, mode in baseline["modes"] if not mode["label"]
        ]
        self._memories = self._memories or [mode["views"] for _, mode in baseline["modes"]]

    def as_lessons(self) -> State:
        lessons = []
        sightings: list[list[Any]] = []
        episodes = _grouped(self._habits, [_STANDING, _SENSOR, _START])
        seen = [rows for (standing, _, _), rows in episodes.items() if standing == _SEEN]
        came_again = {side for rows in seen for side in self._reaches(rows, 0.0)}
        for (standing, sensor, start), rows in episodes.items():
            # It passed within its tolerance. A sighting gets about as much room again when it is learned.
            reaches = self._reaches(rows, 0.5)
            if standing == _KNOWN or (standing == _WARM_UP and reaches.keys() & came_again):
                lessons.append(_lesson("known", self._reaches(rows, 1.0, 2 * max(rows[:, _RUN]) + 5), 0))
            elif reaches:
                name = self._sensors.get(int(sensor), next(iter(self._sensors.values()), ""))
                span = int(rows[:, _FIRST].min()), int(rows[:, _LAST].max())
                excess = max(reach[3] for reach in reaches.values()) / 3  # a margin is about 3 scaled units
                sightings.append([name, start, start > _LEAST_TIME, *span, excess, False, _stored(reaches)])
        for (label, standing), rows in _grouped(self._marks, [_LABEL, _STANDING]).items():
            if standing == _FAULT:
                reaches = self._reaches(rows, -1.0)
                farthest = max((reach[3] for reach in reaches.values()), default=0.0)
                main = {
                    side: [{"": min(sizes.values())}, *rest]
                    for side, (sizes, *rest) in reaches.items()
                    if 2 * rest[2] >= farthest
                }
                lessons.append(_lesson("fault", main, int(label)))
            elif standing == _NORMAL or label not in self._mode_labels:
                lessons.append(_lesson("normal", self._reaches(rows, 1.0, _FOREVER), int(label)))
        sightings.sort(key=lambda sighting: sighting[4])
        lessons = [lesson for lesson in lessons if lesson["reaches"]]
        return {"lessons": lessons, "sightings": sightings}

    def _reaches(self, rows: np.ndarray, room: float, length: float = 0.0) -> _Reaches:
        """Measure these outliers. Each size gets `room` times its tolerance added."""
        reaches: _Reaches = {}
        for row in rows:
            point, tolerance = np.split(row[_POINT:], 2)
            view = next((name for name in _VIEWS if _number_for(name) == row[_SPACE]), "record")
            offsets, units = self._departure(point, view)
            count = length or float(rows[:, _LAST].max() - rows[:, _FIRST].min() + 1)
            for column in np.flatnonzero((units >= min(units.max() / 2, _FAR)) & (units > 0)).tolist():
                way = float(np.copysign(2 if view == "drift" else 1, offsets[column]))
                size = max(abs(offsets.item(column)) + room * min(tolerance.item(column), 1e30), 0.0)
                if column >= self._numeric:
                    way, size = point.item(column), float(room >= 0)
                run = length or float(rows[:, _RUN].max())
                reach = reaches.setdefault((column, way), [{}, count, run, 0.0, view, 0.0])
                reach[0][view] = max(reach[0].get(view, 0.0), size)
                if view == "record" and room >= 0:  # the step to it was not judged, and is about as large
                    reach[0]["change"] = max(reach[0].get("change", 0.0), reach[0][view])
                if units[column] > reach[3]:
                    reach[3:] = units.item(column), view, point.item(column)
        return reaches

    def _departure(self, point: np.ndarray, view: str) -> tuple[np.ndarray, np.ndarray]:
        """Measure each feature from the nearest normal points in any mode, in its own units and scaled."""
        found = [(np.zeros(len(point)), np.zeros(len(point)))]
        for memories in self._memories:
            memory = (
                memories[view] if view in memories and len(memories[view]["rows"]) else memories["record"]
            )
            offsets = np.nan_to_num(point - memory["rows"])
            offsets[:, self._numeric :] = offsets[:, self._numeric :] != 0
            nearest = np.argsort(np.square(offsets * memory["weights"]).sum(axis=1))[:_NEIGHBOURS]
            mean = offsets[nearest].mean(axis=0)
            found.append((mean, np.abs(mean) * memory["weights"]))
        return min(found[1:] or found, key=lambda each: np.square(each[1]).sum())


def _grouped(table: np.ndarray, columns: list[int]) -> dict[tuple[float, ...], np.ndarray]:
    groups = defaultdict(list)
    for row in table:
        groups[tuple(row[columns].tolist())].append(row)
    return {values: np.array(rows) for values, rows in groups.items()}


def _stored(reaches: _Reaches) -> list[list[Any]]:
    return [[*side, *reach] for side, reach in reaches.items()]


def _lesson(kind: str, reaches: _Reaches, label: int) -> State:
    return {"kind": kind, "reaches": _stored(reaches), "label": label}
