"""Feedback that follows other feedback, a silence or a change of features. The pumps are simulated."""

import numpy as np
import pytest

from connectors.feedback import Feedback
from connectors.records import KafkaOffset, Record
from monitor.engine.engine import Engine
from monitor.service.state.codec import pack, unpack
from tests.support.signals import noise, watch

START = 1.7e9


class Pump:
    """One key on a topic, which reports once a second."""

    def __init__(self, **settings):
        self.engine = Engine(key="pump", **settings)
        self.time = START
        self._random = np.random.default_rng(0)
        self.run(600)

    def run(self, records, shift=0.0, first="a", key="p", step=1):
        events = []
        for _ in range(records):
            self.time += step
            a, b = (10 + self._random.normal(size=2)).tolist()
            source = KafkaOffset("in", 0, 0, int(self.time * 1000))
            record = Record({"pump": key, first: a + shift, "b": b}, source, None, self.time)
            events += self.engine.process(record).all_events()
        return events

    def alerts(self, records, shift):
        return sum(event.type == "alert" for event in self.run(records, shift))

    def say(self, verdict, **details):
        answer = self.engine.feedback(Feedback(verdict=verdict, key="p", sent=self.time, **details))
        assert answer.status == "applied"

    def restart(self, **settings):
        stored = pack(self.engine.snapshot("p"))
        self.engine = Engine(key="pump", **settings)
        self.engine.restore("p", unpack(stored))


@pytest.fixture
def pump():
    return Pump()


def test_fault_takes_back_a_normal_whose_readings_have_become_a_mode(pump):
    pump.run(30, 15)
    pump.say("normal")
    assert pump.alerts(100, 15) == 0
    pump.say("fault")
    assert pump.alerts(50, 15) == 50


def test_a_normal_that_was_undone_stays_undone_when_a_reset_is_too(pump):
    incident = pump.run(30, 15)[0].incident
    pump.say("normal")
    pump.say("reset")
    pump.say("undo", incident=incident)
    pump.say("undo")
    assert pump.alerts(20, 15) == 20


def test_the_window_outlasts_two_resets(pump):
    pump.say("reset")
    pump.say("reset")
    pump.say("undo")
    assert pump.alerts(20, 15) == 20


def test_a_key_that_was_silent_over_a_restart_is_snoozed_for_the_whole_time(pump):
    for _ in range(180):
        pump.engine.wait(60)
    pump.time += 10_800
    pump.restart()
    pump.say("snooze", duration=100)
    assert pump.alerts(99, 15) == 0
    assert pump.alerts(10, 15) == 10


def test_a_clock_that_is_set_back_does_not_lengthen_a_snooze(pump):
    pump.say("snooze", duration=100)
    pump.engine.process(Record({"pump": "p", "a": 10, "b": 10}, KafkaOffset("in", 0, 0, 1), None, 5.0))
    events = [event for _ in range(30) for event in pump.engine.wait(60)]
    assert [event.type for event in events] == ["incident.sensor_lost"]


def test_a_renamed_feature_is_no_new_advice(pump):
    pump.run(60, 15)
    pump.restart(feature={"z": {"aliases": ["a"]}})
    assert {event.type for event in pump.run(60, 15, first="z")} == {"alert"}


def test_an_incident_recovers_after_its_feature_has_changed_its_kind(pump):
    pump.run(30, -25)
    pump.restart(feature={"a": {"kind": "log"}})
    assert pump.run(100)[-1].resolution == "recovered"


def test_the_loss_of_the_feed_and_that_of_one_key_have_different_ids():
    pump = Pump()
    for _ in range(500):
        pump.run(1, key="q", step=0)
        pump.run(1)
    events = [event for _ in range(30) for event in pump.engine.wait(60)]
    pump.time += 1800
    events += pump.run(1200, key="q")
    lost = [event for event in events if event.type == "incident.sensor_lost"]
    assert [event.key for event in lost] == ["", "p"]
    assert lost[0].incident != lost[1].incident


def test_a_fault_that_came_beside_an_accepted_level_ends_when_it_is_mended():
    rows = noise(1500, 3)
    rows[600:, 0] += 15
    rows[630:700, 1] += 15
    engine = watch(rows[:620]).monitor
    engine.feedback(Feedback(verdict="normal", key=""))
    assert len(watch(rows[620:660], engine).opened) == 1
    engine.feedback(Feedback(verdict="fault", key=""))
    run = watch(rows[660:], engine)
    assert np.flatnonzero(run.alerts).tolist() == [*range(40)]
    assert [event.resolution for event in run.resolved] == ["recovered"]


@pytest.mark.parametrize("verdict", ["normal", "fault"])
def test_a_repeated_answer_is_merged_so_that_one_undo_takes_it_back(verdict):
    rows = noise(900, 3)
    rows[[600, 800], 0] += 15
    engine = watch(rows[:700]).monitor
    for note in "first", None:
        assert engine.feedback(Feedback(verdict=verdict, key="", note=note)).status == "applied"
    answers = engine.states[""].sensors[""].answers
    assert [given.note for given in answers.given] == ["first"]
    engine.feedback(Feedback(verdict="undo", key=""))
    assert not answers.given
    assert watch(rows[700:], engine).alerts[100]


def test_an_accepted_level_leaves_the_season_of_the_old_one_alone():
    pump = Pump(season="day")
    pump.run(1200, step=600)
    pump.run(10, 15, step=600)
    pump.say("normal")
    pump.run(200, 15, step=600)
    assert not pump.run(300, step=600)


def answer(engine, verdict, incident=None):
    assert engine.feedback(Feedback(verdict=verdict, key="", incident=incident)).status == "applied"


def test_accepting_a_blip_that_has_just_ended_does_not_accept_a_shift_that_follows():
    rows = noise(900, 2)
    rows[600, 0] += 12
    rows[622:, 0] += 12
    engine = watch(rows[:603]).monitor
    answer(engine, "normal")
    assert watch(rows[603:], engine).alerts[20:].all()


def test_a_far_larger_fault_in_the_same_feature_leaves_an_accepted_level_accepted():
    rows = noise(1000, 2)
    rows[600:, 0] += 10
    rows[650:690, 0] += 20
    engine = watch(rows[:640]).monitor
    answer(engine, "normal")
    watch(rows[640:690], engine)
    answer(engine, "fault")
    assert not watch(rows[690:], engine).alerts.any()


def test_accepting_an_incident_does_not_accept_the_next_one_however_soon_that_came():
    rows = noise(900, 2)
    rows[600, 0] += 12
    rows[[620, 800], 1] += 40
    run = watch(rows[:700], resolve_after=5)
    answer(run.monitor, "normal", run.opened[0].incident)
    assert watch(rows[700:], run.monitor).alerts[100]


def test_what_was_taken_back_may_be_learned_again_once_its_notice_is_accepted():
    rows = noise(2000, 2)
    rows[600:, 0] += 10
    run = watch(rows[:1000], relearn_after=200)
    answer(run.monitor, "fault", run.learned[0].incident)
    assert not watch(rows[1000:1500], run.monitor).learned
    answer(run.monitor, "normal", run.learned[0].incident)
    assert len(watch(rows[1500:], run.monitor).learned) == 1
