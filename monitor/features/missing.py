"""What stands in for a missing value.

A feature that is briefly missing takes the sensor's last value. Held for long, that value would teach
the window that the feature never moves, so that its return would alert, and it would fall out of step
with the features that it follows. So it then borrows from the learned row that is most like the record.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from connectors.records import Refused
from explainer.kernels.compiled import Floats
from monitor.features.layout import Layout
from monitor.features.offsets import weighted_offsets

HOLD_RECORDS = 5
"""For how many records in a row the last value is held."""


def count_missing(missing_for: Mapping[str, int], missing: Iterable[str]) -> dict[str, int]:
    """How long each feature has been missing, after one more record."""
    return {name: min(missing_for.get(name, 0), HOLD_RECORDS) + 1 for name in missing}


def most_alike(rows: Floats, weights: Floats, x: Floats, numeric: int) -> Floats:
    """The row nearest to x in the features that x has; the others are NaN."""
    return rows[np.argmin(np.square(weighted_offsets(rows, x, weights, numeric)).sum(axis=1))]


def first_values(layout: Layout, records: Iterable[Mapping[str, Any]]) -> Floats | None:
    """Each feature's earliest value, for the records before it that lack one; None if one has no value."""
    first = np.full(len(layout.names), np.nan)
    for fields in records:
        with suppress(Refused):
            first = np.where(np.isnan(first), layout.read(fields)[0], first)
    return None if np.isnan(first).any() else first
