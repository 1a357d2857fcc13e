"""The monitor's repairs: do they name the faulty sensor, do they last, and what do they cost?

Each trial forks a running monitor and shows the fork one falsified record, so that no trial leaves a
trace in the next one's window.
"""

import argparse
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from connectors.events import Alert
from explainer.kernels.compiled import Floats
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome

WINDOW = 1000
POLICIES: dict[str, dict[str, Any]] = {"default": {}, "plain, z-scored": {"plain": True}}

Fault = Callable[[Floats, float, np.random.Generator], float]
"""From a sensor's last WINDOW values and its true value to a false one."""


class Trial(NamedTuple):
    """What became of one falsified reading that alerted."""

    alone: bool  # the repair changes the faulty sensor and no other
    named: bool  # its largest change is to the faulty sensor
    z_named: bool  # the faulty sensor has the largest z-score
    marginal: bool
    lasted: bool


def push(history: Floats, value: float, rng: np.random.Generator) -> float:
    return value + rng.choice([-1, 1]) * rng.uniform(3, 6) * history.std()


def swap(history: Floats, value: float, rng: np.random.Generator) -> float:
    """A value that the sensor really had: only its relation to the others is wrong."""
    return float(rng.choice(history))


def skab(streams: Path) -> Floats:
    path = streams / "skab/anomaly-free/anomaly-free.csv"
    return np.loadtxt(path, delimiter=";", skiprows=1, usecols=range(1, 9))


def ai4i(streams: Path) -> Floats:
    path = streams / "ai4i2020/ai4i2020.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(3, 8), encoding="utf-8-sig")


def simulated(rows: int = 6000) -> Floats:
    """Eight sensors that follow two hidden causes, with noise a fifth of their spread."""
    rng = np.random.default_rng(0)
    angles = np.arange(8) * np.pi / 8
    return rng.normal(size=(rows, 2)) @ [np.cos(angles), np.sin(angles)] + 0.2 * rng.normal(size=(rows, 8))


def prepared(rows: Floats, policy: str) -> Floats:
    """Textbook LOF does no scaling of its own."""
    deviations = np.where(rows.std(axis=0) > 0, rows.std(axis=0), 1.0)
    return (rows - rows.mean(axis=0)) / deviations if POLICIES[policy].get("plain") else rows


def record(row: Floats) -> dict[str, Any]:
    return {"id": "a", **{str(column): value for column, value in enumerate(row.tolist())}}


def new_monitor(policy: str, **settings: Any) -> Engine:
    return Engine(key="id", window=WINDOW, timer=time.thread_time, **POLICIES[policy], **settings)


def alert_of(outcome: Outcome) -> Alert:
    return next(event for event in outcome.events if isinstance(event, Alert))


def largest_z(history: Floats, row: Floats) -> int:
    return int(np.argmax(np.abs(row - history.mean(axis=0)) / np.maximum(history.std(axis=0), 1e-12)))


def trials(rows: Floats, policy: str, fault: Fault, every: int) -> Iterator[Trial]:
    """One for each falsified record that alerts although the true record does not."""
    rng = np.random.default_rng(0)
    monitor = new_monitor(policy)
    for t, row in enumerate(rows[: -WINDOW // 10]):
        state = monitor.snapshot("a") if t >= WINDOW and t % every == 0 else None
        if monitor.process(record(row)).alert or state is None:
            continue
        fork = new_monitor(policy)
        sensor = int(rng.integers(len(row)))
        false = row.copy()
        fork.restore("a", state)
        false[sensor] = fault(rows[t - WINDOW : t, sensor], row[sensor], rng)
        outcome = fork.process(record(false))
        if not (outcome.alert and outcome.scored):
            continue
        repair = alert_of(outcome).repair
        index = outcome.scored.index
        changed = [int(change.feature) for change in repair.changes]
        fork.skip_repairs = True
        for later in rows[t + 1 : t + 1 + WINDOW // 10]:
            fork.process(record(later))
        lasted = bool(repair.values) and (
            index.score(np.array([*(repair.values or {}).values()])) <= outcome.scored.threshold
        )
        z_named = largest_z(rows[t - WINDOW : t], false) == sensor
        yield Trial(changed == [sensor], changed[:1] == [sensor], z_named, bool(repair.marginal), lasted)


def header(*titles: str) -> None:
    line(*titles)
    print("|---" * len(titles) + "|")


def line(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def report_causes(title: str, sets: dict[str, Floats], fault: Fault, every: int) -> None:
    print(f"\n{title}\n")
    header("data", "policy", "alerts", "alone", "named first", "largest z-score", "marginal", "lasted")
    for name, rows in sets.items():
        for policy in POLICIES:
            results = np.array(list(trials(prepared(rows, policy), policy, fault, every)), float)
            shares = results.mean(axis=0) if len(results) else ()
            line(name, policy, len(results), *(f"{share:.1%}" for share in shares))


def report_smd(streams: Path) -> None:
    rows = np.loadtxt(streams / "smd/test/machine-2-1.txt", delimiter=",")
    at_fault: dict[int, set[int]] = {}
    for label in (streams / "smd/interpretation_label/machine-2-1.txt").read_text().split():
        first, last, *features = map(int, re.split("[-:,]", label))
        at_fault |= {t: {feature - 1 for feature in features} for t in range(first, last)}
    monitor = new_monitor("default")
    hits = []
    for t, row in enumerate(rows):
        outcome = monitor.process(record(row))
        if outcome.alert and t in at_fault:
            changes = alert_of(outcome).repair.changes
            named = [int(change.feature) in at_fault[t] for change in changes] or [False]
            z_named = largest_z(rows[t - WINDOW : t], row) in at_fault[t]
            hits.append((named[0], np.mean(named), z_named, len(at_fault[t]) / len(row)))
    print("\nSMD: alerts within labelled faults, and how often a labelled feature is named\n")
    header("alerts", "the first change", "any one change", "largest z-score", "chance")
    line(len(hits), *(f"{share:.1%}" for share in np.array(hits, float).mean(axis=0)))


def report_cost(rows: Floats) -> None:
    """Every 200 records, one of three sensors is 8 deviations off for 60 records."""
    print("\nSustained faults in SKAB's anomaly-free file, default policy; mean CPU time\n")
    header("faulty sensor", "first alerts", "follow-ups", "first alert", "follow-up", "ratio", "same repair")
    sensors = [2, 3, 6]
    for case, fixed in ("free", ()), ("fixed", tuple(map(str, sensors))):
        monitor = new_monitor("default", fixed=fixed)
        cold = []
        warm = []
        steady = []
        last = None
        for t, row in enumerate(rows):
            sensor = sensors[t // 200 % 3]
            faulty = t >= WINDOW and t % 200 < 60
            false = row.copy()
            false[sensor] += 8 * rows[t - WINDOW : t, sensor].std() if faulty else 0.0
            outcome = monitor.process(record(false))
            if not faulty:
                last = None
            elif outcome.alert:
                new_values = {change.feature: change.to for change in alert_of(outcome).repair.changes}
                if any(event.type == "incident.opened" for event in outcome.events):
                    cold.append(outcome.repair_seconds)
                elif last is not None:
                    warm.append(outcome.repair_seconds)
                    steady.append(new_values == last)
                last = new_values
        first = np.mean(cold) * 1e6
        later = np.mean(warm) * 1e6
        times = f"{first:.0f} µs", f"{later:.0f} µs", f"{later / first:.2f}"
        line(case, len(cold), len(warm), *times, f"{np.mean(steady):.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    streams = parser.parse_args().data / "streams"
    real = {"SKAB": skab(streams), "AI4I": ai4i(streams)}
    report_causes("One sensor pushed 3-6 deviations off", real, push, every=10)
    report_causes("One sensor given another row's value", {**real, "simulated": simulated()}, swap, every=3)
    report_smd(streams)
    report_cost(real["SKAB"])


if __name__ == "__main__":
    main()
