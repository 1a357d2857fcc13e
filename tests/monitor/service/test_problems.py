"""Trouble on one partition stops that partition alone."""

import json
import re
from contextlib import contextmanager

import pytest
from kafka import TopicPartition

from connectors.kafka.messages import Outgoing, deliver
from tests.support.fleet import FLAGS, by_sensor, readings, replayed
from tests.support.pipeline import Fault, Impatient

ROWS = readings(300, sensors=4)
HALF = len(ROWS) // 2


def publish(pipeline, rows):
    """Sensor sN goes to partition N."""
    pipeline.send(
        Outgoing(pipeline.topic, None, json.dumps(row).encode(), partition=int(row["sensor"][1:]))
        for row in rows
    )


def run_first_half(pipeline):
    publish(pipeline, ROWS[:HALF])
    worker = pipeline.start(*FLAGS)
    pipeline.drain(worker)
    worker.stop()


def assert_named(worker, topic, partition, cause, words):
    worker.wait_for_log(f"ERROR +partition {partition}: .*{words}")
    worker.wait_for(
        lambda: re.search(f"partition {partition}: .*{words}", worker.get("/readyz")[1]), "/readyz"
    )
    assert worker.get("/readyz")[0] == 503
    series = f'inlier_partition_problem{{cause="{cause}",partition="{partition}",topic="{topic}"}} 1.0'
    worker.wait_for(lambda: series in worker.get("/metrics")[1], series)


def assert_others_score(pipeline, worker, stopped):
    worker.wait_for_metric("inlier_partitions", 3, state="active")
    worker.wait_for_metric("inlier_partitions", len(stopped), state="stopped")
    worker.wait_for(lambda: worker.metric("inlier_records_total") >= 3 * HALF // 4, "the others' records")
    events, expected = by_sensor(pipeline.events()), by_sensor(replayed(ROWS))
    assert [sensor for sensor in sorted(expected) if events.get(sensor) != expected[sensor]] == stopped
    assert worker.metric("inlier_interruptions_total") == 0


@contextmanager
def open_transaction(pipeline, topic, partition):
    """To a reader, the same as a hanging one."""
    settings = {"transactional_id": f"other-{topic}", "transaction_timeout_ms": 900_000}
    with pipeline.cluster.producer(**settings) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        deliver(producer, [Outgoing(topic, b"k", b"v", partition=partition)])
        yield
        producer.abort_transaction()


def test_records_deleted_before_a_start(wide_pipeline):
    pipeline = wide_pipeline
    run_first_half(pipeline)
    publish(pipeline, ROWS[HALF:])
    pipeline.admin.delete_records({TopicPartition(pipeline.topic, 0): 200})

    worker = pipeline.start(*FLAGS)
    assert_named(worker, pipeline.topic, 0, "lost_records", "offsets 150 to 199 .*--accept-loss")
    assert_others_score(pipeline, worker, ["s0"])
    worker.stop()


def test_records_deleted_under_a_running_worker(wide_pipeline):
    pipeline = wide_pipeline
    run_first_half(pipeline)
    worker = pipeline.start(*FLAGS).wait_until_ready()
    with open_transaction(pipeline, pipeline.topic, 1):  # keeps the worker from the records behind it
        publish(pipeline, ROWS[HALF:])
        pipeline.admin.delete_records({TopicPartition(pipeline.topic, 1): 200})

    assert_named(worker, pipeline.topic, 1, "lost_records", "offsets 150 to 199 .*--accept-loss")
    assert_others_score(pipeline, worker, ["s1"])
    assert worker.log.count("restored") == 4, "the other partitions were restored again"


def test_damaged_state(wide_pipeline):
    pipeline = wide_pipeline
    run_first_half(pipeline)
    pipeline.send([Outgoing(pipeline.state_topic, b"0:key/s2", b"junk", partition=2)])
    publish(pipeline, ROWS[HALF:])

    worker = pipeline.start(*FLAGS)
    assert_named(worker, pipeline.topic, 2, "lost_state", "'key/s2' is damaged.*--accept-loss")
    assert_others_score(pipeline, worker, ["s2"])


def test_a_failure_of_the_engine_which_a_restart_takes_up_with_nothing_lost(wide_pipeline):
    pipeline = wide_pipeline
    publish(pipeline, ROWS)
    worker = pipeline.start(*FLAGS, fault=Fault("RAISE", "connectors.payloads:Decoder.decode", 1))
    number = worker.wait_for_log(r"partition (\d): Inlier failed")[1]
    assert_named(worker, pipeline.topic, number, "error", "after offset 0; nothing is lost")
    worker.wait_for_metric("inlier_records_total", 3 * len(ROWS) // 4)
    worker.stop()

    pipeline.drain(pipeline.start(*FLAGS))
    assert by_sensor(pipeline.events()) == by_sensor(replayed(ROWS))


def test_an_open_transaction_in_the_state_topic_until_it_ends(wide_pipeline):
    pipeline = wide_pipeline
    run_first_half(pipeline)
    publish(pipeline, ROWS[HALF:])
    with open_transaction(pipeline, pipeline.state_topic, 0):
        worker = pipeline.start(*FLAGS, fault=Impatient())
        way_out = f"abort --topic {pipeline.state_topic} --partition 0 --start-offset"
        assert_named(worker, pipeline.topic, 0, "restore_waits", way_out)
        assert_others_score(pipeline, worker, ["s0"])

    pipeline.drain(worker)
    worker.wait_for_metric("inlier_partitions", 0, state="stopped")
    worker.wait_for(lambda: "inlier_partition_problem{" not in worker.get("/metrics")[1], "the series to end")
    assert by_sensor(pipeline.events()) == by_sensor(replayed(ROWS))


def test_open_transactions_in_the_input_and_the_alerts_topic_until_they_end(wide_pipeline):
    pipeline = wide_pipeline
    run_first_half(pipeline)
    worker = pipeline.start(*FLAGS, fault=Impatient()).wait_until_ready()
    with open_transaction(pipeline, pipeline.topic, 3):
        publish(pipeline, ROWS[HALF:])
        assert_named(worker, pipeline.topic, 3, "open_transaction", "--partition 3 --start-offset 150")
        assert_others_score(pipeline, worker, ["s3"])
        with open_transaction(pipeline, pipeline.alerts_topic, 1):
            assert_named(worker, pipeline.alerts_topic, 1, "open_transaction", "find-hanging")

    pipeline.drain(worker)
    assert by_sensor(pipeline.events()) == by_sensor(replayed(ROWS))


def damage_on_disk(broker, topic, partition, text):
    """Flip a bit in the last place where the broker's log has this text."""
    (segment,) = (broker.log.parent / "data" / f"{topic}-{partition}").glob("*.log")
    with segment.open("r+b") as file:
        file.seek(segment.read_bytes().rindex(text))
        file.write(bytes([text[0] ^ 1]))


@pytest.mark.parametrize(("which", "text"), [("topic", b"sensor"), ("state_topic", b"key/s1")])
def test_messages_that_a_broker_s_disk_has_damaged(broker, wide_pipeline, which, text):
    pipeline = wide_pipeline
    run_first_half(pipeline)
    publish(pipeline, ROWS[HALF:-40])  # so that a sound batch comes before the damaged one
    publish(pipeline, ROWS[-40:])
    damage_on_disk(broker, getattr(pipeline, which), 1, text)

    worker = pipeline.start(*FLAGS)
    assert_named(worker, pipeline.topic, 1, "corrupt", f"{getattr(pipeline, which)}.*another replica")
    assert_others_score(pipeline, worker, ["s1"])
