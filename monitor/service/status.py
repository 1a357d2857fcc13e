"""Publishes each partition's status for `inlier status` and the console. No failure here stops scoring."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from kafka import KafkaAdminClient
from kafka.errors import AuthorizationError, InvalidTopicError, KafkaError

from connectors.events import Event
from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Interrupted, NotYet, describe
from connectors.kafka.messages import Outgoing
from connectors.kafka.status_topic import StatusTopic, as_message
from connectors.kafka.topics import TopicSpec, ensure_topic, may_write
from connectors.kafka.writers import batch_bytes
from connectors.records import InputError, excerpt
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.service.topics import Topics
from monitor.status.builder import StatusBuilder

log = logging.getLogger(__name__)

_CHECK_SECONDS = 10
_REQUIRED = {"cleanup.policy": "compact"}
# Readers take whatever is not compacted yet, and the newest segment never is.
_PREFERRED = {
    "segment.bytes": str(8 << 20),
    "segment.ms": "3600000",
    "min.cleanable.dirty.ratio": "0.2",
    "delete.retention.ms": "600000",
}


class StatusTopicWatch:
    """A thread that checks whether the status topic can be written, and reads it for new partitions."""

    def __init__(self, cluster: Cluster, admin: KafkaAdminClient, name: str, topics: Topics) -> None:
        self.name = name
        self.room = batch_bytes(topics.written)
        self.input_partitions = topics.input.partitions
        self.interruptions = 0  # after each, what was read from the topic may no longer hold
        self._cluster = cluster
        self._admin = admin
        self._spec = TopicSpec(name, 1, _REQUIRED, _PREFERRED, as_durable_as=topics.input)
        self._topic = StatusTopic(cluster, admin, name)
        self._end = 0
        self._problem: str | None = None
        self._requests: deque[tuple[int, Future[dict[str, bytes]]]] = deque()
        self._wake = threading.Event()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="status", daemon=True).start()

    def load(self, partition: int) -> Future[dict[str, bytes]]:
        """An input partition's values, as soon as the topic can be used."""
        loaded: Future[dict[str, bytes]] = Future()
        self._requests.append((partition, loaded))
        self._wake.set()
        return loaded

    def close(self) -> None:
        self._closed.set()
        self._wake.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            self._wake.clear()
            pause = _CHECK_SECONDS
            try:
                self._check_topic()
                self._serve_requests()
                self._report(None)
            except (InputError, AuthorizationError, InvalidTopicError) as error:
                self._report(str(error) if isinstance(error, InputError) else describe(error))
            except (Interrupted, NotYet, KafkaError, OSError):  # outages are the probe's to report
                pause = 1
            except Exception:
                if not self._closed.is_set():  # or the admin client was closed under it
                    log.exception("reading the status topic failed")
            self._wake.wait(pause)

    def _check_topic(self) -> None:
        """A message that the topic refused would fail the whole commit."""
        topic = ensure_topic(self._admin, self._spec, create=self._cluster.options.create_topics)
        if topic.cleanup - {"compact"}:
            raise InputError(f"{topic.name} would lose keys to retention: set cleanup.policy=compact")
        if topic.room < self.room:
            raise InputError(f"{topic.name} needs as large a max.message.bytes as the service's other topics")
        if not may_write(self._admin, topic.name):
            raise InputError(f"the user lacks the Write permission on {topic.name}")
        if 0 in topic.leaderless:
            raise InputError(f"{topic.name} has no leader")
        end = self._topic.end()
        self.interruptions += end < self._end  # it was deleted and made anew
        self._end = end

    def _serve_requests(self) -> None:
        if not (count := len(self._requests)):
            return
        values = self._topic.read(await_transactions=True, cancelled=self._closed.is_set)
        for _ in range(count):
            partition, loaded = self._requests.popleft()
            loaded.set_result(
                {name: value for (owner, name), value in values.items() if owner == partition and value}
            )

    def _report(self, problem: str | None) -> None:
        if problem and problem != self._problem:
            self.interruptions += 1
            log.warning(
                "monitoring goes on, but `inlier status` and the console need the topic %s: %s",
                *(self.name, problem),
            )
        elif self._problem and not problem:
            log.info("the status is published to %s", self.name)
        self._problem = problem


class StatusPublisher:
    """The status of one live partition. Make it after the partition's last owner was fenced."""

    def __init__(self, watch: StatusTopicWatch, partition: int, engine: Engine) -> None:
        self._watch = watch
        self._partition = partition
        self._builder = StatusBuilder(engine, watch.input_partitions)
        self._interruptions = watch.interruptions
        self._loading: Future[dict[str, bytes]] | None = watch.load(partition)
        self._has_failed = False

    @property
    def has_changes(self) -> bool:
        return self._is_publishing and self._builder.has_changes

    def see(self, outcomes: Iterable[Outcome]) -> None:
        if not self._has_failed:
            with self._surviving_faults():
                self._builder.see(outcomes, time.time())

    def note(self, events: Iterable[Event]) -> None:
        """After feedback or a restore, either of which may also have changed keys."""
        if not self._has_failed:
            with self._surviving_faults():
                self._builder.note(events, time.time())
                self._builder.review_keys()

    def refresh(self, lag: int) -> None:
        if self._interruptions != self._watch.interruptions:
            self._interruptions = self._watch.interruptions
            self._loading = self._watch.load(self._partition)
        with self._surviving_faults():
            if self._loading and self._loading.done() and not self._has_failed:
                self._builder.reconcile(self._loading.result(), time.time())
                self._loading = None
            if self._is_publishing:
                self._builder.refresh(time.time(), lag)
            else:
                self._builder.take_changes()  # `reconcile` finds them again

    def take_messages(self) -> list[Outgoing]:
        messages = []
        for name, value in self._builder.take_changes().items() if self._is_publishing else ():
            message = as_message(self._watch.name, self._partition, name, value)
            if len(message.key or b"") + len(value or b"") <= self._watch.room:
                messages.append(message)
            else:
                log.warning("left %s out of %s, since it is too large", excerpt(name), self._watch.name)
        return messages

    @property
    def _is_publishing(self) -> bool:
        return not (self._loading or self._has_failed) and self._interruptions == self._watch.interruptions

    @contextmanager
    def _surviving_faults(self) -> Iterator[None]:
        """The heartbeats then stop, so readers are told that the status is out of date."""
        try:
            yield
        except Exception:
            self._has_failed = True
            log.exception(
                "partition %d: scoring goes on, but without a status until a restart", self._partition
            )
