"""Keeps a worker running through outages."""

import gc
import logging
import random
import time
from contextlib import ExitStack

from monitor.service.backend import Backend, Service
from monitor.service.telemetry.logs import Throttle
from monitor.service.worker import Worker

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 10.0
_REMINDER_SECONDS = 300


def supervise(service: Service, backend: Backend) -> None:
    """Run a worker, and a new one after each outage, until `service.stop` is set.

    Every outage is met in one way: drop everything in memory, and restore from what was committed, exactly as
    after a crash.
    """
    pause = _FIRST_PAUSE_SECONDS
    warnings = Throttle(_REMINDER_SECONDS)
    while not service.stop.is_set():
        service.health.pulse()
        worker = None
        with ExitStack() as clients:
            try:
                worker = Worker(service, backend.connect(clients), backend.outages)
                worker.run()
                return
            except backend.outages as error:
                problem = service.health.not_ready = backend.explain(error)
        if worker and service.stop.is_set():
            raise OSError(f"could not commit before stopping: {problem}. The next run repeats that work")
        if worker and worker.has_worked:
            pause = _FIRST_PAUSE_SECONDS
            warnings = Throttle(_REMINDER_SECONDS)
        if warnings.allows(problem, time.monotonic()):
            log.warning("%s; retrying from the last commit", problem)
        service.metrics.interrupted()
        del worker
        gc.collect()  # the old windows go before they are loaded again
        service.stop.wait(pause * random.uniform(0.7, 1.3))
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
