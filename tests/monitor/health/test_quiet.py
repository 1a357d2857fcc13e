"""Features whose noise collapses."""

import numpy as np
import pytest

from connectors.records import Record
from connectors.webhooks.formats.wording import describe
from monitor.engine.engine import Engine
from monitor.health.counts import BLOCK_STEPS
from monitor.migrations.from_version_6 import migrate_health
from tests.support.plant import START, restarted
from tests.support.signals import noise, smooth_noise, watch

SEEDS = range(5)


def stream(values, digits=6, others=0):
    """A record a minute of x, and of further features that stay healthy."""
    rest = noise(len(values), others, seed=99).tolist()
    return [
        {
            "time": START + 60 * row,
            "x": round(value, digits),
            **{f"y{at}": y for at, y in enumerate(rest[row])},
        }
        for row, value in enumerate(values.tolist())
    ]


def collapsing(share, seed, *spells, rows=1600, memory=0.0):
    """Unit noise around 20, of which only `share` is left from each spell's start to its stop."""
    values = smooth_noise(rows, 1, memory, seed)[:, 0]
    for start, stop in spells:
        values[start:stop] *= share
    return 20 + values


def notices(records, monitor=None):
    run = watch(records, monitor or Engine(time="time"))
    return [event for event in run.events if event.type.startswith("incident.sensor_")]


def row_of(time):
    return int((np.datetime64(time[:-1], "s").astype(int) - START) // 60)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("share", [0.001, 0.03, 0.08])
@pytest.mark.parametrize(("size", "memory", "others"), [(1, 0, 0), (1e-3, 0.8, 0), (1e4, 0, 3)])
def test_a_collapse_is_reported_soon_and_ends_when_the_noise_is_back(size, memory, others, share, seed):
    start, stop = 700 + 37 * seed, 1200 + 13 * seed
    values = size * collapsing(share, seed, (start, stop), memory=memory)
    lost, back = notices(stream(values, 12, others))
    assert (lost.problem, lost.quiet, lost.feature, back.incident) == ("stuck", True, "x", lost.incident)
    assert start < row_of(lost.time) <= start + 80
    assert abs(row_of(lost.started) - start) <= 20
    assert stop <= row_of(back.time) <= stop + 40


def test_people_are_told_what_happened():
    lost, back = notices(stream(collapsing(0.03, 0, (800, 1200))))
    assert lost.repair.summary == "x has gone quiet, varying far less than usual"
    assert back.repair.summary == "x is varying again"
    assert "still scored" in describe(lost).repair


def test_its_real_readings_are_still_scored_and_a_spike_does_not_end_the_notice():
    values = collapsing(0.03, 0, (800, 1600))
    values[1110] += 30
    run = watch(stream(values, others=1), time="time")
    (alert,) = [each for each in run.alert_events if row_of(each.time) == 1110]
    assert (alert.filled, alert.record["x"]) == ([], pytest.approx(50, abs=0.2))
    assert (len(run.of_type("incident.sensor_lost")), run.of_type("incident.sensor_back")) == (1, [])


def test_a_quiet_feature_that_then_freezes_keeps_its_notice_and_is_filled_in():
    records = stream(collapsing(0.03, 0, (800, 1400)), others=1)
    for record in records[1000:1400]:
        record["x"] = 20.001
    records[1300]["y0"] = 30
    run = watch(records, time="time")
    (back,) = run.of_type("incident.sensor_back")
    assert (len(run.of_type("incident.sensor_lost")), row_of(back.time) >= 1400) == (1, True)
    assert [each.filled for each in run.alert_events if row_of(each.time) == 1300] == [["x"]]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("share", [1, 0.5, 0.3])
def test_noise_that_only_lessens_is_no_loss(share, seed):
    assert notices(stream(collapsing(share, seed, (800, 3000), rows=3000))) == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shift", [-20, -3, 5, 500])
def test_a_stop_or_a_quieter_mode_is_no_loss_even_for_its_other_features(shift, seed):
    start = 800 + 7 * seed
    values = collapsing(0.03, seed, (start, 3000), rows=3000)
    values[start:] += shift
    records = stream(values, others=1)
    if abs(shift) >= 20:  # which opens an incident at once
        for record in records[start:]:
            record["y0"] *= 0.03
    assert notices(records) == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("first", "length"), [(0, 150), (100, 70), (250, 100), (330, 45)])
def test_a_feature_that_has_always_had_quiet_spells_is_no_loss(first, length, seed):
    starts = first + np.cumsum([0, *np.random.default_rng(seed).integers(300, 700, 5)])
    values = collapsing(0.03, seed, *((start, start + length) for start in starts), rows=4000)
    assert notices(stream(values)) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_the_end_of_a_long_noisy_fault_is_no_loss(seed):
    assert notices(stream(collapsing(30, seed, (600, 2000), rows=3000))) == []


def test_a_probe_that_was_stuck_is_still_found_quiet_and_so_is_one_that_is_quiet_again():
    values = collapsing(0.03, 0, (1000, 1300), (1700, 2000), rows=2200)
    values[500:659] = 20.1
    assert [event.quiet for event in notices(stream(values))] == [None] * 2 + [True] * 4


def test_noise_that_comes_and_goes_does_not_keep_paging():
    spells = [(start, start + 100) for start in range(600, 4000, 200)]
    assert 2 <= len(notices(stream(collapsing(0.03, 0, *spells, rows=4000)))) <= 4


@pytest.mark.parametrize("cut", [830, 1000])
def test_it_is_told_once_across_a_restart_and_in_any_batches(cut):
    records = stream(collapsing(0.03, 0, (800, 1200)))
    whole = notices(records)
    assert len(whole) == 2
    first = Engine(time="time")
    assert notices(records[:cut], first) + notices(records[cut:], restarted(first)) == whole

    engine = Engine(time="time")
    timed = [Record(record, time=float(record["time"])) for record in records]
    batches = (timed[start : start + cut // 10] for start in range(0, len(timed), cut // 10))
    events = [event for batch in batches for outcome in engine.process_all(batch) for event in outcome.events]
    assert [event for event in events if event.type.startswith("incident.sensor_")] == whole


def test_state_without_the_counts_of_noise_ends_its_open_notice_and_learns_them():
    values = collapsing(0.03, 0, (1100, 1400))
    values[500:700] = 20.1
    records = stream(values)
    earlier = Engine(time="time")
    (stuck,) = notices(records[:600], earlier)
    state = earlier.snapshot("")
    health = state["sensors"][0]["health"]
    health["counts"] = health["counts"][:, :BLOCK_STEPS]
    del health["spells"]["x"][-1], health["losses"][0][-1]
    engine = Engine(time="time")
    state["sensors"][0]["health"] = migrate_health(health)
    engine.restore("", state)
    back, lost, _ = notices(records[600:], engine)
    assert (back.incident, lost.quiet) == (stuck.incident, True)
