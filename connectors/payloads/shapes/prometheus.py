"""The answer to a Prometheus query, or one series of it: {"metric": {...}, "values": [[1741000000, "1"]]}"""

import math
from collections.abc import Iterator
from heapq import merge
from operator import attrgetter
from typing import Any

from connectors.payloads.shapes.row import Row, merged
from connectors.records import TAG_PREFIX

_MOST_LABELS = 64


def rows(document: dict[str, Any]) -> Iterator[Row] | None:
    """Return the rows of a Prometheus answer, or None if the document is not one.

    Series with the same labels are one device, and each metric's name is one of its fields.
    """
    answer = document["data"] if type(document.get("data")) is dict else document
    series = answer.get("result") if "resultType" in answer else [document]
    if type(series) is not list or not all(map(_is_series, series)):
        return None
    by_device = sorted(series, key=_device)
    return merged(merge(*map(_samples, by_device), key=attrgetter("time")))


def _is_series(series: Any) -> bool:
    if type(series) is not dict or type(series.get("metric")) is not dict:
        return False
    samples = series.get("values", [series.get("value")])
    return len(series["metric"]) <= _MOST_LABELS and type(samples) is list and all(map(_is_sample, samples))


def _is_sample(sample: Any) -> bool:
    return (
        type(sample) is list
        and len(sample) == 2
        and type(sample[0]) in (int, float)
        and type(sample[1]) is str
    )


def _labels(series: dict[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in sorted(series["metric"].items()) if name != "__name__"}


def _device(series: dict[str, Any]) -> str:
    return "/".join(_labels(series).values())


def _samples(series: dict[str, Any]) -> Iterator[Row]:
    name = str(series["metric"].get("__name__", "value"))
    tags = {TAG_PREFIX + label: value for label, value in _labels(series).items()}
    device = _device(series) or None
    for time, text in series.get("values", [series.get("value")]):
        yield Row({**tags, name: _number(text)}, device, time)


def _number(text: str) -> float | str | None:
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else None
