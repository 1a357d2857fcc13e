"""Monitors that have learned and been taught, for the pickles of release 0.2.0. All data is simulated.

To record the fixtures, run this file with that release installed: `python record_version_6.py FOLDER`.
Never change them, nor the records that they were made from.
"""

import gzip
import pickle
import random
import sys
from pathlib import Path

from monitor import Monitor

PAUSE = 2000
PERIOD = 150
SETTINGS = {"key": "sensor", "time": "time", "window": 200, "warmup": 200, "k": 10, "relearn_after": 400}
FAULTS = {
    "habit": lambda step: step > 300 and step % PERIOD < 3,
    "accepted": lambda step: 500 <= step < 503,
    "accepted_level": lambda step: step >= 1500,
    "confirmed": lambda step: 500 <= step < 520,
    "new_normal": lambda step: step >= 600,
    "open": lambda step: step >= PAUSE - 50,
}
FEEDBACK = {
    520: ("accepted", "normal"),
    540: ("confirmed", "fault", "clogged filter"),
    1520: ("accepted_level", "normal"),
}


def record(sensor, step, heat=None):
    noise = random.Random(f"{sensor}{step}").gauss
    heat = 15 * FAULTS[sensor](step) if heat is None else heat
    readings = {"heat": round(noise(heat, 1), 2), "flow": round(noise(0, 1), 2), "ready": 1}
    return {"sensor": sensor, "time": 1_800_000_000 + 60 * step, **readings}


def taught():
    monitor = Monitor(**SETTINGS)
    for step in range(PAUSE):
        for sensor in FAULTS:
            monitor.process(record(sensor, step))
        if step in FEEDBACK:
            monitor.feedback(*FEEDBACK[step])
    return monitor


def with_reference():
    return Monitor(**SETTINGS, reference=[record("accepted", step) for step in range(800)])


if __name__ == "__main__":
    for make in taught, with_reference:
        data = gzip.compress(pickle.dumps(make()), mtime=0)
        Path(sys.argv[1], f"{make.__name__}.pickle.gz").write_bytes(data)
