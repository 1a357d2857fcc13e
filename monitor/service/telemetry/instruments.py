"""How metrics are made: under one prefix, in one registry, and with every known series starting at zero."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

_PREFIX = "inlier_"


class BulkHistogram(Collector):
    """A histogram that takes thousands of values at once."""

    def __init__(self, name: str, text: str, buckets: Sequence[float], registry: CollectorRegistry) -> None:
        self._name = name
        self._text = text
        self._bounds = np.array([*buckets, np.inf])
        self._totals = np.zeros(len(self._bounds), np.int64), 0.0  # replaced whole, so a scrape needs no lock
        registry.register(self)

    def observe_all(self, values: Sequence[float]) -> None:
        array = np.array(values, np.float64)
        (counts, total) = self._totals
        added = np.bincount(np.searchsorted(self._bounds, array), minlength=len(counts))
        self._totals = counts + added, total + float(array.sum())

    def collect(self) -> Iterator[HistogramMetricFamily]:
        counts, total = self._totals
        buckets = list(zip(map(floatToGoString, self._bounds), counts.cumsum().tolist(), strict=True))
        yield HistogramMetricFamily(self._name, self._text, buckets=buckets, sum_value=total)


class Instruments:
    """A maker of metrics. Each keyword of its methods names a label, and gives the label's known values."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self._registry = registry

    def counter(self, name: str, text: str, **labels: Sequence[str]) -> Counter:
        counter = Counter(_PREFIX + name, text, list(labels), registry=self._registry)
        _start_at_zero(counter, labels)
        return counter

    def gauge(self, name: str, text: str, **labels: Sequence[str]) -> Gauge:
        gauge = Gauge(_PREFIX + name, text, list(labels), registry=self._registry)
        _start_at_zero(gauge, labels)
        return gauge

    def histogram(self, name: str, text: str, buckets: Sequence[float], **labels: Sequence[str]) -> Histogram:
        histogram = Histogram(_PREFIX + name, text, list(labels), buckets=buckets, registry=self._registry)
        _start_at_zero(histogram, labels)
        return histogram

    def bulk_histogram(self, name: str, text: str, buckets: Sequence[float]) -> BulkHistogram:
        return BulkHistogram(_PREFIX + name, text, buckets, self._registry)


def _start_at_zero(metric: Counter | Gauge | Histogram, labels: Mapping[str, Sequence[str]]) -> None:
    """Create a series for each combination of the labels' values.

    A series that first appears with the value 1 shows Prometheus no increase.
    """
    if labels:
        for values in product(*labels.values()):
            metric.labels(*values)
