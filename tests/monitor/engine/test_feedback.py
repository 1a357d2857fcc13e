"""What each verdict does to a key, through the Python API."""

import pickle

import numpy as np
import pytest

from connectors.feedback import Feedback
from connectors.records import KafkaOffset, Record
from monitor import Monitor
from monitor.engine.engine import Engine

START = 1_772_532_000  # 2026-03-03 10:00 UTC
WARMUP = 150


class Plant:
    """Simulated pumps that report once a second, with noise that is bounded and so never alerts."""

    def __init__(self, pumps="a", **settings):
        self.monitor = Monitor(
            **{"key": "pump", "time": "time", "warmup": WARMUP, "threshold": 3, "relearn_after": 200}
            | settings
        )
        self.pumps = pumps
        self.time = START
        self._noise = np.random.default_rng(0)
        self.run(WARMUP + 50)

    def rows(self, seconds, pumps=None, of=None, **shifts):
        for _ in range(seconds):
            self.time += 1
            for pump in self.pumps if pumps is None else pumps:
                size = 10 if pump == "c" else 1
                values = zip(("flow", "heat", "hum"), self._noise.uniform(-1, 1, 3).tolist(), strict=True)
                own = shifts if of in (None, pump) else {}
                readings = {name: size * (30 + value + own.get(name, 0)) for name, value in values}
                yield {"pump": pump, "time": self.time, **readings}

    def run(self, seconds, pumps=None, of=None, **shifts):
        rows = self.rows(seconds, pumps, of, **shifts)
        return [event for row in rows for event in self.monitor.process(row).events]

    def say(self, verdict, key="a", note=None, **details):
        return self.monitor.feedback(key, verdict, note, **details)

    def reopen(self):
        self.monitor = pickle.loads(pickle.dumps(self.monitor))


def notices(events):
    kinds = [(event.type.removeprefix("incident."), event) for event in events if event.type != "alert"]
    return [f"{kind} {event.resolution}" if event.resolution else kind for kind, event in kinds]


def opening(events):
    (opened,) = [event for event in events if event.type == "incident.opened"]
    return opened


class TestNormal:
    def test_it_ends_the_incident_and_keeps_a_few_readings_normal_for_good_while_other_faults_alert(self):
        plant = Plant()
        opened = opening(plant.run(3, heat=20))
        (ending,) = plant.say("normal")
        assert (ending.type, ending.resolution) == ("incident.resolved", "accepted")
        assert ending.incident == opened.incident

        assert plant.run(300, heat=20) == []
        assert notices(plant.run(1, heat=20, flow=-20)) == ["opened"]
        plant.run(1500)
        plant.reopen()
        assert plant.run(5, heat=20) == []

    def test_it_can_name_an_incident_that_has_ended_and_be_undone(self):
        plant = Plant()
        first = opening(plant.run(3, heat=20) + plant.run(70))
        plant.run(3, flow=20)
        assert plant.say("normal", incident=first.incident[:8]) == []
        assert notices(plant.run(70)) == ["resolved recovered"]
        assert plant.run(3, heat=20) + plant.run(70) == []

        assert plant.say("undo") == []
        assert notices(plant.run(3, heat=20)) == ["opened"]

    def test_plain_lof_can_only_end_the_incident(self):
        plant = Plant(plain=True)
        plant.run(1, heat=20)
        assert notices(plant.say("normal")) == ["resolved accepted"]


class TestFault:
    def test_it_stays_open_and_never_becomes_the_new_normal_until_that_is_undone(self):
        plant = Plant()
        plant.run(10, heat=20)
        assert plant.say("fault") == []
        plant.reopen()
        events = plant.run(600, heat=20)
        assert (len(events), notices(events)) == (600, [])

        plant.say("undo")
        assert notices(plant.run(300, heat=20)) == ["resolved new_normal", "learned"]

    def test_a_like_fault_becomes_neither_a_habit_nor_the_new_normal(self):
        def openings(plant):
            return sum(notices(plant.run(3, heat=20) + plant.run(97)).count("opened") for _ in range(6))

        assert openings(Plant()) < 6, "without feedback this schedule becomes a habit"
        plant = Plant()
        plant.run(3, heat=20)
        plant.run(97)
        plant.say("fault")
        assert openings(plant) == 6
        assert notices(plant.run(600, heat=20)) == ["opened"]

    def test_its_note_comes_back_for_a_like_incident_of_any_key_and_any_size(self):
        plant = Plant("abc")

        def incident(pump, **shifts):
            return opening(plant.run(2, of=pump, **shifts) + plant.run(70))

        clogged = incident("a", flow=-20, heat=15)
        plant.say("fault", note="inlet filter was clogged")
        plant.say("fault")  # said again, which keeps the note
        incident("b", hum=20)
        plant.say("fault", "b", "bearing")
        plant.say("reset", "a")
        plant.reopen()

        similar = incident("c", flow=-12, heat=10).similar
        assert (similar.incident, similar.key, similar.verdict) == (clogged.incident, "a", "fault")
        assert similar.summary == "like the incident of 3 March 2026 on a: inlet filter was clogged"
        assert incident("c", hum=40).similar.note == "bearing"
        assert incident("c", flow=20, heat=-15).similar is None
        assert incident("c", flow=-20).similar is None

        plant.say("undo", "b")
        assert incident("c", hum=12).similar is None


class TestSnooze:
    def test_it_ends_the_incident_and_for_an_hour_nothing_notifies_or_is_learned(self):
        plant = Plant("ab")
        plant.run(3, of="a", heat=20)
        assert notices(plant.say("snooze")) == ["resolved snoozed"]
        assert plant.run(2000, of="a", heat=20) == []
        plant.reopen()
        assert {event.key for event in plant.run(1599, heat=20)} == {"b"}
        assert notices(plant.run(1, "a", heat=20)) == ["opened"]

    def test_a_sensor_that_is_switched_off_meanwhile_is_lost_only_if_it_stays_off(self):
        plant = Plant("abc", silent_after=50)
        plant.say("snooze", duration="5m")
        plant.say("snooze", "b", duration=300)
        assert plant.run(320, "c") == []
        events = plant.run(100, "ac")
        assert [(event.type, event.key) for event in events] == [("incident.sensor_lost", "b")]

    def test_it_ends_a_notice_which_comes_again_if_the_sensor_stays_lost(self):
        plant = Plant("ab", silent_after=50)
        (lost,) = plant.run(100, "b")
        with pytest.raises(ValueError, match="snooze or reset the key"):
            plant.say("normal")
        (ending,) = plant.say("snooze", duration=100)
        assert (notices([ending]), ending.incident) == (["sensor_back snoozed"], lost.incident)
        assert plant.run(140, "b") == []
        (again,) = plant.run(30, "b")
        assert again.type == "incident.sensor_lost"
        assert again.incident != lost.incident

    def test_for_all_keys_it_also_covers_the_feed_and_leaves_one_key_s_longer_snooze(self):
        plant = Plant("abc", silent_after=50)
        plant.say("snooze", duration="2d")
        assert notices(plant.monitor.wait(100)) == ["sensor_lost"]
        assert notices(plant.say("snooze", None)) == ["sensor_back snoozed"]
        assert plant.monitor.wait(1000) == []
        plant.time += 1100
        assert plant.run(5, heat=20) == []

        plant.say("undo", None)
        assert {event.key for event in plant.run(1, heat=20)} == {"b", "c"}

    def test_without_times_it_goes_by_the_messages_timestamps_or_else_by_the_monitor_s_clock(self):
        plant = Plant(time=None, ignore=["time"])
        plant.say("snooze", duration=100)
        assert plant.run(10, heat=20) + plant.monitor.wait(90) == []
        assert notices(plant.run(1, heat=20)) == ["opened"]

        engine = plant.monitor._engine
        engine.feedback(Feedback(verdict="snooze", key="a", duration=10, sent=1000))
        rows = enumerate(plant.rows(150), 1)
        records = [Record(row, KafkaOffset("in", 0, n, 1_000_000 + 100 * n)) for n, row in rows]
        assert [outcome.snoozed for outcome in engine.process_all(records)] == [True] * 99 + [False] * 51

    def test_a_sensor_whose_clock_was_set_back_wakes_by_the_messages_timestamps(self):
        plant = Plant()
        engine = plant.monitor._engine
        engine.feedback(Feedback(verdict="snooze", key="a", duration=10, sent=1000))
        early, late = (row | {"time": 5} for row in plant.rows(2))
        assert engine.process(Record(early, KafkaOffset("in", 0, 0, 1_009_000))).snoozed
        assert not engine.process(Record(late, KafkaOffset("in", 0, 1, 1_011_000))).snoozed


class TestReset:
    def test_the_key_warms_up_again_and_undo_brings_its_window_back(self):
        plant = Plant()
        plant.run(3, heat=20)
        assert notices(plant.say("reset")) == ["resolved reset"]
        scores = [plant.monitor.process(row).score for row in plant.rows(WARMUP + 1, heat=20)]
        assert [score is None for score in scores] == [True] * WARMUP + [False]
        assert notices(plant.run(1)) == ["opened"]

        plant.reopen()
        assert notices(plant.say("undo")) == ["resolved reset"]
        assert plant.run(20) == []
        assert notices(plant.run(1, heat=20)) == ["opened"]

    def test_the_old_window_is_not_kept_for_good(self):
        plant = Plant()
        plant.say("reset")
        plant.run(10 * WARMUP + 1)
        with pytest.raises(ValueError, match="is not kept"):
            plant.say("undo")
        assert plant.monitor._engine.snapshot("a")["before_reset"] is None

    def test_an_old_window_that_does_not_fit_new_settings_stays_gone(self):
        plant = Plant()
        plant.say("reset")
        engine = Engine(key="pump", features=["speed"])
        engine.restore("a", plant.monitor._engine.snapshot("a"))
        assert engine.feedback(Feedback(verdict="undo", key="a")).status == "refused"

    def test_it_retires_a_lost_sensor(self):
        plant = Plant("ab", silent_after=50)
        plant.run(100, "b")
        assert notices(plant.say("reset")) == ["sensor_back reset"]
        assert plant.run(200, "b") == []

    def test_it_spares_a_window_that_other_sensors_share(self):
        plant = Plant("ab", key=None, fixed=["pump"])
        plant.run(1, of="a", heat=20)
        assert notices(plant.say("reset")) == ["resolved reset"]
        assert notices(plant.run(1, of="b", heat=20)) == ["opened"]


@pytest.mark.parametrize(
    ("key", "verdict", "details", "complaint"),
    [
        ("pump-l", "reset", {}, "there is no key 'pump-l'; did you mean 'pump-1'"),
        ("pump-1", "normal", {}, "pump-1 has had no incident"),
        ("pump-1", "fault", {"incident": "abc"}, "no recent incident 'abc'"),
        ("pump-1", "undo", {}, "no feedback to undo"),
        (None, "undo", {}, "no snooze of all keys"),
        (None, "reset", {}, "reset needs a key"),
        ("pump-1", "fine", {}, "verdict: Input should be 'normal'"),
        ("pump-1", "snooze", {"duration": "soon"}, "such as 90m"),
        ("pump-1", "snooze", {"duration": -1}, "duration: Input should be greater than 0"),
        ("pump-1", "reset", {"duration": 5}, "only a snooze has a duration"),
        ("pump-1", "fault", {"note": "x" * 1001}, "at most 1000 characters"),
    ],
)
def test_what_cannot_be_applied_is_refused_with_the_reason(key, verdict, details, complaint):
    monitor = Monitor(key="pump")
    monitor.process({"pump": "pump-1", "flow": 1.0})
    with pytest.raises(ValueError, match=complaint):
        monitor.feedback(key, verdict, **details)


@pytest.mark.parametrize(
    ("settings", "key"), [({}, None), ({}, ""), ({"key": "id"}, 7), ({"key": "id"}, "7")]
)
def test_a_key_is_named_as_in_a_record(settings, key):
    monitor = Monitor(**settings)
    monitor.process({"id": 7.0, "flow": 1.0})
    monitor.feedback(key, "reset")
    monitor.feedback(key, "undo")
    with pytest.raises(ValueError, match="no feedback to undo"):
        monitor.feedback(key, "undo")


def test_feedback_that_comes_twice_is_applied_once():
    plant = Plant()
    reset = Feedback(verdict="reset", key="a", id="once")
    plant.monitor._engine.feedback(reset)
    plant.run(WARMUP)
    plant.monitor._engine.feedback(reset)
    assert notices(plant.run(1, heat=20)) == ["opened"]


def test_batches_change_nothing_that_follows_from_feedback():
    plant = Plant("ab")
    steps = [
        (
            Feedback(verdict=verdict, key="a", note="seen", duration=duration),
            list(plant.rows(count, **shifts)),
        )
        for verdict, duration, count, shifts in [
            ("snooze", 25, 60, {"heat": 20}),
            ("normal", None, 60, {"heat": 20, "flow": 20}),
            ("fault", None, 100, {}),
            ("reset", None, WARMUP + 20, {}),
            ("undo", None, 20, {"heat": 20, "flow": 20}),
        ]
    ]

    def events(process):
        engine = pickle.loads(pickle.dumps(plant.monitor))._engine
        published = []
        for feedback, rows in steps:
            published += engine.feedback(feedback).events
            outcomes = process(engine, [Record(row, time=row["time"]) for row in rows])
            published += [event for outcome in outcomes for event in outcome.events]
        return published

    singly = events(lambda engine, records: map(engine.process, records))
    assert singly == events(Engine.process_all)
    assert any(getattr(event, "similar", None) for event in singly)


@pytest.mark.parametrize("pumps_left", ["b", ""], ids=["one key", "the whole feed"])
def test_the_notice_of_a_key_that_expires_ends(pumps_left):
    plant = Plant("ab", silent_after=50, expire_after=200)
    events = plant.run(300, pumps_left) if pumps_left else plant.monitor.wait(300)
    assert notices(events) == ["sensor_lost", "sensor_back untracked"]
    assert events[0].incident == events[1].incident
    assert plant.run(5, "a") == []
