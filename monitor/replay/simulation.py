"""A simulated pump fleet with a few faults, for the demo."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from connectors.parsing.times import format_time
from explainer.kernels.compiled import Floats

PUMPS = ("pump-1", "pump-2", "pump-3", "pump-4", "pump-5")
CONTROLS = ("speed", "cooling")
UNITS = {
    "ambient": "°C",
    "speed": "rpm",
    "cooling": "%",
    "temperature": "°C",
    "pressure": "bar",
    "flow": "m³/h",
    "vibration": "mm/s",
}
ROUNDS = 1440
SECONDS_APART = 10
START = 1_773_036_000  # 2026-03-09 06:00 UTC

_DECIMALS = {
    "ambient": 1,
    "speed": 0,
    "cooling": 0,
    "temperature": 1,
    "pressure": 2,
    "flow": 1,
    "vibration": 2,
}


class Fault(NamedTuple):
    """A shift in some of one pump's readings, for a while."""

    pump: str
    start: int  # in rounds
    length: int
    shifts: dict[str, float]
    description: str


FAULTS = (
    Fault(
        "pump-2", 600, 120, {"cooling": -35.0, "temperature": 14.0}, "the cooling valve is left nearly shut"
    ),
    Fault("pump-4", 780, 1, {"pressure": 1.9}, "a valve slams shut: one pressure spike"),
    Fault("pump-1", 930, 90, {"flow": -9.0, "vibration": 1.6}, "the inlet clogs and the pump cavitates"),
    Fault(
        "pump-5",
        1080,
        60,
        {"speed": 400.0, "flow": 8.0, "temperature": 8.0, "pressure": -0.8, "vibration": 0.33},
        "the drive is set far too fast",
    ),
    Fault(
        "pump-3", 1200, 60, {"ambient": 14.0}, "the sun falls on the ambient probe, which no operator can set"
    ),
)


def readings(seed: int = 7) -> Iterator[dict[str, Any]]:
    """One reading from each pump in turn, every ten simulated seconds."""
    random = np.random.default_rng(seed)
    fleet = {pump: _healthy(random) for pump in PUMPS}
    for fault in FAULTS:
        for feature, shift in fault.shifts.items():
            fleet[fault.pump][feature][fault.start : fault.start + fault.length] += shift
    rounded = {
        pump: {feature: np.round(values, _DECIMALS[feature]).tolist() for feature, values in series.items()}
        for pump, series in fleet.items()
    }
    for step in range(ROUNDS):
        time = format_time(START + step * SECONDS_APART)
        for pump, series in rounded.items():
            yield {
                "time": time,
                "sensor_id": pump,
                **{feature: values[step] for feature, values in series.items()},
            }


def faulty_rows() -> set[int]:
    """The positions in `readings` of those that a fault has shifted."""
    return {
        step * len(PUMPS) + PUMPS.index(fault.pump)
        for fault in FAULTS
        for step in range(fault.start, fault.start + fault.length)
    }


def _healthy(random: np.random.Generator) -> dict[str, Floats]:
    """Simulate each feature of a healthy pump.

    The speed follows a cycling demand, the cooling is set by hand, and the morning warms everything.
    """
    steps = np.arange(ROUNDS)
    demand = np.sin(2 * np.pi * (steps / random.uniform(100, 140) + random.random()))
    ambient = 20.5 + 1.5 * steps / ROUNDS

    cooling = np.repeat(random.integers(55, 66, ROUNDS // 20), 20).astype(float)

    def noise(size: float) -> Floats:
        return random.normal(0, size, ROUNDS)

    return {
        "ambient": ambient + noise(0.3),
        "speed": 1450 + 60 * demand + noise(4),
        "cooling": cooling,
        "temperature": random.uniform(77, 82) + ambient + 1.2 * demand - 0.4 * cooling + noise(0.6),
        "pressure": random.uniform(3.9, 4.3) - 0.12 * demand + noise(0.05),
        "flow": random.uniform(30, 34) + 1.2 * demand + noise(0.4),
        "vibration": random.uniform(2.0, 2.4) + 0.05 * demand + noise(0.12),
    }
