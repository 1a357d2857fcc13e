"""Find a topic, or create it."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from connectors.kafka.errors import describe
from connectors.records import InputError

log = logging.getLogger(__name__)

MIN_IN_SYNC = "min.insync.replicas"
UNCLEAN_ELECTION = "unclean.leader.election.enable"
LARGEST_MESSAGE_BYTES = 8 << 20
"""The most that rented clusters allow."""

_DEFAULT_MESSAGE_BYTES = 1_000_000
_BATCH_OVERHEAD = 1024  # framing, and what a codec adds to data that does not compress
_USUAL_REPLICATION = 3
_CREATION_SECONDS = 10
_REFUSED_SETTINGS = errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError


class Topic(NamedTuple):
    """A topic as the cluster describes it."""

    name: str
    partitions: int
    settings: Mapping[str, str]  # empty if they cannot be described
    replicas: Sequence[Sequence[int]] = ()  # each partition's brokers
    leaderless: Sequence[int] = ()  # partitions

    @property
    def cleanup(self) -> set[str]:
        return {policy.strip() for policy in self.settings.get("cleanup.policy", "").split(",")} - {""}

    @property
    def room(self) -> int:
        """How many bytes of key, value and headers are sure to fit in one message."""
        limit = min(
            int(self.settings.get("max.message.bytes", _DEFAULT_MESSAGE_BYTES)), LARGEST_MESSAGE_BYTES
        )
        return limit - _BATCH_OVERHEAD - limit // 200

    @property
    def replication(self) -> int:
        """The fewest replicas of any partition; 0 if the cluster does not say."""
        return min(map(len, self.replicas), default=0)

    @property
    def min_in_sync(self) -> int:
        """How many replicas must hold a message before it is confirmed."""
        return min(int(self.settings.get(MIN_IN_SYNC, 1)), max(self.replication, 1))


class TopicSpec(NamedTuple):
    """What a topic is created with, if it is missing."""

    name: str
    partitions: int | None = None  # None: the cluster's default
    required: Mapping[str, str] = {}  # settings without which it would lose data
    preferred: Mapping[str, str] = {}  # settings that a cluster may refuse
    as_durable_as: Topic | None = None  # None: up to three replicas


class _Layout(NamedTuple):
    """The partitions, replicas and settings of a new topic."""

    partitions: int
    replication: int
    settings: Mapping[str, str]


def ensure_topic(admin: KafkaAdminClient, spec: TopicSpec, *, create: bool) -> Topic:
    if topic := find_topic(admin, spec.name):
        return topic
    if not create:
        raise InputError(f"the topic {spec.name} does not exist; {_advice(spec)}, or drop --no-create-topics")
    _create(admin, spec)
    deadline = time.monotonic() + _CREATION_SECONDS
    while not (topic := find_topic(admin, spec.name)):  # each broker hears of it in its own time
        if time.monotonic() > deadline:
            raise errors.UnknownTopicOrPartitionError(spec.name)
        time.sleep(0.05)
    return topic


def find_topic(admin: KafkaAdminClient, name: str) -> Topic | None:
    (found,) = admin.describe_topics([name])
    problem = errors.for_code(found["error_code"])
    if problem is errors.UnknownTopicOrPartitionError:
        return None
    if problem is not errors.NoError:
        raise problem(name)
    partitions = sorted(found["partitions"], key=lambda each: each["partition_index"])
    return Topic(
        name,
        len(partitions),
        _read_settings(admin, name),
        replicas=[each["replica_nodes"] for each in partitions],
        leaderless=[each["partition_index"] for each in partitions if each["leader_id"] < 0],
    )


def may_write(admin: KafkaAdminClient, name: str) -> bool:
    """Tell whether the user may write to a topic. It is True also if the cluster does not say."""
    (found,) = admin.describe_topics([name])
    allowed = found.get("authorized_operations")
    return not allowed or "WRITE" in allowed


def grow_topic(admin: KafkaAdminClient, topic: Topic, partitions: int) -> Topic:
    try:
        with suppress(errors.InvalidPartitionsError):  # another worker was quicker
            admin.create_partitions({topic.name: partitions})
            log.info("gave the topic %s %d partitions", topic.name, partitions)
    except (errors.AuthorizationError, errors.PolicyViolationError) as error:
        raise InputError(f"{topic.name} needs {partitions} partitions: {describe(error)}") from None
    return topic._replace(partitions=partitions)


def _create(admin: KafkaAdminClient, spec: TopicSpec) -> None:
    """Create a topic, with as many of the settings as the cluster takes."""
    layout = _choose_layout(admin, spec)
    durable = {**spec.required, **layout.settings}
    choices = [durable | dict(spec.preferred), durable, dict(spec.required)]
    for settings in [each for number, each in enumerate(choices) if each not in choices[:number]]:
        answer = _request_creation(admin, spec.name, layout._replace(settings=settings))
        problem = errors.for_code(answer["error_code"])
        if problem is errors.NoError:
            log.info("created the topic %s", spec.name)
        if problem in (errors.NoError, errors.TopicAlreadyExistsError):  # another worker may be quicker
            return
        refusal = f"{problem.__name__}: {answer.get('error_message') or 'no reason given'}"
        if issubclass(problem, errors.RetriableError):
            raise problem(answer.get("error_message"))
        if problem not in _REFUSED_SETTINGS or settings == spec.required:
            raise InputError(f"cannot create the topic {spec.name} ({refusal}); {_advice(spec)}")
        log.info("the cluster refused settings of %s (%s); trying with fewer", spec.name, refusal)


def _choose_layout(admin: KafkaAdminClient, spec: TopicSpec) -> _Layout:
    """The cluster's defaults, raised where they are less durable than is asked for."""
    defaults = _find_defaults(admin, spec)
    if model := spec.as_durable_as:
        replication = model.replication
        min_in_sync = model.min_in_sync
    else:
        replication = min(len(admin.describe_cluster()["brokers"]), _USUAL_REPLICATION)
        min_in_sync = replication - 1
    if replication == 1 and defaults.replication < 0:
        replication = 0  # the unknown default is no less
    settings = {}
    if min_in_sync > int(defaults.settings.get(MIN_IN_SYNC, 1)):
        settings[MIN_IN_SYNC] = str(min_in_sync)
    input_is_clean = model is not None and model.settings.get(UNCLEAN_ELECTION) == "false"
    if input_is_clean and defaults.settings.get(UNCLEAN_ELECTION) == "true":
        settings[UNCLEAN_ELECTION] = "false"
    return _Layout(
        spec.partitions or defaults.partitions, max(replication, defaults.replication) or -1, settings
    )


def _find_defaults(admin: KafkaAdminClient, spec: TopicSpec) -> _Layout:
    """Find the cluster's defaults for a new topic, by a dry run.

    A number that the cluster does not tell is -1, which asks it for its default.
    """
    request = _Layout(spec.partitions or -1, -1, spec.required)
    try:
        answer = _request_creation(admin, spec.name, request, dry=True)
    except errors.UnsupportedVersionError:  # before Kafka 2.4, both numbers must be given
        return _Layout(1, 1, {})
    settings = {name: details["value"] for name, details in (answer.get("configs") or {}).items()}
    return _Layout(answer.get("num_partitions", -1), answer.get("replication_factor", -1), settings)


def _request_creation(
    admin: KafkaAdminClient, name: str, layout: _Layout, dry: bool = False
) -> dict[str, Any]:
    request = {
        "num_partitions": layout.partitions,
        "replication_factor": layout.replication,
        "configs": layout.settings,
    }
    (answer,) = admin.create_topics({name: request}, validate_only=dry, raise_errors=False)["topics"]
    return dict(answer)


def _advice(spec: TopicSpec) -> str:
    wanted = [f"{spec.partitions} partitions"] if spec.partitions else []
    if (model := spec.as_durable_as) and model.replication > 1:
        wanted.append(f"a replication factor of {model.replication}")
    wanted += [f"{setting}={value}" for setting, value in spec.required.items()]
    return f"create it with {', '.join(wanted)}" if wanted else "create it"


def _read_settings(admin: KafkaAdminClient, name: str) -> dict[str, str]:
    resource = ConfigResource(ConfigResourceType.TOPIC, name)
    try:
        found = admin.describe_configs([resource], config_filter="all")["topic"][name]
    except errors.UnsupportedVersionError:  # some services lack the request
        return {}
    return {setting: details["value"] for setting, details in found.items() if details["value"] is not None}
