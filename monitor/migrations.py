"""The version of stored state, and the one place where older versions are brought up to it.

The state topic and pickles both come through here. To change what a `snapshot` method returns, or what
a stored setting means, add a `Migration` to the list, which raises the version, and record new fixtures.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

State = dict[str, Any]
"""JSON values and numpy arrays."""


def _unchanged(state: State) -> State:
    return state


class Migration(NamedTuple):
    """The step from one version to the next. It works on data alone, so that it outlasts any class."""

    key_state: Callable[[State], State] = _unchanged  # of what `KeyState.snapshot` returned
    settings: Callable[[State], State] = _unchanged  # of the settings that were given, by name


def _seed_long_memory(state: State) -> State:
    """Version 2 has modes, views and habits, which the detector fits from version 1's window."""
    import numpy as np  # not at the top, since the settings import this module

    width = len(state["numeric"]) + len(state["categorical"])

    def recording(rows: Any, sensors: list[str]) -> State:
        return {
            "rows": np.reshape(rows, (len(rows), width)),
            "sensors": sensors,
            "times": np.full(len(rows), np.nan),
        }

    def history(sensor: State) -> State:
        trail = sensor["trail"]
        records = sensor["records"]
        incident = sensor["incident"]
        last_alert = incident["last_record"] if incident else -(10**9)
        waiting = np.reshape(trail["waiting"]["rows"], (len(trail["waiting"]["rows"]), width))
        pending = np.full((len(waiting), 2 + 3 * width), np.nan)
        pending[:, 0] = 0
        pending[:, 2 : 2 + width] = waiting
        held = trail["held"]
        return {
            "records": records,
            "last_alert": last_alert,
            "last_clear_alert": last_alert,
            "alert_rate": trail["heat"],
            "in_fault": trail["in_fault"],
            "fault_age": trail["fault_age"],
            "track": {
                "mode": 0,
                "previous": None,
                "trend": trail["trend"],
                "length": trail["smoothed"],
                "skipped": 0,
                "averages": [],
            },
            "episode": {"start": 0.0, "timed": False, "first": 0, "last": -(10**9), "run": 0},
            "pending": pending,
            "scores": [{} for _ in pending],
            "fault": recording(held, [sensor["name"]] * len(held)) if len(held) else None,
        }

    detector = state["detector"]
    if detector and "baseline" in detector:
        windows = detector["baseline"]
        detector = {"seed": {"rows": windows["records"]["rows"], "trends": windows["trends"]["rows"]}}
    elif detector and "warmup" in detector:
        detector = {"warmup": recording(detector["warmup"], list(detector["sensors"]))}
    return state | {
        "detector": detector,
        "voters": [[name, fields, None] for name, fields in state["voters"]],
        "sensors": [sensor | {"trail": history(sensor)} for sensor in state["sensors"]],
    }


def _with_assembly_and_health(state: State) -> State:
    """Version 3 adds open records, kinds of feature and sensors' health. A sensor keeps its known rhythm."""
    sensors = [
        sensor
        | {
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
        }
        for sensor in state["sensors"]
    ]
    kinds: State = {"by_name": {}, "circles": {}, "digits": {}}
    return state | {"sensors": sensors, "tall": [], "kinds": kinds, "habits": None}


def _learning_in_blocks(state: State) -> State:
    """Version 4 learns a block of records at a time. Its detector is fitted from version 3's memory."""
    import numpy as np

    def history(trail: State) -> State:
        # The rate was kept up to date, and is now that at the last alert.
        kept = "records", "last_alert", "last_clear_alert", "alert_rate", "in_fault", "fault_age", "episode"
        return {name: trail[name] for name in (*kept, "fault")} | {
            "last_drift": -(10**9),
            "track": {"mode": 0, "latest": None, "length": 0},
            "block": [],
            "last_block": [],
            "peaks": {},
        }

    detector = state["detector"]
    if detector and "baseline" in detector:
        views = [mode["views"] for mode in detector["baseline"]["modes"]]
        seed = {name: np.vstack([each[view]["rows"] for each in views]) for name, view in _SEED_VIEWS.items()}
        detector = {"seed": seed}
    sensors = [sensor | {"trail": history(sensor["trail"])} for sensor in state["sensors"]]
    return state | {"detector": detector, "sensors": sensors}


_SEED_VIEWS = {"rows": "record", "trends": "trend"}


def _with_feedback(state: State) -> State:
    """Version 5 adds what operators have said of each sensor, and the features that a window awaits."""

    def with_answers(sensor: State) -> State:
        incident = sensor["incident"]
        if incident:
            unscored = sensor["records"] - sensor["trail"]["records"]
            span = [incident["first_record"] - unscored, incident["last_record"] - unscored]
            incident = incident | {"departure": {}, "detector_records": span, "is_fault": False}
        answers = {"ended": [], "given": [], "applied": [], "count": 0}
        return sensor | {"incident": incident, "answers": answers, "snooze": None}

    sensors = [with_answers(sensor) for sensor in state["sensors"]]
    return state | {"sensors": sensors, "before_reset": None, "awaited": {}, "ignored": []}


def _with_updates(state: State) -> State:
    """Version 6 adds what people have been told of an open incident."""

    def upgraded(sensor: State) -> State:
        return sensor | {"incident": sensor["incident"] and sensor["incident"] | {"told": None}}

    return state | {"sensors": [*map(upgraded, state["sensors"])]}


MIGRATIONS: list[Migration] = [
    Migration(key_state=_seed_long_memory),
    Migration(key_state=_with_assembly_and_health),
    Migration(key_state=_learning_in_blocks),
    Migration(key_state=_with_feedback),
    Migration(key_state=_with_updates),
]
"""The first leads from version 1 to version 2, and so on."""

VERSION = 1 + len(MIGRATIONS)


def migrate_key_state(state: State, version: int) -> State:
    for migration in _migrations_from(version):
        state = migration.key_state(state)
    return state


def migrate_settings(settings: State, version: int) -> State:
    for migration in _migrations_from(version):
        settings = migration.settings(settings)
    return settings


def _migrations_from(version: int) -> list[Migration]:
    newest = 1 + len(MIGRATIONS)
    if not 1 <= version <= newest:
        raise ValueError(f"the state is of format {version}, and this release reads up to {newest}")
    return MIGRATIONS[version - 1 :]
