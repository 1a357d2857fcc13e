"""Loads the compiled kernels before the worker joins its group, so that no partition waits for them."""

import gc
import logging
import threading

import numpy as np

from connectors.records import Record
from explainer import Explainer, Limits
from monitor.compilation import announcing_compilation
from monitor.engine.engine import Engine
from monitor.settings import Settings

log = logging.getLogger(__name__)

_ROWS = 200
_FAULTY_ROWS = 30
_CUTS = [row for row in range(_ROWS) if row % 10 < 2]  # lone records and runs have different kernels


def preload_kernels(settings: Settings, stop: threading.Event) -> None:
    """Run a small simulated stream with a fault through an engine of its own."""
    rows = np.random.default_rng(0).normal(size=(_ROWS, 3))
    rows[-_FAULTY_ROWS:, 0] += np.geomspace(50, 2, _FAULTY_ROWS)
    with announcing_compilation(log.info):
        for fixed in (), ("a",):  # a fault in a fixed feature needs the harder searches
            engine = Engine(
                plain=settings.plain,
                method=settings.method,
                fixed=fixed,
                controls=("a",) if settings.controls and not fixed else (),
                k=5,
                window=_ROWS // 2,
                warmup=_ROWS // 2,
            )
            for batch in np.split(rows.round(1), _CUTS):
                if stop.is_set():
                    return
                records = [Record(dict(zip("abc", row, strict=True))) for row in batch.tolist()]
                list(engine.process_all(records))
        if settings.method != "sparse":
            _preload_search(settings, rows[:-_FAULTY_ROWS])
    gc.freeze()  # numba's objects are many and permanent; walking them would pause scoring


def _preload_search(settings: Settings, rows: np.ndarray) -> None:
    """A stream's alert may be repaired without the method's solver, which a table's outlier never is."""
    limits = {0: Limits(step=0.1)}
    Explainer(rows, k=5).explain(point=[9.0, 0.0, 0.0], limits=limits, method=settings.method)
