"""A partition's batches, without a broker: what they publish, and where they stop."""

import json
from contextlib import ExitStack

from connectors.payloads import Decoder, TryAgain
from monitor.cli.inputs import columns_of
from monitor.engine.engine import Engine
from monitor.service.backend import Loaded
from monitor.service.overload import RepairBudget
from monitor.service.partition import Partition
from monitor.service.source import PartitionId
from monitor.service.state.plan import Plan
from monitor.service.state.store import Saved, Snapshot, Store
from monitor.settings import Settings
from tests.support.fleet import SETTINGS, by_sensor, readings, replayed
from tests.support.memory import MemoryBackend, MemoryValues, new_service

ID = PartitionId("in", 0)


class StallingDecoder(Decoder):
    """Puts off some offsets once, as a schema registry that is down would."""

    def __init__(self, stalls):
        super().__init__(columns_of(Settings(**SETTINGS)))
        self.stalls = set(stalls)

    def decode(self, value, key, source, headers=()):
        if source.position in self.stalls:
            self.stalls.remove(source.position)
            raise TryAgain("the registry is down")
        return super().decode(value, key, source, headers)

    def decode_flat(self, values, keys, sources):
        return None if self.stalls else super().decode_flat(values, keys, sources)


def partition_with(values, plan, stalls=(), saved=None, repair_share=1):
    backend = MemoryBackend()
    backend.publish(ID, values)
    service = new_service()._replace(decoder=StallingDecoder(stalls))
    loaded = Loaded(Store(MemoryValues(ID), ID.topic), saved or Saved(), plan)
    partition = Partition(ID, loaded, service, backend.connect(ExitStack()), RepairBudget(repair_share, 0))
    if not plan.recovery:
        partition.go_live()
        partition.needs_checkpoint = False
    partition.backlog.extend(backend.input[ID])
    return partition


def published(partition, table):
    return [write for write in partition.results.messages if write.table == table]


def test_messages_of_many_records_and_of_none_give_the_events_of_a_replay():
    rows = readings(300)
    values = [*rows[:900], "junk", rows[900:1500], [*rows[1500:1510], 7], *rows[1510:]]
    partition = partition_with(values, Plan(0))
    partition.work(600)

    events = [json.loads(message.value) for message in published(partition, "events")]
    assert by_sensor(events) == by_sensor(replayed(rows))
    rejected = [json.loads(message.value) for message in published(partition, "rejected")]
    assert rejected == ["junk", values[902]]
    assert (partition.position, partition.results.counts.records) == (len(values), len(rows) + 2)


def test_repairs_come_back_within_the_turn_that_catches_up():
    rows = readings(300)
    rows[2000:] = [row | {"a": 1000.0 + 7 * number} for number, row in enumerate(rows[2000:])]
    partition = partition_with(rows, Plan(0), repair_share=0)
    partition.work(600, behind_until=2200)

    events = [json.loads(message.value) for message in published(partition, "events")]
    alerts = {event["source"]["offset"]: event for event in events if event["type"] == "alert"}
    assert max(alerts) == len(rows) - 1
    assert max(offset for offset, alert in alerts.items() if alert["repair"]["status"] == "skipped") == 2199


def test_a_message_that_must_wait_ends_its_batch_and_is_taken_up_again():
    rows = readings(300)
    partition = partition_with(rows, Plan(0), stalls=[1234])
    partition.work(600)
    assert (partition.position, partition.backlog[0].offset, partition.results.counts.records) == (1234,) * 3

    assert partition.wait_for_schema.detail == "it waits at offset 1234: the registry is down"

    partition.retry_at = 0
    partition.work(600)
    assert partition.wait_for_schema is None
    events = [json.loads(message.value) for message in published(partition, "events")]
    assert by_sensor(events) == by_sensor(replayed(rows))


def test_a_replay_publishes_nothing_and_takes_no_record_beyond_its_end():
    partition = partition_with(readings(300), Plan(1000, range(1000), continuous=True))
    partition.work(600)
    assert (partition.recovered, partition.backlog[0].offset, partition.results.messages) == (True, 1000, [])
    assert partition.engine.snapshot("s0")["sensors"][0]["records"] == 125


def test_metrics_with_differing_tags_under_one_key_are_warned_of(caplog):
    metrics = [
        {"name": "m", "tags": {"sensor": "gw", "pump": pump}, "fields": {"flow": 1.5}} for pump in "abab"
    ]
    partition_with(metrics, Plan(0)).work(600)
    (warning,) = [record for record in caplog.records if "--key 'tags.pump'" in record.getMessage()]
    assert warning.levelname == "WARNING"


def test_a_stored_window_of_fields_named_by_position_goes_on_being_scored():
    rows = readings(100, sensors=1)
    before = Engine(**SETTINGS)
    for row in rows[:-1]:
        before.process({"sensor": "s0", "time": row["time"], "metrics.0.value": row["a"]})
    saved = Saved(snapshots={"s0": Snapshot(0, before.snapshot("s0"))})
    spike = {"sensor": "s0", "time": rows[-1]["time"], "metrics": [{"name": "a", "value": 500.0}]}
    partition = partition_with([spike], Plan(0), saved=saved)
    partition.work(600)
    assert json.loads(published(partition, "events")[0].value)["scored"] == {"metrics.0.value": 500.0}
