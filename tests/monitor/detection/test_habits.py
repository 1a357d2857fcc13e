"""What passes as familiar, and what keeps alerting, on simulated streams."""

import numpy as np
import pytest

from monitor.engine.engine import Engine
from tests.support.signals import as_records, noise, watch

MONDAY = 1_740_960_000


def odd_times(count, seed=0):
    return 500 + np.cumsum(np.random.default_rng(seed).integers(150, 700, count))


def with_events(rows, starts, length, size=12):
    for start in starts:
        rows[start : start + length, 0] += size
    return rows


def timed(rows, seconds):
    return [{**fields, "time": MONDAY + seconds * row} for row, fields in enumerate(as_records(rows))]


@pytest.mark.parametrize("length", [1, 20])
def test_an_event_on_a_schedule_stops_alerting_and_is_counted_as_familiar(length):
    starts = np.arange(500, 4000, 300) + np.random.default_rng(0).integers(-3, 4, 12)
    monitor = Engine()
    outcomes = [*map(monitor.process, as_records(with_events(noise(4000, 2), starts, length)))]
    assert outcomes[starts[0]].alert
    assert not any(outcome.alert for outcome in outcomes[starts[4] :])
    assert sum(outcome.familiar for outcome in outcomes[starts[4] :]) >= 8 * length
    assert all(outcome.alert == (outcome.score > outcome.threshold) for outcome in outcomes[400:])


def test_a_habit_alerts_when_it_is_out_of_turn_much_larger_or_much_longer():
    def last_event(start, length, size):
        rows = with_events(noise(2600, 2), range(500, 2300, 300), 10)
        return watch(with_events(rows, [start], length, size)).alerts[start : start + length]

    assert not last_event(2300, 10, 12).any()
    assert last_event(2150, 10, 12).all()
    assert last_event(2300, 10, 30).all()
    assert last_event(2300, 100, 12)[30:].all()


def test_a_job_on_weekday_nights_is_familiar_on_a_monday_too():
    starts = [96 * day + 8 for day in range(5, 30) if day % 7 < 5]
    run = watch(timed(with_events(noise(2900, 2), starts, 3), 900), time="time")
    assert run.alerts[starts[0]]
    assert not run.alerts[96 * 21 :].any()


def test_a_line_that_idles_at_weekends_has_no_incident_after_the_second():
    weekend = np.arange(2688)[:, None] // 96 % 7 >= 5
    rows = np.where(weekend, [8, 2], [75, 7]) + noise(2688, 2) * [1.5, 0.1]
    run = watch(timed(rows, 900), time="time")
    assert len(run.opened) == 2
    assert not run.alerts[96 * 14 :].any()


def test_a_backwash_at_odd_times_alerts_although_the_warm_up_had_one_unless_that_was_a_reference():
    starts = odd_times(6)
    rows = with_events(noise(4000, 3), [150, *starts], 15)
    assert watch(rows).alerts[starts].all()
    assert not watch(rows[400:], reference=as_records(rows[:1000])).alerts.any()


def test_whatever_is_in_a_reference_is_normal_even_once():
    reference = with_events(noise(1000, 2), [300], 1)
    assert not watch(reference, reference=as_records(reference)).alerts.any()
    live = with_events(noise(300, 2, seed=1), [40, 170], 1)
    live[250, 1] += 12
    assert np.flatnonzero(watch(live, reference=as_records(reference)).alerts).tolist() == [250]


@pytest.mark.parametrize("seed", range(3))
def test_a_reference_with_heavy_tails_raises_no_alert_on_itself(seed):
    reference = np.random.default_rng(seed).standard_t(2, (2500, 3))
    assert not watch(reference, reference=as_records(reference)).alerts.any()


@pytest.mark.parametrize("length", [1, 40])
@pytest.mark.parametrize("features", [1, 3, 8])
def test_a_strong_fault_that_recurs_at_odd_times_keeps_alerting(features, length):
    starts = odd_times(20, seed=features)
    run = watch(with_events(noise(starts[-1] + 50, features), starts, length))
    assert run.alerts[starts].all()


def test_bursts_of_all_sizes_from_a_resting_feature_go_quiet_but_one_recurring_fault_does_not():
    starts = odd_times(30)
    bursts = np.zeros((starts[-1] + 1, 1))
    fault = bursts.copy()
    bursts[starts, 0] = np.random.default_rng(0).uniform(100, 10_000, 30).round()
    fault[starts, 0] = (500 + 10 * noise(30, 1)[:, 0]).round()
    assert not watch(bursts).alerts[starts[15:]].any()
    assert watch(fault).alerts[starts].all()


def test_blips_of_the_warm_up_count_towards_a_schedule():
    starts = range(199, 1000, 200)
    run = watch(with_events(noise(1000, 2), starts, 1))
    assert run.alerts.sum() <= 2
    assert not run.alerts[-1]
    assert [event.learned for event in run.learned] == ["habit"]


def test_a_staircase_of_new_normals_is_no_habit():
    levels = np.repeat(30 * np.arange(7), [400, *[300] * 6])
    run = watch(noise(len(levels), 2) + levels[:, None], relearn_after=150)
    assert [event.learned for event in run.learned] == ["new_normal"] * 6
