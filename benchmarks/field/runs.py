"""Running a detector over many series, and choosing which of a peer's thresholds to report."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from benchmarks.field.detectors import Alerts
from benchmarks.field.scoring import Counts, count, family_figures, mean_figures
from benchmarks.field.series import Series
from benchmarks.field.tables import Results

_Found = TypeVar("_Found")


def on_each(run: Callable[[Series], _Found], every: Sequence[Series], jobs: int) -> list[_Found]:
    if jobs == 1:
        return [run(series) for series in every]
    with ProcessPoolExecutor(jobs) as pool:
        return list(pool.map(run, every))


def evaluate(detector: str, every: Sequence[Series], alerts: Sequence[Alerts]) -> Results:
    """The detector's figures at each of its thresholds."""
    counts: dict[str, dict[str, list[Counts]]] = defaultdict(lambda: defaultdict(list))
    for series, by_threshold in zip(every, alerts, strict=True):
        labels = series.labels()[series.start :]
        for threshold, flags in by_threshold.items():
            counts[f"{detector}, {threshold}"][series.family].append(count(flags[series.start :], labels))
    return {
        name: {family: family_figures(members) for family, members in families.items()}
        for name, families in counts.items()
    }


def usual_and_best(results: Results) -> Results:
    """A peer's first threshold, and the one with the best mean event F1: hindsight favours the peer."""
    usual = next(iter(results))
    best = max(results, key=lambda name: mean_figures(results[name].values()).event_f1)
    if best == usual:
        return {f"{usual} (usual, and best of {len(results)})": results[usual]}
    return {f"{usual} (usual)": results[usual], f"{best} (best of {len(results)})": results[best]}
