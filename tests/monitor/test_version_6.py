"""What a monitor of release 0.2.0 had learned and been taught carries on."""

import gzip
import pickle
from pathlib import Path

import pytest

from tests.support.record_version_6 import FAULTS, PAUSE, record

RELEASED = Path(__file__).with_name("pickles") / "0.2.0"


def load(name):
    return pickle.loads(gzip.decompress((RELEASED / f"{name}.pickle.gz").read_bytes()))


@pytest.fixture
def monitor():
    return load("taught")


def play(monitor, sensor, first, count, heat=None):
    return [
        monitor.process(record(sensor, step, heat)) for step in range(PAUSE + first, PAUSE + first + count)
    ]


def alerts(results):
    return [result.alert for result in results]


@pytest.mark.parametrize("sensor", sorted(FAULTS.keys() - {"open"}))
def test_no_key_warms_up_again_or_alerts_on_what_it_knew_and_each_alerts_on_something_new(monitor, sensor):
    results = play(monitor, sensor, 0, 700)
    assert None not in [result.score for result in results]
    assert not any(alerts(results))
    assert all(alerts(play(monitor, sensor, 700, 1, heat=-15)))


def test_an_open_incident_goes_on_and_becomes_the_new_normal_in_its_own_time(monitor):
    events = [event for result in play(monitor, "open", 0, 400) for event in result.events]
    resolved, notice = [event for event in events if event.type != "alert" and event.key == "open"]
    assert (resolved.resolution, notice.learned) == ("new_normal", "new_normal")
    assert resolved.records == pytest.approx(400, abs=10)


def test_accepted_readings_stay_normal_until_that_is_undone(monitor):
    assert not any(alerts(play(monitor, "accepted", 0, 3, heat=15)))
    for sensor in "accepted", "accepted_level":
        monitor.feedback(sensor, "undo")
        assert all(alerts(play(monitor, sensor, 3, 3, heat=15)))


def test_a_confirmed_fault_comes_back_with_its_note_and_is_never_learned(monitor):
    results = play(monitor, "confirmed", 0, 600, heat=15)
    assert all(alerts(results))
    assert results[0].events[1].similar.note == "clogged filter"


def test_an_incident_of_the_release_can_still_be_answered(monitor):
    monitor.feedback("open", "normal")
    assert not any(alerts(play(monitor, "open", 0, 100)))


def test_what_a_reference_held_stays_normal_and_worse_alerts():
    monitor = load("with_reference")
    play(monitor, "accepted", 0, 50)
    assert not any(alerts(play(monitor, "accepted", 50, 3, heat=15)))
    play(monitor, "accepted", 53, 50)
    assert all(alerts(play(monitor, "accepted", 103, 3, heat=25)))
