"""Tolerances, the sensitivities and one-sided features, on simulated streams."""

import numpy as np
import pytest

from tests.support.signals import noise, watch


def test_a_key_with_heavy_tails_earns_its_way_to_few_incidents():
    rows = np.random.default_rng(0).standard_t(3, (16_000, 3))
    assert len(watch(rows).opened) < 0.7 * len(watch(rows, learning="confirmed").opened)


def test_a_higher_sensitivity_catches_smaller_faults():
    rows = noise(1400, 3)
    rows[600 + np.cumsum(np.random.default_rng(0).integers(5, 29, 20))] = np.linspace(3, 10, 20)[:, None] * [
        1,
        0,
        0,
    ]
    low, normal, high = (
        watch(rows, sensitivity=s, frozen=True).alerts.sum() for s in ("low", "normal", "high")
    )
    assert 0 < low < normal < high


@pytest.mark.parametrize(("side", "sign"), [("high", 1), ("low", -1)])
def test_a_one_sided_feature_alerts_only_on_its_side(side, sign):
    rows = noise(1500, 2)
    rows[600:900, 0] -= sign * 15
    rows[800, 1] += 10
    rows[1200, 0] += sign * 10
    run = watch(rows, feature={"x0": {"alert_on": side}})
    assert np.flatnonzero(run.alerts).tolist() == [800, 1200]
    assert [[change.feature for change in event.repair.changes] for event in run.opened] == [["x1"], ["x0"]]
