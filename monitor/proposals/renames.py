"""Fields that were renamed within the sample."""

from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from monitor.features.values import as_number
from monitor.proposals.series import Field, Reading

_COMPARED = 20  # readings on each side of the change
_NEAR_ROWS = 10
_MOST_FIELDS = 200


def renames(fields: Sequence[Field]) -> dict[str, str]:
    """Find the fields that were renamed, and return the earlier name for each new one."""
    found: dict[str, str] = {}
    for new in fields[:_MOST_FIELDS]:
        earlier = [old.name for old in fields[:_MOST_FIELDS] if old is not new and _continues(old, new)]
        if len(earlier) == 1 and earlier[0] not in found.values():
            found[new.name] = earlier[0]
    return found


def _continues(old: Field, new: Field) -> bool:
    """Tell whether the new field starts where the old one ends, with a like name and at the same level."""
    shared = old.readings.keys() & new.readings.keys()
    if not shared or not all(_follows(old.readings[key], new.readings[key]) for key in shared):
        return False
    return SequenceMatcher(None, old.name.lower(), new.name.lower()).ratio() >= 0.5


def _follows(old: list[Reading], new: list[Reading]) -> bool:
    if min(len(old), len(new)) < _COMPARED or not 0 < new[0].row - old[-1].row <= _NEAR_ROWS:
        return False
    before = np.array([as_number(reading.value) for reading in old[-_COMPARED:]], float)
    after = np.array([as_number(reading.value) for reading in new[:_COMPARED]], float)
    return bool(abs(np.median(after) - np.median(before)) <= 3 * before.std())
