"""An independent check of repairs, and data to repair."""

import numpy as np
from sklearn.neighbors import LocalOutlierFactor


def sklearn_lof(rows, point, k):
    model = LocalOutlierFactor(min(k, len(rows)), algorithm="kd_tree").fit(np.vstack([rows, point]))
    return -model.negative_outlier_factor_[-1]


def lof_by_definition(rows, point, k, weights=1.0, floor=0.0, categorical=0):
    """Unlike scikit-learn it has a rule for ties, which go to the later row."""
    rows = np.vstack([rows, point])
    gaps = rows[:, None] - rows[None]
    if categorical:
        gaps[..., -categorical:] = np.abs(gaps[..., -categorical:]) > 0
    squared = sum(((gaps * weights) ** 2).transpose(2, 0, 1))
    np.fill_diagonal(squared, np.inf)
    knn = len(rows) - 1 - np.argsort(squared[:, ::-1], kind="stable")[:, : min(k, len(rows) - 1)]
    near = np.sqrt(np.take_along_axis(squared, knn, axis=1))
    lrd = 1 / (np.maximum(np.maximum(near, near[:, -1][knn]), floor).mean(axis=1) + 1e-10)
    return lrd[knn[-1]].mean() / lrd[-1]


def cloud(rows=300, features=4, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, features))


def broken_limits(limits, before, after):
    """The names of the limits that a feature's move breaks."""
    if limits.fixed:
        return [] if np.float64(after).tobytes() == np.float64(before).tobytes() else ["fixed"]
    steps = after / limits.step if limits.step and after != before else 0.0
    kept = {
        "min": limits.min is None or after >= limits.min,
        "max": limits.max is None or after <= limits.max,
        "direction": {None: True, "increase": after >= before, "decrease": after <= before}[limits.direction],
        "max_change": limits.max_change is None or abs(after - before) <= limits.max_change,
        "step": abs(steps - round(steps)) <= 1e-15 * max(abs(steps), 1) * 4,
    }
    return [name for name, held in kept.items() if not held]
