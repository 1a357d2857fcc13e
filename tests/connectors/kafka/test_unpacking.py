"""kafka-python's own unpacking is the reference."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.protocol.consumer import IsolationLevel
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

from connectors.kafka.unpacking import _PartitionRecords, unpack_whole_batches
from tests.support.pipeline import Pipeline, wait_for
from tests.support.reading import seeded

PARTITION = TopicPartition("t", 3)
NOON = 1_773_057_600_000
# Around the lengths at which a varint takes another byte.
BLOBS = st.none() | st.sampled_from([0, 1, 63, 64, 65, 127, 128, 8191, 8192, 20_000]).map(lambda n: b"x" * n)
MESSAGES = st.tuples(
    st.integers(NOON - 10**7, NOON + 10**7),
    BLOBS,
    BLOBS,
    st.lists(st.tuples(st.text(max_size=3), st.none() | st.binary(max_size=3)), max_size=2),
)


def batch(offset, messages, codec=0, step=1):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 1 << 24)
    for number, message in enumerate(messages):
        builder.append(number * step, *message)
    return struct.pack(">q", offset) + bytes(builder.build())[8:]


def fetched(kind, data, offset=0, check_crcs=True):
    level = IsolationLevel.READ_COMMITTED
    return kind(offset, PARTITION, MemoryRecords(data), check_crcs=check_crcs, isolation_level=level)


def take_all(records, most):
    messages = []
    while records:
        messages += records.take(most)
    return [message[:9] for message in messages], records.next_fetch_offset


@seeded
@given(
    batches=st.lists(st.lists(MESSAGES, min_size=1, max_size=5), min_size=1, max_size=4),
    codec=st.sampled_from([0, 1]),
    step=st.sampled_from([1, 70]),  # as compaction leaves gaps
    offset=st.sampled_from([0, 2, 75, 1001]),
    most=st.sampled_from([1, 3, 1000]),
)
def test_messages_and_the_next_offset_are_the_librarys(batches, codec, step, offset, most):
    data = b"".join(batch(1000 * number, each, codec, step) for number, each in enumerate(batches))
    expected = take_all(fetched(Fetcher.PartitionRecords, data, offset), most)
    assert take_all(fetched(_PartitionRecords, data, offset), most) == expected


def test_messages_of_the_format_before_batches_are_read():
    builder = MemoryRecordsBuilder(1, 0, 1000)
    for value in b"1", b"2":
        builder.append(NOON, None, value)
    builder.close()
    messages, _ = take_all(fetched(_PartitionRecords, bytes(builder.buffer())), 10)
    assert [message[7] for message in messages] == [b"1", b"2"]


@pytest.mark.parametrize("check_crcs", [True, False])
def test_a_corrupt_batch_is_left_for_the_next_fetch_and_reported_there(check_crcs):
    damaged = bytearray(batch(1, [(NOON, None, b"lost", [])]))
    damaged[61] += 20  # the message's length
    data = batch(0, [(NOON, None, b"kept", [])]) + damaged
    records = fetched(_PartitionRecords, data, check_crcs=check_crcs)
    assert [message.value for message in records.take(10)] == [b"kept"]
    assert (bool(records), records.next_fetch_offset) == (False, 1)
    with pytest.raises(CorruptRecordError):
        fetched(_PartitionRecords, bytes(damaged), check_crcs=check_crcs).take(10)


@pytest.mark.parametrize("codec", [None, "gzip", "snappy", "lz4", "zstd"])
def test_a_broker_gives_committed_messages_alone_with_its_own_times(broker, tmp_path, codec):
    broker_time = {"message.timestamp.type": "LogAppendTime"}
    with Pipeline(broker.address, tmp_path, 1, broker_time) as pipeline:
        with pipeline.cluster.producer(transactional_id=pipeline.topic, compression_type=codec) as producer:
            producer.init_transactions()
            for name in b"first", b"aborted", b"last":
                producer.begin_transaction()
                for _ in range(3):
                    producer.send(pipeline.topic, name * 50, name, [("h", b"v")], timestamp_ms=NOON)
                producer.flush()
                producer.abort_transaction() if name == b"aborted" else producer.commit_transaction()
        found = []
        with pipeline.cluster.consumer() as consumer:
            unpack_whole_batches(consumer)
            partition = TopicPartition(pipeline.topic, 0)
            consumer.assign([partition])

            def is_at_end():
                found.extend(consumer.poll(timeout_ms=100).get(partition, []))
                return consumer.position(partition) == 12

            wait_for(is_at_end, "the last marker")
        assert [message.key for message in found] == [b"first"] * 3 + [b"last"] * 3
        assert [message[:9] for message in found] == [each[:9] for each in pipeline.read(pipeline.topic)]
