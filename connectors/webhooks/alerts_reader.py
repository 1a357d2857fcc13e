"""Reads the alerts topic for one target, as a member of that target's consumer group."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from kafka import TopicPartition
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import CommitFailedError, KafkaTimeoutError, RebalanceInProgressError
from pydantic import ValidationError

from connectors.events import ALERT_PREFIX, EVENT, KafkaSource, Notification
from connectors.kafka.cluster import Cluster
from connectors.kafka.member import Member
from connectors.webhooks.delivery_queue import DeliveryQueue, PendingEvent
from connectors.webhooks.offsets import TIMEOUT_MS, TargetOffsets
from connectors.webhooks.reminders import Reminders

log = logging.getLogger(__name__)

_WARNING_SECONDS = 60
_COMMIT_TIMEOUT_MS = 3000


class AlertsTopic(NamedTuple):
    """The topic that a monitor publishes its events to, and what is needed to read it."""

    cluster: Cluster
    name: str
    input_topic: str  # monitors of other topics may share the alerts topic
    monitor_group: str
    session_timeout: float

    def group_of(self, target_name: str) -> str:
        return f"{self.monitor_group}.{self.name}.{target_name}"


class AlertsReader:
    """The consumer that fills one target's queue. While the queue is full, events wait in the topic."""

    def __init__(
        self,
        topic: AlertsTopic,
        target_name: str,
        queue: DeliveryQueue,
        reminders: Reminders | None,
        on_loss: Callable[[], None],
    ) -> None:
        self._topic = topic
        self._target_name = target_name
        self._queue = queue
        self._reminders = reminders
        self._on_loss = on_loss
        self._committed: dict[int, TargetOffsets] = {}  # for each partition that this reader owns
        self._positions: dict[int, int] = {}  # the next offset to read
        self._next_warning_at = 0.0
        self._member = Member(
            topic.cluster,
            topic.name,
            topic.group_of(target_name),
            topic.session_timeout,
            # Few, long fetches: each one takes the interpreter from scoring.
            fetch_max_wait_ms=250,
        )

    @property
    def is_stable(self) -> bool:
        """Whether no rebalance is under way, during which a new owner might send again what is sent."""
        return self._member.membership is not None

    @property
    def is_rereading(self) -> bool:
        """Whether delivered events are being read again, to learn which incidents are open."""
        return any(self._positions[number] < each.next_offset for number, each in self._committed.items())

    def poll(self, seconds: float) -> None:
        for number in self._committed:
            if self._queue.is_full:
                self._member.pause(number)
            else:
                self._member.resume(number)
        batches = self._member.poll(seconds)
        for number in self._apply_handovers():
            batches.pop(number, None)
        for number, messages in batches.items():
            for message in messages:
                self._route(message)
            self._positions[number] = messages[-1].offset + 1
        for number in self._positions.keys() - batches.keys():  # transaction markers take up offsets
            self._positions[number] = max(self._positions[number], self._member.position(number) or 0)

    def commit(self) -> None:
        """Commit each partition up to the first event that the target has not had."""
        moved = {}
        for number, committed in self._committed.items():
            waiting = (each.offset for each in self._queue.pending if each.partition == number)
            oldest_open = self._reminders.oldest_offset(number) if self._reminders else None
            current = TargetOffsets(next(waiting, self._positions[number]), oldest_open)
            if current.next_offset >= committed.next_offset and current != committed:
                moved[number] = current
        if moved and self.is_stable:
            offsets = {self._partition(number): current.to_kafka() for number, current in moved.items()}
            with suppress(CommitFailedError, RebalanceInProgressError, KafkaTimeoutError):  # until next time
                self._member.consumer.commit(offsets, timeout_ms=_COMMIT_TIMEOUT_MS)
                self._committed |= moved

    def close(self) -> None:
        self._give_up(list(self._committed))
        self._member.close()

    def _apply_handovers(self) -> list[int]:
        """Take over and give up partitions as the group has decided, and return those gained or lost."""
        changed = []
        while self._member.handovers:
            gained, numbers = self._member.handovers.popleft()
            self._give_up(numbers)
            for number in numbers:
                if gained and self._partition(number) in self._member.consumer.assignment():
                    self._take_over(number)
            self._share_rate_limit()
            changed += numbers
        return changed

    def _take_over(self, number: int) -> None:
        offsets, first = self._load_offsets(self._partition(number))
        start = offsets.next_offset
        if self._reminders and offsets.oldest_open is not None:
            start = min(max(offsets.oldest_open, first), start)
            self._reminders.make_due()
        self._committed[number] = offsets
        self._positions[number] = start
        self._member.read_from(number, start)

    def _load_offsets(self, partition: TopicPartition) -> tuple[TargetOffsets, int]:
        """Fetch the target's offsets and the partition's first offset.

        A target that is out of range restarts at that first offset.
        """
        consumer = self._member.consumer
        committed = consumer.committed(partition, metadata=True, timeout_ms=TIMEOUT_MS)
        first = consumer.beginning_offsets([partition], timeout_ms=TIMEOUT_MS)[partition]
        end = consumer.end_offsets([partition], timeout_ms=TIMEOUT_MS)[partition]
        offsets = TargetOffsets.from_kafka(committed) if committed else TargetOffsets(first)
        if offsets.next_offset > end:  # that end stops at an open transaction, so look at the true one
            with self._topic.cluster.admin() as admin:
                end = admin.list_partition_offsets({partition: OffsetSpec.LATEST})[partition].offset
        if not first <= offsets.next_offset <= end:
            log.error(
                "%s: events may be lost: it was at offset %d of %s, partition %d, which now spans %d to %d",
                *(self._target_name, offsets.next_offset, partition.topic, partition.partition, first, end),
            )
            self._on_loss()
            offsets = TargetOffsets(first)
            consumer.commit({partition: offsets.to_kafka()}, timeout_ms=TIMEOUT_MS)
        return offsets, first

    def _share_rate_limit(self) -> None:
        """Take a share of the target's rate limit, by partitions, since all workers post to it."""
        owned = len(self._committed)
        partitions = self._member.consumer.partitions_for_topic(self._topic.name) if owned else None
        self._queue.rate_share = min(owned / len(partitions), 1.0) if partitions else 1.0

    def _give_up(self, numbers: list[int]) -> None:
        self._queue.drop_partitions(numbers)
        if self._reminders:
            self._reminders.drop_partitions(numbers)
        for number in numbers:
            self._committed.pop(number, None)
            self._positions.pop(number, None)

    def _route(self, message: ConsumerRecord) -> None:
        """Queue an undelivered event, or update the reminders with an alert or a delivered event."""
        published = message.timestamp / 1000 if message.timestamp > 0 else time.time()
        if (message.value or b"").startswith(ALERT_PREFIX):
            if self._reminders:
                key = (message.key or b"").decode(errors="replace")
                self._reminders.record_alert(key, published, message.value)
        elif (event := self._parse(message)) and self._queue.takes(event):
            pending = PendingEvent(event, message.partition, message.offset, published)
            if message.offset >= self._committed[message.partition].next_offset:
                self._queue.pending.append(pending)
            elif self._reminders:
                self._reminders.record_sent(pending)

    def _parse(self, message: ConsumerRecord) -> Notification | None:
        """Decode a message. Return None unless it is an incident event of this monitor's input topic."""
        try:
            event = EVENT.validate_json(message.value or b"")
        except ValidationError:
            if time.monotonic() >= self._next_warning_at:
                self._next_warning_at = time.monotonic() + _WARNING_SECONDS
                log.warning(
                    "%s: passed over offset %d of %s, partition %d, which is not an event",
                    *(self._target_name, message.offset, message.topic, message.partition),
                )
            return None
        if isinstance(event.source, KafkaSource) and event.source.topic != self._topic.input_topic:
            return None
        return event if isinstance(event, Notification) else None

    def _partition(self, number: int) -> TopicPartition:
        return TopicPartition(self._topic.name, number)
