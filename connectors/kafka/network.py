"""A client's connections, reached through kafka-python's internals. Review this when that is upgraded."""

import time
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import KafkaConnectionError, KafkaTimeoutError, UnknownBrokerIdError
from kafka.future import Future
from kafka.net.compat import KafkaNetClient

_Client = TypeVar("_Client")

_STALLED_SECONDS = 1.5
_RETRY_MS = 100


class _Opened(NamedTuple):
    """Where a connection leads, and when it was begun."""

    address: str
    time: float


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_refusal(error: BaseException) -> bool:
    return "ECONNREFUSED" in str(error)


def is_unknown_host(error: BaseException) -> bool:
    return "DNS" in str(error)


class Network(KafkaNetClient):
    """The network layer of one client, which keeps why connections failed and steers round stalled brokers.

    kafka-python only logs why it could not connect, and gives the caller a bare time-out. It also
    picks a frozen broker as readily as another, and waits for it long after the cluster has replaced it.
    """

    def __init__(
        self, failures: list[BaseException], preferred: Callable[[], str | None], **config: Any
    ) -> None:
        super().__init__(**config)
        self._failures = failures
        self._preferred = preferred
        self._opened: WeakKeyDictionary[Any, _Opened] = WeakKeyDictionary()
        self._open_connection = self._manager.get_connection
        self._least_loaded_broker = self._manager.least_loaded_node
        self._manager.get_connection = self._get_connection
        self._manager.least_loaded_node = self._any_broker

    def await_ready(self, node_id: Any, timeout_ms: float = 30_000) -> bool:
        """Wait until a broker is ready, and return False if it cannot be reached.

        The producer expects False. If this raises, it forgets the request, and its commit never ends.
        """
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except (KafkaConnectionError, UnknownBrokerIdError):
            self._net.poll(timeout_ms=_RETRY_MS, future=Future())
            return False

    def drop_stalled(self, addresses: Container[str] | None = None) -> None:
        """Fail the requests that have waited long, so that they are sent again. Any thread may call this."""
        with suppress(RuntimeError, OSError):  # the client has been closed
            self._net.call_soon_threadsafe(lambda: self._drop_stalled(addresses))

    def _drop_stalled(self, addresses: Container[str] | None) -> None:
        for connection, opened in list(self._opened.items()):
            if self._is_stalled(connection) and (addresses is None or opened.address in addresses):
                connection.close(KafkaConnectionError(f"{opened.address} did not answer"))

    def _is_stalled(self, connection: Any) -> bool:
        if connection.initializing:
            waiting_since = self._opened[connection].time
        elif connection.in_flight_requests:
            _, _, waiting_since, *_ = connection.in_flight_requests[0]
        else:
            return False
        if connection.transport:  # on a slow link, a large request or answer is long under way
            waiting_since = max(waiting_since, connection.transport.last_activity)
        return bool(time.monotonic() - waiting_since > _STALLED_SECONDS)

    def _any_broker(self) -> Any:
        """Pick a broker for a request that any can answer: one that has just answered, if it is free."""
        address = self._preferred()
        for broker in self.cluster.brokers():
            if join_address(broker.host, broker.port) != address or self.connection_delay(broker.node_id):
                continue
            connection = self._manager._conns.get(broker.node_id)
            if connection is None or not (connection.paused or self._is_stalled(connection)):
                return broker.node_id
        return self._least_loaded_broker()

    def _get_connection(self, node_id: Any, *arguments: Any, **keywords: Any) -> Any:
        starting = not self._manager.bootstrapped
        if starting and any(is_refusal(each) or is_unknown_host(each) for each in self._failures):
            raise KafkaTimeoutError("not reachable")  # at once, since the caller has other addresses
        connection = self._open_connection(node_id, *arguments, **keywords)
        if connection not in self._opened:
            broker = self.cluster.broker_metadata(node_id)
            self._opened[connection] = _Opened(join_address(broker.host, broker.port), time.monotonic())
            if starting:
                connection.init_future.add_errback(self._failures.append)
        return connection


def construct(
    kind: Callable[..., _Client],
    failures: list[BaseException],
    preferred: Callable[[], str | None],
    **config: Any,
) -> tuple[_Client, Network]:
    """A connected client. Why any attempt to connect failed is added to `failures`.

    `preferred` gives the address of a broker that is known to answer.
    """
    networks: list[Network] = []

    def make_network(**settings: Any) -> Network:
        networks.append(Network(failures, preferred, **settings))
        return networks[-1]

    try:
        return kind(**config, kafka_client=make_network), networks[-1]
    except Exception:
        # The client would leave its I/O thread and sockets behind.
        seen = list(failures)
        for network in networks:
            with suppress(Exception):
                network.close()
        failures[:] = seen  # without those that closing caused
        raise


def send_request(admin: KafkaAdminClient, request: Any, broker: int | None, seconds: float) -> Any:
    """The response to a request that the admin client has no call for, or none with a time-out."""
    manager = admin._manager

    async def exchange() -> Any:
        return await manager.wait_for(manager.send(request, node_id=broker), seconds * 1000)

    return manager.run(exchange)


def request_offsets(
    admin: KafkaAdminClient, wanted: Mapping[TopicPartition, OffsetSpec], isolation: str, seconds: float
) -> Any:
    """Ask for the partitions' offsets, and wait at most so many seconds.

    It is as `list_partition_offsets`, whose own time-out does not cover a leader that is silent.
    """
    manager = admin._manager
    answer = manager.call_soon(admin._async_list_partition_offsets, wanted, isolation, 1000)
    return manager.run(manager.wait_for, answer, seconds * 1000)


def refresh_brokers(admin: KafkaAdminClient) -> None:
    """An admin client learns of a broker that joined only when its metadata expires."""
    admin._manager.cluster.request_update()
