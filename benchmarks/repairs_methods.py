"""The three methods of repair side by side, on the same alerts of public streams.

A monitor with the default settings runs over each stream. A trial gives one of its alerts to every method
as if it opened an incident, and then the alerts that follow it in the same incident.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.repairs_operator import alert_of, header, line, record
from benchmarks.streams import STREAMS, Series
from connectors.events import Alert, RepairMethod
from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats
from monitor.detection.detector import ScoredPoint
from monitor.engine.engine import Engine
from monitor.features.layout import Layout
from monitor.repairs.stream import AlertRepairs, repair_alert
from monitor.settings import FeatureSettings

NAMES = ("SKAB", "Tennessee Eastman", "SMD machine-2-1", "Shuttle")
METHODS: tuple[RepairMethod, ...] = get_args(RepairMethod)
TRIALS = 30  # for each stream, shared equally by its series and rounded up
FOLLOWING = 10  # alerts in a trial, after its first
APART = 30  # alerts from one trial to the next within an incident


@dataclass
class Trial:
    """What one method made of one alert, and of those that followed it."""

    method: RepairMethod
    settings: FeatureSettings
    seconds: list[float] = field(default_factory=list)  # for each alert
    valid: bool = False
    fell_back: bool = False
    distance: float = np.nan
    new_values: dict[int, float] = field(default_factory=dict)
    move: Floats | None = None
    values_held: list[bool] = field(default_factory=list)
    move_held: list[bool] = field(default_factory=list)
    repair_state: Any = None

    def begin(self, scored: ScoredPoint, alert: Alert) -> None:
        repair = self._repair(scored, alert).repair
        if repair.values and repair.distance:
            point = np.array(list(repair.values.values()), float)
            self.valid = lof_by_definition(scored.index, point) <= scored.threshold
            self.fell_back = repair.method != self.method
            self.distance = repair.distance
            self.move = point - scored.x
            self.new_values = {f: point[f] for f in np.flatnonzero(self.move).tolist()}

    def follow(self, scored: ScoredPoint, alert: Alert) -> None:
        self._repair(scored, alert)
        if self.move is not None:
            point = scored.x.copy()
            point[list(self.new_values)] = list(self.new_values.values())
            self.values_held.append(scored.index.score(point) <= scored.threshold)
            self.move_held.append(scored.index.score(scored.x + self.move) <= scored.threshold)

    def _repair(self, scored: ScoredPoint, alert: Alert) -> AlertRepairs:
        layout = Layout(list(alert.scored))
        started = time.process_time()
        repairs = repair_alert(scored, layout, self.settings, alert.filled, self.repair_state, self.method)
        self.seconds.append(time.process_time() - started)
        self.repair_state = repairs.repair_state
        return repairs


def lof_by_definition(index: NeighbourIndex, point: Floats) -> float:
    """From the window's rows, scales and floor alone. Of equally near rows, the later one is nearer."""
    rows = np.vstack([index.rows(), point])[::-1]

    def neighbours(chosen: np.ndarray) -> tuple[np.ndarray, Floats]:
        distances = cdist(rows[chosen], rows, w=index.weights**2)
        distances[np.arange(len(chosen)), chosen] = np.inf
        nearest = distances.argsort(axis=1, kind="stable")[:, : index.k]
        return nearest, np.take_along_axis(distances, nearest, axis=1)

    nearest, distances = neighbours(np.append(0, neighbours(np.array([0]))[0]))
    mentioned, places = np.unique(nearest, return_inverse=True)
    k_distances = neighbours(mentioned)[1][:, -1][places.reshape(nearest.shape)]
    lrd = 1 / (np.maximum(np.maximum(distances, k_distances), index.floor).mean(axis=1) + 1e-10)
    return float(lrd[1:].mean() / lrd[0])


def trials(series: Series, most: int) -> Iterator[list[Trial]]:
    """For each chosen alert: each method with all features free, then each with every fourth one fixed."""
    monitor = Engine(key="id", warmup=series.warmup)
    monitor.skip_repairs = True
    fixed = tuple(str(column) for column in range(0, series.rows.shape[1], 4))
    cases = FeatureSettings(), FeatureSettings(fixed=fixed)
    current: list[Trial] = []
    incident = None
    age = 0
    begun = 0
    for row in series.rows:
        outcome = monitor.process(record(row))
        if not (outcome.alert and outcome.scored):
            continue
        alert = alert_of(outcome)
        age = (age + 1) % APART if alert.incident == incident else 0
        incident = alert.incident
        if age == 0:
            if begun == most:
                return
            begun += 1
            current = [Trial(method, settings) for settings in cases for method in METHODS]
            yield current
        # Whichever goes first lists the neighbours that the others then find ready, so they take turns.
        for trial in np.roll(np.array(current), begun) if age <= FOLLOWING else ():
            (trial.follow if age else trial.begin)(outcome.scored, alert)


def report(name: str, by_method: list[list[Trial]]) -> None:
    """Distance, features and durability are over the alerts that all the methods repaired."""
    common = np.all([[trial.valid for trial in each] for each in by_method], axis=0)
    sparse = np.array([trial.distance for trial in by_method[0]])
    for method, each in zip(METHODS, by_method, strict=True):
        shared = [trial for trial, is_common in zip(each, common, strict=True) if is_common]
        ratios = np.array([trial.distance for trial in shared]) / sparse[common]
        first = np.array([trial.seconds[0] for trial in each]) * 1e3
        later = np.array([seconds for trial in each for seconds in trial.seconds[1:]]) * 1e3
        line(
            f"{name}, {len(each)} alerts" if method == METHODS[0] else "",
            f"`{method}`",
            f"{np.mean([trial.valid for trial in each]):.0%}",
            f"{np.mean([trial.fell_back for trial in each]):.0%}" if method != "sparse" else "",
            f"{np.exp(np.log(ratios).mean()):.2f}",
            f"{np.mean([len(trial.new_values) for trial in shared]):.1f}",
            f"{np.mean([held for trial in shared for held in trial.values_held]):.0%}",
            f"{np.mean([held for trial in shared for held in trial.move_held]):.0%}",
            f"{np.median(first):.1f}",
            f"{first.max():.0f}",
            f"{later.mean():.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    folder = parser.parse_args().data / "streams"
    streams = {name: STREAMS[name](folder) for name in NAMES}
    for series in streams["SKAB"][:2]:  # loads the kernels
        list(trials(series, 1))
    rounds = {
        name: [each for series in stream for each in trials(series, -(-TRIALS // len(stream)))]
        for name, stream in streams.items()
    }
    header(
        *("stream", "method", "valid", "fell back", "distance", "features changed"),
        *("same values hold", "same move holds", "median ms", "longest ms", "later alerts, mean ms"),
    )
    for name, chosen in rounds.items():
        report(name, [[each[place] for each in chosen] for place in range(len(METHODS))])
    everything = [each for chosen in rounds.values() for each in chosen]
    fixed = [[each[len(METHODS) + place] for each in everything] for place in range(len(METHODS))]
    report("all four with a quarter fixed", fixed)
    wrong = sum(trial.move is not None and not trial.valid for each in everything for trial in each)
    print(f"\nRepairs that were given, and that LOF by its definition does not confirm: {wrong}")


if __name__ == "__main__":
    main()
