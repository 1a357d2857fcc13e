import json

import numpy as np
import pytest

from explainer import Limits
from explainer.index.index import NeighbourIndex
from monitor.detection.detector import ScoredPoint
from monitor.detection.views import TrendView
from monitor.features.layout import Layout
from monitor.repairs import stream
from monitor.repairs.stream import repair_alert
from monitor.settings import FeatureSettings
from tests.support.repairs import broken_limits, cloud, lof_by_definition

NORMAL = {"ambient": 21.0, "temperature": 75.0, "pressure": 4.0, "flow": 30.0}
SPREAD = np.array([1.0, 2.0, 0.2, 1.5])


class Pump:
    """Readings to one decimal, and an incident whose memo goes through JSON as it does in Kafka."""

    def __init__(self, rows=400, floor=0.0, method="sparse", **settings):
        self.method = method
        self.layout, self.settings, self.repair_state = (
            Layout(list(NORMAL)),
            FeatureSettings(**settings),
            None,
        )
        self.index = NeighbourIndex(4, 20, 400, floor=floor)
        self.index.load((cloud(rows) * SPREAD + list(NORMAL.values())).round(1))
        self.index.set_weights(1 / SPREAD)

    def alert(self, filled=(), threshold=1.5, view="record", **values):
        x = np.array(list({**NORMAL, **values}.values()), float)
        note = TrendView.note if view == "trend" else ""
        scored = ScoredPoint(self.index.score(x), threshold, view, x, self.index, self.index, note)
        assert scored.score > threshold
        advice = repair_alert(scored, self.layout, self.settings, filled, self.repair_state, self.method)
        self.repair_state = json.loads(json.dumps(advice.repair_state, allow_nan=False))
        return advice

    def check(self, repair):
        point, index = list(repair.values.values()), self.index
        return lof_by_definition(index.rows(), point, 20, index.weights, index.floor)


def new_values(repair):
    return {change.feature: change.to for change in repair.changes}


@pytest.fixture
def searches(monkeypatch):
    calls, search = [], stream.find_bounded_repairs
    monkeypatch.setattr(stream, "find_bounded_repairs", lambda *a, **kw: calls.append(1) or search(*a, **kw))
    return calls


def test_a_repair_is_in_the_users_names_units_and_precision():
    pump = Pump(feature={"temperature": {"unit": "°C"}})
    repair = pump.alert(temperature=91.2).repair
    to = repair.changes[0].to
    assert repair.summary == f"lower temperature from 91.2 to {to:g} °C"
    assert to == round(to, 1)
    assert repair.values == {**NORMAL, "temperature": to}
    assert repair.distance == pytest.approx((91.2 - to) / 2)
    assert repair.score == pytest.approx(pump.check(repair))
    assert 1.15 < repair.score <= 1.25
    assert not repair.marginal


def test_the_aim_follows_the_threshold():
    assert (
        1.7
        < Pump(feature={"temperature": {"max": 100}}).alert(temperature=120, threshold=3.0).repair.score
        <= 2.0
    )


def test_a_trends_repair_says_that_it_is_of_an_average():
    assert Pump().alert(temperature=91.23456789012, view="trend").repair.summary.endswith("(recent average)")


def test_when_only_the_threshold_can_be_reached_it_says_so():
    pump = Pump()
    scores = {t: pump.index.score(np.array([21, t, 4, 30.0])) for t in np.arange(780, 850) / 10}
    bound = max(t for t, score in scores.items() if score <= 1.5)
    limited = Pump(fixed="ambient,pressure,flow", feature={"temperature": {"min": bound}})
    repair = limited.alert(temperature=95).repair
    assert (repair.status, repair.marginal, new_values(repair)) == ("found", True, {"temperature": bound})
    assert repair.summary.endswith("only just enough")


def test_alternatives_use_other_features():
    pump = Pump()
    pump.index.load(
        cloud(400, 1) * [0, 2, 0, 1.5] + 0.1 * cloud(400, seed=1) * SPREAD + list(NORMAL.values())
    )
    advice = pump.alert(temperature=77.0, flow=28.5)
    changed = [list(new_values(repair)) for repair in (advice.repair, *advice.alternatives)]
    assert sorted(changed) == [["flow"], ["temperature"]]


@pytest.mark.parametrize(
    ("settings", "filled", "reason"),
    [
        ({"fixed": "pressure"}, (), "the anomaly is in the fixed feature pressure"),
        ({"feature": {"pressure": {"min": 7}}}, (), "the bounds on pressure exclude every normal region"),
        ({"fixed": list(NORMAL)}, (), "every feature is fixed"),
        (
            {},
            ("pressure",),
            "the anomaly is in the fixed feature pressure (pressure: missing from the record",
        ),
    ],
)
def test_without_a_repair_each_alert_gives_the_reason_and_only_the_first_searches(
    settings, filled, reason, searches
):
    pump = Pump(**settings)
    for _ in range(20):
        advice = pump.alert(pressure=8.0, filled=filled)
        assert (advice.repair.status, advice.repair.changes, advice.still_valid) == ("not_found", [], None)
        assert advice.repair.reason.startswith(reason)
        assert advice.repair.lowest_score > 1.5
    assert len(searches) == 1


def test_a_repair_is_given_as_soon_as_one_exists_again():
    pump = Pump(fixed="ambient")
    assert pump.alert(ambient=40, flow=10).repair.status == "not_found"
    assert list(new_values(pump.alert(flow=10).repair)) == ["flow"]


def test_advice_stays_steady_through_a_noisy_fault_with_hardly_a_search(searches):
    pump, given = Pump(), []
    for noise in 0.4 * cloud(60, seed=3) * SPREAD:
        values = dict(zip(NORMAL, (noise + list(NORMAL.values()) + [0, 20, 0, 0]).round(1), strict=True))
        repair = pump.alert(**values).repair
        assert pump.check(repair) == pytest.approx(repair.score)
        given.append(tuple(new_values(repair).items()))
    assert len(set(given)) <= 2
    assert len(searches) <= 2


def test_a_repair_that_the_window_has_left_behind_gets_a_new_value(searches):
    pump = Pump()
    first = pump.alert(temperature=99)
    pump.index.load(pump.index.rows() - [0, 3, 0, 0])
    second = pump.alert(temperature=96)
    assert (first.still_valid, second.still_valid, len(searches)) == (None, False, 1)
    assert new_values(second.repair)["temperature"] < new_values(first.repair)["temperature"]
    assert pump.check(second.repair) <= 1.25


def test_advice_follows_the_fault_to_another_feature_and_lets_go_of_one_that_recovers():
    pump = Pump()
    for fault in {"flow": 10}, {"pressure": 7}, {"flow": 10, "pressure": 7}, {"flow": 10}:
        assert new_values(pump.alert(**fault).repair).keys() == fault.keys()


def test_a_worsening_fault_keeps_its_advice(searches):
    pump = Pump()
    assert len({new_values(pump.alert(flow=flow).repair)["flow"] for flow in range(40, 100)}) == 1
    assert 1 < len(searches) < 12


def test_an_earlier_repair_is_not_repeated_once_it_breaks_a_limit():
    pump = Pump(feature={"temperature": {"max_change": 15}})
    assert pump.alert(temperature=90).repair.status == "found"
    assert pump.alert(temperature=110).repair.status == "not_found"


def test_a_memo_about_a_feature_that_has_gone_is_ignored():
    pump = Pump()
    pump.repair_state = [1, 9.0, [{"torque": 3.0}]]
    assert list(new_values(pump.alert(flow=10).repair)) == ["flow"]


@pytest.mark.parametrize("rows", [1, 2, 19, 20, 21])
def test_a_window_of_about_k_rows_or_fewer_gives_advice(rows):
    # With k rows or fewer every point scores about 1, so only a threshold below that can alert.
    pump = Pump(rows, floor=0.5)
    for _ in range(2):
        repair = pump.alert(flow=900, threshold=1.5 if rows > 20 else 0.5).repair
        assert repair.status == ("found" if rows > 20 else "not_found")


@pytest.mark.parametrize("method", ["sparse", "closest", "dcfo"])
def test_every_repair_of_a_random_incident_is_valid_and_within_the_limits(method):
    found = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        limits = {}
        for (name, normal), spread in zip(NORMAL.items(), SPREAD, strict=True):
            choices = {"fixed": True, "min": normal - spread, "max": normal + spread / 2, "step": 0.25}
            choices |= {"direction": "decrease", "max_change": 7 * spread, "cost": 3.0}
            limits[name] = {key: value for key, value in choices.items() if rng.random() < 0.2}
        pump, fault = (
            Pump(150, floor=seed % 2 / 2, method=method, feature=limits),
            8 * SPREAD * (np.arange(4) == seed % 4),
        )
        for noise in cloud(8, seed=seed) * SPREAD:
            record = dict(zip(NORMAL, (noise + fault + list(NORMAL.values())).round(2), strict=True))
            advice = pump.alert(**record)
            for repair in (advice.repair, *advice.alternatives) if advice.repair.values else ():
                found += repair.method == method
                assert pump.check(repair) <= 1.5, seed
                for name, value in repair.values.items():
                    assert not broken_limits(Limits(**limits[name]), record[name], value), seed
            pump.index.insert(rng.normal(size=4) * SPREAD + list(NORMAL.values()))
    assert found > 100


class TestCategories:
    def repair_alert(self, record, method="sparse", **settings):
        layout, index = Layout(["flow"], ["mode"]), NeighbourIndex(2, 10, 400, categorical=1)
        for row, noise in enumerate(cloud(200, 1)[:, 0]):
            mode, level = [("idle", 0), ("run", 30)][row % 2]
            index.insert(layout.encode({"flow": round(level + noise, 1), "mode": mode}, None)[0])
        index.set_weights(np.array([1.0, 5.0]))
        x = layout.encode(record, None)[0]
        if record["mode"] == "new":
            x[1] = np.nan
        scored, settings = (
            ScoredPoint(index.score(x), 1.5, "record", x, index, index),
            FeatureSettings(**settings),
        )
        first = repair_alert(scored, layout, settings, (), None, method)
        assert repair_alert(scored, layout, settings, (), first.repair_state, method)[:2] == first[:2]
        return first

    @pytest.mark.parametrize("method", ["sparse", "closest", "dcfo"])
    def test_a_free_category_takes_a_value_that_was_seen(self, method):
        advice = self.repair_alert({"flow": 30.0, "mode": "purge"}, method)
        assert advice.repair.summary == "switch mode from purge to run"
        assert advice.repair.distance == 5

    def test_closest_switches_a_category_where_that_is_the_smaller_move(self):
        repair = self.repair_alert({"flow": 30.0, "mode": "idle"}, "closest").repair
        assert (repair.summary, repair.method) == ("switch mode from idle to run", "closest")

    @pytest.mark.parametrize("method", ["sparse", "closest", "dcfo"])
    def test_a_fixed_category_stays_and_the_numbers_adapt(self, method):
        repair = self.repair_alert({"flow": 30.0, "mode": "idle"}, method, fixed="mode").repair
        assert repair.values["mode"] == "idle"
        assert abs(repair.values["flow"]) < 3

    @pytest.mark.parametrize("method", ["sparse", "closest", "dcfo"])
    def test_a_category_that_matches_anything_is_left_alone(self, method):
        repair = self.repair_alert({"flow": 45.0, "mode": "new"}, method).repair
        assert (list(new_values(repair)), repair.values["mode"]) == (["flow"], "new")


def test_an_integer_feature_gets_a_whole_value():
    assert new_values(Pump(feature={"flow": {"integer": True}}).alert(flow=50.3).repair)["flow"] in range(
        31, 36
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"min": 2, "max": 1}, "above max"),
        ({"integer": True, "step": 0.5}, "must be whole"),
        ({"maxx": 1}, "'max'"),
    ],
)
def test_a_contradictory_or_mistyped_limit_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        FeatureSettings(feature={"flow": table})
