"""Every use of kafka-python's internals, each for a defect of 3.0.12. Review them when it is upgraded."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from kafka import KafkaConsumer, KafkaProducer
from kafka.net.compat import KafkaNetClient
from kafka.record.default_records import DefaultRecordBatch

_Client = TypeVar("_Client")


def construct(kind: Callable[..., _Client], **config: Any) -> _Client:
    """A client whose first connection fails would leave its I/O thread and sockets behind."""
    networks: list[KafkaNetClient] = []

    def network(**settings: Any) -> KafkaNetClient:
        networks.append(KafkaNetClient(**settings))
        return networks[-1]

    try:
        return kind(**config, kafka_client=network)
    except Exception:
        for opened in networks:
            with suppress(Exception):
                opened.close()
        raise


def mend(consumer: KafkaConsumer) -> KafkaConsumer:
    _keep_finished_joins(consumer)
    _wake_resumed_partitions(consumer)
    _tolerate_binary_header_names()
    return consumer


def _keep_finished_joins(consumer: KafkaConsumer) -> None:
    """Let a consumer join its group however short its polls are.

    A join that ends between two polls is otherwise thrown away and begun again, for ever. One that
    a change of metadata began is forgotten as soon as a poll times out.
    """
    coordinator = consumer._coordinator
    join = coordinator.join_group_async

    async def resume_join(timeout_ms: float | None = None) -> bool:
        coordinator.request_rejoin()
        finished = coordinator._join_task
        if finished is not None and finished.is_done:

            async def relay() -> bytes:
                return await finished

            coordinator._join_task = coordinator._manager.call_soon(relay)
        return await join(timeout_ms)

    coordinator.join_group_async = resume_join


def _wake_resumed_partitions(consumer: KafkaConsumer) -> None:
    """A partition that is paused midway through a fetch, and resumed, would never be read again.

    Its parked records are taken up only when the current fetch is None, which a used-up one is not.
    """
    fetcher = consumer._fetcher
    fetched_records = fetcher.fetched_records

    def after_clearing(*arguments: Any, **keywords: Any) -> Any:
        if not fetcher._next_partition_records:
            fetcher._next_partition_records = None
        return fetched_records(*arguments, **keywords)

    fetcher.fetched_records = after_clearing


@cache  # once: it changes the class
def _tolerate_binary_header_names() -> None:
    """Brokers accept a header name that is not UTF-8, and no consumer would get past its record."""
    read = DefaultRecordBatch._read_msg

    def read_leniently(batch: DefaultRecordBatch) -> Any:
        try:
            return read(batch)
        except UnicodeDecodeError:
            batch._buffer = _LenientBytes(batch._buffer)
            return read(batch)

    DefaultRecordBatch._read_msg = read_leniently


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _LenientBytes(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def abandon(producer: KafkaProducer) -> None:
    """Stop at once. `close` first flushes, and if that times out the sender keeps on trying."""
    producer._sender.force_close()
    producer._unregister_cleanup()
    producer._closed = True


class ConnectionFailures(logging.Handler):
    """Why a connection failed is only logged; the caller gets a bare time-out."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.causes: list[BaseException] = []

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args if isinstance(record.args, tuple) else ():
            if isinstance(argument, BaseException):
                self.causes.append(argument)

    def __enter__(self) -> "ConnectionFailures":
        logging.getLogger("kafka.net.manager").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("kafka.net.manager").removeHandler(self)
