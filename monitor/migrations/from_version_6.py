"""From version 6 to version 7, in which lessons take the place of habits, marks and earned thresholds."""

import numpy as np

from monitor.migrations import State
from monitor.migrations.outliers_of_version_6 import OldOutliers


def migrate(state: State) -> State:
    detector = state["detector"]
    sightings = []
    if detector and "baseline" in detector:
        numeric = len(state["numeric"])
        lessons = OldOutliers(state).as_lessons()
        sightings = lessons["sightings"]
        modes = [[number, _mode(mode, numeric)] for number, mode in detector["baseline"]["modes"]]
        shared = {name: _memory(view) for name, view in detector["baseline"]["shared"].items()}
        baseline = detector["baseline"] | {"modes": modes, "shared": shared, "replaced": []}
        detector = {"baseline": baseline, "lessons": lessons, "shapes": None}
    sighted = {(sensor, start) for sensor, start, *_ in sightings}
    habits = state["habits"]
    return state | {
        "detector": detector,
        "sensors": [_sensor(sensor, sighted) for sensor in state["sensors"]],
        "habits": habits and habits | {"health": migrate_health(habits["health"])},
    }


def _memory(view: State) -> State:
    kept = {name: value for name, value in view.items() if name not in ("margin", "peaks")}
    return kept | {"judges": bool(view["margin"])}


def _mode(mode: State, numeric: int) -> State:
    views = {name: _memory(view) for name, view in mode["views"].items()}
    drift = views.pop("drift", None)
    if drift and len(drift["rows"]):  # or it is loaded at the next refit
        views["drift"] = drift | {
            "origin": drift["rows"][:, :numeric].mean(axis=0),
            "deviations": 1 / drift["weights"][:numeric],
            "told": np.zeros(numeric),
            "watch": np.ones(numeric),
            "confirmed": [],
        }
    rows = views["record"]["rows"]
    weights = views["record"]["weights"]
    constants = [
        [feature, value, 1 / weights.item(feature) if others else None]
        for feature, value, others in mode["resting"]
        if (rows[:, feature] == value).all()
    ]
    kept = {name: value for name, value in mode.items() if name not in ("resting", "label")}
    return kept | {"views": views, "constants": constants, "labels": [mode["label"]] if mode["label"] else []}


def _sensor(sensor: State, sighted: set[tuple[str, float]]) -> State:
    trail = sensor["trail"]
    episode = trail["episode"]
    alerted = bool(sensor["incident"]) and (sensor["name"], episode["start"]) in sighted
    renamed = {"last_alert": "last_outlier", "last_clear_alert": "last_clear", "alert_rate": "outlier_rate"}
    history = {renamed.get(name, name): value for name, value in trail.items() if name != "peaks"}
    history["episode"] = [*(episode[name] for name in ("start", "timed", "first", "last")), alerted, []]
    return sensor | {"trail": history, "health": migrate_health(sensor["health"]), "notices": []}


def migrate_health(health: State) -> State:
    """Add the counts by which a feature is found to have gone quiet."""
    if (counts := health["counts"]) is not None:
        added = np.zeros((len(counts), 8))
        added[:, 3] = np.inf  # the lowest noise so far
        counts = np.hstack([counts, added])
    spells = {name: [*spell, False] for name, spell in health["spells"].items()}
    return health | {"counts": counts, "spells": spells}
