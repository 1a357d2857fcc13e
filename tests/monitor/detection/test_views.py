"""A new view is one class and one entry in the list."""

import numpy as np
import pytest

from monitor.detection.views import VIEWS
from monitor.detection.views.view import View
from monitor.engine.engine import Engine
from monitor.service.state.codec import pack, unpack
from tests.support.signals import watch


class LagView(View):
    """The view of how far a record's value is behind its time."""

    name = "lag"
    is_difference = True
    is_momentary = True

    def points(self, seen):
        return seen.rows - seen.times[:, None]


def clock(seconds):
    jitter = np.random.default_rng(0).normal(size=len(seconds))
    return [{"time": second, "shown": second + off} for second, off in zip(seconds, jitter, strict=True)]


@pytest.fixture
def add_view():
    yield lambda: VIEWS.append(LagView)
    VIEWS.remove(LagView)


def test_a_new_view_gets_the_time_and_alerts_with_a_repair_in_the_users_values(add_view):
    records = clock(range(1000, 1900))
    records[800]["shown"] -= 12
    assert not watch(records, time="time").alerts.any()
    add_view()
    (alert,) = watch(records, time="time").alert_events
    assert (alert.view, alert.scored) == ("lag", {"shown": records[800]["shown"]})
    assert alert.repair.changes[0].to == pytest.approx(1800, abs=4)


def test_a_snapshot_without_a_view_opens_and_the_view_learns(add_view):
    records = clock(range(1000, 2500))
    records[1400]["shown"] -= 12
    snapshot = pack(watch(records[:600], time="time").monitor.snapshot(""))
    add_view()
    monitor = Engine(time="time")
    monitor.restore("", unpack(snapshot))
    assert [alert.view for alert in watch(records[600:], monitor).alert_events] == ["lag"]
