"""Numeric fields that are no measurements: counters, times, IDs and labels.

`inlier init` leaves them out or scores their rate. A monitor that has inferred its features warns of them.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from connectors.records import TAG_PREFIX

Series = Sequence[Sequence[float]]
"""One field's values: a list for each sensor, in the order of arrival."""

_ENOUGH = 8  # steps, to call a field a counter
_LONG = 200  # steps, to tell a running total from a slow rise
_UNIX_2001 = 1e9
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|#|\d+")
_ID_WORDS = {"id", "uid", "udi", "uuid", "serial", "sn", "imei", "no", "nr", "#"}
_LABEL_WORDS = {
    *("label", "labels", "anomaly", "anomalous", "outlier", "class", "target"),
    *("fault", "failure", "changepoint", "attack"),
}
_TIME_WORDS = {"time", "timestamp", "ts", "epoch", "date", "datetime", "t", "at"}
_VALUE_NAMES = {
    "value",
    "val",
    "v",
    "state",
    "reading",
    "wert",
    "messwert",
    "valeur",
    "valor",
    "valuenumeric",
}
_QUANTITY_WORDS = {
    *("metric", "field", "tag", "tagname", "series", "variable", "var", "parameter", "param", "quantity"),
    *("measure", "measurement", "signal", "point", "datapoint", "property", "attribute", "entity", "topic"),
}
_QUANTITY_NAMES = {"name", "n", "type", "item", "sensortype"}
_SENTINELS = (
    *(-200, -99, -99.9, -127, -999, -999.9, -999.25, -6999, -7999, -9999, -99999, -999999, -32767, -32768),
    *(999.9, 6999, 7999, 9999, 99999, 999999, 32767, 65535, 2**31 - 1, -(2**31), 2**32 - 1),
)
ERROR_CODES = frozenset((*_SENTINELS, 85, 255, 999, -1, -100, 327.67, 655.35, 3276.7, 6553.5, -3276.8))
"""What sensors and loggers write for no reading. Some are also ordinary readings elsewhere."""


def words(name: str) -> list[str]:
    """Split a name into lower-case words: deviceId, Device-ID and device_id all give device and id."""
    return [word.lower() for word in _WORD.findall(name)] or [""]


def is_named_as_id(name: str) -> bool:
    parts = words(name)
    return parts[-1] in _ID_WORDS and parts != ["no"]  # NO is also a gas


def is_named_as_label(name: str) -> bool:
    return words(name)[-1] in _LABEL_WORDS


def is_named_as_value(name: str) -> bool:
    """Whether the name, such as _value, says nothing of what is measured."""
    parts = words(name)
    return "".join(parts) in _VALUE_NAMES or (len(parts) == 2 and parts[1] == "value" and "." not in name)


def is_named_as_quantity(name: str) -> bool:
    """Whether the field's values would be the names of quantities."""
    parts = words(name.removeprefix(TAG_PREFIX))
    return "".join(parts) in _QUANTITY_NAMES or not _QUANTITY_WORDS.isdisjoint(parts)


def is_unix_time(name: str, series: Series) -> bool:
    if min(map(min, filter(None, series)), default=0) < _UNIX_2001:
        return False
    return not _TIME_WORDS.isdisjoint(words(name))


def suspicion(name: str, series: Series) -> str | None:
    """What the field looks like, if not like a measurement."""
    values = {value for own in series for value in own}
    whole = all(value.is_integer() for value in values)
    if is_unix_time(name, series):
        return "a time"
    if whole and is_named_as_label(name) and all(-1 <= value <= 50 for value in values):
        return "a label"
    steps = [after - before for own in series for before, after in pairwise(own)]
    if len(steps) >= _ENOUGH and min(steps) > 0 and max(steps) - min(steps) < 1e-6 * max(steps):
        return "a counter"
    if whole and is_named_as_id(name):
        return "an ID"
    rises = sum(step > 0 for step in steps)
    falls = sum(step < 0 for step in steps)
    if rises >= max(_LONG, len(steps) / 2) and not falls:
        return "a counter" if whole else "a running total"
    return None


def sentinels(values: Sequence[float]) -> list[float]:
    """The numbers that loggers write for no reading, where they are far from the field's other values."""
    distinct = set(values)
    candidates = distinct.intersection(_SENTINELS)
    others = distinct - candidates
    if len(others) > 2:
        return sorted(code for code in candidates if all(value / code < 0.5 for value in others))
    # A sensor that is over its range nearly all the time.
    return sorted(code for code in candidates if abs(code) > 999 and 2 * values.count(code) > len(values) > 2)
