"""Staggered snapshots and replay, at far more crash points than a broker could be taken through."""

import json
import random

import pytest
from kafka import OffsetAndMetadata

from connectors.events import encode
from connectors.kafka.state_log import StateLog
from connectors.kafka.state_reader import Offsets
from connectors.kafka.topics import Topic
from connectors.records import KafkaOffset, Record
from monitor.migrations import VERSION
from monitor.service.kafka.plan import make_plan, signature
from monitor.service.kafka.topics import TopicNames
from monitor.service.state import store as limits
from monitor.service.state.recovery import Recovery
from monitor.service.state.store import Store
from monitor.settings import Settings
from tests.support.fleet import SETTINGS, by_sensor, readings, replayed

NAMES = TopicNames("in", "alerts", "dead", "state")


class Owner:
    """Restores from a compacted copy of the state topic, as a new worker would."""

    def __init__(self, topic, rows, committed, **settings):
        self.topic, self.rows, self.position = topic, rows, committed
        self.store = Store(StateLog(Topic("state", 1, {}), 0, VERSION), "in")
        saved = self.store.load(topic.items())
        offset = OffsetAndMetadata(committed, signature(NAMES)) if committed else None
        self.plan = make_plan(saved, Offsets(offset, 0, len(rows)), NAMES, "earliest")
        replay = Recovery(Settings(**SETTINGS | settings), saved, self.plan, self.store, None)
        list(
            replay.feed(
                [Record(rows[offset], KafkaOffset("in", 0, offset)) for offset in self.plan.recovery], 0.0
            )
        )
        self.engine = replay.finish()

    def commit(self, count, now=None):
        """Score some more rows, 100 a second. Returns their events, and the bytes of state written."""
        now = self.position / 100 if now is None else now
        events = []
        for row in self.rows[self.position : self.position + count]:
            events += [json.loads(encode(event)) for event in self.engine.process(row).events]
            self.store.behind.setdefault(row["sensor"], (self.position, now))
            self.position += 1
        writes = self.store.save(self.engine, self.position, count, now)
        for write in writes:
            self.topic.pop(write.key, None)
            self.topic |= {} if write.value is None else {write.key: write.value}
        return events, sum(len(write.value or b"") for write in writes)


@pytest.mark.parametrize("settings", [{}, {"plain": True}, {"max_keys": 5}, {"silent_after": 20}], ids=str)
def test_a_crash_after_any_commit_changes_no_event(settings):
    seeded, topic, events, position = random.Random(1), {}, [], 0
    # One sensor starts late, and one is slower than the rest.
    rows = [
        row
        for row in readings(500)
        if not (row["sensor"] == "s0" and row["time"] % 1000 < 200)
        and not (row["sensor"] == "s1" and row["time"] % 3)
    ]
    while position < len(rows):
        owner = Owner(topic, rows, position, **settings)
        assert owner.plan.losses == []
        for _ in range(seeded.randint(1, 4)):
            events += owner.commit(seeded.randint(1, 200))[0]
        position = owner.position
    assert by_sensor(events) == by_sensor(replayed(rows, **settings))


def test_snapshots_are_spread_evenly_and_the_replay_stays_short_although_a_key_went_quiet():
    rows = [row for row in readings(300, sensors=100) if row["sensor"] != "s0" or row["time"] % 1000 < 130]
    owner = Owner({}, rows, 0, threshold=1e9)
    owner.commit(13_000)
    for _ in range(50):
        owner.commit(100)
    for _ in range(100):
        written = owner.commit(100)[1]
        largest = max(map(len, owner.topic.values()))  # snapshots grow as their keys learn
        assert written <= 100 * limits.BYTES_PER_RECORD + 2 * largest
    assert (
        owner.position - owner.store.checkpoint.recover_from <= 1.1 * 100 * largest / limits.BYTES_PER_RECORD
    )
    assert "s0" not in owner.store.behind


def test_keys_that_fall_due_together_are_saved_over_some_seconds(monkeypatch):
    monkeypatch.setattr(limits, "BYTES_PER_RECORD", 1 << 30)
    owner = Owner({}, readings(100, sensors=100), 0)
    owner.commit(100, now=0.0)
    owner.commit(2000, now=0.0)
    untouched = []
    for tenths in range(1, 82):
        before = owner.topic.copy()
        owner.commit(1, now=tenths / 10)
        untouched.append(sum(key in before and before[key] == value for key, value in owner.topic.items()))
    assert min(untouched) >= 97
    assert owner.store.checkpoint.recover_from > 2000


def test_keys_are_saved_in_time_when_the_whole_partition_goes_quiet():
    owner = Owner({}, readings(20), 0)
    owner.commit(80, now=0.0)
    owner.commit(80, now=0.0)
    assert owner.store.behind
    assert not owner.store.is_overdue(160, limits.OVERDUE_SECONDS - 1)
    assert owner.store.is_overdue(160, limits.OVERDUE_SECONDS + 1)
    owner.commit(0, now=limits.OVERDUE_SECONDS + 1)
    assert owner.store.checkpoint.recover_from == 160


def test_a_key_that_vanished_from_the_topic_is_noticed():
    topic, rows = {}, readings(20)
    Owner(topic, rows, 0).commit(160)
    del topic[b"0:key/s2"]
    (loss,) = Owner(topic, rows, 160).plan.losses
    assert "a key is missing" in loss.what
