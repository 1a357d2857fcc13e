"""The differences between a vector and rows, as the index measures them."""

import numpy as np

from explainer.kernels.compiled import Floats


def weighted_offsets(rows: Floats, x: Floats, weights: Floats, numeric: int) -> Floats:
    """From x to each row, in each feature. A mismatch of categories counts 1, and a NaN in x counts 0."""
    offsets = np.nan_to_num(rows - x, copy=False)
    offsets[:, numeric:] = offsets[:, numeric:] != 0
    return offsets * weights
