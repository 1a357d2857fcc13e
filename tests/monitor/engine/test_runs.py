import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.events import encode
from connectors.records import FileRow, KafkaOffset, Record, Rejection
from monitor.detection.lessons import Lessons
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.engine.runs import plan_runs
from monitor.service.state.codec import pack

SMALL = {"k": 5, "window": 60, "warmup": 40, "resolve_after": 5, "relearn_after": 40}
SPOILERS = [None, "n/a", "3.5", float("nan"), float("inf"), 1e31, 10**400, True, [1], "jammed"]


def troubled_stream(seed, sensors, named_by):
    """Spikes, a lasting shift, bad values, late records, and sensors that pause for long."""
    random, items, clock = np.random.default_rng(seed), [], 1_700_000_000.0
    for row in range(1500):
        sensor = f"s{random.integers(sensors if row % 500 < 300 else 1)}"
        values = random.normal([9 * (random.random() < 0.02), 7 * (row > 900), 0])
        fields = dict(zip("abc", values.round(2).tolist(), strict=True), id=sensor)
        clock += random.choice([1, 1, 1, 2, -1]) if random.random() < 0.995 else 500
        time = clock
        if named_by == "late fleet" and row < 100:
            del fields["id"]
        if random.random() < 0.01:
            fields[random.choice(["a", "b", "id"]).item()] = SPOILERS[random.integers(len(SPOILERS))]
        elif random.random() < 0.003:
            fields["t"], time = "never", None
        elif random.random() < 0.003:
            items.append(Rejection("empty", "nothing", FileRow("in", row)))
        items.append(Record(fields, FileRow("in", row), sensor if named_by == "message" else None, time))
    return items


def told(outcome):
    events = [encode(event) for event in outcome.events]
    return (
        outcome.key,
        outcome.window_key,
        outcome.score,
        outcome.threshold,
        outcome.rejection,
        outcome.late,
        events,
    )


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("named_by", "options"),
    [
        ("field", {"key": "id", "time": "t"}),
        ("field", {"key": "id", "silent_after": 20, "expire_after": 60, "max_keys": 3}),
        ("message", {"fixed": ["c"], "ignore": ["id"]}),
        ("nothing", {"ignore": ["id"]}),
        ("fleet", {"fixed": ["id"]}),
        ("late fleet", {"fixed": ["id"]}),  # the ID comes too late to be scored, but names the sensors
    ],
)
@settings(max_examples=4, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**31), sensors=st.integers(1, 4), size=st.integers(3, 400))
def test_batching_changes_no_outcome_and_no_state(plain, named_by, options, seed, sensors, size):
    items = troubled_stream(seed, sensors, named_by)
    singly, batched = (Engine(plain=plain, **SMALL, **options) for _ in range(2))
    for start in range(0, len(items), size):
        batch = items[start : start + size]
        expected = [
            singly.process(each) if isinstance(each, Record) else Outcome.rejected(each) for each in batch
        ]
        assert [*map(told, batched.process_all(batch))] == [*map(told, expected)]
        assert (batched.notices, batched.unsaved) == (singly.notices, singly.unsaved)
        for key in "", *(f"s{number}" for number in range(sensors)):
            assert state_of(batched, key) == state_of(singly, key)


def state_of(engine, key):
    state = engine.snapshot(key)
    return state and pack(state)


def test_each_known_sensor_gets_one_run_even_if_a_record_has_a_gap():
    engine, random = Engine(key="id", **SMALL), np.random.default_rng(0)

    def record(sensor, **fields):
        return Record({"id": sensor, "a": random.normal(), "b": random.normal(), **fields})

    for sensor in "xyz" * 50:
        engine.process(record(sensor))
    batch = [*map(record, "xyzw" * 3), record("z", a=None)]
    runs = plan_runs(batch, engine.states, engine.settings)
    assert [run and run.window_key for run in runs] == ["x", "y", "z", None] * 3 + ["z"]
    assert runs[0] is runs[4] is runs[8]


def test_a_failure_names_its_own_record_though_the_window_ran_ahead(monkeypatch):
    engine, random = Engine(**SMALL, threshold=50), np.random.default_rng(0)
    records = [Record({"a": random.normal()}, KafkaOffset("in", 2, offset)) for offset in range(100)]
    list(engine.process_all(records[:50]))
    records[70].fields["a"] = 1e6
    monkeypatch.setattr(Lessons, "unexcused", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError, match="partition=2 offset=70"):
        list(engine.process_all(records[50:]))
