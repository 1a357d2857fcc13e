"""The defaults' score on series of the Numenta Anomaly Benchmark, by its standard profile."""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.field.detectors import monitor_for
from benchmarks.field.runs import on_each
from benchmarks.field.series import Series, read_index

FALSE_DETECTION = 0.11
"""What one costs, against 1 for a missed window."""

_DETECTIONS = "incident.opened", "incident.updated"


def scaled_sigmoid(position: float) -> float:
    """Weigh a detection by its place: -1 at a window's start, 0 at its end, 1 a window's length after it."""
    return -1.0 if position > 3 else 2 / (1 + np.exp(5 * position)) - 1


def count(detected: np.ndarray, labels: np.ndarray, start: int) -> Counter[str]:
    """Score one series. Only a window's first detection counts, and one outside all windows is false."""
    edges = np.flatnonzero(np.diff(labels, prepend=False, append=False)).reshape(-1, 2).tolist()
    rows = [row for row in np.flatnonzero(detected).tolist() if row >= start]
    raw = 0.0
    counts = Counter[str]()
    for first, end in (window for window in edges if window[1] > start):
        hit = next((row for row in rows if first <= row < end), None)
        raw += -1.0 if hit is None else scaled_sigmoid((hit - end) / (end - first)) / scaled_sigmoid(-1)
        counts.update(windows=1, caught=hit is not None)
    for row in (row for row in rows if not labels[row]):
        positions = [(row - end + 1) / max(end - first - 1, 1) for first, end in edges if end <= row]
        raw += FALSE_DETECTION * (scaled_sigmoid(positions[-1]) if positions else -1.0)
        counts.update(false=1)
    counts["raw"] = raw  # type: ignore[assignment]
    return counts


def normalised(every: list[Counter[str]]) -> float:
    """Give 0 for no detections at all, and 100 for a detection at the start of each window and no other."""
    windows = sum(counts["windows"] for counts in every)
    return 100 * (sum(counts["raw"] for counts in every) + windows) / (2 * windows)


def run(series: Series) -> Counter[str]:
    monitor, records = monitor_for(series)
    detected = [any(event.type in _DETECTIONS for event in monitor.process(row).events) for row in records]
    return count(np.array(detected), series.labels(), series.start)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field.nab", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds nab/")
    every = on_each(run, read_index(parser.parse_args().data / "nab"), jobs=2)
    windows, caught, false = (
        sum(counts[name] for counts in every) for name in ("windows", "caught", "false")
    )
    print(f"score {normalised(every):.1f}: {caught} of {windows} windows, and {false} false detections")


if __name__ == "__main__":
    main()
