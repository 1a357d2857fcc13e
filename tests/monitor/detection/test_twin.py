"""The detector against its plain twin, on seeded streams of simulated faults."""

import numpy as np
import pytest

from connectors.records import Record
from monitor.engine.engine import Engine
from tests.support.signals import as_records, noise
from tests.support.twin import Twin

SETTINGS = {"k": 6, "window": 100, "relearn_after": 150}
WARMUP = 90


def stream(seed):
    """A fault on a schedule, spikes of all sizes and a slight shift, and then a fault that lasts."""
    random = np.random.default_rng(seed)
    rows = noise(2000, 4, seed)
    rows[:WARMUP] = rows[:WARMUP].clip(-2.5, 2.5) + 0.01 * noise(
        WARMUP, 4, seed + 1
    )  # so that it has no fault
    width = int(random.choice([1, 3, 8]))
    for start in range(150, 1700, int(random.integers(150, 200))):
        rows[start : start + width, 0] += 14 * (1.6 if start > 1400 else 1)
    spikes = random.integers(200, 1700, 12)
    rows[spikes, 1] += random.uniform(4, 25, len(spikes))
    rows[1000:1040, 2] += random.uniform(2, 5)
    rows[1750:, 3] += 9
    return rows


def verdict(outcome):
    if any(getattr(event, "resolution", None) == "new_normal" for event in outcome.events):
        return "new_normal"
    return "alert" if outcome.alert else "familiar" if outcome.familiar else "normal"


@pytest.mark.parametrize("seed", range(6))
def test_each_record_gets_the_twins_verdict_and_the_same_lessons_are_drawn(seed):
    rows = stream(seed)
    twin = Twin(rows[:WARMUP], **SETTINGS)
    expected = []
    while "new_normal" not in expected[-1:]:
        expected.append(twin.process(rows[WARMUP + len(expected)]))

    engine = Engine(warmup=WARMUP, **SETTINGS)
    engine.skip_repairs = True
    records = [*map(Record, as_records(rows[: WARMUP + len(expected)]))]
    list(engine.process_all(records[:WARMUP]))
    outcomes = list(engine.process_all(records[WARMUP:]))
    assert [*map(verdict, outcomes)] == expected
    assert {"familiar", "alert"} < set(expected)
    learned = [
        event.learned for each in outcomes for event in each.events if event.type == "incident.learned"
    ]
    assert learned == [*(lesson.kind for lesson in twin.lessons), "new_normal"]
