"""Seasons, sudden change and slow degradation, on simulated streams."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.detection.sample import Sample
from monitor.engine.engine import Engine
from monitor.service.state.codec import pack, unpack
from tests.support.signals import as_records, noise, watch

BERLIN = ZoneInfo("Europe/Berlin")


def office(days, weekends=False, start=datetime(2025, 3, 3, tzinfo=BERLIN)):
    """Quarter hours of a load that is high from 8 to 18 by the clock in Berlin, which changes on day 27."""
    times = start.timestamp() + 900 * np.arange(96 * days)
    clocks = [datetime.fromtimestamp(time, BERLIN) for time in times]
    busy = [8 <= clock.hour < 18 and not (weekends and clock.weekday() >= 5) for clock in clocks]
    loads = np.where(busy, 80, 20) + 2 * noise(len(times), 1)[:, 0]
    return [{"time": time, "load": load} for time, load in zip(times.tolist(), loads.tolist(), strict=True)]


def tank(rows):
    return (800 + 600 * np.cos(np.arange(rows)[:, None] * 2 * np.pi / 300) + 3 * noise(rows, 1)).round()


def test_daytime_load_at_three_in_the_night_alerts_and_is_repaired_to_the_nights():
    records = office(10)
    records[96 * 9 + 12]["load"] = 80.0
    assert not watch(records, time="time").alerts.any()
    run = watch(records, time="time", season="day")
    assert np.flatnonzero(run.alerts).tolist() == [96 * 9 + 12]
    assert run.opened[0].view == "season"
    assert run.opened[0].repair.changes[0].to < 30


def test_weekday_load_on_a_sunday_alerts_with_a_weekly_season():
    records = office(21, weekends=True)
    records[96 * 20 + 52]["load"] = 80.0
    assert np.flatnonzero(watch(records, time="time", season="week").alerts).tolist() == [96 * 20 + 52]


def test_a_season_follows_the_clocks_of_its_zone():
    records = office(30)
    # 06:45 by the clock after it has gone forward, which in UTC is far from the morning's rise too.
    early = 96 * 29 + 23
    records[early]["load"] = 80.0
    run = watch(records, time="time", season="day", timezone="Europe/Berlin")
    assert np.flatnonzero(run.alerts).tolist() == [early]


def test_a_season_waits_for_a_whole_cycle_and_skips_records_without_a_time():
    records = [{**fields, "time": 1.8e9 + 60 * row} for row, fields in enumerate(as_records(noise(3000, 2)))]
    records[2900]["time"] = None
    run = watch(records, time="time", season="day")
    assert np.isfinite(run.scores[400:]).all()
    assert not run.alerts.any()


def test_a_sudden_change_to_a_level_seen_before_alerts_and_its_repair_is_verified_in_the_users_units():
    rows = tank(800)
    rows[750:752] = 1350
    monitor = Engine()
    watch(rows[:750], monitor)
    outcome = monitor.process({"x0": 1350.0})
    alert = outcome.events[0]
    (change,) = alert.repair.changes
    assert (alert.view, change.from_) == ("change", 1350)
    assert change.to == pytest.approx(200, abs=100)
    assert outcome.scored.index.score(np.array([1350.0])) == alert.score
    assert outcome.scored.index.score(np.array([change.to])) == alert.repair.score < alert.threshold
    assert np.flatnonzero(watch(rows[751:], monitor).alerts).tolist() == [0]


def test_a_gap_and_the_return_from_it_are_no_change():
    records = as_records(np.column_stack([tank(1500), noise(1500, 2)]))
    for record in records[1300:1380]:
        record["x0"] = None
    assert not watch(records).alerts.any()


@pytest.mark.parametrize("features", [1, 3, 8])
def test_slow_degradation_away_from_the_long_term_normal_is_one_incident(features):
    rows = noise(9500, features)
    rows[:, 0] += np.maximum(np.arange(9500) - 5000, 0) * 0.002
    run = watch(rows)
    (opened,) = run.opened
    assert 5500 < run.alerts.argmax() < 8500
    assert opened.view == "drift"
    assert opened.repair.changes[0].feature == "x0"
    assert opened.repair.changes[0].to < opened.repair.changes[0].from_
    assert run.resolved[0].resolution == "new_normal"


def test_a_snapshot_at_any_moment_goes_on_exactly_as_the_key_does():
    records = office(40)
    for row in (*range(500, 3000, 200), *range(1010, 1200)):
        records[row]["load"] += 150
    settings = {"time": "time", "season": "day", "relearn_after": 100}
    stopped = Engine(**settings)
    scores = []
    for start in range(0, len(records), 97):
        scores.append(watch(records[start : start + 97], stopped).scores)
        snapshot = unpack(pack(stopped.snapshot("")))
        stopped = Engine(**settings)
        stopped.restore("", snapshot)
    whole = watch(records, **settings)
    np.testing.assert_array_equal(np.concatenate(scores), whole.scores)
    assert pack(stopped.snapshot("")["detector"]) == pack(whole.monitor.snapshot("")["detector"])


def test_a_seasons_sample_spans_several_cycles_however_fast_the_records_come():
    sample = Sample(1, size=100, horizon=50_000)
    for time in range(200_000):
        if sample.draws():
            sample.add([time])
    assert 40_000 < np.ptp(sample.rows) < 110_000


def test_a_difference_across_a_long_gap_is_no_sudden_change():
    records = [
        {"time": 1.8e9 + 60 * row, "level": level} for row, level in enumerate(tank(1000)[:, 0].tolist())
    ]
    assert not watch(records[:750] + records[880:], time="time").alerts.any()
    assert watch([*records[:750], records[880] | {"time": records[750]["time"]}], time="time").alerts[-1]
