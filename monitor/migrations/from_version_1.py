"""From version 1 to version 6, which adds modes and views, sensors' health, and feedback."""

from typing import Any

import numpy as np

from monitor.migrations import State

_LONG_AGO = -(10**9)


def migrate(state: State) -> State:
    """Turn a window into a seed, from which the detector is fitted when it is first needed."""
    width = len(state["numeric"]) + len(state["categorical"])
    detector = state["detector"]
    if detector and "baseline" in detector:
        windows = detector["baseline"]
        detector = {"seed": {"rows": windows["records"]["rows"], "trends": windows["trends"]["rows"]}}
    elif detector and "warmup" in detector:
        detector = {"warmup": _recording(detector["warmup"], list(detector["sensors"]), width)}
    return state | {
        "detector": detector,
        "voters": [[name, fields, None] for name, fields in state["voters"]],
        "sensors": [_sensor(sensor, width) for sensor in state["sensors"]],
        "tall": [],
        "kinds": {"by_name": {}, "circles": {}, "digits": {}},
        "habits": None,
        "before_reset": None,
        "awaited": {},
        "ignored": [],
    }


def _recording(rows: Any, sensors: list[str], width: int) -> State:
    times = np.full(len(rows), np.nan)
    return {"rows": np.reshape(rows, (len(rows), width)), "sensors": sensors, "times": times}


def _sensor(sensor: State, width: int) -> State:
    if incident := sensor["incident"]:
        span = [incident["first_record"], incident["last_record"]]
        incident = incident | {"departure": {}, "detector_records": span, "told": None}
    return sensor | {
        "trail": _history(sensor, width),
        "incident": incident,
        "quiet_score": None,
        "assembler": None,
        "meters": {},
        "health": {"counts": None, "losses": [], "spells": {}, "pauses": {}},
        "reporting": {
            "time": sensor["time"],
            "first_time": sensor["time"],
            "usual_gap": sensor["lull"],
            "pauses": [],
            "loss": None,
        },
        "answers": {"ended": [], "given": [], "applied": [], "count": 0},
        "snooze": None,
    }


def _history(sensor: State, width: int) -> State:
    trail = sensor["trail"]
    last_alert = sensor["incident"]["last_record"] if sensor["incident"] else _LONG_AGO
    held = trail["held"]
    return {
        "records": sensor["records"],
        "last_alert": last_alert,
        "last_clear_alert": last_alert,
        "last_drift": _LONG_AGO,
        "alert_rate": trail["heat"],
        "in_fault": trail["in_fault"],
        "fault_age": trail["fault_age"],
        "track": {"mode": 0, "latest": None, "length": 0},
        "episode": {"start": 0.0, "timed": False, "first": 0, "last": _LONG_AGO, "run": 0},
        "block": [],
        "last_block": [],
        "peaks": {},
        "fault": _recording(held, [sensor["name"]] * len(held), width) if len(held) else None,
    }
