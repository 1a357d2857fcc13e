"""A fixed ID, as the key and as a feature of a shared window."""

import numpy as np
import pytest

from connectors.records import Record
from tests.support.signals import as_records, noise, watch


def fleet(levels, rounds, seed=0):
    """The sensors in turn, each with unit noise about its own level."""
    rows = noise(rounds * len(levels), 2, seed) + np.tile(list(levels.values()), rounds)[:, None]
    return [
        {"id": name, **fields} for name, fields in zip(list(levels) * rounds, as_records(rows), strict=True)
    ]


@pytest.mark.parametrize("settings", [{"key": "id"}, {"key": "id", "fixed": ["id"]}, {"fixed": ["id"]}])
def test_a_reading_that_suits_another_sensor_alerts_and_its_repair_keeps_the_id(settings):
    run = watch([*fleet({"a": 0, "b": 20, "c": 40}, 500), {"id": "a", "x0": 20.0, "x1": 20.0}], **settings)
    assert run.alerts[-1]
    assert run.alerts.mean() < 0.003
    alert = run.alert_events[-1]
    assert alert.key == "a"
    assert {change.feature for change in alert.repair.changes} == {"x0", "x1"}
    assert alert.repair.values.get("id", "a") == "a"


def test_a_new_sensor_in_a_shared_window_is_judged_from_its_first_record():
    later = fleet({"a": 0, "b": 1, "new": 0.5}, 400, seed=1)
    later[5]["x0"] = 12.0
    run = watch(fleet({"a": 0, "b": 1}, 300) + later, fixed=["id"])
    assert np.isfinite(run.scores[600:]).all()
    assert run.alerts[605]
    assert run.alerts[600:].mean() < 0.005
    assert run.opened[0].key == run.opened[0].repair.values["id"] == "new"


def test_a_new_sensor_with_a_window_of_its_own_warms_up():
    run = watch(fleet({"a": 0}, 450) + fleet({"new": 0}, 100), key="id")
    assert np.isnan(run.scores[450:]).all()
    assert run.monitor.stats() == (1, 1, 0, 0.25, 0)


def test_a_fleet_larger_than_its_window_can_tell_apart_still_catches_a_spike():
    records = fleet({f"s{number}": 0 for number in range(300)}, 8)
    records[-1]["x1"] = 8.0
    run = watch(records, fixed=["id"])
    assert run.alerts[-1]
    assert run.alerts.mean() < 0.003


def test_numeric_ids_are_categories_when_named_so():
    records = [*fleet({1: 0, 2: 20}, 400), {"id": 1, "x0": 20.0, "x1": 20.0}]
    assert watch(records, fixed=["id"], categorical=["id"]).alert_events[-1].key == "1"


def test_one_sensors_new_normal_leaves_the_others_alone():
    records = fleet({"a": 0, "b": 0}, 300) + fleet({"a": 0, "b": 15}, 700, seed=1)
    run = watch(records, fixed=["id"], relearn_after=300)
    assert [event.key for event in run.resolved if event.resolution == "new_normal"] == ["b"]
    assert run.alerts[1300:].mean() < 0.005


def test_message_keys_name_the_sensors_unless_they_are_the_fixed_id():
    rows = fleet({"a": 0, "b": 0}, 10)
    by_id = [Record(fields, key=fields["id"]) for fields in rows]
    by_site = [Record(fields, key=f"site-{row % 3}") for row, fields in enumerate(rows)]
    assert watch(by_id).monitor.stats().warming == 2
    assert watch(by_id, fixed=["id"]).monitor.stats().warming == 1
    assert watch(by_site, fixed=["id"]).monitor.stats().warming == 3


def test_endless_categories_do_not_pile_up():
    records = [{**fields, "batch": f"lot-{row}"} for row, fields in enumerate(as_records(noise(12_000, 2)))]
    run = watch(records, categorical=["batch"], window=100)
    ((_, labels),) = run.monitor.snapshot("")["categorical"]
    assert len(labels) < 6000
    assert run.alerts.mean() < 0.01


def test_a_faulty_sensors_normal_outlasts_the_others_turning_the_window_over():
    healthy = {"a": 0, "b": 10, "c": 20, "d": 30}
    records = fleet(healthy, 200) + fleet(healthy | {"a": 10}, 600, seed=1) + fleet(healthy, 200, seed=2)
    alerts = watch(records, fixed=["id"]).alerts[::4]
    assert alerts[200:800].mean() > 0.98
    assert alerts[830:].mean() < 0.02


def test_a_shift_of_a_whole_fleet_settles():
    before, after = ({name: 10 * at + shift for at, name in enumerate("abcdef")} for shift in (0, 100))
    run = watch(fleet(before, 100) + fleet(after, 700, seed=1), fixed=["id"], relearn_after=400)
    # The last may recover instead, as the new normals of their neighbours come to cover them.
    assert len(run.opened) == len(run.resolved) == 6
    assert sum(event.resolution == "new_normal" for event in run.resolved) == len(run.learned) >= 4
    assert run.alerts[-1200:].mean() < 0.005


def test_an_id_that_looks_like_a_number_among_text_ones_names_its_sensor():
    records = fleet({"a": 0, "b": 0, "c": 0, 101: 0, 102: 0}, 200)
    records[-2]["x0"] = records[-1]["x0"] = 15.0
    assert [event.key for event in watch(records, fixed=["id"]).opened[-2:]] == ["101", "102"]
