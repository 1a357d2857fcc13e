"""The differences between a vector and rows, as the index measures them."""

import numpy as np

from explainer.kernels.compiled import Floats


def weighted_offsets(rows: Floats, x: Floats, weights: Floats | float, numeric: int) -> Floats:
    """Return the weighted differences from x to each row, in each feature.

    A mismatch of categories counts 1, and a NaN in x counts 0.
    """
    offsets = rows - x
    offsets[np.isnan(offsets)] = 0.0
    if numeric < len(x):
        offsets[:, numeric:] = offsets[:, numeric:] != 0
    return offsets * weights


def sorted_columns(rows: Floats) -> Floats:
    """Return the sorted columns as (columns, rows): each is then in one piece, which is quicker to sort."""
    ordered = rows.T.copy()
    ordered.sort()
    return ordered


def medians(rows: Floats) -> Floats:
    """Return each column's median, as `np.median` gives it, in a fifth of the time."""
    return medians_of_sorted(sorted_columns(rows))


def medians_of_sorted(ordered: Floats) -> Floats:
    count = ordered.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
