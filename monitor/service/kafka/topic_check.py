"""Keeps checking the service's topics for trouble that no commit or poll would reveal."""

import logging
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import KafkaError

from connectors.kafka import transactions
from connectors.kafka.durability import durability_warning
from connectors.kafka.topics import Topic, find_topic
from monitor.service.kafka.topics import Topics
from monitor.service.problems import Problem
from monitor.service.telemetry.metrics import Metrics

log = logging.getLogger(__name__)

INTERVAL_SECONDS = 10


class _OpenTransaction(NamedTuple):
    """Where a partition's oldest open transaction begins, and when that was first seen."""

    offset: int
    since: float


class TopicCheck:
    """A thread that looks for topics less durable than the input, missing leaders and open transactions."""

    def __init__(
        self, admin: KafkaAdminClient, brokers: str, topics: Topics, metrics: Metrics, warned_of: set[str]
    ) -> None:
        self.topics = topics  # as last seen
        self.hanging: list[Problem] = []
        self.leaderless: list[Problem] = []
        self._admin = admin
        self._brokers = brokers
        self._metrics = metrics
        self._warned_of = warned_of  # the less durable topics, on this connection or an earlier one
        self._open: dict[TopicPartition, _OpenTransaction] = {}
        self._closed = threading.Event()
        self._check_durability(topics)
        threading.Thread(target=self._run, name="topic-check", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.wait(INTERVAL_SECONDS):
            try:
                self.topics = Topics(*(find_topic(self._admin, each.name) or each for each in self.topics))
                self.leaderless = list(_missing_leaders(self.topics))
                self._check_durability(self.topics)
                self.hanging = list(self._long_open_transactions(self.topics))
            except KafkaError:  # the next round will see; outages are the probe's to report
                pass
            except Exception:
                if not self._closed.is_set():  # or the admin client was closed in mid-round
                    log.exception("the check on the topics failed")

    def _check_durability(self, topics: Topics) -> None:
        for topic in topics.written:
            warning = durability_warning(topic, topics.input, self._brokers)
            self._metrics.less_durable.labels(topic.name).set(warning is not None)
            if warning and topic.name not in self._warned_of:
                log.warning("%s", warning)
                self._warned_of.add(topic.name)
            elif not warning and topic.name in self._warned_of:
                log.info("%s is as durable as %s", topic.name, topics.input.name)
                self._warned_of.remove(topic.name)

    def _long_open_transactions(self, topics: Topics) -> Iterator[Problem]:
        partitions = [each for topic in topics for each in _partitions_with_leaders(topic)]
        # The ends first, or a message that arrives in between would look like an open transaction.
        ends = transactions.list_offsets(self._admin, partitions, OffsetSpec.LATEST)
        stable = transactions.list_offsets(self._admin, partitions, OffsetSpec.LATEST, stable=True)
        now = time.monotonic()
        before = self._open
        self._open = {}
        for partition, offset in stable.items():
            if offset >= ends[partition]:
                continue
            known = before.get(partition)
            since = known.since if known and known.offset == offset else now
            self._open[partition] = _OpenTransaction(offset, since)
            if now - since >= transactions.HANGING_SECONDS:
                detail = transactions.describe_open_transaction(partition, offset, self._brokers)
                yield Problem(partition.topic, partition.partition, "open_transaction", detail)


def _partitions_with_leaders(topic: Topic) -> Iterator[TopicPartition]:
    return (
        TopicPartition(topic.name, each) for each in range(topic.partitions) if each not in topic.leaderless
    )


def _missing_leaders(topics: Topics) -> Iterator[Problem]:
    for topic in topics:
        for number in topic.leaderless:
            brokers = " or ".join(map(str, topic.replicas[number]))
            detail = f"{topic.name} has no leader for it; bring back broker {brokers}"
            yield Problem(topic.name, number, "no_leader", detail)
