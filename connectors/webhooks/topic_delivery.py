"""Delivers incident events from the alerts topic to one target, at least once."""

import logging
import random
import threading
import time
from contextlib import closing
from typing import Protocol

from kafka.errors import KafkaError

from connectors.kafka.errors import Interrupted, describe
from connectors.records import excerpt
from connectors.webhooks.alerts_reader import AlertsReader, AlertsTopic
from connectors.webhooks.answers import Answer, AnswerKind
from connectors.webhooks.delivery_queue import AttemptResult, DeliveryQueue, PendingEvent
from connectors.webhooks.formats import FORMATS
from connectors.webhooks.reminders import Reminders
from connectors.webhooks.sender import send
from connectors.webhooks.target import Target

log = logging.getLogger(__name__)

_SHORTEST_POLL_SECONDS = 0.001
_LONGEST_POLL_SECONDS = 0.25
_IDLE_COMMIT_SECONDS = 5
_RECONNECT_SECONDS = 2
_REPEAT_WARNING_SECONDS = 300
_DOWN_AFTER_REFUSALS = 2  # in a row; one alone says more about the event than about the target


class DeliveryMetrics(Protocol):
    """The metrics of one target."""

    def count_attempt(self, result: AttemptResult, events: int, seconds: float) -> None: ...

    def count_loss(self) -> None: ...

    def set_state(self, *, is_up: bool, oldest_pending: float | None) -> None: ...


class TopicDelivery:
    """The service's delivery loop for one target.

    Give `run` a thread of its own, so that a slow target holds up nothing but itself.
    """

    def __init__(
        self, target: Target, topic: AlertsTopic, metrics: DeliveryMetrics, stop: threading.Event
    ) -> None:
        format = FORMATS[target.format]
        self._target = target
        self._topic = topic
        self._metrics = metrics
        self._stop = stop
        self._queue = DeliveryQueue(format)  # outlives each Kafka client, so that a Retry-After does too
        self._reminders = Reminders() if format.needs_reminders else None
        self._must_reconnect = False
        self._is_failing = False
        self._refusals_in_a_row = 0
        self._warned_at: dict[str, float] = {}  # by the text of the warning

    def run(self) -> None:
        """Deliver until `stop` is set. After a failure of Kafka, start again from the committed offsets."""
        name = self._target.name
        while not self._stop.is_set():
            self._must_reconnect = False
            try:
                reader = AlertsReader(
                    self._topic, name, self._queue, self._reminders, self._metrics.count_loss
                )
                with closing(reader):
                    self._deliver_from(reader)
                continue
            except (Interrupted, KafkaError) as error:
                self._warn(f"cannot read {self._topic.name}: {describe(error)}")
            except Exception:
                log.exception("%s: a fault in Inlier; starting again from the last delivery", name)
            self._metrics.set_state(is_up=False, oldest_pending=None)
            self._stop.wait(_RECONNECT_SECONDS * random.uniform(1, 2))

    def reconnect(self) -> None:
        """Have `run` replace its Kafka client. Any thread may call this."""
        self._must_reconnect = True

    def _deliver_from(self, reader: AlertsReader) -> None:
        committed_at = time.monotonic()
        while not (self._stop.is_set() or self._must_reconnect):
            reader.poll(self._poll_seconds(reader))
            oldest_pending = min((each.published for each in self._queue.pending), default=None)
            self._metrics.set_state(is_up=not self._is_failing, oldest_pending=oldest_pending)
            batch = self._queue.next_batch(time.monotonic()) if reader.is_stable else []
            if batch:
                self._send_batch(batch)
            elif self._reminders and not (self._queue.pending or reader.is_rereading):
                self._send_reminders(self._reminders)
            if batch or time.monotonic() - committed_at >= _IDLE_COMMIT_SECONDS:
                reader.commit()
                committed_at = time.monotonic()
        reader.commit()

    def _poll_seconds(self, reader: AlertsReader) -> float:
        """Return how long to poll.

        A poll is also the wait before the next attempt, so it ends when that is due.
        """
        if not (self._queue.pending and reader.is_stable):
            return _LONGEST_POLL_SECONDS
        until_due = self._queue.next_attempt_at - time.monotonic()
        return min(max(until_due, _SHORTEST_POLL_SECONDS), _LONGEST_POLL_SECONDS)

    def _send_batch(self, batch: list[PendingEvent]) -> None:
        answer = send(self._target, [each.event for each in batch])
        result = self._queue.record_answer(batch, answer, time.monotonic())
        self._metrics.count_attempt(result, len(batch), answer.seconds)
        if answer.kind is AnswerKind.GONE:
            self._report_gone(answer)
        elif result == "refused":
            self._report_refusal(batch[0], answer)
        else:
            self._report_health(answer)
        if self._reminders and result != "failed":
            for sent in batch:
                self._reminders.record_sent(sent)

    def _send_reminders(self, reminders: Reminders) -> None:
        if events := reminders.next_batch(time.time()):
            answer = send(self._target, events)
            reminders.record_answer(answer, time.time())
            self._report_health(answer)

    def _report_gone(self, answer: Answer) -> None:
        self._is_failing = True
        log.error(
            "%s: %s. Nothing more is sent to it; its events wait for a restart with a working URL",
            *(self._target.name, answer.reason),
        )

    def _report_refusal(self, refused: PendingEvent, answer: Answer) -> None:
        self._refusals_in_a_row += 1
        self._is_failing = self._refusals_in_a_row >= _DOWN_AFTER_REFUSALS
        event = refused.event
        log.error(
            "%s: refused %s of %s with %s. The event is %s, at offset %d of %s, partition %d",
            *(self._target.name, event.type, excerpt(event.key), answer.reason),
            *(event.id, refused.offset, self._topic.name, refused.partition),
        )

    def _report_health(self, answer: Answer) -> None:
        if answer.kind is not AnswerKind.ACCEPTED:
            self._is_failing = True
            self._warn(f"{answer.reason}; trying again until it works")
            return
        if self._is_failing:
            log.info("%s: delivering again", self._target.name)
            self._warned_at.clear()
        self._is_failing = False
        self._refusals_in_a_row = 0

    def _warn(self, problem: str) -> None:
        """Log a problem, unless it was logged a short while ago."""
        now = time.monotonic()
        self._warned_at = {
            text: at for text, at in self._warned_at.items() if now - at < _REPEAT_WARNING_SECONDS
        }
        if problem not in self._warned_at:
            self._warned_at[problem] = now
            log.warning("%s: %s", self._target.name, problem)
