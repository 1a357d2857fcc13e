"""The whole engine, repairs included: a replay, a thousand keys, and the time to start."""

import argparse
import gc
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.speed import gaussian, pump_rig, time_river_lof
from benchmarks.timing import time_each
from explainer.compiled import Floats
from monitor.engine import Engine

NAMES = [f"x{column}" for column in range(8)]


def command_seconds(*words: object, runs: int = 5) -> float:
    """The median, after a first run that may compile."""
    spent = []
    for _ in range(runs + 1):
        started = time.perf_counter()
        subprocess.run(
            [Path(sys.executable).with_name("inlier"), *map(str, words)], check=True, capture_output=True
        )
        spent.append(time.perf_counter() - started)
    return float(np.median(spent[1:]))


def replay(name: str, rows: Floats, folder: Path) -> None:
    np.savetxt(folder / "in.csv", rows, "%.6f", ",", header=",".join(NAMES), comments="")
    outputs = "--scores", folder / "scores.csv", "--events", folder / "events.jsonl"
    micro = 1e6 * command_seconds("replay", folder / "in.csv", "--plain", *outputs, runs=1) / len(rows)
    alerts = (folder / "scores.csv").read_text().count(",1\n") / len(rows)
    print(
        f"| {name} | {alerts:.1%} | {micro:.1f} | {time_river_lof(rows[:2200]).mean / micro:,.0f} |",
        flush=True,
    )


def interleaved(rows: Floats, keys: int, rounds: range) -> Iterator[dict[str, Any]]:
    """Each key reads the rows from a starting point of its own."""
    starts = np.random.default_rng(0).integers(0, len(rows) - 2000, keys)
    for step in rounds:
        for key, row in enumerate(rows[starts + step].tolist()):
            yield dict(zip(NAMES, row, strict=True), id=f"sensor-{key}")


def many_keys(name: str, rows: Floats, keys: int) -> None:
    monitor = Engine(key="id")
    alerts: list[bool] = []
    gc.freeze()  # as the service does
    for phase, rounds in ("warm-up, windows filling", range(1100)), ("windows full", range(1100, 1500)):
        alerts.clear()
        timing = time_each(
            lambda record: alerts.append(monitor.process(record).alert), interleaved(rows, keys, rounds)
        )
        rate = f"{np.mean(alerts):.1%} | {1e6 / timing.mean:,.0f}"
        print(f"| {name} | {phase} | {rate} | {timing} | {timing.worst / 1e3:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds streams/")
    data = parser.parse_args().data
    streams = {"Gaussian": gaussian(1_000_000), **({"pump rig": pump_rig(data)} if data else {})}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(f"inlier --help: {command_seconds('--help'):.2f} s")
        print(f"inlier demo: {command_seconds('demo', '--out', folder):.2f} s\n")
        print("| `replay --plain` | alerts | µs a record | times river's LOF |\n|---|---|---|---|")
        for name, rows in streams.items():
            replay(name, np.resize(rows, (1_000_000, 8)), folder)
    print("\n| 1,000 keys | phase | alerts | records/s | mean µs | p99 µs | worst ms |\n" + "|---" * 7 + "|")
    warm = Engine()  # so that loading the kernels is not taken for a stall
    for row in np.vstack([gaussian(500), 10 * gaussian(50)]).tolist():
        warm.process(dict(zip(NAMES, row, strict=True)))
    for name, rows in streams.items():
        many_keys(name, rows, 1000)


if __name__ == "__main__":
    main()
