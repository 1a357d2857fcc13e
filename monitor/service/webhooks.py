"""The service's webhook targets: a thread and a few metrics for each."""

import logging
import threading
import time
from collections.abc import Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from connectors.kafka.topics import Topic
from connectors.webhooks.bookmarks import place_new_bookmarks
from connectors.webhooks.inbox import Feed
from connectors.webhooks.outbox import Result
from connectors.webhooks.relay import Relay
from connectors.webhooks.targets import Target

log = logging.getLogger(__name__)

_REQUEST_SECONDS = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)
_GRACE_SECONDS = 3


class Relays:
    def __init__(self, targets: Sequence[Target], feed: Feed, registry: CollectorRegistry) -> None:
        self._targets, self._feed = targets, feed
        self._stop = threading.Event()
        families = _Families(registry)
        self._relays = [Relay(target, feed, _Meter(families, target.name), self._stop) for target in targets]
        self._threads: list[threading.Thread] = []

    def connect(self, alerts: Topic) -> None:
        """For each time that the worker connects, before it scores anything."""
        if self._threads:
            for relay in self._relays:  # whatever broke the worker's clients may have broken theirs
                relay.reconnect = True
            return
        groups = [self._feed.group_of(target.name) for target in self._targets]
        place_new_bookmarks(self._feed.cluster, alerts, groups)
        for target, group, relay in zip(self._targets, groups, self._relays, strict=True):
            log.info("%s: sending incidents as %s, in the group %s", target.name, target.format, group)
            self._threads.append(threading.Thread(target=relay.run, name=target.name, daemon=True))
            self._threads[-1].start()

    def close(self) -> None:
        """A request that is still unanswered after a moment is left, and repeated by the next run."""
        self._stop.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))


class _Families:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.attempts = Counter(
            "inlier_webhook_attempts",
            "Attempts to send an event. What failed is tried again, and what was refused is not.",
            ["target", "outcome"],
            registry=registry,
        )
        self.seconds = Histogram(
            "inlier_webhook_request_duration_seconds",
            "Time that an attempt took.",
            ["target"],
            buckets=_REQUEST_SECONDS,
            registry=registry,
        )
        self.up = Gauge(
            "inlier_webhook_up",
            "0 while a target fails, or its events cannot be read.",
            ["target"],
            registry=registry,
        )
        self.waiting_since = Gauge(
            "inlier_webhook_oldest_pending_timestamp_seconds",
            "When the oldest undelivered event was published; 0 if there is none.",
            ["target"],
            registry=registry,
        )
        self.gaps = Counter(
            "inlier_webhook_gaps",
            "Times that the alerts topic lost messages that a target had not reached.",
            ["target"],
            registry=registry,
        )


class _Meter:
    def __init__(self, families: _Families, target: str) -> None:
        self._attempts = {result: families.attempts.labels(target, result) for result in get_args(Result)}
        self._seconds, self._up = families.seconds.labels(target), families.up.labels(target)
        self._waiting_since, self._gaps = families.waiting_since.labels(target), families.gaps.labels(target)

    def attempted(self, result: Result, seconds: float) -> None:
        self._seconds.observe(seconds)
        self._attempts[result].inc()

    def show(self, *, working: bool, waiting_since: float | None) -> None:
        self._up.set(working)
        self._waiting_since.set(waiting_since or 0)

    def lost(self) -> None:
        self._gaps.inc()
