"""The default policy, on simulated faults. The warm-up is the default 400 records."""

import numpy as np
import pytest

from connectors.records import Record
from monitor.engine.engine import Engine
from tests.support.signals import as_records, noise, smooth_noise, watch

STEPS = np.arange(6000)[:, None]


def blamed(event):
    return [change.feature for change in event.repair.changes]


@pytest.mark.parametrize("shift", [3, 8])
def test_a_sustained_fault_stays_an_alert_and_is_one_incident(shift):
    rows = noise(1800)
    rows[800:1500, 2] += shift
    run = watch(rows)
    assert run.alerts[820:1500].mean() > 0.97
    assert not run.alerts[1530:].any()
    assert [event.resolution for event in run.resolved] == ["recovered"]
    assert blamed(run.resolved[0]) == ["x2"]


def test_a_shift_too_small_for_one_record_is_caught_in_the_trend_and_the_event_says_so():
    rows = noise(900, 8)
    rows[700:, 0] += 3
    alert = watch(rows).alert_events[-1]
    assert alert.view == "trend"
    assert alert.scored["x0"] == pytest.approx(3, abs=1)
    assert alert.repair.changes[0].from_ == alert.scored["x0"] != alert.record["x0"]


def test_a_spike_alerts_and_so_does_another_two_records_later_and_nothing_else():
    rows = noise(900)
    rows[[700, 702], 1] = 9
    run = watch(rows)
    assert np.flatnonzero(run.alerts).tolist() == [700, 702]
    assert {alert.view for alert in run.alert_events} == {"record"}


@pytest.mark.parametrize("fault", ["variance", "alternation", "sine"])
def test_a_fault_that_leaves_the_mean_alone_alerts_to_its_end(fault):
    rows = noise(1400)
    during = slice(800, 1400)
    wave = {
        "variance": 5 * noise(600, 1, seed=1),
        "alternation": 6 * (-1) ** STEPS,
        "sine": 8 * np.sin(STEPS),
    }
    rows[during, 0] += wave[fault][:600, 0]
    run = watch(rows)
    assert run.alerts[800:900].mean() > 0.15
    assert run.alerts[1300:].mean() > 0.3
    assert len(run.opened) == 1


@pytest.mark.parametrize(
    "common", [noise(1200, 1, 1), np.sin(STEPS[:1200] / 20), smooth_noise(1200, 1, 0.98, 1)]
)
def test_a_broken_correlation_alerts_although_each_value_is_in_range(common):
    rows = (common - common.mean()) / common.std() + 0.1 * noise(1200, 2)
    rows[1100:] = np.quantile(rows[:1100, 0], 0.93), np.quantile(rows[:1100, 1], 0.07)
    run = watch(rows)
    assert run.alerts[1100:].all()
    assert run.alerts[:1100].mean() < 0.005


@pytest.mark.parametrize("features", [1, 3, 8])
def test_slow_drift_of_every_feature_is_followed_and_a_spike_still_shows(features):
    rows = noise(6000, features) + np.maximum(STEPS - 600, 0) * 0.005
    rows[-1, 0] += 20
    run = watch(rows)
    assert run.alerts[:-1].mean() < 0.002
    assert run.alerts[-1]


def test_false_alarms_stay_rare_and_level_over_a_million_records():
    monitor, random, rates = Engine(), np.random.default_rng(0), []
    for _ in range(10):
        records = [*map(Record, as_records(random.normal(size=(100_000, 3))))]
        rates.append(
            np.mean(
                [
                    outcome.alert
                    for part in (records[:500], records[500:])
                    for outcome in monitor.process_all(part)
                ]
            )
        )
    assert max(rates) < 0.001
    assert np.mean(rates[5:]) < 1.5 * np.mean(rates[:5]) + 1e-5


def test_a_level_shift_is_one_incident_and_then_the_new_normal():
    rows = noise(2600)
    rows[800:, 0] += 10
    rows[2500, 0] += 8
    run = watch(rows)
    assert run.resolved[0].resolution == "new_normal"
    assert 1000 <= run.resolved[0].records <= 1020
    assert np.flatnonzero(run.alerts[1820:]).tolist() == [2500 - 1820]
    assert len(run.opened) == 2


def test_the_wait_for_a_new_normal_can_be_set_or_turned_off():
    rows = noise(2200)
    rows[600:, 0] += 10
    assert 200 <= watch(rows, relearn_after=200).resolved[0].records <= 220
    never = watch(rows, relearn_after=0)
    assert never.alerts[600:].all()
    assert not never.resolved


def test_frequent_spikes_never_become_the_normal():
    rows = noise(4000)
    rows[500::14, 0] = 10
    run = watch(rows)
    assert run.alerts[500::14].all()
    assert not run.resolved


@pytest.mark.parametrize(("level", "step"), [(20, 0.1), (20, 1), (1013.2, 0.1), (20, 0.0625)])
def test_one_step_of_a_constant_sensor_is_quiet_and_a_jump_is_not(level, step):
    rows = np.full((800, 1), float(level))
    rows[500] = rows[600:700] = round(level + step, 4)
    rows[[750, 760], 0] = level + 15, level + 60
    run = watch(rows)
    assert np.isfinite(run.scores[400:]).all()
    assert np.flatnonzero(run.alerts).tolist() == [750, 760]
    assert run.scores[499] <= run.scores[500] < run.scores[750] < run.scores[760]


def test_a_fraction_after_whole_zeros_is_a_jump_but_rounding_noise_is_not():
    rows = np.zeros((600, 1))
    rows[[500, 550], 0] = 1e-17, 0.8
    assert np.flatnonzero(watch(rows).alerts).tolist() == [550]


def test_quantised_sensors_beside_a_stuck_one_give_finite_ordered_scores():
    rows = np.column_stack([np.round(noise(2000, 2) * 0.6) * 0.5 + 20, np.full(2000, 7.3)])
    rows[[1900, 1950], 0] = 25, 40
    run = watch(rows)
    assert np.flatnonzero(run.alerts).tolist() == [1900, 1950]
    assert np.nanmax(run.scores[:1900]) < run.scores[1900] < run.scores[1950] < 1e3


@pytest.mark.parametrize("faulty", [slice(100, 140), slice(5, 400, 20), slice(360, 400)])
def test_faults_in_the_warm_up_are_not_learned(faulty):
    rows = noise(700)
    rows[faulty, 0] += 9
    rows[600:, 0] += 9
    run = watch(rows)
    assert run.alerts[600:].all()
    assert not run.alerts[:600].any()


def test_a_glitch_in_the_warm_up_of_a_constant_sensor_is_not_taken_for_its_resolution():
    rows = np.full((500, 1), 20.0)
    rows[[100, 450]] = 60
    assert np.flatnonzero(watch(rows).alerts).tolist() == [450]


def test_both_modes_of_a_warm_up_are_normal():
    rows = noise(3000, 3) + 12 * (STEPS[:3000] % 100 < 30)
    assert watch(rows).alerts.mean() < 0.005


@pytest.mark.parametrize("features", [1, 2, 5, 20, 120])
def test_the_defaults_fit_any_number_of_features_in_any_units(features):
    rows = noise(1500, features)
    rows[1200, 0] += 14
    rows[1400:, 0] += 6
    run = watch(rows * np.geomspace(1e-4, 1e5, features) + 1e3)
    assert run.alerts[:1200].mean() < 0.003
    assert run.alerts[1200]
    assert run.alerts[1420:].mean() > 0.9


@pytest.mark.parametrize("threshold", [1.2, 4.0])
def test_an_explicit_threshold_is_used_as_given(threshold):
    rows = noise(900)
    rows[700:800, 0] += 9
    run = watch(rows, threshold=threshold)
    assert {event.threshold for event in run.events} == {threshold}
    np.testing.assert_array_equal(run.alerts, run.scores > threshold)


def test_frozen_makes_drift_an_alert():
    rows = noise(3000) + np.maximum(STEPS[:3000] - 400, 0) * 0.005
    run = watch(rows, frozen=True)
    assert run.alerts[1500:].all()
    assert not [event for event in run.resolved if event.resolution == "new_normal"]


@pytest.mark.parametrize(
    "settings",
    [
        {"warmup": 1},
        {"warmup": 2},
        {"warmup": 21},
        {"window": 21},
        {"k": 1},
        {"window": 2, "k": 1, "relearn_after": 1},
        {"window": 50, "warmup": 300},
    ],
)
def test_tiny_windows_and_warm_ups_still_give_finite_scores(settings):
    rows = noise(900, 2)
    rows[800:] += 1000
    run = watch(rows, **settings)
    assert np.isfinite(run.scores[400:]).all()
    assert run.alerts[800]


def test_extreme_magnitudes_give_finite_scores():
    rows = noise(600, 2) * [1e-200, 1e25]
    rows[500] = 1e30, -1e30
    run = watch(rows)
    assert np.isfinite(run.scores[400:]).all()
    assert run.alerts[500]


@pytest.mark.parametrize("length", [968, 990])
def test_a_fault_that_ends_just_in_time_does_not_become_the_normal(length):
    rows = noise(1800)
    rows[500 : 500 + length, 0] += 15
    run = watch(rows)
    assert [event.resolution for event in run.resolved] == ["recovered"]
    assert run.alerts[500 + length :].mean() < 0.01


def test_a_warm_up_of_k_rows_is_stretched_so_that_it_is_not_blind():
    rows = noise(100)
    rows[21:, 0] += 1000
    assert watch(rows, warmup=20).alerts[21:].all()


def test_a_gap_after_a_spike_is_not_filled_with_the_spike():
    records = as_records(noise(520))
    records[500]["x0"] = 40.0
    for record in records[501:505]:
        record["x0"] = None
    assert np.flatnonzero(watch(records).alerts).tolist() == [500]
