"""Follows the feedback topic, to know which requests each partition has yet to answer."""

import threading
import time
from collections import deque
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import OffsetSpec

from connectors.feedback import Receipt, Request
from connectors.kafka.cluster import Cluster
from connectors.kafka.feedback_topic import as_message, parse_messages
from connectors.kafka.messages import Outgoing
from connectors.kafka.topics import Topic, TopicSpec
from connectors.kafka.transactions import list_offsets
from connectors.records import InputError
from monitor.service.kafka.side_topic import SideTopic
from monitor.service.source import PartitionId

_CHECK_SECONDS = 60  # for a topic or a permission that has gone
_POLL_MS = 250
_RECEIPT_BYTES = 30_000  # fits the smallest messages that the service accepts of a topic
_KEEP_FOR_GOOD = {"retention.ms": "-1"}  # it is the audit trail


class _Waiting(NamedTuple):
    """A request that some partitions have yet to answer."""

    request: Request
    partitions: set[int]


class FeedbackReader(SideTopic):
    """The `FeedbackLog` on Kafka."""

    purpose = "feedback"
    unusable = "monitoring goes on, but takes no feedback until it can read and write %s: %s"
    usable = "feedback is taken from %s"

    def __init__(self, cluster: Cluster, admin: KafkaAdminClient, name: str, input_topic: Topic) -> None:
        self.is_current = False
        self._partition = TopicPartition(name, 0)
        self._lock = threading.Lock()
        self._waiting: dict[str | None, _Waiting] = {}  # by id, oldest first
        self._seen: set[str | None] = set()  # a sender's retry may have written a request twice
        self._syncs: deque[threading.Event] = deque()
        super().__init__(cluster, admin, TopicSpec(name, 1, {}, _KEEP_FOR_GOOD, as_durable_as=input_topic))

    def sync(self) -> threading.Event:
        done = threading.Event()
        self._syncs.append(done)
        return done

    def waiting_for(self, partition: PartitionId) -> list[Request]:
        with self._lock:
            return [each.request for each in self._waiting.values() if partition.number in each.partitions]

    def write_receipt(self, receipt: Receipt) -> list[Outgoing]:
        """Return the receipt's messages. A shared window may have more sensors than one message can list."""
        if len(receipt.places) < 2 or len(receipt.encode()) <= _RECEIPT_BYTES:
            return [as_message(self.name, receipt)]
        half = len(receipt.places) // 2
        first = receipt.model_copy(update={"places": receipt.places[:half], "is_last": False})
        second = receipt.model_copy(update={"places": receipt.places[half:]})
        return self.write_receipt(first) + self.write_receipt(second)

    def _check_settings(self, topic: Topic) -> None:
        if "compact" in topic.cleanup:
            raise InputError(f"{topic.name} would drop feedback: set cleanup.policy=delete")
        if topic.room < _RECEIPT_BYTES:
            raise InputError(f"{topic.name} takes only tiny messages: set max.message.bytes to 65536 or more")

    def _use(self) -> None:
        self.is_current = False
        self._checked_topic()
        with self._cluster.consumer(fetch_max_wait_ms=500) as consumer:
            self._follow(consumer)

    def _follow(self, consumer: KafkaConsumer) -> None:
        consumer.assign([self._partition])
        consumer.seek(self._partition, self._find(OffsetSpec.EARLIEST))
        end = self._find(OffsetSpec.LATEST)
        asked = 0  # how many of the syncs `end` is late enough for
        check_at = time.monotonic() + _CHECK_SECONDS
        while not self._closed.is_set():
            if time.monotonic() > check_at:
                self._checked_topic()
                check_at = time.monotonic() + _CHECK_SECONDS
            if (count := len(self._syncs)) > asked:
                end = self._find(OffsetSpec.LATEST)
                asked = count
            for content in parse_messages(consumer.poll(timeout_ms=_POLL_MS).get(self._partition, ())):
                self._take(content)
            if self.is_current and not asked:
                continue
            if (consumer.position(self._partition, timeout_ms=1000) or 0) >= end:
                self.is_current = True
                self._report(None)
                for _ in range(asked):
                    self._syncs.popleft().set()
                asked = 0

    def _find(self, which: OffsetSpec) -> int:
        return list_offsets(self._admin, [self._partition], which)[self._partition]

    def _take(self, content: Request | Receipt) -> None:
        feedback_id = content.feedback.id
        with self._lock:
            if isinstance(content, Request):
                if feedback_id and feedback_id not in self._seen:
                    self._seen.add(feedback_id)
                    self._waiting[feedback_id] = _Waiting(content, set(range(len(content.ends))))
            elif content.is_last and (waiting := self._waiting.get(feedback_id)):
                waiting.partitions.discard(content.partition)
                if not waiting.partitions:
                    del self._waiting[feedback_id]
