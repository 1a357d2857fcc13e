"""The four topics of the service, created or checked."""

import logging
import re
from typing import NamedTuple

from kafka import KafkaAdminClient

from connectors.kafka.options import KafkaOptions, check_topic_name
from connectors.kafka.topics import LARGEST_MESSAGE_BYTES, Topic, TopicSpec, ensure_topic, grow_topic
from connectors.records import InputError
from monitor.service.options import ServiceOptions

log = logging.getLogger(__name__)

CORRUPTION_ADVICE = "The leader's copy is damaged: make another replica the leader, and restart the worker"

_SMALLEST_ROOM = 32 << 10
_STATE_REQUIRED = {"cleanup.policy": "compact"}
# A restore reads whatever is not compacted yet, and the newest segment never is.
_STATE_PREFERRED = {"segment.bytes": str(32 << 20), "min.cleanable.dirty.ratio": "0.3"}


class TopicNames(NamedTuple):
    """The names of the service's topics."""

    input: str
    alerts: str
    dead_letters: str
    state: str


class Topics(NamedTuple):
    """The service's topics, as the cluster describes them."""

    input: Topic
    alerts: Topic
    dead_letters: Topic
    state: Topic

    @property
    def names(self) -> TopicNames:
        return TopicNames(*(topic.name for topic in self))

    @property
    def written(self) -> list[Topic]:
        return [self.alerts, self.dead_letters, self.state]


def name_topics(kafka: KafkaOptions, options: ServiceOptions) -> TopicNames:
    if not kafka.topic:
        raise InputError("--topic is required")
    names = TopicNames(
        kafka.topic,
        options.alerts_topic or f"{kafka.topic}.alerts",
        options.dead_letter_topic or f"{kafka.topic}.dead-letters",
        options.state_topic or f"{kafka.topic}.{group_in_names(options)}.state",
    )
    for name in names:
        try:
            check_topic_name(name)
        except ValueError as error:
            raise InputError(str(error)) from None
        if names.count(name) > 1:
            raise InputError(f"input, alerts, dead letters and state each need a topic; two share {name}")
    return names


def group_in_names(options: ServiceOptions) -> str:
    """The group, in the characters that a topic's name may have."""
    return re.sub(r"[^A-Za-z0-9._-]", lambda match: f"-{ord(match[0]):x}", options.group)


def name_feedback_topic(names: TopicNames, options: ServiceOptions) -> str:
    """Name the feedback topic. It is not among the four, since the service can run without it."""
    name = options.feedback_topic or f"{names.input}.{group_in_names(options)}.feedback"
    if name in names:
        raise InputError(f"feedback needs a topic of its own, and {name} has another use")
    return name


def name_status_topic(names: TopicNames, options: ServiceOptions) -> str:
    """Name the status topic, which the service can also run without."""
    name = options.status_topic or f"{names.input}.{group_in_names(options)}.status"
    if name in (*names, name_feedback_topic(names, options)):
        raise InputError(f"the status needs a topic of its own, and {name} has another use")
    return name


def prepare_topics(admin: KafkaAdminClient, names: TopicNames, *, create: bool) -> Topics:
    source = ensure_topic(admin, TopicSpec(names.input), create=create)
    # A dead letter is larger than the message that it holds.
    roomier = {"max.message.bytes": str(min(source.room + (64 << 10), LARGEST_MESSAGE_BYTES))}
    specs = [
        TopicSpec(names.alerts, source.partitions, as_durable_as=source),
        TopicSpec(names.dead_letters, preferred=roomier, as_durable_as=source),
        TopicSpec(names.state, source.partitions, _STATE_REQUIRED, _STATE_PREFERRED, as_durable_as=source),
    ]
    topics = Topics(source, *(ensure_topic(admin, spec, create=create) for spec in specs))
    _check(topics)
    if topics.state.partitions >= source.partitions:
        return topics
    if not create:
        raise InputError(f"{names.state} needs {source.partitions} partitions, like {names.input}")
    log.warning("%s has gained partitions; sensors that move to another partition warm up again", names.input)
    return topics._replace(state=grow_topic(admin, topics.state, source.partitions))


def _check(topics: Topics) -> None:
    if topics.state.cleanup - {"compact"}:
        raise InputError(f"{topics.state.name} would lose windows to retention: set cleanup.policy=compact")
    for topic in topics.alerts, topics.dead_letters:
        if "compact" in topic.cleanup:
            raise InputError(f"{topic.name} would keep one message a sensor: set cleanup.policy=delete")
    for topic in topics[1:]:
        if topic.room < _SMALLEST_ROOM:
            raise InputError(f"{topic.name} takes only tiny messages: set max.message.bytes to 65536 or more")
    if "compact" in topics.input.cleanup:
        log.warning(
            "%s is compacted, so records may be gone before they are scored or needed for a restore",
            topics.input.name,
        )
