"""What the service exports to Prometheus. Results count once they are committed."""

import time
from collections import Counter as Counts
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from connectors.events import Alert, Event, IncidentEvent
from connectors.records import Reason, Rejection
from monitor.engine import Census, Outcome
from monitor.incidents import Resolution
from monitor.service.named_metrics import Blame, WorstIncidents

_SCORE_SECONDS = (1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 0.001, 0.005, 0.025, 0.1)
_REPAIR_SECONDS = (1e-4, 2.5e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5)
_KAFKA_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)
_SCORES = (1, 1.1, 1.25, 1.5, 1.75, 2, 2.5, 3, 5, 10, 25, 100)
_DISTANCES = (0.25, 0.5, 1, 2, 3, 5, 7.5, 10, 15, 25, 50, 100)
_CHANGED_FEATURES = (1, 2, 3, 5, 10)


@dataclass(slots=True)
class Tally:
    """What happened since the last commit. Plain lists: a metric's lock is too dear for each record."""

    records: int = 0
    late: int = 0
    scores: list[float] = field(default_factory=list)
    score_seconds: list[float] = field(default_factory=list)
    alerts: list[tuple[Outcome, int]] = field(default_factory=list)  # with the message's timestamp in ms
    rejections: Counts[str] = field(default_factory=Counts)
    incidents: list[Resolution | None] = field(default_factory=list)  # None for one that opened

    def add(self, outcome: Outcome, seconds: float, timestamp: int) -> None:
        self.records += 1
        self.late += outcome.late
        if outcome.score is not None:
            self.scores.append(outcome.score)
            self.score_seconds.append(seconds - outcome.repair_seconds)
            if outcome.alert:
                self.alerts.append((outcome, timestamp))

    def publish(self, event: Event) -> None:
        if isinstance(event, IncidentEvent):
            self.incidents.append(event.resolution)

    def reject(self, rejection: Rejection) -> None:
        self.records += 1
        self.rejections[rejection.reason] += 1


class BulkHistogram(Collector):
    """A histogram that takes thousands of values at once."""

    def __init__(self, name: str, text: str, buckets: Sequence[float], registry: CollectorRegistry) -> None:
        self._name, self._text = name, text
        self._bounds = np.array([*buckets, np.inf])
        self._totals = np.zeros(len(self._bounds), np.int64), 0.0  # replaced whole, so a scrape needs no lock
        registry.register(self)

    def observe_all(self, values: Sequence[float]) -> None:
        array, (counts, total) = np.array(values, np.float64), self._totals
        added = np.bincount(np.searchsorted(self._bounds, array), minlength=len(counts))
        self._totals = counts + added, total + float(array.sum())

    def collect(self) -> Iterator[HistogramMetricFamily]:
        counts, total = self._totals
        buckets = list(zip(map(floatToGoString, self._bounds), counts.cumsum().tolist(), strict=True))
        yield HistogramMetricFamily(self._name, self._text, buckets=buckets, sum_value=total)


class Metrics:
    def __init__(self, registry: CollectorRegistry, named_incidents: int = 0) -> None:
        self._registry = registry
        self.worst_incidents = WorstIncidents(named_incidents, registry)
        self._records = self._counter("records", "Records processed, rejected ones included.")
        self._rejected = self._counter(
            "rejected_records", "Records sent to the dead-letter topic.", reason=get_args(Reason)
        )
        self._late = self._counter("late_records", "Records with a time before their key's previous one.")
        self._scores = BulkHistogram(
            "inlier_record_score", "LOF scores; normal is near 1.", _SCORES, registry
        )
        self._opened = self._counter("incidents_opened", "Incidents that began.")
        self._resolved = self._counter(
            "incidents_resolved", "Incidents that ended.", resolution=get_args(Resolution)
        )
        self._alerts = self._counter("alerts", "Alerts published.")
        self._repairs = self._counter(
            "repairs", "Repairs of published alerts.", status=("found", "not_found", "skipped")
        )
        self._rechecks = self._counter(
            "repair_rechecks",
            "Repairs tried on their incident's next alert, by whether they still worked.",
            result=("valid", "invalid"),
        )
        self._distances = self._histogram(
            "repair_distance", "How far a repair moves its record, in the score's scaled units.", _DISTANCES
        )
        self._sizes = self._histogram(
            "repair_changed_features", "How many features a repair changes.", _CHANGED_FEATURES
        )
        self._blame = Blame(registry)
        self._score_seconds = BulkHistogram(
            "inlier_score_duration_seconds", "Time to score a record.", _SCORE_SECONDS, registry
        )
        self._repair_seconds = self._histogram(
            "repair_duration_seconds", "Time to search for a repair.", _REPAIR_SECONDS
        )
        self._end_to_end = self._histogram(
            "end_to_end_latency_seconds", "From a message's timestamp to its committed alert.", _KAFKA_SECONDS
        )
        self._keys = self._gauge("keys", "Keys with a window.", state=("warming", "ready"))
        self._warmup = self._gauge(
            "warmup_progress_ratio", "Of the warming key that is furthest along; 1 if all keys are ready."
        )
        self._incidents = self._gauge("open_incidents", "Incidents that have not ended.")
        self._lag = self._gauge("lag_records", "Offsets that wait in this worker's partitions.")
        self._partitions = self._gauge("partitions", "Partitions owned.", state=("restoring", "active"))
        self._commit_seconds = self._histogram("commit_duration_seconds", "Time to commit.", _KAFKA_SECONDS)
        self.restore_seconds = self._histogram(
            "restore_duration_seconds", "From gaining a partition to scoring it.", _KAFKA_SECONDS
        )
        self._interruptions = self._counter(
            "interruptions", "Times that the worker lost or could not reach Kafka or its group."
        )
        self.losses = self._counter(
            "losses", "Losses accepted with --accept-loss.", kind=("state", "records")
        )
        self.split_keys = self._counter("split_keys", "Times that a key was found on a second partition.")

    def committed(self, tallies: Iterable[Tally], seconds: float) -> None:
        self._commit_seconds.observe(seconds)
        now = time.time()
        for tally in tallies:
            self._score_seconds.observe_all(tally.score_seconds)
            self._scores.observe_all(tally.scores)
            self._late.inc(tally.late)
            for resolution in tally.incidents:
                (self._resolved.labels(resolution) if resolution else self._opened).inc()
            for reason, count in tally.rejections.items():
                self._rejected.labels(reason).inc(count)
            for outcome, timestamp in tally.alerts:
                self._count_alert(outcome)
                if timestamp >= 0:
                    self._end_to_end.observe(max(now - timestamp / 1000, 0))
            self._records.inc(tally.records)

    def show_partitions(self, active: Sequence[Census], *, restoring: int, lag: int) -> None:
        self._keys.labels("warming").set(sum(census.warming for census in active))
        self._keys.labels("ready").set(sum(census.ready for census in active))
        progress = [census.warmup_progress for census in active if census.warming]
        self._warmup.set(max(progress, default=any(census.ready for census in active)))
        self._incidents.set(sum(census.open_incidents for census in active))
        self._partitions.labels("active").set(len(active))
        self._partitions.labels("restoring").set(restoring)
        self._lag.set(lag)

    def interrupted(self) -> None:
        self._interruptions.inc()
        self.show_partitions([], restoring=0, lag=0)
        self.worst_incidents.show([])

    def _count_alert(self, outcome: Outcome) -> None:
        repair = next(event for event in outcome.events if isinstance(event, Alert)).repair
        self._alerts.inc()
        self._repairs.labels(repair.status).inc()
        if repair.status != "skipped":
            self._repair_seconds.observe(outcome.repair_seconds)
        if outcome.still_valid is not None:
            self._rechecks.labels("valid" if outcome.still_valid else "invalid").inc()
        if repair.distance is not None:
            self._distances.observe(repair.distance)
            self._sizes.observe(len(repair.changes))
            for change in repair.changes:
                self._blame.count(change)

    def _counter(self, name: str, text: str, **label: Sequence[str]) -> Counter:
        counter = Counter(f"inlier_{name}", text, list(label), registry=self._registry)
        _start_at_zero(counter, label)
        return counter

    def _gauge(self, name: str, text: str, **label: Sequence[str]) -> Gauge:
        gauge = Gauge(f"inlier_{name}", text, list(label), registry=self._registry)
        _start_at_zero(gauge, label)
        return gauge

    def _histogram(self, name: str, text: str, buckets: Sequence[float]) -> Histogram:
        return Histogram(f"inlier_{name}", text, buckets=buckets, registry=self._registry)


def _start_at_zero(metric: Counter | Gauge, label: dict[str, Sequence[str]]) -> None:
    for values in label.values():
        for value in values:
            metric.labels(value)
