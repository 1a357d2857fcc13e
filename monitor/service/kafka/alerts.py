"""Events as messages of the alerts topic, and the incidents that those messages tell of."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import Any

from kafka.consumer.fetcher import ConsumerRecord
from pydantic import ValidationError

from connectors.events import ALERT_PREFIX, NOTIFICATION, Alert, Event, KafkaSource, SensorEvent, encode
from connectors.kafka.messages import Outgoing
from connectors.kafka.topics import Topic
from connectors.records import excerpt
from monitor.service.problems import RESTART_ADVICE, PartitionFailed
from monitor.service.state.published import Published

log = logging.getLogger(__name__)

GROUP_HEADER = "inlier.group"
"""On each incident event, since monitors in several groups may share their input and alerts topics."""


def as_message(event: Event, topic: Topic, group: str) -> Outgoing:
    """Encode an event for the alerts topic, and shorten it if it does not fit.

    First the unscored fields go, then the record and the other repairs.
    """
    headers = [] if isinstance(event, Alert) else [(GROUP_HEADER, group.encode())]
    key = event.key.encode()
    value = encode(event)
    room = topic.room - len(key) - sum(len(name) + len(content) for name, content in headers)
    for shorter in _shortenings(event) if len(value) > room else ():
        if len(value) > room:
            value = encode(event.model_copy(update=shorter))
            log.warning("shortened an event of %s to fit %s", excerpt(event.key), topic.name)
    if len(value) > room:
        detail = f"an event of {len(value):,} bytes needs a larger max.message.bytes on {topic.name}"
        raise PartitionFailed("error", f"{detail}. {RESTART_ADVICE}")
    return Outgoing(topic.name, key, value, headers)


def _shortenings(event: Event) -> list[dict[str, Any]]:
    if isinstance(event, SensorEvent):
        return [{"features": None}]
    return [{"record": event.scored}, {"record": {}, "alternatives": []}]


def find_published(
    messages: Iterable[ConsumerRecord], input_topic: str, group: str, is_running: Callable[[str], bool]
) -> dict[int, Published]:
    """Gather the incidents that the messages tell of, by input partition.

    What another group has opened is left to that group, if it `is_running`.
    """
    by_partition: dict[int, Published] = defaultdict(Published)
    is_running = cache(is_running)
    for message in messages:
        if not message.value or message.value.startswith(ALERT_PREFIX):
            continue
        with suppress(ValidationError):
            event = NOTIFICATION.validate_json(message.value)
            author = (dict(message.headers).get(GROUP_HEADER) or group.encode()).decode(errors="replace")
            if (
                isinstance(event.source, KafkaSource)
                and event.source.topic == input_topic
                and (event.is_ending or author == group or not is_running(author))
            ):
                by_partition[event.source.partition].add(event)
    return by_partition
