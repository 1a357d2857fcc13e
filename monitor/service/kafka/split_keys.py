"""Notices a sensor whose records arrive on several partitions, each of which sees only a part of it."""

import logging
from collections.abc import Callable, Collection, Container, Mapping
from contextlib import suppress

import orjson

from connectors.kafka.messages import Outgoing
from connectors.kafka.notices import NoticeReader
from connectors.kafka.state_log import NOTICE_KEY
from connectors.kafka.topics import Topic
from connectors.records import excerpt
from monitor.service.telemetry.metrics import Metrics

log = logging.getLogger(__name__)

_WARNINGS = 10


class SplitKeyCheck:
    """A check for keys on two partitions. Each partition announces the keys that it gains to all workers."""

    def __init__(
        self,
        state: Topic,
        reader: NoticeReader,
        owned: Callable[[], Mapping[int, Container[str]]],
        metrics: Metrics,
    ) -> None:
        self.reader = reader
        self._state = state
        self._owned = owned  # the keys of this worker's partitions
        self._metrics = metrics
        self._warned: set[str] = set()

    def announce(self, partition: int, keys: list[str]) -> list[Outgoing]:
        """Look for a partition's new keys in this worker's others, and return the notices to send."""
        self._compare(partition, keys)
        notices = self._notices(partition, keys)
        return [Outgoing(self._state.name, NOTICE_KEY, notice, partition=0) for notice in notices]

    def receive(self) -> None:
        """Look for the keys that other workers have announced in this worker's partitions."""
        while self.reader.notices:
            with suppress(ValueError, LookupError, TypeError):  # a later release may have other notices
                content = orjson.loads(self.reader.notices.popleft())
                if content["partition"] not in self._owned():
                    self._compare(content["partition"], content["keys"])

    def _notices(self, partition: int, keys: list[str]) -> list[bytes]:
        notice = orjson.dumps({"partition": partition, "keys": keys})
        if len(notice) + len(NOTICE_KEY) <= self._state.room:
            return [notice]
        if len(keys) < 2:  # too long for any notice
            return []
        half = len(keys) // 2
        return self._notices(partition, keys[:half]) + self._notices(partition, keys[half:])

    def _compare(self, partition: int, keys: Collection[str]) -> None:
        for other, held in self._owned().items():
            if other == partition:
                continue
            for key in keys:
                if key in held:
                    self._metrics.split_keys.inc()
                    self._warn(key, sorted((partition, other)))

    def _warn(self, key: str, partitions: list[int]) -> None:
        if key in self._warned or len(self._warned) >= _WARNINGS:
            return
        self._warned.add(key)
        log.warning(
            "%s on partitions %d and %d, and each learns a window of its own: "
            "have the producer use the sensor's name as the message key",
            f"the sensor {excerpt(key)} arrives" if key else "records that share one window arrive",
            *partitions,
        )
