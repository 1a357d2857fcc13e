"""State that an earlier release wrote must stay readable. Never change a fixture of a released format.

To record one for a new version, add its migration and run this file: it writes what is missing.
"""

import json
from base64 import b64decode, b64encode
from pathlib import Path

import pytest
from kafka import OffsetAndMetadata

from connectors.kafka.state_log import StateLog
from connectors.kafka.state_reader import Offsets
from connectors.kafka.topics import Topic
from monitor import migrations
from monitor.engine.engine import Engine
from monitor.migrations import VERSION, Migration
from monitor.service.kafka.plan import make_plan, signature
from monitor.service.kafka.topics import TopicNames
from monitor.service.state.recovery import Recovery
from monitor.service.state.store import Store
from monitor.settings import Settings
from tests.support.fleet import readings

FIXTURES = Path(__file__).with_name("fixtures")
NAMES = TopicNames("in", "alerts", "dead", "state")
SETTINGS = {"key": "sensor", "time": "time", "k": 8, "window": 60, "warmup": 60, "categorical": ["mode"]}


def new_store(version=VERSION):
    return Store(StateLog(Topic("state", 1, {"max.message.bytes": "4096"}), 0, version), "in")


def record(plain):
    """Simulated keys in each stage: s0 is in an incident, s1 ready, s2 warming up and s3 just begun."""
    monitor, counts = Engine(**SETTINGS, plain=plain), {"s0": 99, "s1": 99, "s2": 50, "s3": 2}
    rows = [row for row in readings(99, sensors=4) if row["time"] % 1000 < counts[row["sensor"]]]
    rows.append({"sensor": "s0", "time": 1_800_000_099, "a": 40.0, "b": 0.0, "c": 0.0})
    events = [event for row in rows for event in monitor.process(row | {"mode": "auto"}).events]
    writes = new_store().save(monitor, len(rows), len(rows), 0.0, flush=True)
    messages = {write.key.decode(): b64encode(write.value).decode() for write in writes}
    return {"offset": len(rows), "open_incident": events[-1].incident, "messages": messages}


@pytest.mark.parametrize("policy", ["default", "plain"])
@pytest.mark.parametrize("version", [*(migration.source for migration in migrations.MIGRATIONS), VERSION])
def test_stored_state_is_restored_and_scoring_goes_on(version, policy):
    path = FIXTURES / f"state-v{version}-{policy}.json"
    if version == VERSION and not path.exists():
        path.write_text(json.dumps(record(policy == "plain"), indent=1) + "\n")
        pytest.fail(f"{path.name} was missing and has been recorded; commit it")
    fixture, store = json.loads(path.read_text()), new_store()

    saved = store.load((key.encode(), b64decode(value)) for key, value in fixture["messages"].items())
    offsets = Offsets(OffsetAndMetadata(fixture["offset"], signature(NAMES)), 0, fixture["offset"])
    plan = make_plan(saved, offsets, NAMES, "earliest")
    monitor = Recovery(Settings(**SETTINGS, plain=policy == "plain"), saved, plan, store, None).finish()

    def process(sensor, a, b=0.0, c=0.0):
        return monitor.process(
            {"sensor": sensor, "time": 1_800_000_100, "a": a, "b": b, "c": c, "mode": "auto"}
        )

    assert plan.losses == []
    assert saved.by_older_release == (version < VERSION)
    assert monitor.stats()[:2] == (2, 2)
    assert [event.incident for event in process("s0", 41.0).events] == [fixture["open_incident"]]
    assert process("s1", 0.1).score < 1.2
    assert process("s1", 30.0).events[0].repair.status == "found"
    for sensor, rows_to_go in ("s2", 10), ("s3", 58):
        rows = readings(rows_to_go + 1, sensors=1, seed=1)
        scores = [process(sensor, row["a"], row["b"], row["c"]).score for row in rows]
        assert [score is not None for score in scores] == [False] * rows_to_go + [True]


def test_state_passes_through_every_migration_after_its_own_version_and_no_other(monkeypatch):
    def step(source, name):
        def add_name(state):
            return state | {"steps": [*state.get("steps", []), name]}

        return Migration(source, key_state=add_name, settings=add_name)

    engine = Engine()
    engine.process({"a": 1.0})
    monkeypatch.setattr(migrations, "MIGRATIONS", [step(1, "1 to 2"), step(2, "2 to 3")])
    for version, steps in (1, ["1 to 2", "2 to 3"]), (2, ["2 to 3"]), (3, None):
        engine.unsaved.add("")
        writes = new_store(version).save(engine, 1, 1, 0.0)
        saved = new_store(3).load((write.key, write.value) for write in writes)
        assert saved.snapshots[""].state.get("steps") == steps
        assert saved.checkpoint.settings.get("steps") == steps
