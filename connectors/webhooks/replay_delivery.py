"""Delivers the incident events of `inlier replay` to one target, in the background."""

import os
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Sequence
from itertools import count

from connectors.events import NOTIFICATION, Notification, encode
from connectors.webhooks.answers import Answer, AnswerKind, retry_delay
from connectors.webhooks.formats import FORMATS
from connectors.webhooks.sender import send
from connectors.webhooks.target import Target

_MAX_ATTEMPTS = 6
_MAX_REQUEST_SECONDS = 25  # of all the attempts at one batch together
_LONGEST_WAIT_SECONDS = 120
_READ_AHEAD = 100  # events; more than any one request carries
_WORTH_RETRYING = (AnswerKind.UNAVAILABLE, AnswerKind.ERROR)


class _EventFile:
    """A queue between two threads, kept in a temporary file so that its length costs no memory."""

    def __init__(self) -> None:
        self.written = 0
        self._taken = 0
        self._read_position = 0
        self._is_complete = False
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - close_when_complete closes it
        self._changed = threading.Condition()

    def write(self, event: Notification) -> None:
        with self._changed:
            self._file.seek(0, os.SEEK_END)
            self._file.write(encode(event) + b"\n")
            self.written += 1
            self._changed.notify()

    def mark_complete(self) -> None:
        with self._changed:
            self._is_complete = True
            self._changed.notify()

    def wait_for_event(self) -> bool:
        """Wait until there is an event to take. Return False if all are taken and no more will come."""
        with self._changed:
            self._changed.wait_for(lambda: self.written > self._taken or self._is_complete)
            return self.written > self._taken

    def take(self, most: int) -> list[Notification]:
        """Take up to `most` of the next events, without waiting for any."""
        with self._changed:
            self._file.seek(self._read_position)
            lines = [self._file.readline() for _ in range(min(most, self.written - self._taken))]
            self._read_position = self._file.tell()
            self._taken += len(lines)
        return [NOTIFICATION.validate_json(line) for line in lines]

    def close_when_complete(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._is_complete)
            self._file.close()


class ReplayDelivery:
    """A thread that sends a replay's events to one target, and the count of what became of them.

    A replay must end, so a request gets a few attempts. If those fail, the next request gets one attempt.
    If that fails too, the target is given up.
    """

    def __init__(self, target: Target) -> None:
        self.target = target
        self.delivered = 0
        self.failures: Counter[str] = Counter()  # of events, by reason
        self.first_failed: Notification | None = None
        self._format = FORMATS[target.format]
        self._events = _EventFile()
        self._thread = threading.Thread(target=self._run, name=f"webhook {target.name}", daemon=True)
        self._thread.start()

    @property
    def added(self) -> int:
        return self._events.written

    def add(self, event: Notification) -> None:
        """Queue the event, unless the target takes none of its kind."""
        if self._format.takes(event):
            self._events.write(event)

    def finish(self, seconds: float | None = None) -> bool:
        """Mark the events as complete, wait for those that are left, and return whether it is done."""
        self._events.mark_complete()
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _run(self) -> None:
        self._deliver_until_given_up()
        self._events.close_when_complete()
        if untried := self.added - self.delivered - self.failures.total():
            self.failures["not tried after that"] = untried

    def _deliver_until_given_up(self) -> None:
        waiting: list[Notification] = []
        largest_batch = _READ_AHEAD
        was_unreachable = False
        next_attempt_at = 0.0
        while waiting or self._events.wait_for_event():
            time.sleep(max(next_attempt_at - time.monotonic(), 0))
            waiting += self._events.take(_READ_AHEAD - len(waiting))
            batch = waiting[: self._format.batch_size(waiting[:largest_batch])]
            answer = self._send_with_retries(batch, 1 if was_unreachable else _MAX_ATTEMPTS)
            next_attempt_at = time.monotonic() + max(self._format.min_interval, answer.retry_after)
            if answer.kind is AnswerKind.REFUSED and len(batch) > 1:
                largest_batch = len(batch) // 2  # any event of the batch may be to blame
                continue
            largest_batch = _READ_AHEAD
            del waiting[: len(batch)]
            self._count(batch, answer)
            is_unreachable = answer.kind in _WORTH_RETRYING
            wants_no_more = answer.kind is AnswerKind.GONE or answer.retry_after > _LONGEST_WAIT_SECONDS
            if wants_no_more or (is_unreachable and was_unreachable):
                return
            was_unreachable = is_unreachable

    def _send_with_retries(self, batch: Sequence[Notification], max_attempts: int) -> Answer:
        request_seconds = 0.0  # the waits between attempts do not count
        for attempt in count(1):
            answer = send(self.target, batch)
            request_seconds += answer.seconds
            wait = max(retry_delay(attempt, answer), self._format.min_interval)
            has_attempts_left = attempt < max_attempts and request_seconds < _MAX_REQUEST_SECONDS
            if answer.kind not in _WORTH_RETRYING or not has_attempts_left or wait > _LONGEST_WAIT_SECONDS:
                break
            time.sleep(wait)
        return answer

    def _count(self, batch: Sequence[Notification], answer: Answer) -> None:
        if answer.kind is AnswerKind.ACCEPTED:
            self.delivered += len(batch)
        else:
            self.failures[answer.reason] += len(batch)
            self.first_failed = self.first_failed or batch[0]
