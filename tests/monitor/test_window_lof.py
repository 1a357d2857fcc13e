import doctest

import numpy as np
import pytest
from river import anomaly, checks, datasets, preprocessing

import monitor.window_lof
from monitor import WindowLOF
from tests.support.repairs import cloud, sklearn_lof


def record(row):
    return dict(zip("abc", row.tolist(), strict=True))


def trained(model, rows=150):
    for row in cloud(rows, 3):
        model.learn_one(record(row))
    return model


def test_it_passes_rivers_estimator_checks(monkeypatch):
    # The checks would download CreditCard. Shuttle ships with river.
    monkeypatch.setattr(datasets, "CreditCard", datasets.Shuttle)
    checks.check_estimator(WindowLOF())


def test_a_score_is_scikit_learns_on_the_window():
    model, x = trained(WindowLOF(k=7, window=60)), np.array([2.0, 1.0, 0.0])
    assert model.score_one(record(x)) == pytest.approx(sklearn_lof(cloud(150, 3)[-60:], x, 7))


def test_it_works_in_a_pipeline_behind_a_scaler_and_inside_a_filter():
    pipeline = trained(preprocessing.StandardScaler() | anomaly.ThresholdFilter(WindowLOF(), threshold=2))
    assert pipeline.score_one({"a": 0, "b": 9, "c": 0}) > 2 > pipeline.score_one({"a": 0, "b": 0, "c": 0})


@pytest.mark.parametrize("method", ["sparse", "closest", "dcfo"])
def test_it_explains_a_record(method):
    model = trained(WindowLOF(window=100))
    repair = model.explain_one({"c": 0, "b": 9, "a": 0}, fixed=["a", "c"], method=method).repairs[0]
    assert list(repair.changes) == ["b"]
    assert model.score_one(dict(zip(model.features, repair.point, strict=True))) == repair.score <= 1.5


def test_a_missing_feature_takes_its_last_value_and_is_not_repaired():
    model, last = trained(WindowLOF()), record(cloud(150, 3)[-1])
    for gap in {}, {"a": None}, {"a": np.nan}:
        assert model.score_one({"b": 9, "c": 0, **gap}) == model.score_one({"a": last["a"], "b": 9, "c": 0})
    assert model.explain_one({"b": 9, "c": 0}, method="closest").repairs[0].changes.keys() == {"b", "c"}


def test_a_new_feature_counts_once_it_is_learned():
    model, x = trained(WindowLOF()), {"a": 0, "b": 0, "c": 0, "d": 50}
    assert model.score_one(x) < 1.5
    model.learn_one({**x, "d": 1})
    assert model.score_one(x) > 5


def test_before_any_learning_scores_are_neutral_and_nothing_can_be_explained():
    assert WindowLOF().score_one({"a": 1}) == 1
    with pytest.raises(ValueError, match="nothing has been learned"):
        WindowLOF().explain_one({"a": 1})


@pytest.mark.parametrize(("value", "message"), [("high", "'a' is 'high', not a number"), (np.inf, "beyond")])
def test_an_unusable_value_is_named(value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        WindowLOF().learn_one({"a": value})


def test_the_docstrings_example_runs():
    assert doctest.testmod(monitor.window_lof) == (0, 4)
