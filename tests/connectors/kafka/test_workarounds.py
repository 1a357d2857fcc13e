import struct
import time

from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.protocol.consumer import IsolationLevel
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords

from connectors.kafka.messages import Outgoing
from tests.support.pipeline import Pipeline, wait_for


def test_a_consumer_that_polls_briefly_between_spells_of_work_joins_its_group(broker, tmp_path):
    with (
        Pipeline(broker.address, tmp_path) as pipeline,
        pipeline.cluster.consumer(group_id=pipeline.group) as busy,
    ):
        busy.subscribe([pipeline.topic])
        for _ in range(200):
            busy.poll(timeout_ms=0)
            if busy.assignment():
                break
            time.sleep(0.2)  # the work, during which each step of the join ends unobserved
        assert busy.assignment()


def test_a_partition_paused_midway_through_a_fetch_goes_on_after_another_was_read(broker, tmp_path):
    with (
        Pipeline(broker.address, tmp_path, partitions=2) as pipeline,
        pipeline.cluster.consumer() as consumer,
    ):
        pipeline.send(Outgoing(pipeline.topic, None, b"v", partition=0) for _ in range(10))
        paused, other = TopicPartition(pipeline.topic, 0), TopicPartition(pipeline.topic, 1)
        consumer.assign([paused, other])
        wait_for(lambda: consumer.poll(timeout_ms=100, max_records=1), "a first record")
        consumer.pause(paused)
        pipeline.send([Outgoing(pipeline.topic, None, b"v", partition=1)])
        wait_for(lambda: consumer.poll(timeout_ms=100), "the other partition")
        consumer.resume(paused)
        assert wait_for(lambda: consumer.poll(timeout_ms=100), "the paused partition")[paused][0].offset == 1


def test_a_resumed_partition_takes_turns_with_those_that_have_a_backlog(broker, tmp_path):
    with (
        Pipeline(broker.address, tmp_path, partitions=2) as pipeline,
        pipeline.cluster.consumer() as consumer,
    ):
        pipeline.send(Outgoing(pipeline.topic, None, b"v", partition=number % 2) for number in range(200))
        consumer.assign([TopicPartition(pipeline.topic, number) for number in range(2)])

        def poll():
            return wait_for(lambda: consumer.poll(timeout_ms=100, max_records=1), "a record")

        (paused,) = poll()
        consumer.pause(paused)
        (other,) = poll()
        consumer.resume(paused)
        read = [(place, message.offset) for _ in range(6) for place, (message,) in poll().items()]
    assert read == [(place, offset) for offset in (1, 2, 3) for place in (paused, other)]


def test_a_header_name_that_is_not_utf8_does_not_block_its_partition(broker, tmp_path):
    class Latin1(str):
        def encode(self, *_):
            return super().encode("latin-1")

    with Pipeline(broker.address, tmp_path) as pipeline:
        pipeline.send(
            [
                Outgoing(pipeline.topic, None, b"1", [(Latin1("é"), b"v")]),
                Outgoing(pipeline.topic, None, b"2"),
            ]
        )
        found = [(message.value, message.headers) for message in pipeline.read(pipeline.topic)]
    assert found == [(b"1", [("\ufffd", b"v")]), (b"2", [])]


def test_a_transaction_marker_that_the_cleaner_emptied_is_passed_over(broker, tmp_path):
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1000)
    builder.append(0, 0, b"key", b"value", [])
    transactional_control, producer_id = 0x30, 7
    header = (0, 49, 0, 2, 0, transactional_control, 0, 0, 0, producer_id, 0, -1, 0)  # and no records
    batches = struct.pack(">qiibIhiqqqhii", *header) + struct.pack(">q", 1) + bytes(builder.build())[8:]
    with Pipeline(broker.address, tmp_path) as pipeline, pipeline.cluster.consumer():
        fetched = Fetcher.PartitionRecords(
            0,
            TopicPartition("t", 0),
            MemoryRecords(batches),
            check_crcs=False,
            isolation_level=IsolationLevel.READ_COMMITTED,
        )
        assert [(message.offset, message.value) for message in fetched.take()] == [(1, b"value")]
