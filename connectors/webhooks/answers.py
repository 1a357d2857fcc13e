"""What a target's answer means, and how long to wait after a bad one."""

import random
from datetime import UTC
from email.utils import parsedate_to_datetime
from enum import Enum, auto
from http import HTTPStatus
from typing import NamedTuple

_FIRST_WAIT_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 60.0  # an incident is urgent, so a target that is back must be noticed soon
_LONGEST_RETRY_AFTER_SECONDS = 3600.0

_SLACK_ERRORS = (
    "action_prohibited",
    "channel_is_archived",
    "channel_not_found",
    "invalid_blocks",
    "invalid_payload",
    "invalid_token",
    "no_service",
    "no_text",
)


class Kind(Enum):
    ACCEPTED = auto()
    UNAVAILABLE = auto()  # no answer, or "not now"; it says nothing about the message
    ERROR = auto()  # the target failed, perhaps on this message alone
    MISDIRECTED = auto()  # the URL or the credentials are wrong, until someone corrects them
    REFUSED = auto()  # this message will never be taken
    GONE = auto()  # nor will any other


class Answer(NamedTuple):
    kind: Kind
    reason: str  # in our own words: a target's may quote the URL
    retry_after: float = 0.0
    seconds: float = 0.0  # how long the request took


def interpret(status: int, retry_after: str | None, body: bytes, now: float) -> Answer:
    try:
        reason = f"HTTP {status} {HTTPStatus(status).phrase}"
    except ValueError:
        reason = f"HTTP {status}"
    if (word := body.decode(errors="replace").strip()) in _SLACK_ERRORS:
        reason += f" ({word})"
    if 200 <= status < 300:
        return Answer(Kind.ACCEPTED, reason)
    if status == 410:
        return Answer(Kind.GONE, reason)
    if status in (408, 425, 429, 502, 503, 504):
        kind = Kind.UNAVAILABLE
    elif status >= 500:
        kind = Kind.ERROR
    elif status < 400:
        kind, reason = Kind.MISDIRECTED, f"{reason}; redirects are not followed, so give the final URL"
    elif status in (401, 403, 404, 405, 407):
        kind, reason = Kind.MISDIRECTED, f"{reason}; check the URL and the secret"
    else:
        kind = Kind.REFUSED
    return Answer(kind, reason, _read_retry_after(retry_after or "", now))


def back_off(failures: int, answer: Answer) -> float:
    """Seconds to wait after this many failures in a row. Jitter keeps workers from retrying in step."""
    doubled = _FIRST_WAIT_SECONDS * 2 ** min(failures - 1, 20)
    return max(min(doubled, _LONGEST_WAIT_SECONDS) * random.uniform(0.5, 1), answer.retry_after)


def _read_retry_after(header: str, now: float) -> float:
    """Seconds, or a date."""
    try:
        if header.strip().replace(".", "", 1).isdecimal():
            seconds = float(header)
        else:
            date = parsedate_to_datetime(header)
            seconds = date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER_SECONDS)
