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
_PREFIX = "open-from:"


class Bookmark(NamedTuple):
    offset: int  # everything before it is dealt with
    open_from: int | None = None  # where the oldest incident that needs reminders began

    @classmethod
    def read(cls, committed: OffsetAndMetadata) -> Self:
        digits = (committed.metadata or "").removeprefix(_PREFIX)
        return cls(committed.offset, int(digits) if digits.isdecimal() else None)

    def written(self) -> OffsetAndMetadata:
        return OffsetAndMetadata(
            self.offset, "" if self.open_from is None else f"{_PREFIX}{self.open_from}", -1
        )


def place_new_bookmarks(cluster: Cluster, topic: Topic, groups: Iterable[str]) -> None:
    """A new target starts at the topic's end, so that nobody is paged for last week.

    Call this before scoring anything, or the first incidents would be taken for last week's.
    """
    places = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
    for group in groups:
        with cluster.consumer(group_id=group, retry_backoff_ms=20) as consumer:
            # The ends are read first. Another worker scores only after it has placed bookmarks,
            # so if there are none afterwards, these ends come before all of its events.
            ends = consumer.end_offsets(places, timeout_ms=TIMEOUT_MS)
            if all(consumer.committed(place, timeout_ms=TIMEOUT_MS) is None for place in places):
                with suppress(CommitFailedError):  # that worker has placed them since, and joined
                    offsets = {place: Bookmark(end).written() for place, end in ends.items()}
                    consumer.commit(offsets, timeout_ms=TIMEOUT_MS)
