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
from explainer.compiled import Floats
from monitor import Monitor
from monitor.engine import Outcome

WINDOW = 1000
POLICIES: dict[str, dict[str, Any]] = {"default": {}, "plain, z-scored": {"plain": True}}

Fault = Callable[[Floats, float, np.random.Generator], float]
"""From a sensor's last WINDOW values and its true value to a false one."""


class Trial(NamedTuple):
    alone: bool  # the repair changes the faulty sensor and no other
    named: bool  # its largest change is to the faulty sensor
    z_named: bool  # the faulty sensor has the largest z-score
    changed: int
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
    rng, angles = np.random.default_rng(0), np.arange(8) * np.pi / 8
    return rng.normal(size=(rows, 2)) @ [np.cos(angles), np.sin(angles)] + 0.2 * rng.normal(size=(rows, 8))


def prepared(rows: Floats, policy: str) -> Floats:
    """Textbook LOF does no scaling of its own."""
    deviations = np.where(rows.std(axis=0) > 0, rows.std(axis=0), 1.0)
    return (rows - rows.mean(axis=0)) / deviations if POLICIES[policy].get("plain") else rows


def record(row: Floats) -> dict[str, Any]:
    return {"id": "a", **{str(column): value for column, value in enumerate(row.tolist())}}


def new_monitor(policy: str, **settings: Any) -> Monitor:
    return Monitor(key="id", window=WINDOW, timer=time.thread_time, **POLICIES[policy], **settings)


def alert_of(outcome: Outcome) -> Alert:
    return next(event for event in outcome.events if isinstance(event, Alert))


def largest_z(history: Floats, row: Floats) -> int:
    return int(np.argmax(np.abs(row - history.mean(axis=0)) / np.maximum(history.std(axis=0), 1e-12)))


def trials(rows: Floats, policy: str, fault: Fault, every: int) -> Iterator[Trial]:
    """One for each falsified record that alerts although the true record does not."""
    rng, monitor = np.random.default_rng(0), new_monitor(policy)
    for t, row in enumerate(rows[: -WINDOW // 10]):
        state = monitor.snapshot("a") if t >= WINDOW and t % every == 0 else None
        if monitor.process(record(row)).alert or state is None:
            continue
        fork, sensor, false = new_monitor(policy), int(rng.integers(len(row))), row.copy()
        fork.restore("a", state)
        false[sensor] = fault(rows[t - WINDOW : t, sensor], row[sensor], rng)
        outcome = fork.process(record(false))
        if not (outcome.alert and outcome.verdict):
            continue
        repair, index = alert_of(outcome).repair, outcome.verdict.index
        changed = [int(change.feature) for change in repair.changes]
        fork.hurried = True
        for later in rows[t + 1 : t + 1 + WINDOW // 10]:
            fork.process(record(later))
        lasted = bool(repair.values) and (
            index.score(np.array([*(repair.values or {}).values()])) <= outcome.verdict.threshold
        )
        z_named = largest_z(rows[t - WINDOW : t], false) == sensor
        yield Trial(
            changed == [sensor], changed[:1] == [sensor], z_named, len(changed), bool(repair.marginal), lasted
        )


def report_causes(title: str, sets: dict[str, Floats], fault: Fault, every: int) -> None:
    print(f"\n{title}\n")
    print(
        "| data | policy | alerts | that sensor alone | named first | largest z-score | features changed | marginal | lasted |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    for name, rows in sets.items():
        for policy in POLICIES:
            results = np.array(list(trials(prepared(rows, policy), policy, fault, every)), float)
            alone, named, z_named, changed, marginal, lasted = results.mean(axis=0)
            print(
                f"| {name} | {policy} | {len(results)} | {alone:.1%} | {named:.1%} | {z_named:.1%} | {changed:.2f} "
                f"| {marginal:.1%} | {lasted:.1%} |",
                flush=True,
            )


def report_smd(streams: Path) -> None:
    rows = np.loadtxt(streams / "smd/test/machine-2-1.txt", delimiter=",")
    at_fault: dict[int, set[int]] = {}
    for line in (streams / "smd/interpretation_label/machine-2-1.txt").read_text().split():
        first, last, *features = map(int, re.split("[-:,]", line))
        at_fault.update(dict.fromkeys(range(first, last), {feature - 1 for feature in features}))
    monitor, hits = new_monitor("default"), []
    for t, row in enumerate(rows):
        outcome = monitor.process(record(row))
        if outcome.alert and t in at_fault:
            named = [int(change.feature) in at_fault[t] for change in alert_of(outcome).repair.changes] or [
                False
            ]
            z_named = largest_z(rows[t - WINDOW : t], row) in at_fault[t]
            hits.append((named[0], np.mean(named), z_named, len(at_fault[t]) / len(row)))
    first_named, precision, z_share, chance = np.array(hits, float).mean(axis=0)
    print(
        f"\nSMD, {len(hits)} alerts within labelled faults: the first change is to a labelled feature in "
        f"{first_named:.1%} (largest z-score {z_share:.1%}, chance {chance:.1%}); {precision:.1%} of a repair's changes are"
    )


def report_cost(rows: Floats) -> None:
    """Every 300 records, one sensor is 6 deviations off for 40 records."""
    print("\nSustained faults in SKAB's anomaly-free file, default policy; mean CPU time\n")
    print(
        "| faulty sensor | first alerts | follow-ups | first alert | follow-up | ratio | advice unchanged |"
    )
    print("|---|---|---|---|---|---|---|")
    sensors = [0, 1, 6]
    for case, fixed in ("free", ()), ("fixed, so no repair", tuple(map(str, sensors))):
        monitor = new_monitor("default", fixed=fixed)
        cold, warm, steady, last = [], [], [], None
        for t, row in enumerate(rows):
            sensor, faulty, false = sensors[t // 300 % 3], t >= WINDOW and t % 300 < 40, row.copy()
            false[sensor] += 6 * rows[t - WINDOW : t, sensor].std() if faulty else 0.0
            outcome = monitor.process(record(false))
            if not faulty:
                last = None
            elif outcome.alert:
                advice = {change.feature: change.to for change in alert_of(outcome).repair.changes}
                if any(event.type == "incident.opened" for event in outcome.events):
                    cold.append(outcome.repair_seconds)
                elif last is not None:
                    warm.append(outcome.repair_seconds)
                    steady.append(advice == last)
                last = advice
        first, later = np.mean(cold), np.mean(warm)
        print(
            f"| {case} | {len(cold)} | {len(warm)} | {first * 1e6:.0f} µs | {later * 1e6:.0f} µs | {later / first:.2f} "
            f"| {np.mean(steady):.1%} |"
        )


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
