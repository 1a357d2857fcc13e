"""Simulated plants whose controls can be set, for trying advice in a closed loop."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

Values = dict[str, float]


class Design(NamedTuple):
    """A kind of plant."""

    name: str
    fixed: Mapping[str, tuple[float, float]]  # each one's range
    controls: Mapping[str, tuple[float, float]]  # the range in which operators keep each
    respond: Callable[[Values], Values]  # the steady outcomes of the settings
    noise: Mapping[str, float]  # of each outcome
    lag: float = 1.0  # records in which an outcome covers about two thirds of a step
    dwell: int = 10  # records for which the operators keep their settings


def _furnace(s: Values) -> Values:
    return {"heat": 2.0 * s["gas"] - 0.5 * s["feed"] + 40, "oxygen": 0.05 * s["air"] - 0.3 * s["gas"] + 5}


def _pump(s: Values) -> Values:
    speed = s["speed"] / 1450
    flow = 60 * speed * np.sqrt(max(s["valve"], 0) / 100)
    return {
        "flow": flow,
        "pressure": 6 * speed**2 - (flow / 40) ** 2,
        "power": 11 * speed**3,
        "vibration": 2 + ((flow - 46) / 12) ** 2,
    }


def _heater(s: Values) -> Values:
    temperature = s["inlet"] + 25 * s["steam"] / max(s["water"], 1)
    return {"temperature": temperature, "level": 30 + 2.5 * s["water"]}


def _dryer(s: Values) -> Values:
    return {"moisture": 40 * np.exp(-s["power"] / (3 * max(s["belt"], 1))), "exhaust": 30 + 0.8 * s["power"]}


DESIGNS = (
    Design(
        "furnace (linear)",
        {"feed": (18, 22)},
        {"gas": (28, 33), "air": (150, 170)},
        _furnace,
        {"heat": 0.6, "oxygen": 0.1},
    ),
    Design(
        "pump (non-linear)",
        {},
        {"speed": (1380, 1520), "valve": (54, 66)},
        _pump,
        {"flow": 0.4, "pressure": 0.05, "power": 0.1, "vibration": 0.08},
    ),
    Design(
        "heater (with a lag)",
        {"inlet": (14, 16)},
        {"steam": (19, 22), "water": (9.5, 10.5)},
        _heater,
        {"temperature": 0.4, "level": 0.3},
        lag=12,
        dwell=30,
    ),
    Design(
        "dryer (controls never moved)",
        {},
        {"power": (60, 60), "belt": (12, 12)},
        _dryer,
        {"moisture": 0.2, "exhaust": 0.5},
        lag=4,
    ),
)


class Plant:
    """One running plant. Its operators move the settings within their ranges, until they are `held`."""

    def __init__(self, design: Design, seed: int) -> None:
        self.design = design
        self.held = False
        self.wear: Values = {}  # added to outcomes
        self.random = np.random.default_rng(seed)
        self._records = 0
        self.settings = self._draw_settings()
        self._outcomes = design.respond(self.settings)

    def read(self) -> Values:
        design = self.design
        self._records += 1
        if not (self.held or self._records % design.dwell):
            self.settings = self._draw_settings()
        readings = dict(self.settings)
        for name, steady in design.respond(self.settings).items():
            self._outcomes[name] += (steady + self.wear.get(name, 0.0) - self._outcomes[name]) / design.lag
            readings[name] = round(float(self._outcomes[name] + self.random.normal(0, design.noise[name])), 2)
        return readings

    def _draw_settings(self) -> Values:
        ranges = {**self.design.fixed, **self.design.controls}
        return {name: round(self.random.uniform(*ends), 1) for name, ends in ranges.items()}
