"""An operator's marks, and a change of features, as the detector takes them, on simulated streams."""

import numpy as np
import pytest

from monitor.detection.adaptive import AdaptiveDetector
from monitor.detection.history import SensorHistory
from monitor.detection.marks import Subject
from monitor.features.layout import Layout
from monitor.service.state.codec import pack, unpack
from monitor.settings import Settings
from tests.support.signals import noise


class Key:
    """A detector with one sensor."""

    def __init__(self, features=3, **settings):
        self.settings = Settings(**settings)
        self.layout = Layout([f"x{column}" for column in range(features)])
        self.detector = AdaptiveDetector(self.settings, self.layout)
        self.history = SensorHistory()
        self.new_normals = 0

    def alerts(self, rows):
        flags = []
        for x in rows:
            scored = self.detector.process(np.array(x, float), None, self.history, "pump")
            flags.append(bool(scored and scored.score > scored.threshold))
            self.new_normals += bool(flags[-1] and self.detector.relearn_if_due(self.history, "pump"))
        return np.array(flags)

    def mark(self, verdict, label="a", records=30):
        subject = Subject("pump", self.history.records - records, self.history.records)
        return self.detector.mark(subject, verdict, label)

    def change_to(self, layout, source):
        stored = unpack(pack(self.detector.with_layout(layout, source).snapshot()))
        self.detector = AdaptiveDetector(self.settings, layout)
        self.detector.restore(stored)
        self.history = self.history.without_readings()


def shifted(rows, by=12, seed=1):
    return noise(rows, 3, seed) + np.array([by, 0, 0])


@pytest.fixture
def key():
    key = Key()
    assert not key.alerts(noise(600, 3)).any()
    return key


def test_a_few_accepted_readings_stay_normal_and_other_faults_alert(key):
    assert key.alerts(shifted(3)).all()
    assert key.mark("normal")
    key.alerts(noise(3000, 3, seed=2))
    assert not key.alerts(shifted(3, seed=3)).any()
    assert key.alerts([[12, 14, 0], [-12, 0, 0], [40, 0, 0]]).all()


def test_an_accepted_level_that_lasts_is_judged_sharply_and_undoing_the_mark_undoes_that(key):
    key.alerts(shifted(20))
    key.mark("normal")
    key.history.end_fault()
    assert not key.alerts(shifted(300, seed=2)).any()
    assert key.alerts([[20, 0, 0]]).all()
    assert not key.alerts(noise(50, 3, seed=3)).any()
    key.detector.unmark("a")
    assert key.alerts(shifted(20, seed=4)).all()


def test_a_confirmed_fault_never_becomes_the_new_normal_even_as_it_grows(key):
    key.alerts(shifted(20))
    key.mark("fault")
    assert key.alerts(shifted(1500, seed=2) * np.linspace([1, 1, 1], [4, 1, 1], 1500)).all()
    assert not key.new_normals
    key.detector.unmark("a")
    key.alerts(shifted(1100, by=48))
    assert key.new_normals == 1


def test_a_confirmed_fault_is_no_habit_and_a_later_mark_overrides_an_earlier_one(key):
    def on_schedule():
        return key.alerts(np.vstack([noise(297, 3, seed=2), shifted(3)]))[-3:].any()

    assert [on_schedule() for _ in range(5)][-1] == np.False_
    key.mark("fault", records=930)
    assert on_schedule()
    key.mark("normal", "b")
    assert not on_schedule()


def test_there_is_nothing_to_mark_where_the_sensor_had_no_outlier(key):
    key.alerts(np.vstack([shifted(3), noise(100, 3)]))
    assert not key.mark("normal")
    assert not key.detector.mark(Subject("another", 0, 1000), "normal", "a")


@pytest.mark.parametrize("frozen", [False, True])
def test_a_new_feature_is_learned_while_the_old_ones_are_scored(frozen):
    key = Key(frozen=frozen)
    key.alerts(noise(600, 3))
    key.change_to(Layout(["x2", "new", "x0"]), [2, None, 0])
    rows = noise(800, 3, seed=1) * [1, 1e3, 1] + [0, 5e4, 0]
    rows[[10, 700], 2] += 12
    rows[750, 1] += 12e3
    assert np.flatnonzero(key.alerts(rows)).tolist() == [10, 700, 750]


def test_each_mode_learns_a_new_feature_by_itself():
    key = Key(2)
    key.alerts(np.vstack([noise(200, 2), noise(200, 2, seed=1) + 50]))
    key.change_to(Layout(["x0", "x1", "new"]), [0, 1, None])
    assert not key.alerts(np.vstack([noise(600, 3, seed=2) + 50, noise(600, 3, seed=3)])).any()
    assert key.alerts([[0, 0, 50]]).all()


def test_a_new_category_is_learned_and_marks_outlast_the_change(key):
    key.alerts(shifted(3))
    key.mark("normal")
    key.change_to(Layout(["x0", "x1", "x2"], ["state"]), [0, 1, 2, None])
    assert not key.alerts(np.column_stack([noise(700, 3, seed=2), np.full(700, 7)])).any()
    assert key.alerts([[12, 0, 0, 7], [0, 0, 0, 8]]).tolist() == [False, True]


def test_accepting_a_mild_outlier_excuses_no_mild_one_in_another_feature():
    key = Key(8)
    key.alerts(noise(600, 8))
    assert key.alerts([[7, 0, 0, 0, 0, 0, 0, 0]]).all()
    key.mark("normal")
    assert key.alerts([[7, 0, 0, 0, 0, 0, 0, 0], [3, 6.5, 0, 0, 0, 0, 0, 0]]).tolist() == [False, True]
