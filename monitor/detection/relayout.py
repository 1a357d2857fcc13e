"""The default detector's snapshot, rewritten for other features."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection.columns import IGNORED
from monitor.detection.views import VIEWS

State = dict[str, Any]


def take_columns(array: Floats, source: Sequence[int | None], new: float = 0.0) -> Floats:
    """Along the last axis. `source` has the old column of each, or None for one that gets the value `new`."""
    padded = np.concatenate([array, np.full((*array.shape[:-1], 1), new)], axis=-1)
    return np.ascontiguousarray(padded[..., [-1 if column is None else column for column in source]])


def with_columns(state: State, source: Sequence[int | None], old_numeric: int, numeric: int) -> State:
    """Every mode must be refitted afterwards. A warm-up that lacks a feature starts again."""
    has_new = None in source
    if "warmup" in state:
        kept = slice(0 if has_new else None)
        warmup = {name: values[kept] for name, values in state["warmup"].items()}
        return {"warmup": warmup | {"rows": take_columns(warmup["rows"], source)}}
    baseline = state["baseline"]
    categories = [None if column is None else column - old_numeric for column in source[numeric:]]
    established = baseline["categories"]["established"]
    return {
        "baseline": baseline
        | {
            "categories": {
                "established": [[] if old is None else established[old] for old in categories],
                "weights": take_columns(baseline["categories"]["weights"], categories, IGNORED),
            },
            "modes": [[number, _mode(mode, source)] for number, mode in baseline["modes"]],
            "shared": {
                name: _season(view, source) for name, view in baseline["shared"].items() if not has_new
            },
            "replaced": [
                [
                    label,
                    take_columns(x, source),
                    {name: take_columns(own, source) for name, own in rows.items()},
                ]
                for label, x, rows in baseline["replaced"]
            ],
        },
        "lessons": _lessons(state["lessons"], source),
        "shapes": None,
    }


def _mode(mode: State, source: Sequence[int | None]) -> State:
    learning = {view.name for view in VIEWS if view.learns and not view.is_shared}  # the others start again
    return mode | {
        "views": {name: _memory(view, source) for name, view in mode["views"].items() if name in learning},
        "summaries": take_columns(mode["summaries"], source),
        "learned": take_columns(mode["learned"], source),
        "examples": [],
        "constants": _renumbered(mode["constants"], source),
    }


def _memory(view: State, source: Sequence[int | None]) -> State:
    return view | {
        "rows": take_columns(view["rows"], source),
        "weights": take_columns(view["weights"], source, 1.0),
    }


def _season(view: State, source: Sequence[int | None]) -> State:
    table = view["sample"]["table"]
    position_and_time, rows = np.split(table, [2], axis=1)
    sample = view["sample"] | {"table": np.hstack([position_and_time, take_columns(rows, source)])}
    return _memory(view, source) | {"sample": sample, "hour": None}


def _renumbered(entries: list[list[Any]], source: Sequence[int | None]) -> list[list[Any]]:
    """Give entries that begin with a column its new number, and leave out those whose column is gone."""
    return [[source.index(old), *rest] for old, *rest in entries if old in source]


def _lessons(state: State, source: Sequence[int | None]) -> State:
    lessons = [each | {"reaches": _renumbered(each["reaches"], source)} for each in state["lessons"]]
    sightings = [[*facts, _renumbered(reaches, source)] for *facts, reaches in state["sightings"]]
    return state | {
        "lessons": [each for each in lessons if each["reaches"]],
        "sightings": [each for each in sightings if each[-1]],
    }
