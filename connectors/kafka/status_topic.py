"""The compacted topic in which workers keep named values for each input partition.

Only its first partition is used. A message's key is `PARTITION/NAME`.
"""

import time
from collections.abc import Callable, Generator, Iterable

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Interrupted
from connectors.kafka.messages import Outgoing
from connectors.kafka.state_reader import read_range
from connectors.kafka.transactions import list_offsets

Values = dict[tuple[int, str], bytes | None]
"""By input partition and name. None is a value that has been deleted."""

_CHECK_SECONDS = 2


def as_message(topic: str, partition: int, name: str, value: bytes | None) -> Outgoing:
    return Outgoing(topic, f"{partition}/{name}".encode(), value, partition=0)


class StatusTopic:
    """A reader of the status topic, which sees only what is committed."""

    def __init__(self, cluster: Cluster, admin: KafkaAdminClient, name: str) -> None:
        self._cluster = cluster
        self._admin = admin
        self._partition = TopicPartition(name, 0)

    def end(self) -> int:
        return self._find(OffsetSpec.LATEST)

    def read(self, *, await_transactions: bool, cancelled: Callable[[], bool] = bool) -> Values:
        """The latest of each value. An open transaction hides what follows it, unless it is awaited."""
        with self._consumer() as consumer:
            return self._read(consumer, self._find(OffsetSpec.LATEST, not await_transactions), cancelled)

    def follow(self) -> Generator[Values, None, None]:
        """All the values, and then the changes, if any, about twice a second. Raises if contact is lost."""
        with self._consumer() as consumer:
            yield self._read(consumer, self._find(OffsetSpec.LATEST, stable=True))
            end = 0
            while True:
                previous_end = end
                if (end := self.end()) < previous_end:  # a poll alone would not notice a lost broker either
                    raise Interrupted(f"{self._partition.topic} has been made anew")
                check_at = time.monotonic() + _CHECK_SECONDS
                while time.monotonic() < check_at:
                    yield _latest(consumer.poll(timeout_ms=500).get(self._partition, ()))

    def _consumer(self) -> KafkaConsumer:
        return self._cluster.consumer(
            fetch_max_wait_ms=200, max_poll_records=10_000, max_partition_fetch_bytes=4 << 20
        )

    def _read(self, consumer: KafkaConsumer, end: int, cancelled: Callable[[], bool] = bool) -> Values:
        offsets = range(self._find(OffsetSpec.EARLIEST), end)
        return _latest(read_range(consumer, self._partition, offsets, cancelled))

    def _find(self, which: OffsetSpec, stable: bool = False) -> int:
        return list_offsets(self._admin, [self._partition], which, stable)[self._partition]


def _latest(messages: Iterable[ConsumerRecord]) -> Values:
    values: Values = {}
    for message in messages:
        partition, _, name = (message.key or b"").decode(errors="replace").partition("/")
        if partition.isdecimal():
            values[int(partition), name] = message.value
    return values
