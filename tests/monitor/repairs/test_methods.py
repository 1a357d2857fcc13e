"""What `--method` changes in a stream's repairs, and what holds with every method."""

import json
import pickle

import numpy as np
import pytest

from connectors.events import Repair, encode
from explainer import Limits
from explainer.index.graph import UNLISTED
from explainer.search import bounded
from explainer.search.dcfo.region import Region
from monitor import Monitor
from tests.monitor.repairs.test_stream import NORMAL, SPREAD, Pump, new_values
from tests.support.repairs import broken_limits, cloud

continuous_methods = pytest.mark.parametrize("method", ["closest", "dcfo"])
BROKEN_PAIR = {"temperature": 77.0, "flow": 28.5}  # each within its range


def coupled_pump(method, **settings):
    """Its temperature and its flow rise together."""
    pump = Pump(method=method, **settings)
    rows = cloud(400, 1) * [0, 2, 0, 1.5] + 0.2 * cloud(400, seed=1) * SPREAD + list(NORMAL.values())
    pump.index.load(rows.round(2))
    return pump


@continuous_methods
def test_the_repair_is_nearer_than_the_sparse_one_and_as_readable(method):
    pump = coupled_pump(method)
    repair = pump.alert(**BROKEN_PAIR).repair
    sparse = coupled_pump("sparse").alert(**BROKEN_PAIR).repair
    assert (repair.method, sparse.method) == (method, "sparse")
    assert repair.distance < 0.85 * sparse.distance
    assert all(value == round(value, 2) for value in repair.values.values())
    assert repair.score == pytest.approx(pump.check(repair))
    assert not repair.marginal


@continuous_methods
def test_a_new_value_is_within_the_range_of_the_readings(method):
    pump = Pump(method=method)
    repair = pump.alert(temperature=120, threshold=5.0).repair
    assert new_values(repair) == {"temperature": pump.index.rows()[:, 1].max()}


@continuous_methods
def test_a_costly_feature_moves_less_and_a_fixed_or_filled_one_not_at_all(method):
    def flow_moves(filled=(), **settings):
        repair = coupled_pump(method, **settings).alert(filled, **BROKEN_PAIR).repair
        assert repair.method == method
        return abs(repair.values["flow"] - BROKEN_PAIR["flow"])

    assert flow_moves(feature={"flow": {"cost": 5}}) < flow_moves() / 2
    assert flow_moves(fixed="flow") == flow_moves(filled=["flow"]) == 0


@continuous_methods
def test_an_alternative_leaves_the_main_feature_alone(method):
    advice = coupled_pump(method).alert(**BROKEN_PAIR)
    (alternative,) = advice.alternatives
    assert alternative.method == method
    assert advice.repair.changes[0].feature not in new_values(alternative)


@continuous_methods
def test_a_follow_up_needs_no_search_and_keeps_the_method_even_if_the_setting_has_changed(method):
    pump = coupled_pump(method)
    first = pump.alert(**BROKEN_PAIR)
    pump.method = "sparse"
    second = pump.alert(temperature=77.1, flow=28.5)
    assert (first.searched, second.searched, second.still_valid) == (True, False, True)
    assert second.repair.method == second.rechecked_method == method
    assert new_values(second.repair) == new_values(first.repair)


@continuous_methods
def test_a_repair_that_the_window_has_left_behind_gets_new_values_from_its_method(method):
    pump = Pump(method=method)
    first = pump.alert(temperature=99)
    pump.index.load((pump.index.rows() - [0, 3, 0, 0]).round(1))
    second = pump.alert(temperature=96)
    assert (second.still_valid, second.searched, second.repair.method) == (False, False, method)
    assert new_values(second.repair).keys() <= new_values(first.repair).keys()
    assert pump.check(second.repair) <= 1.42


@continuous_methods
def test_state_that_names_no_method_is_of_the_sparse_search(method):
    pump = Pump(method=method)
    pump.repair_state = [1, 99.0, [{"flow": 30.5}]]
    repair = pump.alert(flow=10).repair
    assert (new_values(repair), repair.method) == ({"flow": 30.5}, "sparse")
    assert pump.repair_state == [2, 99.0, [{"flow": 30.5}]]


def test_dcfo_that_runs_out_of_evaluations_falls_back_to_the_sparse_search(monkeypatch):
    evaluations, lof = [], Region.lof
    monkeypatch.setattr(Region, "lof", lambda *given: evaluations.append(1) or lof(*given))
    monkeypatch.setattr(bounded, "DCFO_EVALUATIONS", 2)
    pump = coupled_pump("dcfo")
    assert pump.alert(**BROKEN_PAIR).repair == coupled_pump("sparse").alert(**BROKEN_PAIR).repair
    assert 0 < len(evaluations) < 10
    assert pump.alert(**BROKEN_PAIR).repair.method == "sparse"


@continuous_methods
def test_an_anomaly_in_a_fixed_feature_gets_its_reason(method):
    repair = Pump(method=method, fixed="pressure").alert(pressure=8.0).repair
    assert (repair.reason, repair.method) == ("the anomaly is in the fixed feature pressure", None)


@continuous_methods
def test_a_search_lists_only_the_rows_near_it(method):
    pump = coupled_pump(method)
    pump.index = pump.index.with_rows(np.vstack([pump.index.rows(), cloud(5000) + 500]))
    assert pump.alert(**BROKEN_PAIR).repair.method == method
    assert (pump.index.graph.radius2[:5400] != UNLISTED).sum() < 1000


@continuous_methods
@pytest.mark.parametrize("rows", [1, 2, 19, 20, 21])
def test_a_window_of_about_k_rows_or_fewer_gives_advice(method, rows):
    repair = Pump(rows, floor=0.5, method=method).alert(flow=900, threshold=1.5 if rows > 20 else 0.5).repair
    assert repair.status == ("found" if rows > 20 else "not_found")


def faulty_stream(seed=0):
    """Coarse readings of every kind, with a fault in each feature in turn."""
    rng = np.random.default_rng(seed)
    for step in range(560):
        load, *noise = rng.normal(size=5).tolist()
        fault = (np.arange(5) == (step - 300) // 50) * (step % 50 < 8)
        load_seen = load + 5 * fault[0] * (-1 if load > 0 else 1)
        yield {
            "speed": round(50 + 5 * load_seen + 0.3 * noise[0]),
            "heat": round(70 + 2 * load + 0.2 * noise[1] + 15 * fault[1], 1),
            "vacuum": float(f"{10 ** (-4 + 0.1 * noise[2] + 2 * fault[2]):.2g}"),
            "heading": round(4 * noise[3] + 90 * fault[3]) % 360,
            "valve": "jammed" if fault[4] else "open",
        }


def alerts_of(monitor, records):
    return [event for record in records for event in monitor.process(record).events if event.type == "alert"]


def stream_monitor(method, **settings):
    kinds = {"vacuum": {"kind": "log"}, "heading": {"kind": "angle"}, "speed": {"integer": True}}
    return Monitor(method=method, window=250, warmup=250, categorical=["valve"], feature=kinds, **settings)


@continuous_methods
def test_features_of_every_kind_are_repaired_in_their_own_terms(method):
    alerts = alerts_of(stream_monitor(method), faulty_stream())
    changes = [change for alert in alerts if alert.repair.method == method for change in alert.repair.changes]
    new = {name: [each.to for each in changes if each.feature == name] for name in alerts[0].scored}
    assert all(new[name] for name in ("speed", "heat", "vacuum", "heading"))
    assert all(value == round(value) for value in new["speed"])
    assert all(1e-5 < value < 1e-3 and len(f"{value:.12g}") < 11 for value in new["vacuum"])
    assert all(0 <= value < 360 for value in new["heading"])
    assert "switch valve from jammed to open" in " ".join(alert.repair.summary for alert in alerts)
    assert all(alert.repair.score <= alert.threshold for alert in alerts)


@continuous_methods
@pytest.mark.parametrize("plain", [False, True])
def test_a_monitor_that_is_restored_again_and_again_gives_the_same_events(method, plain):
    records = list(faulty_stream(seed=1))
    expected = alerts_of(stream_monitor(method, plain=plain), records)
    monitor, alerts = stream_monitor(method, plain=plain), []
    for start in range(0, len(records), 51):
        alerts += alerts_of(monitor, records[start : start + 51])
        monitor = pickle.loads(pickle.dumps(monitor))
    assert method in {alert.repair.method for alert in expected}
    assert list(map(encode, alerts)) == list(map(encode, expected))


@continuous_methods
def test_a_direction_holds_for_a_logarithm_that_is_rounded_to_its_gauge(method):
    feature = {"vacuum": {"kind": "log", "direction": "decrease"}}
    monitor = Monitor(method=method, window=250, warmup=250, ignore=["valve", "heading"], feature=feature)
    changes = [change for alert in alerts_of(monitor, faulty_stream()) for change in alert.repair.changes]
    moves = [(each.from_, each.to) for each in changes if each.feature == "vacuum"]
    assert moves
    assert not any(broken_limits(Limits(direction="decrease"), *move) for move in moves)


def test_a_repair_that_was_pickled_without_a_method_opens():
    repair = Repair(status="found", summary="lower flow")
    del vars(repair)["method"]
    opened = pickle.loads(pickle.dumps(repair))
    assert opened.method is None
    assert json.loads(opened.model_dump_json()) == {"status": "found", "summary": "lower flow", "changes": []}


def test_an_unknown_method_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="'sparse', 'closest' or 'dcfo'"):
        Monitor(method="nearest")
