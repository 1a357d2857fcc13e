"""Loads the compiled kernels before the worker joins its group, so that no partition waits for them."""

import gc
import logging
import threading

import numpy as np

from monitor.engine import Engine
from monitor.playback.narration import announcing_compilation
from monitor.settings import Settings

log = logging.getLogger(__name__)

_ROWS = 200
_FAULTY_ROWS = 30


def rehearse(settings: Settings, stop: threading.Event) -> None:
    """Run a small simulated stream with a fault through an engine of its own."""
    rows = np.random.default_rng(0).normal(size=(_ROWS, 3))
    rows[-_FAULTY_ROWS:, 0] += np.geomspace(50, 2, _FAULTY_ROWS)
    with announcing_compilation(log.info):
        for fixed in (), ("a",):  # a fault in a fixed feature needs the harder searches
            engine = Engine(plain=settings.plain, fixed=fixed, k=5, window=_ROWS // 2, warmup=_ROWS // 2)
            for row in rows.round(1).tolist():
                if not stop.is_set():
                    engine.process(dict(zip("abc", row, strict=True)))
    gc.freeze()  # numba's objects are many and permanent; walking them would pause scoring
