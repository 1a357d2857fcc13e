"""What a partition's earlier owners left in Kafka."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import NamedTuple, Self

from kafka import TopicPartition
from kafka.admin import OffsetSpec
from kafka.structs import OffsetAndMetadata

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Interrupted

# Longer than a transaction may stay open, with the time that the broker takes to notice.
_PATIENCE_SECONDS = 60


class Offsets(NamedTuple):
    committed: OffsetAndMetadata | None
    first: int  # the oldest that retention has left
    end: int


class History:
    """Blocking reads with clients of their own, for a thread beside the one that polls the group."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        with ExitStack() as clients:
            self._admin = clients.enter_context(cluster.admin())
            self._consumer = clients.enter_context(
                cluster.consumer(
                    group_id=group,  # to read its offsets; this consumer never joins
                    fetch_max_wait_ms=10,
                    max_partition_fetch_bytes=4 << 20,
                    retry_backoff_ms=20,
                )
            )
            self._clients = clients.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clients.close()

    def offsets(self, place: TopicPartition) -> Offsets:
        """Waits for any transaction that is about to change the committed offset."""
        committed = self._consumer.committed(place, metadata=True, timeout_ms=_PATIENCE_SECONDS * 1000)
        return Offsets(
            committed, self._find(place, OffsetSpec.EARLIEST), self._find(place, OffsetSpec.LATEST)
        )

    def read(
        self, place: TopicPartition, cancelled: Callable[[], bool]
    ) -> Iterator[tuple[bytes | None, bytes | None]]:
        """Every committed (key, value) that the partition holds now."""
        # The true end, not the last stable offset: an open transaction may hide committed ones.
        position, end = self._find(place, OffsetSpec.EARLIEST), self._find(place, OffsetSpec.LATEST)
        self._consumer.assign([place])
        self._consumer.seek(place, position)
        moved = time.monotonic()
        while position < end and not cancelled():
            for message in self._consumer.poll(timeout_ms=20).get(place, ()):
                yield message.key, message.value
            if (reached := self._consumer.position(place, timeout_ms=1000) or 0) > position:
                position, moved = reached, time.monotonic()
            elif time.monotonic() - moved > _PATIENCE_SECONDS:
                raise Interrupted(f"reading {place.topic} is stuck at offset {position} of {end}")

    def _find(self, place: TopicPartition, which: OffsetSpec) -> int:
        return int(self._admin.list_partition_offsets({place: which})[place].offset)
