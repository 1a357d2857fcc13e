"""What each rule of the default detector buys: the field set's figures with that rule switched off."""

import argparse
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.field.detectors import Alerts
from benchmarks.field.runs import evaluate, on_each
from benchmarks.field.series import TIME, Series, read_index
from benchmarks.field.tables import Results, means_table
from connectors.parsing.times import parse_time
from connectors.records import Record
from monitor.detection import constants, lessons
from monitor.detection.adaptive import AdaptiveDetector
from monitor.detection.scoring import Scorer
from monitor.detection.shape import ShapeView
from monitor.detection.views import DriftView, RelationView, TrendView
from monitor.detection.views.change import ChangeView
from monitor.engine.engine import Engine

_BATCH = 500

Switch = Callable[[], AbstractContextManager[Any]]


def _setting(**values: float) -> Switch:
    return partial(patch.multiple, constants, **values)


def _answering(owner: object, name: str, answer: object) -> Switch:
    return partial(patch.object, owner, name, lambda *_: answer)


def _blind(view: type) -> Switch:
    return partial(patch.object, view, "caution", math.inf)


SWITCHES: dict[str, Switch] = {
    "all rules": nullcontext,
    "no `change` view": _blind(ChangeView),
    "no `trend` view": _blind(TrendView),
    "no `drift` view": _blind(DriftView),
    "no `relation` view": _answering(RelationView, "is_wanted", False),
    "no `shape` view": _answering(ShapeView, "fit", None),
    "no modes in the warm-up": _setting(CLEAR_GAP=math.inf),
    "no faults left out of the warm-up": _setting(APART=math.inf),
    "scales without the noise's tails": _setting(TAIL_POWER=2),
    "no widening of a wandering feature": _setting(WIDENING=0.0),
    "no preference for novel points": _setting(NOVEL=math.inf),
    "no hysteresis": _setting(HYSTERESIS=1.0),
    "no habits": _answering(lessons, "find_habit", None),
    "no tolerances": _answering(lessons, "find_tolerance", None),
    "tolerances for one strong fault too": _setting(MILD=math.inf),
    "no new normals": _answering(AdaptiveDetector, "relearn_if_due", None),
    "near misses are learned": _answering(lessons.Lessons, "bounds", {}),
    "an outlier's step is not judged": _answering(Scorer, "as_change", []),
}


def alerts_with(name: str, series: Series) -> Alerts:
    """Run the defaults in batches and without follow-up repairs, neither of which changes what alerts."""
    table = series.records()
    times = map(parse_time, table.pop(TIME).tolist()) if TIME in table else [None] * len(table)
    records = [Record(row, time=time) for row, time in zip(table.to_dict("records"), times, strict=True)]
    with SWITCHES[name]():
        engine = Engine(features=list(table), warmup=series.warmup)
        engine.skip_repairs = True
        batches = (records[start : start + _BATCH] for start in range(0, len(records), _BATCH))
        return {name: np.array([outcome.alert for batch in batches for outcome in engine.process_all(batch)])}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field.rules", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds field/")
    every = read_index(parser.parse_args().data / "field")
    results: Results = {}
    for name in SWITCHES:
        results |= evaluate("Inlier", every, on_each(partial(alerts_with, name), every, jobs=2))
    print(means_table(results, sorted({series.family for series in every})))


if __name__ == "__main__":
    main()
