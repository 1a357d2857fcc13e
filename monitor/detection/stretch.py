"""Consecutive records to learn from, and how to thin them evenly."""

from array import array
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from explainer.kernels.compiled import Floats, inline_kernel

_GOLDEN = 0.6180339887498949


@inline_kernel
def priority(position: Any) -> Any:
    """From 0 to 1. Keeping the lowest thins a sequence evenly, without falling into step with a cycle."""
    return position * _GOLDEN % 1


def thinned(rows: np.ndarray, count: int) -> np.ndarray:
    return rows.copy() if len(rows) <= count else rows[_even_positions(len(rows), count)]


@lru_cache(maxsize=1024)
def _even_positions(length: int, count: int) -> np.ndarray:
    return np.sort(np.argsort(priority(np.arange(length)))[:count])


class Stretch(NamedTuple):
    """Consecutive records, such as a warm-up, a reference or a long fault."""

    rows: Floats  # (records, features)
    sensors: np.ndarray  # (records,): their names
    times: Floats  # (records,): Unix seconds, or NaN


class Recording:
    """A stretch that is still being collected."""

    def __init__(self, features: int) -> None:
        self._features = features
        self._values = array("d")
        self._times = array("d")
        self._sensors: list[str] = []

    def __len__(self) -> int:
        return len(self._times)

    def add(self, x: Floats, sensor: str, time: float | None) -> None:
        self._values.frombytes(x.tobytes())
        self._times.append(np.nan if time is None else time)
        self._sensors.append(sensor)

    def add_all(self, rows: Floats, sensor: str, times: Floats) -> None:
        self._values.frombytes(rows.tobytes())
        self._times.frombytes(times.tobytes())
        self._sensors += [sensor] * len(rows)

    def keep_last(self, count: int) -> None:
        if (surplus := len(self) - count) > 0:
            del self._values[: surplus * self._features]
            del self._times[:surplus]
            del self._sensors[:surplus]

    def rows(self) -> Floats:
        return np.array(self._values).reshape(len(self), self._features)

    def any_row(self) -> Floats | None:
        """The rows take turns, since there are no scales yet by which to find the most alike."""
        start = int(priority(len(self)) * len(self)) * self._features
        return np.array(self._values[start : start + self._features]) if len(self) else None

    def stretch(self) -> Stretch:
        return Stretch(self.rows(), np.array(self._sensors, object), np.array(self._times))

    def snapshot(self) -> dict[str, Any]:
        return {"rows": self.rows(), "sensors": list(self._sensors), "times": np.array(self._times)}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        recording = cls(state["rows"].shape[1])
        recording._values.frombytes(state["rows"].tobytes())
        recording._times.frombytes(state["times"].tobytes())
        recording._sensors = list(state["sensors"])
        return recording
