"""Advice on controls, on simulated plants."""

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks import closed_loop
from benchmarks.plants import DESIGNS
from connectors.webhooks.formats.wording import describe
from monitor.engine.engine import Engine
from monitor.settings import Settings
from tests.support.signals import noise, watch


def furnace(gas, wear=0.0, seed=1):
    heat, hum = noise(len(gas), 2, seed).T
    return [
        {"gas": round(g, 1), "heat": round(2 * g + 30 + 0.5 * h, 1), "hum": round(5 + wear + 0.1 * v, 2)}
        for g, h, v in zip(gas, heat.tolist(), hum.tolist(), strict=True)
    ]


def trained(**settings):
    gas = np.random.default_rng(0).uniform(28, 32, 700).tolist()
    return watch(furnace(gas, seed=0), Engine(controls=["gas"], **settings)).monitor


@pytest.mark.parametrize("method", ["sparse", "closest", "dcfo"])
def test_only_controls_change_and_the_verified_point_has_the_expected_outcomes(method):
    outcome = trained(method=method).process(furnace([38.3])[0])
    repair = outcome.events[0].repair
    (gas,), (heat,) = repair.changes, repair.expected
    assert (gas.feature, heat.feature, repair.method) == ("gas", "heat", method)
    assert 28 <= gas.to <= 32
    assert heat.to == pytest.approx(2 * gas.to + 30, abs=0.5)
    assert repair.values == outcome.events[0].scored | {"gas": gas.to, "heat": heat.to}
    assert outcome.scored.index.score(np.array([*repair.values.values()])) == repair.score < outcome.threshold
    words = f"lower gas from 38.3 to {gas.to:g}; heat should then fall from {heat.from_:g} to {heat.to:g}"
    assert repair.summary == words
    assert words in describe(outcome.events[1]).summary


def test_the_advice_stays_the_same_through_an_incident():
    run = watch(furnace([38.3] * 40), trained())
    assert len({alert.repair.changes[0].to for alert in run.alert_events}) == 1
    assert len(run.alert_events) == 40


@pytest.mark.parametrize("gas", [28.0, 30.0, 32.0, 32.2])
def test_a_worn_part_gets_no_promise_even_at_the_edge_of_the_usual_settings(gas):
    (opened,) = watch(furnace([gas], wear=3), trained()).opened
    repair = opened.repair
    assert (repair.status, repair.changes, repair.expected) == ("not_found", [], None)
    assert repair.reason.startswith(f"at these settings, hum is {opened.record['hum']} but is normally ")
    assert float(repair.reason.split()[-1]) == pytest.approx(5, abs=0.1)


def test_a_worn_part_beside_a_mis_set_control_is_not_promised_to_follow():
    (opened,) = watch(furnace([38.3], wear=3), trained()).opened
    assert "heat should then fall" in opened.repair.summary
    assert "hum must also fall" in opened.repair.summary


def test_a_controls_limits_hold_and_are_blamed_when_they_leave_no_repair():
    (opened,) = watch(furnace([38.3]), trained(feature={"gas": {"step": 2, "max": 31}})).opened
    assert opened.repair.changes[0].to == 30
    (opened,) = watch(furnace([38.3]), trained(feature={"gas": {"max_change": 1}})).opened
    assert opened.repair.reason == "the bounds on gas exclude every normal region"


def test_a_category_can_be_a_control():
    def records(fan, heat):
        return [{"fan": fan, "heat": round(heat + each, 1)} for each in noise(600, 1)[:, 0].tolist()]

    run = watch(records("on", 60) + records("off", 90)[:1], controls=["fan"], categorical=["fan"])
    assert run.opened[0].repair.summary.startswith("switch fan from off to on; heat should then fall")


def test_a_missing_outcome_is_not_forecast():
    (opened,) = watch([furnace([38.3])[0] | {"heat": None}], trained()).opened
    assert (opened.repair.expected, opened.filled) == ([], ["heat"])


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design.name)
def test_the_advice_cures_the_plant_and_a_worn_part_gets_none(design):
    assert closed_loop.trials(design, 1, 3, True, closed_loop.from_repair) == [True] * 3
    assert closed_loop.trials(design, 1, 3, True, None) == [False] * 3


@pytest.mark.parametrize("clash", [{"fixed": ["gas"]}, {"ignore": ["gas"]}, {"features": ["heat"]}])
def test_a_control_that_cannot_be_changed_is_refused(clash):
    with pytest.raises(ValidationError, match="'gas'"):
        Settings(controls=["gas"], **clash)


def test_a_pump_that_is_switched_on_but_stands_still_is_not_told_to_switch_off():
    running = np.arange(700) % 70 < 35
    rows = running[:, None] * np.array([1400, 40, 6, 12]) + noise(700, 4) * [5, 0.4, 0.1, 0.1]
    rows[-1, 0] = 1400
    (opened,) = watch(rows.round(1), controls=["x0"]).opened
    assert opened.repair.reason.startswith("at these settings, ")


def test_an_outcome_that_is_off_by_far_more_than_its_control_explains_is_not_promised():
    (record,) = furnace([35.0])
    (opened,) = watch([record | {"heat": record["heat"] + 15}], trained()).opened
    assert "should" not in opened.repair.summary


def test_a_missing_control_is_named_in_the_diagnosis():
    (opened,) = watch([furnace([38.3])[0] | {"gas": None}], trained()).opened
    assert opened.repair.reason.endswith("(gas: missing from the record, so filled in)")


def test_controls_that_move_as_one_are_no_trouble_in_raw_units():
    speed = np.random.default_rng(0).uniform(0, 30_000, 500)
    rows = np.column_stack([speed, speed, speed / 100])
    rows[-1, 2] += 1e4
    repair = watch(rows, plain=True, controls=["x0", "x1"]).alert_events[-1].repair
    assert (repair.status, repair.changes) == ("not_found", [])
