"""What the service exports to Prometheus. Results count once they are committed."""

import time
from collections.abc import Iterable, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry

from connectors.events import Alert, Learned, Repair, RepairMethod, Resolution, SensorProblem, Update
from connectors.feedback import Verdict
from connectors.records import Reason
from monitor.engine.outcome import Outcome
from monitor.engine.stats import EngineStats
from monitor.service.problems import Problem
from monitor.service.results import Counts
from monitor.service.telemetry.instruments import Instruments
from monitor.service.telemetry.named_metrics import RepairChangeCounter, WorstIncidents

_SCORE_SECONDS = (1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 0.001, 0.005, 0.025, 0.1)
_REPAIR_SECONDS = (1e-4, 2.5e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5)
_KAFKA_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)
_SCORES = (1, 1.1, 1.25, 1.5, 1.75, 2, 2.5, 3, 5, 10, 25, 100)
_DISTANCES = (0.25, 0.5, 1, 2, 3, 5, 7.5, 10, 15, 25, 50, 100)
_CHANGED_FEATURES = (1, 2, 3, 5, 10)


class Metrics:
    """The service's metrics, apart from those of its webhooks."""

    def __init__(self, registry: CollectorRegistry, named_incidents: int = 0) -> None:
        make = Instruments(registry)
        self.worst_incidents = WorstIncidents(named_incidents, registry)
        self._records = make.counter("records", "Records processed, rejected ones included.")
        self._rejected = make.counter(
            "rejected_records", "Records sent to the dead-letter topic.", reason=get_args(Reason)
        )
        self._late = make.counter("late_records", "Records with a time before their key's previous one.")
        self._familiar = make.counter(
            "familiar_records", "Unusual records that passed, being like what was learned."
        )
        self._filled = make.counter("filled_values", "Values that were missing or lost, and were filled in.")
        self._sensor_losses = make.counter(
            "sensor_losses", "Notices of a lost key, feature or feed.", problem=get_args(SensorProblem)
        )
        self._lost_sensors = make.gauge(
            "lost_sensors", "Keys, features and feeds that are lost and not back."
        )
        self._snoozed = make.counter("snoozed_records", "Records that were passed over during a snooze.")
        self._feedback = make.counter(
            "feedback_applied", "Times that feedback was applied to a key.", verdict=get_args(Verdict)
        )
        self.takes_feedback = make.gauge("feedback_up", "1 while the worker can use the feedback topic.")
        self._scores = make.bulk_histogram("record_score", "LOF scores; normal is near 1.", _SCORES)
        self._opened = make.counter("incidents_opened", "Incidents that began.")
        self._resolved = make.counter(
            "incidents_resolved", "Incidents that ended.", resolution=get_args(Resolution)
        )
        self._updated = make.counter(
            "incidents_updated", "Updates of open incidents.", update=get_args(Update)
        )
        self._learned = make.counter(
            "learned_notices", "Notices of what Inlier has learned by itself.", learned=get_args(Learned)
        )
        self._recoveries = make.counter(
            "advised_recoveries",
            "Incidents that had advice and recovered, by whether the features moved as advised.",
            moved=("as_advised", "otherwise"),
        )
        self._alerts = make.counter("alerts", "Alerts published.")
        self._repairs = make.counter(
            "repairs", "Repairs of published alerts.", status=("found", "not_found", "skipped")
        )
        self._rechecks = make.counter(
            "repair_rechecks",
            "Repairs tried on their incident's next alert, by whether they still worked.",
            result=("valid", "invalid"),
        )
        self._distances = make.histogram(
            "repair_distance", "How far a repair moves its record, in the score's scaled units.", _DISTANCES
        )
        self._sizes = make.histogram(
            "repair_changed_features", "How many features a repair changes.", _CHANGED_FEATURES
        )
        self._repair_changes = RepairChangeCounter(registry)
        self._by_method = _MethodMetrics(make)
        self._score_seconds = make.bulk_histogram(
            "score_duration_seconds", "Time to score a record.", _SCORE_SECONDS
        )
        self._repair_seconds = make.histogram(
            "repair_duration_seconds", "Time to search for a repair.", _REPAIR_SECONDS
        )
        self._end_to_end = make.histogram(
            "end_to_end_latency_seconds", "From a message's timestamp to its committed alert.", _KAFKA_SECONDS
        )
        self._keys = make.gauge("keys", "Keys with a window.", state=("warming", "ready"))
        self._warmup = make.gauge(
            "warmup_progress_ratio", "Of the warming key that is furthest along; 1 if all keys are ready."
        )
        self._incidents = make.gauge("open_incidents", "Incidents that have not ended.")
        self._lag = make.gauge("lag_records", "Offsets that wait in this worker's partitions.")
        self._partitions = make.gauge(
            "partitions", "Partitions owned.", state=("restoring", "active", "stopped")
        )
        self._problems = make.gauge(
            "partition_problem",
            "1 while a partition cannot be scored, written or read.",
            topic=(),
            partition=(),
            cause=(),
        )
        self._problem_labels: set[tuple[str, int, str]] = set()
        self.less_durable = make.gauge(
            "topic_less_durable", "1 if a topic of Inlier's is less durable than the input.", topic=()
        )
        self._commit_seconds = make.histogram("commit_duration_seconds", "Time to commit.", _KAFKA_SECONDS)
        self.restore_seconds = make.histogram(
            "restore_duration_seconds", "From gaining a partition to scoring it.", _KAFKA_SECONDS
        )
        self._interruptions = make.counter(
            "interruptions", "Times that the worker lost or could not reach Kafka or its group."
        )
        self.losses = make.counter("losses", "Losses accepted with --accept-loss.", kind=("state", "records"))
        self.split_keys = make.counter("split_keys", "Times that a key was found on a second partition.")

    def committed(self, all_counts: Iterable[Counts], seconds: float) -> None:
        self._commit_seconds.observe(seconds)
        now = time.time()
        for counts in all_counts:
            self._score_seconds.observe_all(counts.score_seconds)
            self._scores.observe_all(counts.scores)
            self._late.inc(counts.late)
            self._familiar.inc(counts.familiar)
            self._filled.inc(counts.filled)
            self._opened.inc(counts.opened)
            self._snoozed.inc(counts.snoozed)
            for verdict in counts.verdicts:
                self._feedback.labels(verdict).inc()
            for problem in counts.losses:
                self._sensor_losses.labels(problem).inc()
            for resolution in counts.resolutions:
                self._resolved.labels(resolution).inc()
            for update in counts.updates:
                self._updated.labels(update).inc()
            for notice in counts.notices:
                self._learned.labels(notice.learned).inc()
            for as_advised in counts.moved_as_advised:
                self._recoveries.labels("as_advised" if as_advised else "otherwise").inc()
            for reason, count in counts.rejections.items():
                self._rejected.labels(reason).inc(count)
            for outcome, timestamp in counts.alerts:
                self._count_alert(outcome)
                if timestamp >= 0:
                    self._end_to_end.observe(max(now - timestamp / 1000, 0))
            self._records.inc(counts.records)

    def show_keys(self, active: Sequence[EngineStats]) -> None:
        self._keys.labels("warming").set(sum(stats.warming for stats in active))
        self._keys.labels("ready").set(sum(stats.ready for stats in active))
        progress = [stats.warmup_progress for stats in active if stats.warming]
        self._warmup.set(max(progress, default=any(stats.ready for stats in active)))
        self._incidents.set(sum(stats.open_incidents for stats in active))
        self._lost_sensors.set(sum(stats.lost_sensors for stats in active))

    def show_partitions(self, *, active: int, restoring: int, stopped: int, lag: int) -> None:
        self._partitions.labels("active").set(active)
        self._partitions.labels("stopped").set(stopped)
        self._partitions.labels("restoring").set(restoring)
        self._lag.set(lag)

    def show_problems(self, problems: Iterable[Problem]) -> None:
        current: set[tuple[str, int, str]] = {(each.topic, each.partition, each.cause) for each in problems}
        for labels in current:
            self._problems.labels(*labels).set(1)
        for labels in self._problem_labels - current:
            self._problems.remove(*labels)
        self._problem_labels = current

    def interrupted(self) -> None:
        self._interruptions.inc()
        self.show_keys([])
        self.show_partitions(active=0, restoring=0, stopped=0, lag=0)
        self.show_problems([])
        self.worst_incidents.show([])

    def _count_alert(self, outcome: Outcome) -> None:
        repair = next(event for event in outcome.events if isinstance(event, Alert)).repair
        self._alerts.inc()
        self._repairs.labels(repair.status).inc()
        if repair.status != "skipped":
            self._repair_seconds.observe(outcome.repair_seconds)
            self._by_method.count(outcome, repair)
        if outcome.still_valid is not None:
            self._rechecks.labels("valid" if outcome.still_valid else "invalid").inc()
        if repair.distance is not None:
            self._distances.observe(repair.distance)
            self._sizes.observe(len(repair.changes))
            for change in repair.changes:
                self._repair_changes.count(change)


class _MethodMetrics:
    """The repairs' metrics by method. They stand apart, since a new label would change a metric's series."""

    def __init__(self, make: Instruments) -> None:
        methods = get_args(RepairMethod)
        self._results = make.counter(
            "method_repairs",
            "Alerts by the method asked for, and whether it, the sparse search or neither gave the repair.",
            method=methods,
            result=("found", "fallback", "not_found"),
        )
        self._seconds = make.histogram(
            "method_repair_duration_seconds",
            "Time for an alert's repair, by the method asked for and whether it took a full search.",
            _REPAIR_SECONDS,
            method=methods,
            work=("search", "follow_up"),
        )
        self._rechecks = make.counter(
            "method_repair_rechecks",
            "Repairs tried on their incident's next alert, by the method that found them.",
            method=methods,
            result=("valid", "invalid"),
        )
        self._distances = make.histogram(
            "method_repair_distance",
            "A repair's distance, by the method that found it.",
            _DISTANCES,
            method=methods,
        )
        self._sizes = make.histogram(
            "method_repair_changed_features",
            "How many features a repair changes, by the method that found it.",
            _CHANGED_FEATURES,
            method=methods,
        )

    def count(self, outcome: Outcome, repair: Repair) -> None:
        asked_for = outcome.method
        fell_back = repair.method == "sparse" and asked_for != "sparse"
        self._results.labels(asked_for, "fallback" if fell_back else repair.status).inc()
        work = "search" if outcome.searched else "follow_up"
        self._seconds.labels(asked_for, work).observe(outcome.repair_seconds)
        if outcome.rechecked_method:
            self._rechecks.labels(
                outcome.rechecked_method, "valid" if outcome.still_valid else "invalid"
            ).inc()
        if repair.distance is not None:
            self._distances.labels(repair.method).observe(repair.distance)
            self._sizes.labels(repair.method).observe(len(repair.changes))
