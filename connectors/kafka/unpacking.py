"""Unpacks a consumer's batches through kafka-python's internals.

A batch of 250 messages takes a third of the library's time, and one of 10 half. A batch of one message takes
half as long again.

The library still checks each batch, and passes over control batches and aborted transactions. It is shown
every other batch as a single record, whose value is the list of the batch's messages.
"""

from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

_new_tuple = tuple.__new__  # calling a NamedTuple runs Python code, and takes twice as long
_UNKNOWN_SIZES = -1, -1, -1


def unpack_whole_batches(consumer: KafkaConsumer) -> None:
    """Make a consumer unpack each batch in one go.

    A poll may then go over its limit of records by a batch. The messages' sizes are not filled in.
    """
    consumer._fetcher.PartitionRecords = _PartitionRecords


class _PartitionRecords(Fetcher.PartitionRecords):
    """The messages that one fetch brought for a partition."""

    def __init__(self, offset: int, partition: TopicPartition, batches: Any, **options: Any) -> None:
        super().__init__(offset, partition, _Batches(batches, partition, offset), **options)

    def take(self, most: int) -> list[ConsumerRecord]:
        messages: list[ConsumerRecord] = []
        try:
            while len(messages) < most and self and (taken := super().take(1)):
                # Batches of the formats before Kafka 0.11 come message by message.
                messages += taken[0].value if isinstance(taken[0].value, list) else taken
        except Exception:
            if not messages:
                raise
            # The bad batch is fetched again, and then comes first. An error kept for later can get lost.
            self.drain()
        return messages


class _Batches:
    """The batches of a fetch, as the library is shown them."""

    def __init__(self, batches: Any, partition: TopicPartition, first_offset: int) -> None:
        self._batches = batches
        self._partition = partition
        self._first_offset = first_offset

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        if isinstance(batch, DefaultRecordBatch) and not batch.is_control_batch:
            return _WholeBatch(batch, self._partition, self._first_offset)
        return batch


class _WholeBatch:
    """A batch that has one record, which stands for all its messages from an offset on."""

    def __init__(self, batch: DefaultRecordBatch, partition: TopicPartition, first_offset: int) -> None:
        self._batch = batch
        self._partition = partition
        self._first_offset = first_offset

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[DefaultRecord]:
        try:
            messages = _unpack(self._batch, self._partition)
        except (ValueError, IndexError) as error:
            raise CorruptRecordError(
                f"Record batch for partition {self._partition} at offset {self._batch.base_offset}: {error}"
            ) from None
        if self._batch.base_offset < self._first_offset:
            messages = [message for message in messages if message.offset >= self._first_offset]
        if messages:
            yield DefaultRecord(0, messages[-1].offset, -1, 0, None, messages, [])


def _unpack(batch: DefaultRecordBatch, partition: TopicPartition) -> list[ConsumerRecord]:
    """Return a batch's messages.

    A message is its length, attributes, time, offset, key, value and headers; all numbers are varints.
    """
    iter(batch)  # which decompresses it
    data = bytes(batch._buffer)
    at = batch._pos
    topic, number = partition
    epoch = batch.leader_epoch
    base_offset = batch.base_offset
    time_type = batch.timestamp_type
    is_broker_time = time_type == batch.LOG_APPEND_TIME
    base_time = batch.max_timestamp if is_broker_time else batch.first_timestamp
    messages = []
    for _ in range(batch.records_count):
        start = at
        length, at = _varint(data, at)
        end = at + length
        elapsed, at = _varint(data, at + 1)
        step, at = _varint(data, at)
        size, at = _varint(data, at)
        key = None if size < 0 else data[at : (at := at + size)]
        size, at = _varint(data, at)
        value = None if size < 0 else data[at : (at := at + size)]
        headers = []
        if data[at] or at + 1 != end:  # it has headers, or is malformed
            batch._pos = start
            headers = batch._read_msg().headers
        at = end
        time = base_time if is_broker_time else base_time + elapsed
        fields = topic, number, epoch, base_offset + step, time, time_type, key, value, headers, None
        messages.append(_new_tuple(ConsumerRecord, fields + _UNKNOWN_SIZES))
    if at != len(data):
        raise ValueError("it is longer than its messages")
    return messages


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number and the place after it. Most are positive, and of one byte or two."""
    low = data[at]
    if not low & 0x81:
        return low >> 1, at + 1
    if not low & 1 and (high := data[at + 1]) < 0x80:
        return (low >> 1) - 64 + (high << 6), at + 2
    return decode_varint(data, at)
