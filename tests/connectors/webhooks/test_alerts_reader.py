from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from kafka import TopicPartition

from connectors.events import KafkaSource, encode
from connectors.kafka.member import POLL_RECORDS
from connectors.kafka.messages import Outgoing
from connectors.kafka.topics import Topic
from connectors.webhooks.alerts_reader import AlertsReader, AlertsTopic
from connectors.webhooks.delivery_queue import CAPACITY, DeliveryQueue
from connectors.webhooks.formats import FORMATS
from connectors.webhooks.offsets import TargetOffsets, start_new_groups_at_end
from tests.support.notices import learned
from tests.support.pipeline import Pipeline, wait_for
from tests.support.receiver import incident


class Alerts:
    """An alerts topic with one target."""

    def __init__(self, pipeline):
        self.pipeline, self.queue, self.losses = pipeline, DeliveryQueue(FORMATS["json"]), []
        self.topic = AlertsTopic(pipeline.cluster, pipeline.topic, "sensors", pipeline.group, 10)

    def message(self, key, **changes):
        return Outgoing(self.topic.name, key.encode(), encode(incident(key, **changes)[0]))

    def publish(self, keys):
        self.pipeline.send(map(self.message, keys))

    def start_at_end(self):
        start_new_groups_at_end(
            self.topic.cluster, Topic(self.topic.name, 1, {}), [self.topic.group_of("ops")]
        )

    def open(self):
        return closing(AlertsReader(self.topic, "ops", self.queue, None, lambda: self.losses.append(True)))

    def read_until(self, reader, key):
        wait_for(lambda: reader.poll(0.05) or key in self.keys, f"the event of {key}")
        return self.keys

    @property
    def keys(self):
        return [pending.event.key for pending in self.queue.pending]


@pytest.fixture
def alerts(broker, tmp_path):
    with Pipeline(broker.address, tmp_path) as pipeline:
        yield Alerts(pipeline)


def test_a_new_target_skips_history_and_a_known_one_resumes_at_its_first_undelivered_event(alerts):
    alerts.publish("a")
    alerts.start_at_end()
    alerts.publish("bcd")
    alerts.start_at_end()
    with alerts.open() as reader:
        assert alerts.read_until(reader, "d") == list("bcd")
        del alerts.queue.pending[0]
        reader.commit()
    with alerts.open() as reader:
        assert alerts.read_until(reader, "d") == list("cd")


def test_workers_divide_a_target_s_rate_limit_by_their_partitions(broker, tmp_path):
    with Pipeline(broker.address, tmp_path, partitions=4) as pipeline:
        first, second = Alerts(pipeline), Alerts(pipeline)
        with first.open() as one, second.open() as other, ThreadPoolExecutor() as pool:

            def shares():
                list(pool.map(lambda reader: reader.poll(0.5), [one, other]))
                return [first.queue.rate_share, second.queue.rate_share]

            wait_for(lambda: shares() == [0.5, 0.5], "each to take half")


def test_aborted_foreign_and_unreadable_messages_are_not_sent(alerts):
    with alerts.topic.cluster.producer(transactional_id=alerts.topic.name) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        alerts.message("aborted").send(producer)
        producer.flush()
        producer.abort_transaction()
    foreign = alerts.message("foreign", source=KafkaSource(topic="other", partition=0, offset=0))
    junk = [Outgoing(alerts.topic.name, b"k", value) for value in (None, b"\xff", b'{"type":"other"}')]
    alerts.pipeline.send([foreign, *junk, alerts.message("real")])
    with alerts.open() as reader:
        assert alerts.read_until(reader, "real") == ["real"]


def test_a_backlog_stays_in_the_topic_until_there_is_room(alerts):
    keys, taken = list(map(str, range(3 * POLL_RECORDS))), []
    alerts.publish(keys)
    with alerts.open() as reader:
        while len(taken) < len(keys):
            alerts.read_until(reader, keys[len(taken)])
            for _ in range(5):
                reader.poll(0.02)
            assert len(alerts.keys) < CAPACITY + POLL_RECORDS
            taken += alerts.keys
            alerts.queue.pending.clear()
    assert taken == keys


def test_skipping_to_the_end_during_a_transaction_does_not_bring_history_back(alerts):
    alerts.publish("a")
    place, cluster = TopicPartition(alerts.topic.name, 0), alerts.topic.cluster
    with cluster.producer(transactional_id=alerts.topic.name) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        alerts.message("b").send(producer)
        producer.flush()
        with cluster.consumer(group_id=alerts.topic.group_of("ops")) as by_hand:
            by_hand.commit({place: TargetOffsets(2).to_kafka()})
        with alerts.open() as reader:
            wait_for(lambda: reader.poll(0.05) or reader.is_stable, "the partition")
            producer.commit_transaction()
            alerts.publish("c")
            assert (alerts.read_until(reader, "c"), alerts.losses) == (["c"], [])


def test_events_that_retention_removed_are_reported(alerts, caplog):
    alerts.start_at_end()
    alerts.publish("abc")
    alerts.pipeline.admin.delete_records({TopicPartition(alerts.topic.name, 0): 2})
    with alerts.open() as reader:
        assert alerts.read_until(reader, "c") == ["c"]
    assert alerts.losses == [True]
    assert "events may be lost" in caplog.text


@pytest.mark.parametrize(("format", "keys"), [("slack", "ab"), ("pagerduty", "a"), ("alertmanager", "a")])
def test_a_pager_s_offset_moves_past_a_notice_that_only_others_get(alerts, format, keys):
    alerts.queue = DeliveryQueue(FORMATS[format])
    alerts.pipeline.send([alerts.message("a"), Outgoing(alerts.topic.name, b"b", encode(learned("b")))])
    with alerts.open() as reader:
        assert alerts.read_until(reader, keys[-1]) == list(keys)
        alerts.queue.pending.clear()
        with alerts.topic.cluster.consumer(group_id=alerts.topic.group_of("ops")) as observer:
            place = TopicPartition(alerts.topic.name, 0)
            wait_for(
                lambda: reader.poll(0.05) or reader.commit() or observer.committed(place) == 2, "the end"
            )
        assert alerts.keys == []
