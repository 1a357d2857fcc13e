"""The feedback topic, as those outside the service use it: to send feedback, and to read the receipts.

Only its first partition is used, so that all feedback has one order. Every input partition answers every
request, since a sender cannot know which of them has the key.
"""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Literal, NamedTuple

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import KafkaError
from pydantic import Field, TypeAdapter, ValidationError

from connectors.feedback import Feedback, Receipt, Request, Status
from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Denied, Failed, Interrupted, NotYet, describe
from connectors.kafka.messages import Outgoing, deliver
from connectors.kafka.state_reader import read_range
from connectors.kafka.topics import find_topic
from connectors.kafka.transactions import list_offsets
from connectors.records import InputError

WAIT_SECONDS = 20.0

_MESSAGE: TypeAdapter[Request | Receipt] = TypeAdapter(
    Annotated[Request | Receipt, Field(discriminator="type")]
)


class Reply(NamedTuple):
    """What the sender of feedback is told."""

    status: Status | Literal["waiting"]  # waiting: it is in the topic, and a worker has yet to get to it
    detail: str
    feedback: Feedback  # as it was sent, with its id
    receipts: list[Receipt]


def as_message(topic: str, content: Request | Receipt) -> Outgoing:
    return Outgoing(topic, None, content.encode(), partition=0)


def parse_messages(messages: Iterable[ConsumerRecord]) -> Iterator[Request | Receipt]:
    """Yield the requests and the receipts, and pass over whatever else has been written to the topic."""
    for message in messages:
        with suppress(ValidationError):
            yield _MESSAGE.validate_json(message.value or b"")


class FeedbackTopic:
    """A client of one service's feedback topic. It keeps no connection, so any thread may call it.

    Its calls raise InputError for a wrong name or login, and Failed for other trouble with Kafka.
    """

    def __init__(self, cluster: Cluster, name: str, input_topic: str) -> None:
        self._cluster = cluster
        self._partition = TopicPartition(name, 0)
        self._input_topic = input_topic

    def send(self, feedback: Feedback, wait: float = WAIT_SECONDS) -> Reply:
        """Send it, and wait up to `wait` seconds for the workers' answer."""
        feedback = feedback.model_copy(update={"id": uuid.uuid4().hex, "sent": round(time.time(), 3)})
        with self._admin() as admin:
            request = Request(feedback=feedback, ends=self._input_ends(admin))
            start = self._find(admin, OffsetSpec.LATEST)
            with self._cluster.producer(enable_idempotence=False) as producer:  # a repeat has the same id
                deliver(producer, [as_message(self._partition.topic, request)])
        receipts: list[Receipt] = []
        deadline = time.monotonic() + wait
        # From here on it will be applied, so no failure may suggest that it was not sent.
        with suppress(Interrupted, KafkaError), self._cluster.consumer(fetch_max_wait_ms=100) as consumer:
            consumer.assign([self._partition])
            consumer.seek(self._partition, start)
            while time.monotonic() < deadline and _unanswered(request, receipts):
                for content in parse_messages(consumer.poll(timeout_ms=100).get(self._partition, ())):
                    if isinstance(content, Receipt) and content.feedback.id == feedback.id:
                        receipts.append(content)
        return _reply(request, receipts)

    def receipts(self) -> Iterator[Receipt]:
        """Yield all the receipts that have been committed, oldest first."""
        with self._admin() as admin, self._cluster.consumer(fetch_max_wait_ms=10) as consumer:
            first = self._find(admin, OffsetSpec.EARLIEST)
            end = self._find(admin, OffsetSpec.LATEST, stable=True)
            messages = read_range(consumer, self._partition, range(first, end))
            yield from (each for each in parse_messages(messages) if isinstance(each, Receipt))

    @contextmanager
    def _admin(self) -> Iterator[KafkaAdminClient]:
        try:
            with self._cluster.admin() as admin:
                if not find_topic(admin, self._partition.topic):
                    raise InputError(
                        f"the topic {self._partition.topic} does not exist. Give the service's --topic and "
                        "--group; if those are right, a worker's log says why it could not create the topic"
                    )
                yield admin
        except Denied as error:
            raise InputError(str(error)) from None
        except (Interrupted, NotYet, KafkaError) as error:
            raise Failed(describe(error)) from None

    def _find(self, admin: KafkaAdminClient, which: OffsetSpec, stable: bool = False) -> int:
        return list_offsets(admin, [self._partition], which, stable)[self._partition]

    def _input_ends(self, admin: KafkaAdminClient) -> list[int]:
        if not (topic := find_topic(admin, self._input_topic)):
            raise InputError(f"the topic {self._input_topic} does not exist")
        partitions = [TopicPartition(topic.name, number) for number in range(topic.partitions)]
        with_leaders = [each for each in partitions if each.partition not in topic.leaderless]
        ends = list_offsets(admin, with_leaders, OffsetSpec.LATEST, stable=True)
        return [ends.get(each, 0) for each in partitions]


def _unanswered(request: Request, receipts: list[Receipt]) -> list[int]:
    """The partitions whose answer is still needed."""
    if request.feedback.key is not None and any(each.status == "applied" for each in receipts):
        return []
    answered = {each.partition for each in receipts if each.is_last}
    return [number for number in range(len(request.ends)) if number not in answered]


def _reply(request: Request, receipts: list[Receipt]) -> Reply:
    feedback = request.feedback
    if unanswered := _unanswered(request, receipts):
        whose = f" for partitions {unanswered}" if receipts else ""
        detail = (
            f"no worker has answered{whose} yet. The feedback waits in Kafka, and is applied "
            "once a worker has scored the records that came before it"
        )
        return Reply("waiting", detail, feedback, receipts)
    applied = [each for each in receipts if each.status == "applied"]
    if applied and feedback.key is None:
        count = sum(len(each.places) for each in applied)
        return Reply("applied", f"{applied[0].detail} ({count:,} in all)", feedback, receipts)
    # Of the partitions that lack the key, one that can suggest another has the most to say.
    telling = max(applied or receipts, key=lambda each: (each.status != "unknown_key", len(each.detail)))
    return Reply(telling.status, telling.detail, feedback, receipts)
