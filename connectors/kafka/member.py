"""One member of a consumer group, whose partitions stay paused until their owner is ready for them."""

import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.errors import CorruptRecordError, KafkaError, OffsetOutOfRangeError
from kafka.structs import ConsumerGroupMetadata, MemberState

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Interrupted
from connectors.kafka.unpacking import unpack_whole_batches

POLL_RECORDS = 1000


class Handover(NamedTuple):
    """Partitions that the group gave to this member, or took from it."""

    gained: bool
    partitions: list[int]


class Member(ConsumerRebalanceListener):
    """A member of a consumer group. Rebalances are cooperative: partitions that stay are not interrupted.

    After each `poll`, apply `handovers` before using its records.
    """

    def __init__(
        self, cluster: Cluster, topic: str, group: str, session_timeout: float, fetch_max_wait_ms: int = 30
    ) -> None:
        self.handovers: deque[Handover] = deque()
        self.out_of_range: deque[int] = deque()  # partitions whose next record is gone; they are paused
        self.corrupt: dict[int, int] = {}  # the offset of each partition's unreadable batch; they are paused
        self.membership: ConsumerGroupMetadata | None = None  # None during a rebalance
        self.consumer = cluster.consumer(
            group_id=group,
            partition_assignment_strategy=[CooperativeStickyAssignor],
            session_timeout_ms=round(session_timeout * 1000),
            heartbeat_interval_ms=min(round(session_timeout * 250), 1000),
            max_poll_interval_ms=120_000,
            auto_offset_reset="none",  # skipping what retention has removed must be the caller's choice
            # A fetch that waits on idle partitions holds up the next one for a busy partition.
            fetch_max_wait_ms=fetch_max_wait_ms,
            fetch_max_bytes=16 << 20,
            max_partition_fetch_bytes=4 << 20,
            retry_backoff_ms=20,
        )
        unpack_whole_batches(self.consumer)
        self._topic = topic
        self._lost = False
        self.consumer.subscribe([topic], listener=self)
        # Fetches the topic's metadata, without which a first join assigns nothing and needs a second.
        with suppress(KafkaError):
            self.consumer.end_offsets([self._topic_partition(0)], timeout_ms=2000)

    def poll(self, seconds: float, most: int = POLL_RECORDS) -> dict[int, list[ConsumerRecord]]:
        try:
            batches = self.consumer.poll(timeout_ms=seconds * 1000, max_records=most)
        except OffsetOutOfRangeError as error:
            batches = {}
            for topic_partition in error.args[0]:
                self.consumer.pause(topic_partition)
                self.out_of_range.append(topic_partition.partition)
        except CorruptRecordError as error:
            # kafka-python names the partition only in its message.
            if not (found := re.search(r"partition=(\d+)\) at offset (\d+)", str(error))):
                raise
            batches = {}
            self.pause(int(found[1]))
            self.corrupt[int(found[1])] = int(found[2])
        # Kept, and not read again at commit time: a member that is expelled in between has the
        # generation -1, with which the broker would accept its offsets unchecked.
        membership = self.consumer.group_metadata()
        self.membership = membership if membership.state == MemberState.STABLE else None
        if self._lost:
            raise Interrupted("the group gave this worker's partitions to others while it was unresponsive")
        return {topic_partition.partition: records for topic_partition, records in batches.items()}

    def read_from(self, partition: int, offset: int) -> None:
        self.consumer.seek(self._topic_partition(partition), offset)
        self.resume(partition)

    def pause(self, partition: int) -> None:
        self.consumer.pause(self._topic_partition(partition))

    def resume(self, partition: int) -> None:
        self.consumer.resume(self._topic_partition(partition))

    def position(self, partition: int) -> int | None:
        """The next offset to be polled. Transaction markers move it without any record."""
        return self.consumer.position(self._topic_partition(partition), timeout_ms=0)

    def end(self, partition: int) -> int | None:
        """The partition's end, as of the latest fetch."""
        return self.consumer.highwater(self._topic_partition(partition))

    def close(self) -> None:
        with suppress(KafkaError):
            self.consumer.close(autocommit=False, timeout_ms=2000)

    # These three run on the consumer's I/O thread, inside `poll`, and must not block.

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        for topic_partition in assigned:
            self.consumer.pause(topic_partition)
            self.consumer.seek(
                topic_partition, 0
            )  # without a position, `poll` would wait for the committed one
        self.handovers.append(
            Handover(True, sorted(topic_partition.partition for topic_partition in assigned))
        )

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.handovers.append(
            Handover(False, sorted(topic_partition.partition for topic_partition in revoked))
        )

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        self._lost = True

    def _topic_partition(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic, partition)
