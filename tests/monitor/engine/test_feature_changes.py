"""A window outlives a change of its features."""

import numpy as np
import pytest

from connectors.records import InputError, Record
from monitor.engine.engine import Engine
from monitor.service.state.codec import pack, unpack
from tests.support.signals import watch

BASE = {"time": "time", "warmup": 100, "threshold": 2.5, "window": 300}
ROWS = [
    {"time": 1_800_000_000 + step, "a": a, "b": 10 + b, "c": 100 + c, "mode": "auto", "total": 5 * step + d}
    for step, (a, b, c, d) in enumerate(np.random.default_rng(0).uniform(-1, 1, (1500, 4)).tolist())
]
CUT = 200


def changed(before, after, first=ROWS[:CUT]):
    """An engine with the new settings that has taken over from one with the old, and the events of that."""
    old = watch(first, **BASE | before).monitor
    new = Engine(**BASE | after)
    return new, new.restore("", unpack(pack(old.snapshot(""))))


def culprits(engine, row):
    alert, *_ = engine.process(row).events
    return [change.feature for change in alert.repair.changes]


AB = {"features": ["a", "b"]}
ADDITIONS = {
    "named": (AB, {"features": ["c", "a", "b"]}, {"c": 200}),
    "no longer ignored": ({"ignore": ["c", "total"]}, {"ignore": ["total"]}, {"c": 200}),
    "text": (AB, {"features": ["a", "b", "mode"]}, {"mode": "hand"}),
    "a category beside inferred ones": (
        {"ignore": ["total"]},
        {"ignore": ["total"], "categorical": ["mode"]},
        {"mode": "hand"},
    ),
    "of a new kind": (
        {"features": ["a", "b", "c"]},
        {"features": ["a", "b", "c"], "feature": {"c": {"kind": "log"}}},
        {"c": 200},
    ),
    "a counter": (
        AB,
        {"features": ["a", "b", "total"], "feature": {"total": {"kind": "counter"}}},
        {"total": 9000},
    ),
}


@pytest.mark.parametrize(("before", "after", "fault"), ADDITIONS.values(), ids=ADDITIONS)
def test_the_old_features_are_scored_while_a_new_one_is_learned(before, after, fault):
    engine, _ = changed(before, after)
    early = watch(ROWS[CUT : CUT + 15], engine)
    assert not np.isnan(early.scores).any()
    assert not early.events
    assert culprits(engine, ROWS[CUT + 15] | {"a": 50}) == ["a"]

    assert not watch(ROWS[CUT + 16 : 1200], engine).alert_events
    assert culprits(engine, ROWS[1200] | fault) == list(fault)


def test_a_fault_that_is_under_way_goes_on_under_its_id_and_is_not_learned():
    faulty = [row | {"a": 50 + row["a"]} for row in ROWS]
    engine, _ = changed(AB, {"features": ["a", "b", "c"]}, [*ROWS[: CUT - 20], *faulty[CUT - 20 : CUT]])
    (latest,) = engine.open_incidents()
    run = watch(faulty[CUT:700], engine)
    assert run.alerts.all()
    assert {event.incident for event in run.events} == {latest.incident}


def test_a_feature_that_has_yet_to_arrive_is_awaited_through_restarts_and_batches():
    after = {"features": ["a", "b", "c"]}
    rows = [{**row, "c": row["c"] if step > 300 else None} for step, row in enumerate(ROWS[:700])]
    rows[250]["c"] = "error"
    engine, _ = changed(AB, after)
    expected = watch(rows[CUT:], engine)
    assert not np.isnan(expected.scores).any()
    assert engine.snapshot("")["numeric"] == ["a", "b", "c"]

    engine, _ = changed(AB, after)
    scores = []
    for start in range(CUT, 700, 70):
        batch = [Record(row, time=row["time"]) for row in rows[start : start + 70]]
        scores += [outcome.score for outcome in engine.process_all(batch)]
        stored = pack(engine.snapshot(""))
        engine = Engine(**BASE | after)
        engine.restore("", unpack(stored))
    assert scores == expected.scores.tolist()


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [({"features": ["a", "c", "b", "mode"]}, AB), ({"ignore": ["total"]}, {"ignore": ["total", "c"]})],
    ids=["named", "inferred"],
)
def test_a_feature_that_is_removed_is_neither_needed_nor_scored(before, after, plain):
    engine, _ = changed(before | {"plain": plain}, after | {"plain": plain})
    run = watch([row | {"c": 1e6, "mode": None} for row in ROWS[CUT:300]], engine)
    assert (run.scores < 3).all()
    assert culprits(engine, ROWS[300] | {"b": 50}) == ["b"]
    assert "what was learned of 'c'" in engine.notices[0]


def test_the_notice_of_a_feature_that_is_removed_ends():
    stuck = [*ROWS[:150], *(row | {"c": 100.1} for row in ROWS[150:CUT])]
    (notice,) = watch(stuck, **BASE, features=["a", "b", "c"]).events
    engine, (ending,) = changed({"features": ["a", "b", "c"]}, AB, stuck)
    assert (ending.type, ending.resolution) == ("incident.sensor_back", "untracked")
    assert ending.incident == notice.incident
    assert (engine.unsaved, engine.stats().lost_sensors) == ({""}, 0)


@pytest.mark.parametrize("cut", [CUT, 10], ids=["ready", "during the inference"])
@pytest.mark.parametrize("is_named", [True, False])
def test_a_feature_that_is_renamed_keeps_all_that_was_learned(is_named, cut):
    def settings(name, **table):
        features = {"features": ["a", "b", "c", name]} if is_named else {}
        return features | {"feature": {name: {"kind": "counter", **table}}}

    rows = [*ROWS[:400], ROWS[400] | {"total": 9000}]
    engine, _ = changed(settings("total"), settings("volume", aliases=["total"]), rows[:cut])
    renamed = [{name.replace("total", "volume"): value for name, value in row.items()} for row in rows]
    run = watch([*rows[cut:300], *renamed[300:]], engine)
    assert [change.feature for change in run.opened[0].repair.changes] == ["volume"]
    if cut == CUT:
        assert run.scores.tolist() == watch(rows, **BASE | settings("total")).scores[CUT:].tolist()


def test_a_new_quantity_in_tall_rows_is_added():
    def tall(rows):
        return [{"time": row["time"], "tag": name, "value": row[name]} for row in rows for name in "abc"]

    shape = {"tall": ["tag", "value"]}
    engine, _ = changed(AB | shape, {"features": ["a", "b", "c"]} | shape, tall(ROWS[:CUT]))
    run = watch(tall([*ROWS[CUT:1200], ROWS[1200] | {"c": 200}]), engine)
    assert [change.feature for alert in run.alert_events for change in alert.repair.changes] == ["c"]


@pytest.mark.parametrize(
    ("after", "complaint"),
    [
        ({"features": ["x", "y"]}, "keep none of 'a', 'b'"),
        (AB | {"key": "mode"}, "key was None and is now 'mode'"),
        (AB | {"plain": True}, "plain was False"),
    ],
)
def test_settings_that_leave_nothing_of_a_window_are_refused(after, complaint):
    with pytest.raises(InputError, match=complaint):
        changed(AB, after)
