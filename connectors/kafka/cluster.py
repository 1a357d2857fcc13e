"""Clients for one cluster, with its security settings and with defaults that lose nothing."""

import re
import threading
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar
from weakref import WeakSet

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaTimeoutError, RequestTimedOutError, SaslAuthenticationFailedError

from connectors.kafka.errors import Denied, Interrupted, describe
from connectors.kafka.logins.credentials import CredentialsUnavailable
from connectors.kafka.network import Network, construct, is_refusal, is_unknown_host
from connectors.kafka.options import KafkaOptions
from connectors.kafka.security import client_settings, explain_refusal
from connectors.kafka.workarounds import keep_last_answers, patch_consumer, receive_in_large_pieces
from connectors.records import InputError

_Client = TypeVar("_Client")

_CONNECT_SECONDS = 5  # for each address
_LONGEST_CONNECT_SECONDS = 15  # for all addresses, so that a worker still notices a request to stop
_RETRY_SECONDS = 0.25
_TLS_ALERT = 0x1503  # how such a record begins, which the client reads as the length of a response


class Cluster:
    """The source of all clients for one Kafka cluster.

    Each factory connects, or raises Interrupted with the reason. Keywords go to kafka-python.
    """

    def __init__(self, options: KafkaOptions) -> None:
        if not options.brokers:
            raise InputError("--brokers is required, as HOST:PORT")
        keep_last_answers()
        receive_in_large_pieces()
        self.options = options
        self.address = ",".join(options.brokers)
        self._config: dict[str, Any] = {
            "client_id": "inlier",
            "bootstrap_timeout_ms": _CONNECT_SECONDS * 1000,
            "request_timeout_ms": 30_000,  # Azure Event Hubs needs over 20 s
            "connections_max_idle_ms": 180_000,  # and drops idle connections after 240 s, without a word
            "reconnect_backoff_max_ms": 1000,
            "metadata_max_age_ms": 30_000,
            **client_settings(options),
        }
        self._lock = threading.Lock()
        self._networks: WeakSet[Network] = WeakSet()
        self._last_good: str | None = None
        self._members: Collection[str] = ()  # the brokers' addresses, as the cluster last listed them
        self._departed: set[str] = set()
        self._failed_at: dict[str, float] = {}

    def admin(self) -> KafkaAdminClient:
        return self._connect(KafkaAdminClient, {})

    def consumer(self, **config: Any) -> KafkaConsumer:
        """Connect a consumer.

        It reads committed records only, commits nothing by itself, and may be polled briefly.
        """
        defaults = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
        }
        return patch_consumer(self._connect(KafkaConsumer, defaults | config))

    def producer(self, **config: Any) -> KafkaProducer:
        """Connect a producer. Its queue has no limit, so flush it regularly."""
        defaults = {
            "acks": "all",
            "compression_type": None if self.options.compression == "none" else self.options.compression,
            "allow_auto_create_topics": False,
            "max_block_ms": 40_000,
            "metrics_enabled": False,
        }
        return self._connect(KafkaProducer, defaults | config)

    def update_members(self, members: Collection[str], told_by: str | None) -> None:
        """Take note of the brokers that the cluster lists, and free the clients that wait for another."""
        with self._lock:
            newly_departed = set(self._members) - set(members)
            self._departed = departed = (self._departed | newly_departed) - set(members)
            self._members = members
            self._last_good = told_by or (None if self._last_good in departed else self._last_good)
            networks = list(self._networks)
        for network in networks if departed else ():
            # A healthy broker, too, may be holding a request until the departed one answers it.
            network.drop_stalled(None if newly_departed else departed)

    def report_silent(self, address: str) -> None:
        """Resend whatever else waits for a broker that did not answer, elsewhere if possible."""
        with self._lock:
            networks = list(self._networks)
        for network in networks:
            network.drop_stalled({address})

    def _connect(self, kind: Callable[..., _Client], config: dict[str, Any]) -> _Client:
        """Connect a client of this kind, trying until the time is up.

        Addresses are tried in turn: given several, kafka-python spends all its time on a frozen one.
        """
        config = self._config | config
        started = time.monotonic()
        while True:
            failures: dict[str, list[BaseException]] = {}
            for address in self._addresses():
                causes = failures[address] = []
                if client := self._connect_to(address, kind, config, causes):
                    return client
                if time.monotonic() - started > _LONGEST_CONNECT_SECONDS:
                    break  # the next call begins with the addresses that are left
            for address, causes in failures.items():
                if refusal := explain_refusal(causes, self.options):
                    raise Denied(f"cannot connect to Kafka at {address}: {refusal}")
            if time.monotonic() - started >= config["bootstrap_timeout_ms"] / 1000:
                raise Interrupted(self._explain(failures))
            time.sleep(_RETRY_SECONDS)

    def _connect_to(
        self, address: str, kind: Callable[..., _Client], config: dict[str, Any], causes: list[BaseException]
    ) -> _Client | None:
        """Connect a client through one address. If that fails, return None, with the reasons in `causes`."""
        try:
            client, network = construct(
                kind, causes, lambda: self._last_good, **config, bootstrap_servers=[address]
            )
        except (KafkaTimeoutError, SaslAuthenticationFailedError) as error:
            causes.append(error)
            with self._lock:
                self._failed_at[address] = time.monotonic()
                if self._last_good == address:
                    self._last_good = None
            return None
        with self._lock:
            self._networks.add(network)
            self._failed_at.pop(address, None)
            self._last_good = address
        return client

    def _addresses(self) -> list[str]:
        """Return the brokers' addresses in the order in which to try them.

        The last good one is first, and last are those that have left the cluster or failed most recently.
        """
        with self._lock:
            others = sorted(
                [*self.options.brokers, *self._members],
                key=lambda address: (address in self._departed, self._failed_at.get(address, 0)),
            )
            return list(dict.fromkeys([self._last_good, *others] if self._last_good else others))

    def _explain(self, failures: dict[str, list[BaseException]]) -> str:
        reasons = {address: _explain_failure(causes) for address, causes in sorted(failures.items())}
        if len(distinct := set(reasons.values())) == 1:
            return f"cannot connect to Kafka at {self.address}: {distinct.pop()}"
        return "cannot connect to Kafka: " + "; ".join(f"{at}: {why}" for at, why in reasons.items())


def _explain_failure(causes: Sequence[BaseException]) -> str:
    """Say why a connection failed, from its first attempt. Later ones are cut short by the deadline."""
    if unavailable := [each for each in causes if isinstance(each, CredentialsUnavailable)]:
        return unavailable[-1].reason  # the first ones only say that the answer is awaited
    cause = causes[0]
    if is_refusal(cause):
        return "connection refused"
    if is_unknown_host(cause):
        return "the host name does not resolve"
    if isinstance(cause, RequestTimedOutError):
        return "it accepts connections, but does not answer"
    if isinstance(cause, KafkaTimeoutError) or "timed out" in str(cause):
        return "the connection timed out"
    if re.search("socket disconnected|reset by peer", str(cause)) and "Handshake" not in str(cause):
        return "it closed the connection without an answer"
    if (length := re.search(r"frame length: (\d+)", str(cause))) and int(length[1]) >> 16 == _TLS_ALERT:
        return "it answered in TLS; give --tls or --tls-ca-file"
    return describe(cause)
