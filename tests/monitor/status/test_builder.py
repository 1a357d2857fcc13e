"""What a worker publishes, as a reader sees it."""

import json

import numpy as np
import pytest

from connectors.feedback import Feedback
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.status.builder import MOST_ENDED_OF_A_KEY, StatusBuilder
from monitor.status.fleet import Fleet
from tests.support.fleet import SETTINGS
from tests.support.notices import SUMMARY, learned, teach


class Plant:
    """An engine, its builder, and the topic as a dict. A round takes a second."""

    def __init__(self, **settings):
        self.engine = Engine(**SETTINGS | settings)
        self.now = 1_800_000_000
        self.topic = {}
        self.written = []
        self.random = np.random.default_rng(0)
        self.take_over()

    def take_over(self):
        self.builder = StatusBuilder(self.engine)
        self.builder.reconcile(self.topic, self.now)
        self.publish()

    def run(self, rounds, keys="pq", heat=0):
        for _ in range(rounds):
            self.now += 1
            for key in keys:
                a, b = self.random.normal(size=2).round(3).tolist()
                row = {"sensor": key, "time": self.now, "a": a + heat * (key == "p"), "b": b}
                self.builder.see([self.engine.process(row)], self.now)
            self.publish()

    def answer(self, verdict, key):
        self.builder.note(self.engine.feedback(Feedback(verdict=verdict, key=key)).events, self.now)
        self.publish()

    def publish(self):
        self.builder.refresh(self.now)
        changes = self.builder.take_changes()
        self.written += [name for name in changes if name != "heartbeat"]
        self.topic = {name: value for name, value in (self.topic | changes).items() if value}

    def view(self, later=0):
        fleet = Fleet()
        fleet.replace({(0, name): value for name, value in self.topic.items()})
        return fleet.view(self.now + later)

    def readings(self, incident):
        return json.loads(self.topic[f"chart/{incident.incident}"])["picture"]["features"][0]["low"]


@pytest.fixture
def plant():
    warm = Plant(threshold=5)
    warm.run(130)
    return warm


def test_a_quiet_fleet_and_its_takeover_write_nothing(plant):
    plant.written.clear()
    plant.run(30)
    plant.take_over()
    assert plant.written == []
    assert plant.view().conditions == {"p": "normal", "q": "normal"}
    assert plant.view().warnings == []
    assert "no worker has reported for 10 min" in plant.view(later=600).warnings[0]


def test_a_chart_begins_before_the_onset_and_goes_on_through_a_takeover(plant):
    plant.run(21, heat=40)
    (incident,) = plant.view().open
    assert incident.repair.summary.startswith("lower a")
    assert [value > 20 for value in plant.readings(incident)] == [False] * 60 + [True] * 21
    assert plant.written.count(f"chart/{incident.incident}") == 11
    plant.take_over()
    plant.run(11, heat=40)
    assert [value > 20 for value in plant.readings(incident)] == [False] * 60 + [True] * 32
    assert plant.view().open[0].alerts == 32
    plant.run(80)
    plant.take_over()
    plant.answer("fault", "p")
    view = plant.view()
    assert (view.open, view.ended[0].resolution, view.verdict_on(incident)) == ([], "recovered", "fault")
    assert plant.readings(incident)[-1] < 20


def test_a_chart_has_earlier_readings_just_after_a_restore(plant):
    plant.take_over()
    plant.run(1, heat=40)
    assert len(plant.readings(plant.view().open[0])) > 10


def test_only_the_latest_ended_incidents_are_kept(plant):
    for number in range(MOST_ENDED_OF_A_KEY + 2):
        plant.run(1, heat=40 * 2**number)
        plant.answer("snooze", "p")
        assert plant.view().conditions["p"] == "snoozed"
        plant.answer("undo", "p")
    assert len(plant.view().ended) == sum(name.startswith("chart/") for name in plant.topic) == 8


def test_a_silent_key_is_lost_and_then_deleted():
    plant = Plant(threshold=5, silent_after=20, expire_after=100)
    plant.run(30)
    assert plant.view().conditions["q"] == "warming"
    plant.run(50)
    plant.run(50, keys="p")
    assert plant.view().conditions["q"] == "lost"
    plant.run(80, keys="p")
    assert plant.view().conditions == {"p": "normal"}
    assert plant.view().ended[0].resolution == "untracked"


def test_what_a_new_state_lacks_is_ended_or_deleted(plant):
    plant.run(3, heat=40)
    plant.engine = Engine(**SETTINGS)
    plant.take_over()
    view = plant.view()
    assert (view.keys, view.open, view.ended[0].resolution) == ({}, [], "untracked")


def test_a_notice_is_listed_while_it_is_in_force_and_is_no_incident(plant):
    older, newer = learned("q", time=plant.now), learned("p", "drift", time=plant.now + 0.5)
    for event in older, newer:
        outcome = Outcome(event.key)
        outcome.events = [teach(plant.engine, event)]
        plant.builder.see([outcome], plant.now)
    plant.publish()
    plant.written.clear()
    plant.take_over()
    view = plant.view()
    assert plant.written == []
    assert (view.open, view.ended, view.conditions) == ([], [], {"p": "normal", "q": "normal"})
    assert [(key, each.incident, each.summary) for key, each in view.learned()] == [
        ("p", newer.incident, SUMMARY),
        ("q", older.incident, SUMMARY),
    ]
    plant.engine.states["p"].sensors["p"].notices.clear()
    plant.publish()
    assert [key for key, _ in plant.view().learned()] == ["q"]


def test_a_status_from_before_notices_and_views_is_read():
    incident = {"incident": "i", "key": "p", "noticed": "2027-01-15T08:00:00Z", "alerts": 1}
    incident |= {"score": 9, "threshold": 2, "peak_score": 9, "repair": {"status": "found", "summary": "s"}}
    fleet = Fleet()
    key = b'{"key":"p","snoozed":false,"snoozed_with_all":false,"feedback":[]}'
    fleet.replace({(0, "key/p"): key, (0, "incident/i"): json.dumps(incident).encode()})
    view = fleet.view(0)
    assert (view.conditions, view.learned(), view.open[0].view) == ({"p": "open"}, [], "record")
