"""Modes, relations and long memory, on simulated machines."""

import tracemalloc

import numpy as np
import pytest

from monitor.engine.engine import Engine
from tests.support.signals import as_records, noise, smooth_noise, watch


def machine(rows, levels, noises, dwell=70):
    """Each mode in turn. Returns the readings, and each one's noise."""
    mode = np.arange(rows) // dwell % len(levels)
    deviation = np.array(noises)[mode]
    return np.array(levels, float)[mode] + deviation[:, None] * noise(rows, len(levels[0])), deviation


def turbine(rows):
    wind = np.clip(8.5 + 3.5 * smooth_noise(rows, 1, 0.95, seed=2)[:, 0], 0, None)
    power = 2000 * np.clip((wind - 3) / 9, 0, 1) ** 2
    return np.column_stack([wind, power + 15 * noise(rows, 1)[:, 0]])


def test_each_mode_is_judged_by_its_own_noise_and_repaired_within_itself():
    rows, deviation = machine(2400, [[40, 120], [10, 30], [0, 0]], [1, 0.2, 0.02])
    faults = [2130, 2200, 2270]
    healthy = rows[faults, 0]
    rows[faults, 0] += 8 * deviation[faults]
    run = watch(rows)
    assert np.flatnonzero(run.alerts).tolist() == faults
    repaired = [alert.repair.values["x0"] for alert in run.alert_events]
    assert (abs(repaired - healthy) < 6 * deviation[faults]).all()


@pytest.mark.parametrize("excess", [1.1, 1.5])
def test_a_cycling_pump_that_draws_more_alerts_whenever_it_runs(excess):
    running = np.arange(900) % 60 < 40
    rows = running[:, None] * ([40, 120] + noise(900, 2) * [0.4, 1.5])
    rows[480:, 0] *= excess
    run = watch(rows.round(1))
    np.testing.assert_array_equal(run.alerts, running & (np.arange(900) >= 480))


def test_the_way_from_one_mode_to_another_is_normal():
    level = np.convolve(np.arange(3000) % 170 < 100, np.ones(3) / 3)[:3000, None]
    assert not watch(level * [40, 120] + 0.3 * noise(3000, 2)).alerts.any()


def test_a_flickering_sensor_is_not_two_modes():
    rows = np.column_stack([np.round(0.5 + 0.3 * noise(2000, 1, seed=1)), noise(2000, 2)])
    rows[:, 0] += 0.001 * noise(2000, 1, seed=2)[:, 0]
    assert not watch(rows).alerts.any()


def test_a_turbine_that_stands_still_in_a_strong_wind_is_one_incident():
    rows = turbine(1400)
    rows[1200:1260] = np.column_stack([13 + 0.3 * noise(60, 1), np.zeros(60)])
    (opened,) = (run := watch(rows, fixed=["x0"])).opened
    assert run.alerts[1200:1260].all()
    assert opened.repair.changes[0].feature == "x1"
    assert opened.repair.changes[0].to > 1500
    assert watch(rows).alerts[1200:1260].all()


def test_power_is_judged_given_a_fixed_wind():
    rows = turbine(2000)
    rows[1900] = 9.0, 2000 * (6 / 9) ** 2 - 300
    assert not watch(rows).alerts[1900]
    run = watch(rows, fixed=["x0"])
    assert np.flatnonzero(run.alerts).tolist() == [1900]
    assert run.opened[0].view == "given"
    assert run.opened[0].repair.changes[0].to == pytest.approx(890, abs=150)


@pytest.mark.parametrize(("relation", "wrong"), [(np.square, [0, 1.2]), (np.negative, [0.5, 0.6])])
def test_a_reading_in_range_but_wrong_for_the_other_alerts_on_a_curve_as_on_a_line(relation, wrong):
    cause = np.random.default_rng(0).uniform(-1.7, 1.7, 2000)
    rows = np.column_stack([cause, relation(cause)]) + 0.03 * noise(2000, 2)
    rows[1900] = wrong
    assert np.flatnonzero(watch(rows).alerts).tolist() == [1900]


def test_a_mode_that_was_last_seen_twenty_windows_ago_is_still_normal():
    rows = noise(5000, 2)
    rows[:120] += 15
    rows[4800:] += 15
    assert not watch(rows, window=200, warmup=400).alerts.any()


def test_a_place_that_is_seldom_visited_outlasts_the_crowded_ones():
    rows = noise(12_000, 2)
    for start in 100, 11_500:
        rows[start : start + 300, 0] += 9 * np.sin(np.arange(300) * np.pi / 300)
    assert not watch(rows, window=300, warmup=500).alerts[:11_800].any()


@pytest.mark.parametrize("features", [1, 4])
def test_a_new_normal_does_not_erase_the_old_one_and_both_stay_sharp(features):
    rows = noise(3000, features)
    rows[800:2400, 0] += 20
    rows[[2200, 2800], 0] += 8
    run = watch(rows)
    assert run.resolved[0].resolution == "new_normal"
    assert (np.flatnonzero(run.alerts[1830:]) + 1830).tolist() == [2200, 2800]


def test_the_new_normal_that_was_used_longest_ago_makes_room():
    levels = np.repeat([0, 30, 60, 90, 120, 150, 0, 60, 30], [400, 300, 300, 300, 300, 300, 50, 50, 50])
    run = watch(noise(len(levels), 2) + levels[:, None], relearn_after=150)
    assert not run.alerts[-150:-50].any()
    assert run.alerts[-50:].all()


def test_a_probe_that_was_frozen_raises_no_alert_when_it_works_again():
    rows = noise(2400, 2)
    rows[500:1700, 0] = rows[499, 0]
    assert not watch(rows).alerts[1700:].any()


def test_a_key_that_returns_after_eight_days_still_has_its_window():
    hours = [(hour, name) for hour in range(800) for name in ("hall", "oven") if name == "hall" or hour < 600]
    records = [
        {"id": name, "time": 1.8e9 + 3600 * hour, "x": x}
        for (hour, name), x in zip(hours, noise(len(hours), 1)[:, 0], strict=True)
    ]
    returned = {"id": "oven", "time": 1.8e9 + 3600 * 800, "x": 40}
    assert watch([*records, returned], key="id", time="time").alerts[-1]
    assert np.isnan(watch([*records, returned], key="id", time="time", max_keys=3).scores[-1])


@pytest.mark.parametrize(("modes", "most"), [(1, 1_500_000), (3, 2_500_000)])
def test_a_key_stays_under_one_and_a_half_megabytes_and_one_more_if_it_cycles(modes, most):
    rows, _ = machine(7000, [[30 * mode] * 8 for mode in range(modes)], [1] * modes)
    records = [{**fields, "time": 1.8e9 + 600 * row} for row, fields in enumerate(as_records(rows))]
    settings = {"time": "time", "season": "day", "fixed": ["x0"]}
    snapshot = watch(records, **settings).monitor.snapshot("")
    tracemalloc.start()
    monitor = Engine(**settings)
    monitor.restore("", snapshot)
    for record in records[-400:]:  # the neighbour lists are made when they are first needed
        monitor.process(record | {"time": record["time"] + 3 * 86400})
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 500_000 < size < most
