"""What a target's answer means, and how long to wait after a bad one."""

import random
import re
from collections.abc import Callable
from datetime import UTC
from email.utils import parsedate_to_datetime
from enum import Enum, auto
from http import HTTPStatus
from typing import NamedTuple

_FIRST_WAIT_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 60.0  # an incident is urgent, so a target that is back must be noticed soon
_LONGEST_RETRY_AFTER_SECONDS = 3600.0

_TRY_LATER_STATUSES = (408, 423, 425, 429, 502, 503, 504)
_WRONG_TARGET_STATUSES = (401, 402, 403, 404, 405, 407, 414, 421, 426, 431, 451)
_WRONG_SCHEME = re.compile(
    r"HTTP request (?:was sent to|to an) HTTPS|plain HTTP to an SSL"
)  # nginx, Go, Apache


class AnswerKind(Enum):
    """What an answer means for the events that were sent."""

    ACCEPTED = auto()
    UNAVAILABLE = auto()  # no answer, or "not now"; it says nothing about the message
    ERROR = auto()  # the target failed, perhaps on this message alone
    MISCONFIGURED = auto()  # the URL or the credentials are wrong, until someone corrects them
    REFUSED = auto()  # this message will never be taken
    GONE = auto()  # the target will never take any message


class Answer(NamedTuple):
    """The outcome of one request to a target."""

    kind: AnswerKind
    reason: str  # in our own words: a target's may quote the URL
    retry_after: float = 0.0
    seconds: float = 0.0  # how long the request took


class Diagnosis(NamedTuple):
    """What an answer means, and a remark on it for the log."""

    kind: AnswerKind
    remark: str = ""  # never the target's own text, which may quote the URL


def interpret(
    status: int,
    retry_after: str | None,
    body: str,
    diagnose: Callable[[int, str], Diagnosis | None],
    now: float,
) -> Answer:
    """Turn an HTTP response into an `Answer`.

    `diagnose` is the format's own reading of an answer, which takes precedence over the status.
    """
    if status == 400 and _WRONG_SCHEME.search(body):
        diagnosis = Diagnosis(AnswerKind.MISCONFIGURED, "the port speaks TLS, so start the URL with https")
    else:
        diagnosis = diagnose(status, body) or diagnose_status(status)
    try:
        reason = f"HTTP {status} {HTTPStatus(status).phrase}"
    except ValueError:
        reason = f"HTTP {status}"
    if diagnosis.remark:
        reason += f"; {diagnosis.remark}"
    return Answer(diagnosis.kind, reason, _read_retry_after(retry_after or "", now))


def is_ambiguous(status: int) -> bool:
    """Whether a status, such as 400, may be about this one message or about every message."""
    is_clear = status in (410, 413, *_TRY_LATER_STATUSES, *_WRONG_TARGET_STATUSES)
    return 400 <= status < 500 and not is_clear


def diagnose_status(status: int) -> Diagnosis:
    """Say what an HTTP status means for the delivery.

    In doubt the target is blamed and not the message, because a refused message is dropped.
    """
    if 200 <= status < 300:
        return Diagnosis(AnswerKind.ACCEPTED)
    if status == 410:
        return Diagnosis(AnswerKind.GONE)
    if status == 413:
        return Diagnosis(AnswerKind.REFUSED)
    if status in _TRY_LATER_STATUSES:
        return Diagnosis(AnswerKind.UNAVAILABLE)
    if status >= 500:
        return Diagnosis(AnswerKind.ERROR)
    if status < 400:
        return Diagnosis(AnswerKind.MISCONFIGURED, "redirects are not followed, so give the final URL")
    return Diagnosis(AnswerKind.MISCONFIGURED, "check the URL and the secret")


def retry_delay(failures: int, answer: Answer) -> float:
    """Seconds to wait after this many failures in a row. Jitter keeps workers from retrying in step."""
    doubled = _FIRST_WAIT_SECONDS * 2 ** min(failures - 1, 20)
    return max(min(doubled, _LONGEST_WAIT_SECONDS) * random.uniform(0.5, 1), answer.retry_after)


def _read_retry_after(header: str, now: float) -> float:
    """The seconds that a Retry-After header asks for. It holds a number or a date."""
    try:
        if header.strip().replace(".", "", 1).isdecimal():
            seconds = float(header)
        else:
            date = parsedate_to_datetime(header)
            seconds = date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER_SECONDS)
