"""The detectors' set-ups. Each is the same for all families, and judges a row by the rows up to it alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from river import anomaly, preprocessing

from benchmarks.field import forest
from benchmarks.field.series import TIME, Series
from monitor import Monitor

Alerts = dict[str, np.ndarray]
"""For each threshold, by its name, whether each row of a series alerts. A peer's usual one comes first."""

SENSITIVITIES = ("low", "normal", "high")
QUANTILES = (0.99, 0.9, 0.95, 0.98, 0.995, 0.999)
Z_BOUNDS = (3, 4, 5, 6, 8, 12, 16, 24)
Z_WINDOW = 1000
FOREST_GRADES = (0, 0.25, 0.5, 0.75)
FOREST_SCORES = (1, 1.25, 1.5, 2, 3)


def inlier_defaults(series: Series) -> Alerts:
    return {"defaults": _monitor_alerts(series)}


def inlier_sensitivities(series: Series) -> Alerts:
    """One run for each, because what alerts decides what the monitor learns."""
    return {f"sensitivity {level}": _monitor_alerts(series, sensitivity=level) for level in SENSITIVITIES}


def monitor_for(series: Series, **settings: Any) -> tuple[Monitor, list[dict[str, Any]]]:
    """A monitor that is told only the columns and the warm-up, and the records to give it."""
    table = series.records()
    if TIME in table:
        settings["time"] = TIME
    features = [name for name in table if name != TIME]
    return Monitor(features=features, warmup=series.warmup, **settings), table.to_dict("records")


def _monitor_alerts(series: Series, **settings: Any) -> np.ndarray:
    monitor, records = monitor_for(series, **settings)
    return np.array([monitor.process(record).alert for record in records])


def half_space_trees(series: Series) -> Alerts:
    """river's defaults behind its min-max scaler. The trees learn every row, so all quantiles share them."""
    rows = series.filled_rows()
    scaler = preprocessing.MinMaxScaler()
    trees = anomaly.HalfSpaceTrees(seed=0)
    filters = [anomaly.QuantileFilter(trees, q, protect_anomaly_detector=False) for q in QUANTILES]
    alerts = np.zeros((len(filters), len(rows)), bool)
    for position, row in enumerate(rows.tolist()):
        record = dict(enumerate(row))
        scaler.learn_one(record)
        scaled = scaler.transform_one(record)
        score = trees.score_one(scaled)
        trees.learn_one(scaled)
        if position >= trees.window_size:  # until then 0 stands for "no score"
            alerts[:, position] = [each.classify(score) for each in filters]
            for each in filters:
                each.quantile.update(score)
    return {f"quantile {q}": flags for q, flags in zip(QUANTILES, alerts, strict=True)}


def rolling_z_score(series: Series) -> Alerts:
    """The largest z-score of any feature that varied in the `Z_WINDOW` rows before."""
    table = pd.DataFrame(series.filled_rows())
    before = table.shift().rolling(Z_WINDOW, min_periods=2)
    deviation = before.std().where(before.max() > before.min())
    largest = ((table - before.mean()).abs() / deviation).max(axis="columns").to_numpy()
    return {f"z > {bound}": largest > bound for bound in Z_BOUNDS}


def random_cut_forest(every: Sequence[Series], threads: int) -> list[Alerts]:
    """Takes all series at once, since they share a JVM. ForestDriver.java has the forest's settings."""
    return [
        {f"grade > {bound}": scores.grade > bound for bound in FOREST_GRADES}
        | {f"score > {bound}": scores.raw > bound for bound in FOREST_SCORES}
        for scores in forest.score_all((series.filled_rows() for series in every), threads)
    ]
