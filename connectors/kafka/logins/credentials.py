"""Short-lived credentials, fetched away from the Kafka client's I/O thread."""

import logging
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from kafka.errors import KafkaConnectionError

log = logging.getLogger(__name__)

_Value = TypeVar("_Value")

_WAIT_SECONDS = 1.0  # the I/O thread also sends the group's heartbeats
_PAUSE_SECONDS = 2.0
# Clients log in again after 85% of a session at the earliest, and must then get a new credential.
_RENEW_AFTER_SHARE = 0.75
_USE_UNTIL_SHARE = 0.99


class CredentialsError(KafkaConnectionError):
    """A login without credentials. It is a connection error, so that a running client tries again."""

    @property
    def reason(self) -> str:
        return str(self.args[0])


class CredentialsUnavailable(CredentialsError):
    """The issuer of credentials is down or slow."""


class CredentialsRefused(CredentialsError):
    """The issuer of credentials answered and gave none, or none are set up."""


@dataclass(frozen=True)
class _Lease(Generic[_Value]):
    """A credential, and the moments on the monotonic clock at which it gets old."""

    value: _Value = field(repr=False)
    renew_at: float
    use_until: float


class CredentialCache(Generic[_Value]):
    """One credential for all threads. `fetch` returns a new one and its lifetime in seconds.

    Only one fetch runs at a time. Callers wait for it until it is a second old, and then go on with
    the previous credential or fail.
    """

    def __init__(self, issuer: str, fetch: Callable[[], tuple[_Value, float]]) -> None:
        self._issuer = issuer
        self._fetch = fetch
        self._changed = threading.Condition()
        self._taking = threading.Lock()  # waiting on the condition lets other threads in
        self._lease: _Lease[_Value] | None = None
        self._failure: CredentialsError | None = None
        self._fetching = False
        self._wait_until = 0.0
        self._pause_until = 0.0

    def get(self) -> _Value:
        with self._changed:
            if not self._lease or time.monotonic() >= self._lease.renew_at:
                self._renew()
            if self._lease and time.monotonic() < self._lease.use_until:
                return self._lease.value
            if self._failure:
                # A copy, since raising one exception again and again lengthens its traceback.
                raise type(self._failure)(self._failure.reason)
            raise CredentialsUnavailable(f"still waiting for {self._issuer}")

    def take(self) -> _Value:
        """Return a credential that is good for one login, and forget it."""
        with self._taking, self._changed:
            value = self.get()
            self._lease = None
            return value

    def renew_soon(self) -> None:
        """Have a credential that a broker rejected renewed after a pause.

        The pause spares the issuer if every one is rejected.
        """
        with self._changed:
            if lease := self._lease:
                renew_at = min(lease.renew_at, time.monotonic() + _PAUSE_SECONDS)
                self._lease = _Lease(lease.value, renew_at, lease.use_until)

    def _renew(self) -> None:
        now = time.monotonic()
        if not self._fetching and now >= self._pause_until:
            self._fetching = True
            self._wait_until = now + _WAIT_SECONDS
            threading.Thread(target=self._run_fetch, args=(now,), name="credentials", daemon=True).start()
        self._changed.wait_for(lambda: not self._fetching, self._wait_until - now)

    def _run_fetch(self, started: float) -> None:
        try:
            value, lifetime = self._fetch()
        except CredentialsError as error:
            self._keep_failure(error)
        except Exception as error:  # only its kind is told: a library's message may quote a secret
            reason = f"asking {self._issuer} failed with {type(error).__name__}"
            self._keep_failure(CredentialsUnavailable(reason))
        else:
            renew_at = started + _RENEW_AFTER_SHARE * lifetime
            self._keep_lease(_Lease(value, renew_at, started + _USE_UNTIL_SHARE * lifetime))

    def _keep_lease(self, lease: _Lease[_Value]) -> None:
        with self._changed:
            if self._failure:
                log.info("got credentials from %s again", self._issuer)
            self._lease = lease
            self._failure = None
            self._fetching = False
            self._changed.notify_all()

    def _keep_failure(self, failure: CredentialsError) -> None:
        with self._changed:
            # Once for each kind of failure: an issuer's words may differ every time, by a trace id.
            if type(failure) is not type(self._failure):
                log.warning("cannot log in to Kafka: %s", failure.reason)
            self._failure = failure
            self._pause_until = time.monotonic() + _PAUSE_SECONDS
            self._fetching = False
            self._changed.notify_all()


def quotable(text: str, *secrets: str) -> str:
    """Another server's words as one short line, without `secrets` or anything as long as a token."""
    for secret in filter(None, secrets):
        text = text.replace(secret, "***")
    text = re.sub(r"eyJ[\w.-]+|[\w-]{40,}", "***", text)
    printable = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(printable.split())[:300]
