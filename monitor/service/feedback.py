"""Brings operators' feedback to a worker's partitions.

A partition's receipt is committed together with the keys that the feedback changed. So the feedback that is
still to be applied is exactly that without a receipt, and no recovery ever has to repeat any.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import AuthorizationError, InvalidTopicError, KafkaError

from connectors.feedback import Receipt, Request
from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Interrupted, NotYet, describe
from connectors.kafka.feedback_topic import as_message, parse_messages
from connectors.kafka.messages import Outgoing
from connectors.kafka.topics import Topic, TopicSpec, ensure_topic, may_write
from connectors.kafka.transactions import list_offsets
from connectors.records import InputError

log = logging.getLogger(__name__)

RETRY_SECONDS = 10

_CHECK_SECONDS = 60  # for a topic or a permission that has gone
_PATIENCE_SECONDS = 5
_POLL_MS = 250
_RECEIPT_BYTES = 30_000  # fits the smallest messages that the service accepts of a topic
_KEEP_FOR_GOOD = {"retention.ms": "-1"}  # it is the audit trail


class _Waiting(NamedTuple):
    """A request that some partitions have yet to answer."""

    request: Request
    partitions: set[int]


class FeedbackReader:
    """A thread that follows the feedback topic. Its failures never stop the scoring."""

    def __init__(self, cluster: Cluster, admin: KafkaAdminClient, name: str, input_topic: Topic) -> None:
        self.name = name
        self.is_current = False  # it has read the topic, and follows it
        self.problem: str | None = None
        self._cluster = cluster
        self._admin = admin
        self._spec = TopicSpec(name, 1, preferred=_KEEP_FOR_GOOD, as_durable_as=input_topic)
        self._partition = TopicPartition(name, 0)
        self._lock = threading.Lock()
        self._waiting: dict[str | None, _Waiting] = {}  # by id, oldest first
        self._seen: set[str | None] = set()  # a sender's retry may have written a request twice
        self._syncs: deque[threading.Event] = deque()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="feedback", daemon=True).start()

    def sync(self) -> threading.Event:
        """An event that is set once all that the topic holds at this moment has been read."""
        done = threading.Event()
        self._syncs.append(done)
        return done

    def waiting_for(self, partition: int) -> list[Request]:
        with self._lock:
            return [each.request for each in self._waiting.values() if partition in each.partitions]

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                self._check_topic()
                with self._cluster.consumer(fetch_max_wait_ms=500) as consumer:
                    self._follow(consumer)
            except (InputError, AuthorizationError, InvalidTopicError) as error:
                self._report(str(error) if isinstance(error, InputError) else describe(error))
                self._closed.wait(RETRY_SECONDS)
            except (Interrupted, NotYet, KafkaError, OSError):  # outages are the probe's to report
                self._closed.wait(1)
            except Exception:
                if not self._closed.is_set():  # or the admin client was closed under it
                    log.exception("reading the feedback topic failed")
                    self._closed.wait(RETRY_SECONDS)
            self.is_current = False

    def _check_topic(self) -> None:
        topic = ensure_topic(self._admin, self._spec, create=self._cluster.options.create_topics)
        if "compact" in topic.cleanup:
            raise InputError(f"{topic.name} would drop feedback: set cleanup.policy=delete")
        if topic.room < _RECEIPT_BYTES:
            raise InputError(f"{topic.name} takes only tiny messages: set max.message.bytes to 65536 or more")
        if not may_write(self._admin, topic.name):  # a refused receipt would fail the whole commit
            raise InputError(f"the user lacks the Write permission on {topic.name}")

    def _follow(self, consumer: KafkaConsumer) -> None:
        consumer.assign([self._partition])
        consumer.seek(self._partition, self._find(OffsetSpec.EARLIEST))
        end = self._find(OffsetSpec.LATEST)
        asked = 0  # how many of the syncs `end` is late enough for
        check_at = time.monotonic() + _CHECK_SECONDS
        while not self._closed.is_set():
            if time.monotonic() > check_at:
                self._check_topic()
                check_at = time.monotonic() + _CHECK_SECONDS
            if (count := len(self._syncs)) > asked:
                end = self._find(OffsetSpec.LATEST)
                asked = count
            for content in parse_messages(consumer.poll(timeout_ms=_POLL_MS).get(self._partition, ())):
                self._take(content)
            if self.is_current and not asked:
                continue
            if (consumer.position(self._partition, timeout_ms=1000) or 0) >= end:
                self.is_current = True
                self._report(None)
                for _ in range(asked):
                    self._syncs.popleft().set()
                asked = 0

    def _find(self, which: OffsetSpec) -> int:
        return list_offsets(self._admin, [self._partition], which)[self._partition]

    def _take(self, content: Request | Receipt) -> None:
        feedback_id = content.feedback.id
        with self._lock:
            if isinstance(content, Request):
                if feedback_id and feedback_id not in self._seen:
                    self._seen.add(feedback_id)
                    self._waiting[feedback_id] = _Waiting(content, set(range(len(content.ends))))
            elif content.is_last and (waiting := self._waiting.get(feedback_id)):
                waiting.partitions.discard(content.partition)
                if not waiting.partitions:
                    del self._waiting[feedback_id]

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning(
                "monitoring goes on, but takes no feedback until it can read and write %s: %s",
                *(self.name, problem),
            )
        elif self.problem and not problem:
            log.info("feedback is taken from %s", self.name)
        self.problem = problem


class Inbox:
    """The feedback for one stay of a partition with a worker. Make it after the last owner was fenced."""

    def __init__(self, reader: FeedbackReader, partition: int) -> None:
        self._reader = reader
        self._partition = partition
        self._synced = reader.sync()  # until then, the last owner's receipts may be unread
        self._awaited: Request | None = None
        self._waiting_since = time.monotonic()  # for the reader at first, and then for that request's place
        self._answered: set[str | None] = set()  # the reader hears of these only after their commit

    @property
    def has_waited_long(self) -> bool:
        return time.monotonic() - self._waiting_since > _PATIENCE_SECONDS

    @property
    def is_loading(self) -> bool:
        """Whether scoring should wait, so that it does not pass the place of feedback that is unread."""
        return not (self._synced.is_set() or self._reader.problem or self.has_waited_long)

    def next_request(self) -> Request | None:
        if not (self._synced.is_set() and self._reader.is_current):
            return None
        waiting = self._reader.waiting_for(self._partition)
        request = next((each for each in waiting if each.feedback.id not in self._answered), None)
        if request is not self._awaited:
            self._awaited = request
            self._waiting_since = time.monotonic()
        return request

    def answer(self, receipt: Receipt) -> list[Outgoing]:
        """The messages to commit."""
        if receipt.is_last:
            self._answered.add(receipt.feedback.id)
        return [as_message(self._reader.name, part) for part in _in_parts(receipt)]


def _in_parts(receipt: Receipt) -> Iterator[Receipt]:
    """A shared window may have more sensors than one message can list."""
    if len(receipt.places) < 2 or len(receipt.encode()) <= _RECEIPT_BYTES:
        yield receipt
        return
    half = len(receipt.places) // 2
    yield from _in_parts(receipt.model_copy(update={"places": receipt.places[:half], "is_last": False}))
    yield from _in_parts(receipt.model_copy(update={"places": receipt.places[half:]}))
