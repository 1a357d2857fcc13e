"""Patches for defects of kafka-python 3.0.12, through its internals. Review them when it is upgraded."""

from functools import cache
from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.consumer.fetcher import Fetcher
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport
from kafka.record.default_records import DefaultRecordBatch

_READ_BYTES = 1 << 20


def patch_consumer(consumer: KafkaConsumer) -> KafkaConsumer:
    _keep_finished_joins(consumer)
    _wake_resumed_partitions(consumer)
    _tolerate_binary_header_names()
    _tolerate_empty_control_batches()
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
    """Make a consumer go back to a partition that was paused midway through a fetch, and resumed.

    Otherwise it would starve.

    Its parked records are taken up only if a poll begins with no current fetch. A used-up fetch counts
    as one, and while other partitions have a backlog there always is one.
    """
    fetcher = consumer._fetcher
    fetched_records = fetcher.fetched_records

    def resumed_first(*arguments: Any, **keywords: Any) -> Any:
        parked = fetcher._paused_partition_records
        if resumed := [each for each in parked if not fetcher._subscriptions.is_paused(each)]:
            current = fetcher._next_partition_records
            fetcher._next_partition_records = parked.pop(resumed[0])
            if current:  # it comes back by the same rule
                parked[current.topic_partition] = current
        return fetched_records(*arguments, **keywords)

    fetcher.fetched_records = resumed_first


@cache  # once: it changes the class
def _tolerate_binary_header_names() -> None:
    """Let consumers read a record with a header name that is not UTF-8.

    Brokers accept a header name that is not UTF-8, and no consumer would get past its record.
    """
    read = DefaultRecordBatch._read_msg

    def read_leniently(batch: DefaultRecordBatch) -> Any:
        try:
            return read(batch)
        except UnicodeDecodeError:
            batch._buffer = _LenientBytes(batch._buffer)
            return read(batch)

    DefaultRecordBatch._read_msg = read_leniently


class _LenientBytes(bytearray):
    """Bytes whose slices decode without errors."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _LenientBytes(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


@cache  # once: it changes the class
def _tolerate_empty_control_batches() -> None:
    """Let consumers read past a control batch that has no record.

    The log cleaner can leave a transaction's marker without its record, which the client takes unasked.
    """
    is_abort = Fetcher.PartitionRecords._contains_abort_marker

    def is_abort_unless_empty(records: Any, batch: DefaultRecordBatch) -> bool:
        return batch.records_count > 0 and bool(is_abort(records, batch))

    Fetcher.PartitionRecords._contains_abort_marker = is_abort_unless_empty


@cache  # once: it changes the classes
def keep_last_answers() -> None:
    """Make clients deliver the answer that comes just before a hang-up.

    A broker hangs up as it refuses a client, and an answer read with the hang-up is dropped.
    """
    for transport in KafkaTCPTransport, KafkaSSLTransport:
        _deliver_before_hang_up(transport)


def _deliver_before_hang_up(transport: type[KafkaTCPTransport]) -> None:
    receive = transport._sock_recv

    def receive_data_first(self: Any) -> tuple[bytes, Exception | None]:
        data, error = receive(self)
        return data, None if data else error  # the next read meets the closed socket again

    transport._sock_recv = receive_data_first


@cache  # once: it changes the classes
def receive_in_large_pieces() -> None:
    """Make clients read from their sockets in large pieces.

    The client reads 4 KB at a time, and after each read waits for the GIL that a busy worker holds.
    """
    for transport in KafkaTCPTransport, KafkaSSLTransport:
        _widen_reads(transport)


def _widen_reads(transport: type[KafkaTCPTransport]) -> None:
    receive = transport._sock_recv
    transport._sock_recv = lambda self: receive(_WideReads(self))


class _WideReads:
    """A stand-in for a transport and its socket, for the time of one call of `_sock_recv`."""

    def __init__(self, transport: KafkaTCPTransport) -> None:
        self._transport = transport

    @property
    def _sock(self) -> "_WideReads":
        return self

    def recv(self, _: int) -> bytes:
        return self._transport._sock.recv(_READ_BYTES)

    def __str__(self) -> str:
        return str(self._transport)


def abandon(producer: KafkaProducer) -> None:
    """Stop at once. `close` first flushes, and if that times out the sender keeps on trying."""
    producer._sender.force_close()
    producer._unregister_cleanup()
    producer._closed = True
