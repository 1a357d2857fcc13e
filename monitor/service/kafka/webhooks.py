"""The service's webhook targets: a thread and a few metrics for each."""

import logging
import threading
import time
from collections.abc import Sequence
from typing import get_args

from prometheus_client import CollectorRegistry

from connectors.kafka.topics import Topic
from connectors.webhooks.alerts_reader import AlertsTopic
from connectors.webhooks.delivery_queue import AttemptResult
from connectors.webhooks.offsets import start_new_groups_at_end
from connectors.webhooks.target import Target
from connectors.webhooks.topic_delivery import TopicDelivery
from monitor.service.telemetry.instruments import Instruments

log = logging.getLogger(__name__)

_REQUEST_SECONDS_BUCKETS = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)
_STOP_SECONDS = 3


class ServiceWebhooks:
    """The deliveries of `inlier run`, each on a thread of its own."""

    def __init__(self, targets: Sequence[Target], topic: AlertsTopic, registry: CollectorRegistry) -> None:
        self._targets = targets
        self._topic = topic
        self._stop = threading.Event()
        families = _MetricFamilies(Instruments(registry), [target.name for target in targets])
        self._deliveries = [
            TopicDelivery(target, topic, _TargetMetrics(families, target.name), self._stop)
            for target in targets
        ]
        self._threads: list[threading.Thread] = []

    def connect(self, alerts: Topic) -> None:
        """Start the deliveries, or have them reconnect if they are running.

        Call this each time that the worker connects, before it scores anything.
        """
        if self._threads:
            for delivery in self._deliveries:  # whatever broke the worker's clients may have broken theirs
                delivery.reconnect()
            return
        groups = [self._topic.group_of(target.name) for target in self._targets]
        start_new_groups_at_end(self._topic.cluster, alerts, groups)
        for target, group, delivery in zip(self._targets, groups, self._deliveries, strict=True):
            log.info("%s: sending incidents as %s, in the group %s", target.name, target.format, group)
            thread = threading.Thread(target=delivery.run, name=target.name, daemon=True)
            thread.start()
            self._threads.append(thread)

    def close(self) -> None:
        """Stop the deliveries.

        A request that is still unanswered after a moment is left, and repeated by the next run.
        """
        self._stop.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))


class _MetricFamilies:
    """The webhook metrics, each with a series for every target."""

    def __init__(self, make: Instruments, targets: Sequence[str]) -> None:
        self.attempts = make.counter(
            "webhook_attempts",
            "Attempts to send an event. What failed is tried again, and what was refused is not.",
            target=targets,
            outcome=get_args(AttemptResult),
        )
        self.seconds = make.histogram(
            "webhook_request_duration_seconds",
            "Time that an attempt took.",
            _REQUEST_SECONDS_BUCKETS,
            target=targets,
        )
        self.up = make.gauge(
            "webhook_up", "0 while a target fails, or its events cannot be read.", target=targets
        )
        self.oldest_pending = make.gauge(
            "webhook_oldest_pending_timestamp_seconds",
            "When the oldest undelivered event was published; 0 if there is none.",
            target=targets,
        )
        self.gaps = make.counter(
            "webhook_gaps",
            "Times that the alerts topic lost messages that a target had not reached.",
            target=targets,
        )


class _TargetMetrics:
    """One target's series of the webhook metrics."""

    def __init__(self, families: _MetricFamilies, target_name: str) -> None:
        self._families = families
        self._name = target_name

    def count_attempt(self, result: AttemptResult, events: int, seconds: float) -> None:
        self._families.seconds.labels(self._name).observe(seconds)
        self._families.attempts.labels(self._name, result).inc(events)

    def count_loss(self) -> None:
        self._families.gaps.labels(self._name).inc()

    def set_state(self, *, is_up: bool, oldest_pending: float | None) -> None:
        self._families.up.labels(self._name).set(is_up)
        self._families.oldest_pending.labels(self._name).set(oldest_pending or 0)
