"""Fills numba's cache, by running simulated faults through every kind of engine and search."""

import threading
from typing import Any

import numpy as np

from connectors.records import Record
from explainer import Explainer
from monitor.engine.engine import Engine
from monitor.replay import simulation
from monitor.replay.batches import in_batches
from monitor.service.preload import preload_kernels

_LIMITS = {"temperature": {"min": 85, "step": 0.5}, "flow": {"max_change": 2, "direction": "increase"}}
_ENGINES: tuple[dict[str, Any], ...] = (
    {"fixed": ["ambient"]},
    {"fixed": ["ambient"], "controls": simulation.CONTROLS},
    {"plain": True, "time": None, "window": 200, "warmup": 100},
    {"feature": _LIMITS, "relearn_after": 50, "window": 500},
    {"key": None, "fixed": ["sensor_id"]},
    {"method": "closest", "fixed": ["ambient"]},
    {"method": "dcfo", "feature": _LIMITS},
)


def main() -> None:
    for settings in _ENGINES:
        engine = Engine(**{"key": "sensor_id", "time": "time", **settings})
        for batch in in_batches(map(Record, simulation.readings()), lambda: 1):
            list(engine.process_all(batch))
        preload_kernels(engine.settings, threading.Event())
        for key in "", *simulation.PUMPS:
            if snapshot := engine.snapshot(key):
                engine.restore(key, snapshot)
    table = np.random.default_rng(0).normal(size=(200, 3))
    table[0, 0] += 10
    explainer = Explainer(table)
    for method in "closest", "sparse", "dcfo":
        explainer.explain(row=0, method=method, n=2)


if __name__ == "__main__":
    main()
