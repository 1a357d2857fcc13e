import math

import numpy as np
import pytest

from monitor import Monitor, Settings
from monitor.features.kinds import Meter
from tests.support.plant import START, cycles, losses, restarted
from tests.support.signals import noise, watch

NOISE = noise(1500, 1).clip(-2.5, 2.5)[:, 0]


def series(values, **others):
    columns = {"x": values, **others}
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [
        {"time": START + 60 * step, **dict(zip(columns, row, strict=True))} for step, row in enumerate(rows)
    ]


def of_kind(kind, **table):
    return {"time": "time", "feature": {"x": {"kind": kind, **table}}}


def totals(rates):
    return np.cumsum(rates).round(1)


def test_a_leak_shows_in_a_counters_rate_and_the_advice_is_a_rate():
    rates = 10 + NOISE[:700]
    rates[600:620] *= 10
    run = watch(series(5000 + totals(rates)), **of_kind("counter", unit="m³"))
    assert np.flatnonzero(run.alerts).tolist() == list(range(600, 620))
    (change,) = run.alert_events[0].repair.changes
    assert change.from_ == pytest.approx(60 * rates[600], abs=7)
    assert 400 < change.to < 800
    assert run.alert_events[0].repair.summary.startswith("lower the rate of x from")
    assert change.unit == "m³ per hour"


def test_wraps_resets_bad_readings_and_uneven_times_leave_a_counter_quiet():
    values = (60_000 + totals(10 + NOISE)) % 65536
    values[900:] -= values[900]
    values[1100] = 0
    records = series(values)
    del records[1200:1208]
    assert not watch(records, **of_kind("counter")).events


def test_a_counter_that_stands_still_now_and_then_is_neither_faulty_nor_stuck():
    rates = np.where(np.arange(1500) % 150 < 60, 0, 10 + NOISE)
    assert not watch(series(totals(rates)), **of_kind("counter")).events


def test_a_slow_counter_keeps_its_rate_between_readings():
    values = np.where(np.arange(900) % 5, np.nan, totals(10 + NOISE[:900]))
    run = watch(series(values, y=NOISE[600:]), **of_kind("counter"), missing="hold")
    assert {alert.view for alert in run.alert_events} <= {
        "trend"
    }  # a rate of 0, or of five times, would show
    assert run.alerts.mean() < 0.005
    assert np.isfinite(run.scores[-400:]).all()


@pytest.mark.parametrize("first_degree", [0, -180])
def test_an_angle_is_quiet_across_the_end_of_its_scale_and_advised_as_a_heading(first_degree):
    degrees = first_degree + 4 * NOISE[:600]
    degrees[550] += 100
    run = watch(series(((degrees - first_degree) % 360 + first_degree).round()), **of_kind("angle"))
    assert np.flatnonzero(run.alerts).tolist() == [550]
    repair = run.alert_events[0].repair
    assert repair.summary.startswith("turn x from")
    assert first_degree <= repair.changes[0].to < first_degree + 20


def test_a_vane_that_veers_round_and_round_stays_quiet():
    degrees = 320 + 1.2 * np.arange(1500) + 4 * NOISE
    assert not watch(series((degrees % 360).round()), **of_kind("angle")).events


def test_a_leak_shows_by_ratio_and_the_advice_has_the_gauges_digits():
    values = [float(f"{1e-6 * 1.05**z:.2e}") for z in NOISE[:520]]
    values[500:] = [1.02e-2] * 20
    run = watch(series(values), **of_kind("log", min=1e-7))
    assert run.alerts.argmax() == 500
    alert = run.alert_events[0]
    (change,) = alert.repair.changes
    assert change.from_ == alert.scored["x"] == 1.02e-2
    assert change.to == float(f"{change.to:.2e}")
    assert 8e-7 < change.to < 1.4e-6


def test_the_score_of_a_rounded_logarithm_is_the_exact_one():
    engine = watch(series([float(f"{1e-6 * 1.05**z:.2e}") for z in NOISE[:500]]), **of_kind("log")).monitor
    outcome = engine.process({"time": START + 30_000, "x": 1e-2})
    repair = outcome.events[0].repair
    assert outcome.scored.index.score(np.array([math.log10(repair.values["x"])])) == repair.score


def pump(running):
    return series(running, current=np.where(running, 40 + NOISE[: len(running)] / 2, 0).round(1))


def test_a_state_that_does_not_fit_the_numbers_alerts():
    records = pump(np.arange(700) % 60 < 40)
    records[610]["current"] = 0.0
    run = watch(records, **of_kind("state"))
    assert np.flatnonzero(run.alerts).tolist() == [610]
    (change,) = run.alert_events[0].repair.changes
    assert change.to == "false" or 37 < change.to < 43


@pytest.mark.parametrize("usual", [["auto"], ["auto", "manual"]])
def test_a_state_never_seen_before_alerts(usual):
    records = series([usual[step // 50 % len(usual)] for step in range(600)], y=NOISE[:600])
    records[550]["x"] = "tripped"
    run = watch(records, **of_kind("state"))
    assert np.flatnonzero(run.alerts).tolist() == [550]
    assert run.alert_events[0].repair.summary.startswith("switch x from tripped to")


@pytest.mark.parametrize(("side", "alerts"), [("high", [560]), ("low", [480]), (None, [480, 560])])
def test_only_the_bad_side_alerts(side, alerts):
    values = 50 + NOISE[:600]
    values[480] = 20
    values[560] = 80
    run = watch(series(values), feature={"x": {"alert_on": side}}, time="time")
    assert np.flatnonzero(run.alerts).tolist() == alerts


def test_a_renamed_field_is_lost_without_its_alias_and_scored_with_it():
    records = cycles(720)
    records[700]["temp"] += 40
    for record in records[500:]:
        record["temp_c"] = record.pop("temp")
    assert losses(watch(records, time="time").events) == [("lost", "", "missing", "temp")]
    run = watch(records, time="time", feature={"temp": {"aliases": ["temp_c"]}})
    assert [event.type for event in run.events] == ["alert", "incident.opened"]
    assert run.events[0].repair.changes[0].feature == "temp"


def test_a_features_own_missing_value_is_a_gap_in_that_feature_alone():
    monitor = Monitor(feature={"a": {"missing_values": [85]}}, missing="reject")
    for _ in range(30):
        assert not monitor.process({"a": 20, "b": 85}).rejected
    assert "no value for 'a'" in monitor.process({"a": 85.0, "b": 85}).rejected


KINDS = {"time": "time", "feature": {"x": {"kind": "counter"}, "a": {"kind": "angle"}, "p": {"kind": "log"}}}


def mixed():
    records = series(
        totals(10 + NOISE[:600]), a=(4 * NOISE[600:1200] % 360).round(), p=(1.1 ** NOISE[900:]).round(2)
    )
    records[550] |= {"a": 90.0, "p": 100.0}
    return records


def test_stored_state_keeps_totals_circles_and_digits():
    whole = watch(mixed(), **KINDS)
    after = watch(mixed()[550:], restarted(watch(mixed()[:550], **KINDS).monitor))
    assert after.alerts[0]
    assert after.events == whole.events


def test_a_reference_is_converted_as_the_stream_is():
    monitor = Monitor(**KINDS, reference=mixed()[:500])
    assert [monitor.process(record).alert for record in mixed()[540:551]] == [False] * 10 + [True]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"feature": {"x": {"kind": "angle", "min": 0}}}, "min has no meaning"),
        ({"feature": {"x": {"kind": "log", "step": 1}}}, "step has no meaning"),
        ({"feature": {"x": {"aliases": ["y"]}}, "features": "x,y"}, "'y' is an alias"),
        ({"feature": {"x": {"kind": "log"}}, "categorical": "x"}, "'x' is categorical"),
        ({"tall": "value"}, "two fields"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        Settings(**given)


def test_one_far_future_time_does_not_freeze_a_counter_s_rate_and_a_late_reading_does_not_move_it():
    meter = Meter(0, 0)
    for total, hours in (10, 1), (20, 1e6), (30, 3), (80, 4), (25, 2.5):
        meter.read(total, 3600 * hours)
    assert (meter.rate, meter.total) == (50, 80)
