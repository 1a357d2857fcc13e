"""Find a topic, or create it."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from connectors.kafka.errors import describe
from connectors.records import InputError

log = logging.getLogger(__name__)

_DEFAULT_MESSAGE_BYTES = 1_000_000
_BATCH_OVERHEAD = 1024  # framing, and what a codec adds to data that does not compress


class Topic(NamedTuple):
    name: str
    partitions: int
    settings: Mapping[str, str]  # empty if the user may not describe them

    @property
    def cleanup(self) -> set[str]:
        return {policy.strip() for policy in self.settings.get("cleanup.policy", "").split(",")} - {""}

    @property
    def room(self) -> int:
        """How many bytes of key, value and headers are sure to fit in one message."""
        limit = min(int(self.settings.get("max.message.bytes", _DEFAULT_MESSAGE_BYTES)), 8 << 20)
        return limit - _BATCH_OVERHEAD - limit // 200


def ensure_topic(
    admin: KafkaAdminClient,
    name: str,
    *,
    create: bool,
    partitions: int | None = None,
    settings: Mapping[str, str] | None = None,
) -> Topic:
    """A new topic has the cluster's default replication, and its default partitions unless given."""
    if (count := _count_partitions(admin, name)) is None:
        wanted = [f"{partitions} partitions"] if partitions else []
        wanted += [f"{setting}={value}" for setting, value in (settings or {}).items()]
        advice = f"create it{' with ' if wanted else ''}{', '.join(wanted)}"
        if not create:
            raise InputError(f"the topic {name} does not exist; {advice}, or drop --no-create-topics")
        try:
            with suppress(errors.TopicAlreadyExistsError):  # another worker was quicker
                admin.create_topics({name: {"num_partitions": partitions or -1, "configs": settings or {}}})
                log.info("created the topic %s", name)
        except errors.BrokerResponseError as error:
            if isinstance(error, errors.RetriableError):
                raise
            raise InputError(f"cannot create the topic {name} ({type(error).__name__}); {advice}") from None
        admin.wait_for_topics([name])
        count = _count_partitions(admin, name)
        if count is None:
            raise errors.UnknownTopicOrPartitionError(name)
    return Topic(name, count, _read_settings(admin, name))


def grow_topic(admin: KafkaAdminClient, topic: Topic, partitions: int) -> Topic:
    try:
        with suppress(errors.InvalidPartitionsError):  # another worker was quicker
            admin.create_partitions({topic.name: partitions})
            log.info("gave the topic %s %d partitions", topic.name, partitions)
    except (errors.AuthorizationError, errors.PolicyViolationError) as error:
        raise InputError(f"{topic.name} needs {partitions} partitions: {describe(error)}") from None
    return topic._replace(partitions=partitions)


def _count_partitions(admin: KafkaAdminClient, name: str) -> int | None:
    (found,) = admin.describe_topics([name])
    problem = errors.for_code(found["error_code"])
    if problem is errors.UnknownTopicOrPartitionError:
        return None
    if problem is not errors.NoError:
        raise problem(name)
    return len(found["partitions"])


def _read_settings(admin: KafkaAdminClient, name: str) -> dict[str, str]:
    resource = ConfigResource(ConfigResourceType.TOPIC, name)
    found = admin.describe_configs([resource], config_filter="all")["topic"][name]
    return {setting: details["value"] for setting, details in found.items()}
