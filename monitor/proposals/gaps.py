"""The numbers and words that a field has in place of a reading."""

from collections import Counter
from itertools import groupby

import numpy as np

from monitor.features.inference import is_reading
from monitor.features.suspects import ERROR_CODES, sentinels
from monitor.proposals.series import Field

_GAP_WORDS = {"unavailable", "unknown", "undefined", "no data", "nodata", "bad", "invalid", "i/o timeout"}
_MOST_WORDS = 10
_LEAST_RETURNS = 3  # times that a number which is no known code must come, with readings in between
_LEAST_DISTINCT = 8  # values, or the field is a setting with a few positions
_FAR = 3  # times the width of the readings' range


def gap_words(field: Field) -> list[str]:
    """The text among a field's numbers; and in any field, the words that say that there is no reading."""
    values = list(field.values())
    words = Counter(value for value in values if isinstance(value, str) and not is_reading("", value))
    known = [word for word in words if word.strip().lower() in _GAP_WORDS]
    others = [word for word in words if word not in known]
    numbers = sum(is_reading(field.name, value) for value in values)
    if len(others) > _MOST_WORDS or sum(words[word] for word in others) >= numbers:
        return known
    return known + [word for word in others if words[word] > 1 and len(word) < 40]


def gap_numbers(field: Field) -> list[float]:
    """Return the numbers that stand for a gap: they repeat exactly, and lie far from all other values."""
    series = field.numbers()
    values = [value for own in series for value in own]
    found = set(sentinels(values))
    runs = Counter(value for own in series for value, _ in groupby(own))
    counts = Counter(values)
    distinct = np.array(sorted(counts.keys() - found))
    if len(distinct) < _LEAST_DISTINCT:
        return sorted(found)
    middle = np.median(distinct)
    reach = np.quantile(np.abs(distinct - middle), 0.75)  # of most readings, whatever faults there are
    for value in distinct[np.abs(distinct - middle) > 2 * reach].tolist():
        is_code = value in ERROR_CODES
        if value == 0 or (counts[value] < 2 if is_code else runs[value] < _LEAST_RETURNS):
            continue
        if 0 < value / (middle or np.inf) < 1 and counts[value] > 3 * runs[value]:
            continue  # between its usual level and nothing, and for long: a machine on standby
        at = np.searchsorted(distinct, value)
        nearest = min(abs(each - value) for each in distinct[max(at - 1, 0) : at + 2] if each != value)
        # A second mode has values near each other. A known code need only stand clear of the usual ones.
        if abs(value - middle) > (4 * reach if is_code else _FAR * 3 * reach) and (
            nearest > abs(value - middle) / (50 if is_code else 4)
        ):
            found.add(value)
    return sorted(found)
