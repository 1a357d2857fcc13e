"""Checks whether the status topic can be written, and reads it for new partitions."""

import logging
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future

from kafka import KafkaAdminClient

from connectors.kafka.cluster import Cluster
from connectors.kafka.messages import Outgoing
from connectors.kafka.status_topic import StatusTopic, as_message
from connectors.kafka.topics import Topic, TopicSpec
from connectors.kafka.writers import batch_bytes
from connectors.records import InputError, excerpt
from monitor.service.kafka.side_topic import SideTopic
from monitor.service.kafka.topics import Topics
from monitor.service.source import PartitionId

log = logging.getLogger(__name__)

_REQUIRED = {"cleanup.policy": "compact"}
# Readers take whatever is not compacted yet, and the newest segment never is.
_PREFERRED = {
    "segment.bytes": str(8 << 20),
    "segment.ms": "3600000",
    "min.cleanable.dirty.ratio": "0.2",
    "delete.retention.ms": "600000",
}


class StatusTopicWatch(SideTopic):
    """The `StatusTable` on Kafka."""

    purpose = "status"
    unusable = "monitoring goes on, but `inlier status` and the console need the topic %s: %s"
    usable = "the status is published to %s"

    def __init__(self, cluster: Cluster, admin: KafkaAdminClient, name: str, topics: Topics) -> None:
        self.input_partitions = topics.input.partitions
        self.interruptions = 0
        self._room = batch_bytes(topics.written)
        self._topic = StatusTopic(cluster, admin, name)
        self._end = 0
        self._requests: deque[tuple[int, Future[dict[str, bytes]]]] = deque()
        spec = TopicSpec(name, 1, _REQUIRED, _PREFERRED, as_durable_as=topics.input)
        super().__init__(cluster, admin, spec)

    def load(self, partition: PartitionId) -> Future[dict[str, bytes]]:
        loaded: Future[dict[str, bytes]] = Future()
        self._requests.append((partition.number, loaded))
        self._wake.set()
        return loaded

    def write(self, partition: PartitionId, changes: Mapping[str, bytes | None]) -> list[Outgoing]:
        messages = []
        for name, value in changes.items():
            message = as_message(self.name, partition.number, name, value)
            if len(message.key or b"") + len(value or b"") <= self._room:
                messages.append(message)
            else:
                log.warning("left %s out of %s, since it is too large", excerpt(name), self.name)
        return messages

    def _check_settings(self, topic: Topic) -> None:
        if topic.cleanup - {"compact"}:
            raise InputError(f"{topic.name} would lose keys to retention: set cleanup.policy=compact")
        if topic.room < self._room:
            raise InputError(f"{topic.name} needs as large a max.message.bytes as the service's other topics")

    def _use(self) -> None:
        if 0 in self._checked_topic().leaderless:
            raise InputError(f"{self.name} has no leader")
        end = self._topic.end()
        self.interruptions += end < self._end  # it was deleted and made anew
        self._end = end
        if count := len(self._requests):
            values = self._topic.read(await_transactions=True, cancelled=self._closed.is_set)
            for _ in range(count):
                partition, loaded = self._requests.popleft()
                loaded.set_result(
                    {name: value for (owner, name), value in values.items() if owner == partition and value}
                )
        self._report(None)

    def _report(self, problem: str | None) -> None:
        self.interruptions += problem not in (None, self.problem)
        super()._report(problem)
