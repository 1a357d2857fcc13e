"""Notices what a polling consumer does not: that the brokers are gone, and what other workers say."""

import threading
from collections import deque
from contextlib import suppress

from kafka import TopicPartition
from kafka.errors import KafkaError

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Interrupted
from connectors.kafka.state_log import NOTICE_KEY

_PROBE_SECONDS = 1
_PROBE_TIMEOUT_MS = 2000
_FAILURES_TOLERATED = 2  # counted and not timed, so that a pause of this process is not an outage


class Lookout:
    """Probes the first partition of the state topic, and collects its notices while `listening`."""

    def __init__(self, cluster: Cluster, state_topic: str) -> None:
        self.listening = False
        self.notices: deque[bytes] = deque(maxlen=1000)
        self._address = cluster.address
        self._failures = 0
        self._closed = threading.Event()
        self._place = TopicPartition(state_topic, 0)
        self._consumer = cluster.consumer(fetch_max_wait_ms=10, max_partition_fetch_bytes=4 << 20)
        try:
            self._consumer.assign([self._place])
            self._consumer.seek(self._place, self._consumer.end_offsets([self._place])[self._place])
        except KafkaError:
            self._consumer.close()
            raise
        threading.Thread(target=self._watch, name="lookout", daemon=True).start()

    def check(self) -> None:
        if self._failures > _FAILURES_TOLERATED:
            raise Interrupted(f"lost contact with Kafka at {self._address}")

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.wait(_PROBE_SECONDS):
            try:
                self._look()
                self._failures = 0
            except KafkaError:
                self._failures += 1
        with suppress(KafkaError):
            self._consumer.close(timeout_ms=1000)

    def _look(self) -> None:
        end = self._consumer.end_offsets([self._place], timeout_ms=_PROBE_TIMEOUT_MS)[self._place]
        if not self.listening:
            self._consumer.seek(self._place, end)
            return
        while messages := self._consumer.poll(timeout_ms=50).get(self._place):
            self.notices.extend(each.value for each in messages if each.key == NOTICE_KEY and each.value)
            if messages[-1].offset >= end or self._closed.is_set():
                break
