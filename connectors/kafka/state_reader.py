"""Reads what a partition's earlier owners left in Kafka."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import AuthorizationError, KafkaTimeoutError
from kafka.structs import OffsetAndMetadata

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import NotYet
from connectors.kafka.topics import Topic
from connectors.kafka.transactions import describe_open_transaction, list_offsets

_OFFSET_WAIT_MS = 1000
_STALLED_SECONDS = 30
_TRANSACTION_WAIT_SECONDS = 10


class Offsets(NamedTuple):
    """Where the group stands in an input partition, and what that partition holds."""

    committed: OffsetAndMetadata | None
    first: int  # the oldest that retention has left
    end: int


class StateReader:
    """A reader of offsets and state, for a thread beside the one that polls the group.

    A call that would have to wait for long raises NotYet, so that other partitions get their turn.
    """

    def __init__(self, cluster: Cluster, admin: KafkaAdminClient, group: str) -> None:
        self.group = group
        self._brokers = cluster.address
        self._admin = admin
        self._consumer = cluster.consumer(
            group_id=group,  # to read its offsets; this consumer never joins
            fetch_max_wait_ms=10,
            max_partition_fetch_bytes=4 << 20,
            retry_backoff_ms=20,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def offsets(self, partition: TopicPartition) -> Offsets:
        """Return a partition's committed, first and end offsets.

        It gives none until any transaction that is about to change the committed offset has ended.
        """
        try:
            committed = self._consumer.committed(partition, metadata=True, timeout_ms=_OFFSET_WAIT_MS)
        except KafkaTimeoutError:
            raise NotYet(
                "the group's coordinator has not given its committed offset. Look for a broker that is down, "
                "and with `kafka-transactions.sh find-hanging` for a transaction on __consumer_offsets"
            ) from None
        return Offsets(committed, self._find(partition, OffsetSpec.EARLIEST), self.end(partition))

    def end(self, partition: TopicPartition) -> int:
        """The true end, not the last stable offset: an open transaction may hide committed ones."""
        return self._find(partition, OffsetSpec.LATEST)

    def read(
        self, partition: TopicPartition, end: int, cancelled: Callable[[], bool]
    ) -> Iterator[tuple[bytes | None, bytes | None]]:
        """Every committed (key, value) of the partition, up to `end` at least."""
        if (stable := self._find(partition, OffsetSpec.LATEST, stable=True)) < end:
            raise NotYet(describe_open_transaction(partition, stable, self._brokers))
        offsets = range(self._find(partition, OffsetSpec.EARLIEST), end)
        return ((each.key, each.value) for each in read_range(self._consumer, partition, offsets, cancelled))

    def read_topic(self, topic: Topic, cancelled: Callable[[], bool]) -> Iterator[ConsumerRecord]:
        """Every committed message. What a lasting transaction hides is left out, after a short wait."""
        partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
        ends = list_offsets(self._admin, partitions, OffsetSpec.LATEST)
        deadline = time.monotonic() + _TRANSACTION_WAIT_SECONDS
        while True:
            stable = list_offsets(self._admin, partitions, OffsetSpec.LATEST, stable=True)
            if time.monotonic() > deadline or all(stable[each] >= ends[each] for each in partitions):
                break
            time.sleep(0.1)
        for partition, first in list_offsets(self._admin, partitions, OffsetSpec.EARLIEST).items():
            yield from read_range(self._consumer, partition, range(first, stable[partition]), cancelled)

    def is_running(self, group: str) -> bool:
        """Whether another group has members. True also if the user may not ask."""
        try:
            described = self._admin.describe_groups([group])[group]
        except AuthorizationError:
            return True
        return bool(described["members"]) or "Authorization" in str(described.get("error"))

    def _find(self, partition: TopicPartition, which: OffsetSpec, stable: bool = False) -> int:
        return list_offsets(self._admin, [partition], which, stable)[partition]


def read_range(
    consumer: KafkaConsumer, partition: TopicPartition, offsets: range, cancelled: Callable[[], bool] = bool
) -> Iterator[ConsumerRecord]:
    """The messages at those offsets, and perhaps a few more. Raises NotYet if they stop coming."""
    position = offsets.start
    consumer.assign([partition])
    consumer.seek(partition, position)
    moved_at = time.monotonic()
    while position < offsets.stop and not cancelled():
        yield from consumer.poll(timeout_ms=20).get(partition, ())
        if (reached := consumer.position(partition, timeout_ms=1000) or 0) > position:
            position = reached
            moved_at = time.monotonic()
        elif time.monotonic() - moved_at > _STALLED_SECONDS:
            raise NotYet(f"reading {partition.topic} has stalled at offset {position} of {offsets.stop}")
