"""Advice applied to simulated plants: is the plant's next steady reading normal?"""

import argparse
from collections.abc import Callable, Sequence
from copy import deepcopy
from statistics import fmean, pstdev
from typing import Any

from benchmarks.plants import DESIGNS, Design, Plant, Values
from monitor import Monitor

HISTORY = 1500  # records before a fault
PATIENCE = 60  # records for a fault to alert, and for the plant to settle after the advice

Advisor = Callable[[Any, Sequence[Values]], Values]
"""From the opening of an incident and the healthy history, to new values of features."""


def from_repair(opened: Any, _: Sequence[Values]) -> Values:
    return {change.feature: change.to for change in opened.repair.changes}


def largest_z_to_mean(opened: Any, history: Sequence[Values]) -> Values:
    columns = {name: [record[name] for record in history] for name in opened.record}
    z = {
        name: abs(opened.record[name] - fmean(each)) / (pstdev(each) + 1e-9) for name, each in columns.items()
    }
    name = max(z, key=z.__getitem__)
    return {name: fmean(columns[name])}


def healthy_start(design: Design, seed: int, controls: bool) -> tuple[Plant, Monitor, list[Values]]:
    plant = Plant(design, seed)
    settings: dict[str, Any] = {"controls": list(design.controls)} if controls else {}
    monitor = Monitor(fixed=list(design.fixed), **settings)
    history = [plant.read() for _ in range(HISTORY)]
    for record in history:
        monitor.process(record)
    plant.held = True
    for _ in range(PATIENCE):
        monitor.process(plant.read())
    return plant, monitor, history


def mis_set(plant: Plant) -> None:
    """One control goes 10% to 40% beyond an end of its range."""
    name = str(plant.random.choice(list(plant.design.controls)))
    low, high = plant.design.controls[name]
    excess = plant.random.uniform(0.1, 0.4)
    plant.settings[name] = round(
        high * (1 + excess) if plant.random.random() < 0.5 else low * (1 - excess), 1
    )


def wear_out(plant: Plant, history: Sequence[Values]) -> None:
    """One outcome moves by 6 to 15 of its deviations, and no control does."""
    name = str(plant.random.choice(list(plant.design.noise)))
    deviation = pstdev(record[name] for record in history)
    plant.wear[name] = plant.random.choice([-1, 1]) * plant.random.uniform(6, 15) * deviation


def opening(plant: Plant, monitor: Monitor) -> Any:
    for _ in range(PATIENCE):
        for event in monitor.process(plant.read()).events:
            if event.type == "incident.opened":
                return event
    return None


def is_cured(plant: Plant, monitor: Monitor, advice: Values) -> bool:
    """Only controls can be set, so advice on anything else comes to nothing."""
    plant.settings |= {name: value for name, value in advice.items() if name in plant.design.controls}
    for _ in range(PATIENCE):
        monitor.process(plant.read())
    return not monitor.process(plant.read()).alert


def trials(design: Design, seeds: int, each: int, controls: bool, advisor: Advisor | None) -> list[bool]:
    """Of the faults that alert: whether the advice cures a mis-set control or, with no advisor, whether a
    worn part gets a repair.
    """
    results = []
    for seed in range(seeds):
        healthy, watching, history = healthy_start(design, seed, controls)
        for random in healthy.random.spawn(each):
            plant = deepcopy(healthy)
            plant.random = random
            monitor = deepcopy(watching)
            if advisor:
                mis_set(plant)
            else:
                wear_out(plant, history)
            if opened := opening(plant, monitor):
                found = opened.repair.status == "found"
                results.append(is_cured(plant, monitor, advisor(opened, history)) if advisor else found)
    return results


COLUMNS: dict[str, tuple[bool, Advisor | None]] = {
    "cured with `--controls`": (True, from_repair),
    "cured without": (False, from_repair),
    "cured by the largest z-score": (False, largest_z_to_mean),
    "worn part promised a cure, with `--controls`": (True, None),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="plants of each design (default: 10)")
    parser.add_argument("--faults", type=int, default=5, help="faults on each plant (default: 5)")
    arguments = parser.parse_args()
    print(f"| simulated plant | {' | '.join(COLUMNS)} |\n{'|---' * (1 + len(COLUMNS))}|")
    for design in DESIGNS:
        results = [trials(design, arguments.seeds, arguments.faults, *column) for column in COLUMNS.values()]
        print(
            f"| {design.name} | {' | '.join(f'{sum(each)} of {len(each)}' for each in results)} |", flush=True
        )


if __name__ == "__main__":
    main()
