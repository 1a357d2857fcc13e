"""Updates of an open incident, and whether its advice held, on simulated streams."""

import numpy as np

from connectors.webhooks.formats.wording import describe
from monitor.engine.engine import Engine
from monitor.service.results import Counts
from monitor.service.state.codec import pack, unpack
from tests.support.signals import noise, watch


def with_fault():
    rows = noise(1200)
    rows[600:1100, 0] += 10
    return rows


def updates(run):
    return [(event.update, event.alerts) for event in run.of_type("incident.updated")]


def test_a_steady_fault_has_no_update_and_nor_has_one_spike_on_top_of_it():
    rows = with_fault()
    rows[800, 1] += 80
    assert updates(watch(rows)) == []


def test_a_much_worse_fault_gives_one_update_with_the_new_advice():
    rows = with_fault()
    rows[800:1100, 1] += 80
    run = watch(rows)
    (update,) = run.of_type("incident.updated")
    assert updates(run) == [("worse", 205)]
    assert update.incident == run.opened[0].incident
    assert update.repair.changes[0].feature == "x1"
    assert len({event.id for event in run.events}) == len(run.events)
    assert describe(update).summary.startswith("The stream has become much worse. Suggested repair: lower x1")
    counts = Counts()
    for event in run.events:
        counts.publish(event)
    assert (counts.opened, counts.updates, counts.moved_as_advised) == (1, ["worse"], [True])


def test_advice_that_goes_to_and_fro_between_features_gives_one_update():
    rows = noise(1500)
    rows[600 + np.arange(800), np.arange(800) // 50 % 2] += 10
    assert updates(watch(rows)) == [("other_features", 55)]


def test_a_restart_neither_repeats_an_update_nor_loses_one():
    rows = with_fault()
    rows[800:1100, 1] += 80
    events = []
    engine = Engine()
    for part in np.split(rows, [802, 850]):
        events += watch(part, engine).events
        stored = pack(engine.snapshot(""))
        engine = Engine()
        engine.restore("", unpack(stored))
    assert events == watch(rows).events


def test_a_recovery_says_whether_the_advised_feature_moved_the_advised_way():
    cause = 3 * np.sin(np.arange(735) / 12)
    rows = cause[:, None] + 0.05 * noise(735, 2)
    rows[700:720] = [2.5, -2.5] + 0.05 * noise(20, 2, seed=2)
    results = {}
    for level in -2.5, 2.5:  # the one comes to the other, or the other to the one
        rows[720:] = level + 0.05 * noise(15, 2, seed=1)
        run = watch(rows, fixed=["x0"], resolve_after=8)
        assert run.opened[0].repair.changes[0].to > 0
        results[level] = run.resolved[0].moved_as_advised
    assert results == {-2.5: False, 2.5: True}


def test_an_incident_that_does_not_recover_says_nothing_of_its_advice():
    (resolved,) = watch(with_fault()[:1000], relearn_after=200).resolved
    assert (resolved.resolution, resolved.moved_as_advised) == ("new_normal", None)


def test_a_far_worse_fault_soon_after_a_blip_gives_an_update():
    rows = noise(900)
    rows[600, 0] += 9
    rows[620:, 0] += 500
    assert [update for update, _ in updates(watch(rows))] == ["worse"]


def test_advice_that_turns_round_gives_an_update():
    rows = with_fault()
    rows[800:1100, 0] -= 20
    (update,) = watch(rows).of_type("incident.updated")
    assert update.repair.summary.startswith("raise x0")
