"""Publishing results together with the input offsets that led to them."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any, Protocol

from kafka import KafkaAdminClient, KafkaProducer, TopicPartition
from kafka.errors import UnsupportedVersionError
from kafka.structs import OffsetAndMetadata

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Failed, Interrupted, describe
from connectors.kafka.member import Member
from connectors.kafka.messages import Outgoing, deliver
from connectors.kafka.topics import Topic
from connectors.kafka.transactions import TRANSACTION_SECONDS, fence
from connectors.kafka.workarounds import abandon


@dataclass
class Commit:
    """What is published at one time: results, state, and the input offsets that they cover."""

    results: list[Outgoing] = field(default_factory=list)
    state: list[Outgoing] = field(default_factory=list)
    receipts: list[Outgoing] = field(default_factory=list)  # which say that feedback is in the state
    offsets: dict[TopicPartition, OffsetAndMetadata] = field(default_factory=dict)


class Writer(Protocol):
    """A way to publish commits. After any failure, close it and start again from what was committed."""

    def fence(self, partition: int) -> None:
        """Undo what the partition's last owner left half done. Any thread may call this, and retry it."""

    def release(self, partition: int) -> None:
        """Give up what is held for a partition that has gone to another worker."""

    def commit(self, commit: Commit) -> None: ...

    def close(self) -> None: ...


class ExactlyOnce:
    """A writer with one transaction for each commit.

    The group's generation keeps a former owner from committing. On top of that, the transactional
    id is named after one of the worker's partitions, and whoever gains a partition claims its id
    once. That aborts a dead worker's open transaction at once, where it would otherwise hold up
    every reader until it timed out.
    """

    def __init__(
        self,
        cluster: Cluster,
        admin: KafkaAdminClient,
        member: Member,
        prefix: str,
        topics: Sequence[Topic],
        check: Callable[[], None],
    ) -> None:
        self._cluster = cluster
        self._admin = admin
        self._member = member
        self._prefix = prefix
        self._topics = topics
        self._check = check
        self._producer: KafkaProducer | None = None
        self._named_after: int | None = None

    def fence(self, partition: int) -> None:
        try:
            fence(self._admin, f"{self._prefix}.{partition}")
        except UnsupportedVersionError as error:
            raise Failed(
                f"the brokers have no transactions ({describe(error)}); use --guarantee at-least-once"
            ) from None

    def release(self, partition: int) -> None:
        if partition == self._named_after:
            self.close()

    def commit(self, commit: Commit) -> None:
        is_new = self._producer is None
        if self._producer is None:
            self._named_after = min(commit.offsets).partition
            self._producer = self._cluster.producer(
                transactional_id=f"{self._prefix}.{self._named_after}",
                transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
                **_batching(self._topics),
            )
        producer = self._producer
        membership = self._member.membership

        def transact() -> None:
            if is_new:
                producer.init_transactions()
            producer.begin_transaction()
            deliver(producer, commit.results + commit.state + commit.receipts)
            producer.send_offsets_to_transaction(commit.offsets, membership)
            producer.commit_transaction()

        _run_with_timeout(transact, self._check)

    def close(self) -> None:
        if self._producer:
            abandon(self._producer)
        self._producer = self._named_after = None


class AtLeastOnce:
    """A writer for brokers without transactions. A crash may repeat results, and loses none."""

    def __init__(
        self, cluster: Cluster, member: Member, topics: Sequence[Topic], check: Callable[[], None]
    ) -> None:
        self._member = member
        self._check = check
        self._producer = cluster.producer(
            enable_idempotence=False, max_in_flight_requests_per_connection=1, **_batching(topics)
        )

    def fence(self, partition: int) -> None:
        pass

    def release(self, partition: int) -> None:
        pass

    def commit(self, commit: Commit) -> None:
        _run_with_timeout(lambda: deliver(self._producer, commit.results), self._check)
        # Offsets go before state: a former owner is refused here, and state is never ahead of them.
        self._member.consumer.commit(commit.offsets, timeout_ms=TRANSACTION_SECONDS * 1000)
        _run_with_timeout(lambda: deliver(self._producer, commit.state), self._check)
        if commit.receipts:
            _run_with_timeout(lambda: deliver(self._producer, commit.receipts), self._check)

    def close(self) -> None:
        abandon(self._producer)


def batch_bytes(topics: Sequence[Topic]) -> int:
    """The size of a writer's batches, which any further topic that it writes to must take as well."""
    return min(*(topic.room for topic in topics), 512 << 10)


def _batching(topics: Sequence[Topic]) -> dict[str, Any]:
    rooms = [topic.room for topic in topics]
    return {
        "batch_size": batch_bytes(topics),
        "max_request_size": max(rooms) + 1024,
        "linger_ms": 1000,  # every commit flushes
        "retry_backoff_ms": 5,  # a transaction that follows closely on the last is told to retry
    }


def _run_with_timeout(step: Callable[[], None], check: Callable[[], None]) -> None:
    """Run a step, and raise Interrupted if it takes too long.

    kafka-python's transactional calls have no time-out, so they run on a thread that can be left.
    """
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            step()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="commit", daemon=True).start()
    deadline = time.monotonic() + TRANSACTION_SECONDS
    while not wait([outcome], timeout=0.25).done:
        check()
        if time.monotonic() > deadline:
            raise Interrupted(f"Kafka did not confirm a commit within {TRANSACTION_SECONDS} s")
    outcome.result()
