"""The view of shape, on simulated machines that cycle."""

import numpy as np
import pytest

from connectors.feedback import Feedback
from monitor.engine.engine import Engine
from monitor.service.state.codec import pack, unpack
from tests.support.signals import as_records, noise, skim, smooth_noise, watch


def compressor(periods, seed=0):
    """It is on for half of each cycle. `periods` has each record's length of cycle."""
    is_on = np.cumsum(1 / np.asarray(periods)) % 1 < 0.5
    return np.where(is_on, 1500.0, 20.0)[:, None] + 10 * noise(len(is_on), 1, seed)


def by_the_minute(rows):
    return [{**fields, "time": 1.8e9 + 60 * row} for row, fields in enumerate(as_records(rows))]


def wave(rows, period=50, seed=0):
    return np.sin(2 * np.pi * np.arange(rows) / period)[:, None] + 0.05 * noise(rows, 1, seed)


@pytest.mark.parametrize(("usual", "short"), [(60, 6), (40, 12), (90, 30)])
def test_short_cycling_is_one_incident_that_says_what_changed(usual, short):
    run = watch(by_the_minute(compressor([usual] * 2400 + [short] * 300)), time="time")
    (opened,) = run.opened
    assert opened.view == "shape"
    assert 2400 <= run.alerts.argmax() < 2400 + usual
    last = run.alert_events[-1]
    assert last.score > last.threshold
    assert last.repair.status == "not_found"
    assert last.repair.summary.startswith(f"x0 cycles every {short} min, normally ")
    assert float(last.repair.summary.split()[-2]) == pytest.approx(usual, abs=4)


def test_a_skipped_cycle_alerts():
    rows = compressor([60] * 3000)
    rows[2400:2430] -= 1480
    run = skim(rows)
    assert [event.view for event in run.opened] == ["shape"]
    assert 2400 <= run.alerts.argmax() < 2460


def test_a_changed_waveform_alerts_beside_noisy_features():
    rows = np.hstack([noise(3000, 3), wave(3000)])
    steps = np.arange(2500, 3000)
    rows[2500:, 3] = np.sin(2 * np.pi * steps / 50 + 1.2 * np.sin(4 * np.pi * steps / 50))
    run = skim(rows)
    assert run.opened[0].view == "shape"
    assert "x3" in run.opened[0].repair.summary
    assert 2500 <= run.alerts.argmax() < 2600


@pytest.mark.parametrize("seed", range(3))
def test_cycles_that_vary_a_little_and_signals_that_do_not_cycle_are_quiet(seed):
    periods = np.repeat(np.random.default_rng(seed).uniform(54, 66, 150), 60)
    assert not skim(compressor(periods, seed)).alerts.any()
    wandering = skim(smooth_noise(9000, 2, 0.98, seed))
    assert "shape" not in {event.view for event in wandering.alert_events}


@pytest.mark.parametrize("slip", [1, 2, 7])
def test_a_cycle_that_has_slipped_against_the_records_is_the_same_cycle(slip):
    rows = compressor([96] * 5000)
    assert not skim(np.vstack([rows[:3000], rows[3000 + slip :]])).alerts[3200:].any()


def test_a_spike_and_a_gap_in_time_leave_no_echo():
    records = by_the_minute(wave(3000))
    records[2000]["x0"] = 9.0
    run = watch(records[:2500] + records[2525:], time="time")
    assert np.flatnonzero(run.alerts).tolist() == [2000]


def test_a_new_cycle_is_announced_when_it_has_lasted_and_can_be_taken_back():
    rows = compressor([60] * 2400 + [6] * 9000)
    run = skim(rows[:9000])
    (notice,) = run.learned
    assert (notice.learned, notice.view) == ("new_normal", "shape")
    assert not run.alerts[3500:].any()
    run.monitor.feedback(Feedback(verdict="fault", key="", incident=notice.incident))
    after = skim(rows[9000:], run.monitor)
    assert after.alerts[:30].any()
    assert after.alerts[-30:].any()


def test_batches_and_restores_change_no_score():
    rows = compressor([60] * 1500 + [6] * 100 + [60] * 900)
    engine = Engine()
    scores = []
    for start in range(0, len(rows), 97):
        scores.append(skim(rows[start : start + 97], engine).scores)
        snapshot = unpack(pack(engine.snapshot("")))
        engine = Engine()
        engine.restore("", snapshot)
    whole = watch(rows)
    assert whole.opened[0].view == "shape"
    np.testing.assert_array_equal(np.concatenate(scores), whole.scores)


def test_accepting_a_skipped_cycle_does_not_accept_a_machine_that_stops():
    rows = compressor([60] * 3600)
    rows[2400:2430] -= 1480
    rows[3000:] = 20 + 10 * noise(600, 1)
    engine = skim(rows[:2470]).monitor
    engine.feedback(Feedback(verdict="normal", key=""))
    engine.skip_repairs = False
    run = watch(rows[2470:], engine)
    assert run.alerts[-100:].any()
    assert "has not cycled for" in run.alert_events[-1].repair.summary
