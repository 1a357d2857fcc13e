"""Transactions that others left open: how to find them, abort them, and tell the operator."""

import shlex
from collections.abc import Collection

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.protocol.metadata import CoordinatorType, FindCoordinatorRequest
from kafka.protocol.producer import InitProducerIdRequest

from connectors.kafka.errors import NotYet
from connectors.kafka.network import refresh_brokers, request_offsets, send_request

TRANSACTION_SECONDS = 45
"""How long a commit may take. A broker waits 30 s for a frozen one before it sends a commit on elsewhere."""

HANGING_SECONDS = 60
"""Longer than a worker's transaction may stay open, with the time that the broker takes to notice."""

_ANSWER_SECONDS = 5


def fence(admin: KafkaAdminClient, transactional_id: str) -> None:
    """Abort the id's open transaction and shut out its producer, without a new client. May raise NotYet."""
    lookup = FindCoordinatorRequest(
        key=transactional_id, key_type=CoordinatorType.TRANSACTION.value, max_version=3
    )
    coordinator = send_request(admin, lookup, None, _ANSWER_SECONDS)
    if errors.for_code(coordinator.error_code) is errors.CoordinatorNotAvailableError:
        raise NotYet(
            "the cluster has no transaction coordinator for it. Check that its brokers are up. "
            "A cluster that has no transactions at all needs --guarantee at-least-once"
        )
    _raise_error(coordinator.error_code, transactional_id)
    claim = InitProducerIdRequest(
        transactional_id=transactional_id,
        transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
        producer_id=-1,
        producer_epoch=-1,
        max_version=4,
    )
    try:
        response = send_request(admin, claim, coordinator.node_id, _ANSWER_SECONDS)
    except errors.UnknownBrokerIdError:
        refresh_brokers(admin)
        raise
    _raise_error(response.error_code, transactional_id)


def list_offsets(
    admin: KafkaAdminClient, partitions: Collection[TopicPartition], which: OffsetSpec, stable: bool = False
) -> dict[TopicPartition, int]:
    """Return the earliest or the latest offset of each partition.

    With `stable`, a partition's latest offset is where its oldest open transaction begins.
    """
    isolation = "read_committed" if stable else "read_uncommitted"
    try:
        found = request_offsets(admin, dict.fromkeys(partitions, which), isolation, _ANSWER_SECONDS)
    except errors.UnknownBrokerIdError:
        refresh_brokers(admin)
        raise
    return {partition: int(answer.offset) for partition, answer in found.items()}


def describe_open_transaction(partition: TopicPartition, offset: int, brokers: str) -> str:
    tool = f"kafka-transactions.sh --bootstrap-server {shlex.quote(brokers)}"
    where = f"--topic {partition.topic} --partition {partition.partition}"
    return (
        f"an open transaction at offset {offset} of {partition.topic} hides all later messages. "
        f"Reading goes on by itself once that ends. If `{tool} find-hanging {where} "
        f"--max-transaction-timeout 1` lists it, end it with `{tool} abort {where} --start-offset {offset}`"
    )


def _raise_error(code: int, transactional_id: str) -> None:
    if (error := errors.for_code(code)) is not errors.NoError:
        raise error(transactional_id)
