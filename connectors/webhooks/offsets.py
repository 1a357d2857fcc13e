"""How far a target has got in the alerts topic: the offsets of a consumer group of its own."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple, Self

from kafka import TopicPartition
from kafka.errors import CommitFailedError
from kafka.structs import OffsetAndMetadata

from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import Topic

TIMEOUT_MS = 15_000
_METADATA_PREFIX = "open-from:"


class TargetOffsets(NamedTuple):
    """One target's progress in one partition, as it is committed."""

    next_offset: int  # every event before it was delivered or refused
    oldest_open: int | None = None  # the offset that opened the oldest incident that needs reminders

    @classmethod
    def from_kafka(cls, committed: OffsetAndMetadata) -> Self:
        digits = (committed.metadata or "").removeprefix(_METADATA_PREFIX)
        return cls(committed.offset, int(digits) if digits.isdecimal() else None)

    def to_kafka(self) -> OffsetAndMetadata:
        metadata = "" if self.oldest_open is None else f"{_METADATA_PREFIX}{self.oldest_open}"
        return OffsetAndMetadata(self.next_offset, metadata, -1)


def start_new_groups_at_end(cluster: Cluster, topic: Topic, groups: Iterable[str]) -> None:
    """Commit the topic's end for each new target's group, so that nobody is paged for old incidents.

    Call this before scoring anything, or the first incidents would be taken for old ones.
    """
    partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
    for group in groups:
        with cluster.consumer(group_id=group, retry_backoff_ms=20) as consumer:
            # The ends are read first. Another worker scores only after it has committed these offsets,
            # so if there are none afterwards, these ends come before all of its events.
            ends = consumer.end_offsets(partitions, timeout_ms=TIMEOUT_MS)
            if all(consumer.committed(partition, timeout_ms=TIMEOUT_MS) is None for partition in partitions):
                offsets = {partition: TargetOffsets(end).to_kafka() for partition, end in ends.items()}
                with suppress(CommitFailedError):  # another worker has committed them since, and joined
                    consumer.commit(offsets, timeout_ms=TIMEOUT_MS)
