"""Whole commands, start-up included: the first demo, a replay of many keys, and a plain replay."""

import argparse
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.builds import Build, add_release_flag, builds_to_compare
from benchmarks.speed import gaussian, pump_rig, time_river_lof
from explainer.kernels.compiled import Floats

KEYS = 60
_NAMES = [f"x{column}" for column in range(8)]
_PLAIN_ROWS = 1_000_000
_TURNS = 3


def seconds_of(build: Build, *words: object, cores: int | None = None, **environment: str) -> float:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    started = time.perf_counter()
    subprocess.run(
        [build.inlier, *map(str, words)],
        check=True,
        capture_output=True,
        env=os.environ | environment,
        preexec_fn=partial(os.sched_setaffinity, 0, allowed),
    )
    return time.perf_counter() - started


class Replay:
    """A file of rows, which the keys take in turn."""

    def __init__(self, rows: Floats, folder: Path, *flags: str, keys: int = 0) -> None:
        self.rows = len(rows)
        self._scores = folder / "scores.csv"
        self._events = folder / "events.jsonl"
        self._words = "replay", folder / "in.csv", *flags, "--scores", self._scores, "--events", self._events
        names = _NAMES
        formats = ["%.6f"] * len(_NAMES)
        if keys:
            rows = np.c_[rows, np.arange(len(rows)) % keys]
            names = [*names, "id"]
            formats = [*formats, "sensor-%d"]
        np.savetxt(folder / "in.csv", rows, formats, ",", header=",".join(names), comments="")

    def microseconds(self, build: Build) -> float:
        return 1e6 * seconds_of(build, *self._words, cores=1) / self.rows

    def alert_share(self) -> float:
        return self._scores.read_text().count(",1\n") / self.rows


def spread(values: list[float], digits: int) -> str:
    return f"{np.median(values):,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def first_demo(builds: list[Build], folder: Path) -> None:
    """With an empty cache of kernels, and then with the one that this leaves."""
    first: dict[Build, list[float]] = defaultdict(list)
    second: dict[Build, list[float]] = defaultdict(list)
    for build in builds * _TURNS:
        with tempfile.TemporaryDirectory() as cache:
            for seconds in first, second:
                seconds[build].append(seconds_of(build, "demo", "--out", folder, NUMBA_CACHE_DIR=cache))
    print("| `inlier demo` | first run, s | second run, s |\n" + "|---" * 3 + "|")
    for build in builds:
        print(f"| {build.name} | {spread(first[build], 1)} | {spread(second[build], 1)} |", flush=True)


def many_keys(builds: list[Build], rows: Floats, folder: Path) -> None:
    """Each key reads all the rows."""
    replay = Replay(np.repeat(rows, KEYS, axis=0), folder, "--key=id", keys=KEYS)
    times = defaultdict(list)
    alerts = {}
    for build in builds:  # may compile
        replay.microseconds(build)
    for build in builds * _TURNS:
        times[build].append(replay.microseconds(build))
        alerts[build] = replay.alert_share()
    print(f"\n| {replay.rows:,} rows of {KEYS} keys | alerts | µs a record |\n" + "|---" * 3 + "|")
    for build in builds:
        print(f"| {build.name} | {alerts[build]:.2%} | {spread(times[build], 1)} |", flush=True)


def plain_replay(builds: list[Build], name: str, rows: Floats, folder: Path) -> None:
    """River runs before and after each replay, so that a slow spell of the machine falls on both."""
    for build in builds:  # may compile
        Replay(rows[:5000], folder, "--plain").microseconds(build)
    replay = Replay(np.resize(rows, (_PLAIN_ROWS, 8)), folder, "--plain")
    rivers = [time_river_lof(rows[:2200]).mean]
    times = defaultdict(list)
    ratios = defaultdict(list)
    for build in builds * _TURNS:
        times[build].append(replay.microseconds(build))
        rivers.append(time_river_lof(rows[:2200]).mean)
        ratios[build].append(float(np.mean(rivers[-2:])) / times[build][-1])
    for build in builds:
        figures = f"{replay.alert_share():.1%} | {spread(times[build], 1)} | {spread(ratios[build], 0)}"
        print(f"| {name} | {build.name} | {figures} |", flush=True)


def main() -> None:
    parts = "demo", "keys", "plain"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds streams/")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    add_release_flag(parser)
    arguments = parser.parse_args()
    builds = builds_to_compare(arguments.release)
    rig = pump_rig(arguments.data)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if "demo" in arguments.only:
            first_demo(builds, folder)
        if "keys" in arguments.only:
            many_keys(builds, rig, folder)
        if "plain" in arguments.only:
            print("\n| `replay --plain` | build | alerts | µs a record | times river's LOF |")
            print("|---" * 5 + "|")
            for name, rows in ("Gaussian", gaussian(_PLAIN_ROWS)), ("pump rig", rig):
                plain_replay(builds, name, rows, folder)


if __name__ == "__main__":
    main()
