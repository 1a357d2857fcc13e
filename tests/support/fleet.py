"""A small simulated fleet, and the events that an undisturbed replay makes of it."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from connectors.events import encode
from monitor.engine.engine import Engine

SETTINGS: dict[str, Any] = {"key": "sensor", "time": "time", "k": 8, "window": 120, "warmup": 60}
FLAGS = [f"--{name}={value}" for name, value in SETTINGS.items()]
FLAGS += ["--repair-share=1", "--session-timeout=3"]

Row = dict[str, Any]


def readings(rounds: int, sensors: int = 8, seed: int = 0) -> list[Row]:
    """Noise with spikes and short faults, so that incidents are open at almost any moment."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(rounds, sensors, 3))
    for sensor in range(sensors):
        for start in range(100 + 11 * sensor % 90, rounds, 90):
            values[start : start + random.integers(1, 6), sensor, random.integers(3)] += random.uniform(8, 30)
    return [
        {"sensor": f"s{sensor}", "time": 1_800_000_000 + step, "a": a, "b": b, "c": c}
        for step, fleet in enumerate(values.round(4).tolist())
        for sensor, (a, b, c) in enumerate(fleet)
    ]


def replayed(rows: Iterable[Mapping[str, Any]], **settings: Any) -> list[Row]:
    monitor = Engine(**SETTINGS | settings)
    return [json.loads(encode(event)) for row in rows for event in monitor.process(row).all_events()]


def by_sensor(events: Iterable[Row], without: Iterable[str] = ()) -> dict[str, list[Row]]:
    """Each sensor's events in order, without their sources: what must agree between a topic and a file."""
    grouped, dropped = defaultdict(list), {"source", *without}
    for event in events:
        grouped[event["key"]].append({name: value for name, value in event.items() if name not in dropped})
    assert grouped, "no events, so nothing would be compared"
    return dict(grouped)


def assert_each_incident_ends_once(events: Iterable[Row]) -> None:
    """Each has one opening and then one ending, and no alert after that."""
    kinds = defaultdict(list)
    for event in events:
        if event["type"] != "incident.learned":  # which is no incident
            kinds[event["incident"]].append(event["type"].removeprefix("incident."))
    assert kinds, "no events, so nothing would be checked"
    for incident, own in kinds.items():
        notices = [kind for kind in own if kind not in ("alert", "updated")]
        assert notices in (["opened", "resolved"], ["sensor_lost", "sensor_back"]), (incident, own)
        assert own[-1] == notices[-1], (incident, own)
