import pytest

from monitor.engine.engine import Engine
from monitor.service.state.codec import pack
from tests.support.signals import as_records, noise, watch

NAMES = ["x0", "x1", "x2", "x3"]


def features(records, **settings):
    return watch(records, **settings).monitor.snapshot("")["numeric"]


def warnings(records, monitor=None, **settings):
    return [notice for notice in watch(records, monitor, **settings).monitor.notices if "warning" in notice]


@pytest.mark.parametrize("odd", [{"boot": 1}, {"x0": "starting", "x1": 2}, {"x0": 1, "firmware": 3.1}])
def test_one_odd_first_record_does_not_decide_the_features(odd):
    assert sorted(features([odd, *as_records(noise(30))])) == NAMES


def test_numbers_in_strings_are_features_but_flags_tags_and_the_parts_of_the_time_are_not():
    shared = {"level": "2.5", "ok": True, "tags.line": "3", "note": "fine", "day": 5, "hour": 6}
    assert features(as_records(noise(30), **shared), time="day,hour") == ["level", *NAMES]


def test_a_keys_features_do_not_depend_on_the_other_keys_of_its_worker():
    own = as_records(noise(30), id="a")
    alone = watch(own, key="id").monitor
    crowded = watch(as_records(noise(30, 6), id="b") + own, key="id").monitor
    assert pack(alone.snapshot("a")) == pack(crowded.snapshot("a"))


def test_a_new_field_changes_no_score_and_is_pointed_out():
    records = as_records(noise(700))
    grown = records[:100] + [{**record, "battery": 3.3} for record in records[100:]]
    run = watch(grown)
    assert run.scores[400:].tolist() == watch(records).scores[400:].tolist()
    assert "'battery' is not scored" in run.monitor.notices[-1]


def test_inferred_features_are_told_once_for_all_keys_that_share_them():
    records = as_records(noise(30), id="a") + as_records(noise(30), id="b")
    assert watch(records, key="id").monitor.notices == [
        "scoring x0, x1, x2, x3 (choose with --features or --ignore)"
    ]


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [
        ("reading", lambda n: n, "a counter"),
        ("deviceId", lambda n: 7, "an ID"),
        ("Machine failure", lambda n: 0, "a label"),
        ("ts", lambda n: 1_770_000_000 + n * n, "a time"),
    ],
)
def test_a_scored_field_that_is_no_measurement_is_warned_of_unless_it_was_asked_for(name, value, kind):
    records = [{**record, name: value(n)} for n, record in enumerate(as_records(noise(30)))]
    (warning,) = warnings(records)
    assert f"{name!r} looks like {kind}" in warning
    assert warnings(records, features=("x0", name)) == warnings(records, ignore=name) == []


def test_measurements_with_names_like_those_of_ids_and_labels_are_not_warned_of():
    assert warnings(as_records(noise(30), NO=12, target=80, humid=40, fault_current=0)) == []


@pytest.mark.parametrize("value", ["21.5 °C", "45%", "21,5"])
def test_a_field_that_is_left_out_for_its_unit_or_its_comma_is_warned_of(value):
    (warning,) = warnings(as_records(noise(30), temp=value, line="3b"))
    assert f"'temp' is not scored, as {value!r}" in warning


def test_a_loggers_number_for_no_reading_is_warned_of():
    records = as_records(noise(30))
    records[5]["x1"] = -999
    assert "--missing-values=-999" in warnings(records)[0]


@pytest.mark.parametrize(
    "mistake",
    [{"fixed": "ambiant"}, {"ignore": "ambiant"}, {"time": "ambiant"}, {"feature": {"ambiant": {"min": 0}}}],
)
def test_a_mistyped_name_is_warned_of_with_its_near_match_also_after_a_restart(mistake):
    records = as_records(noise(30), ambient=20.5)
    restarted = Engine(**mistake)
    restarted.restore("", watch(records).monitor.snapshot(""))
    for monitor in Engine(**mistake), restarted:
        warning = warnings(records, monitor)[-1]
        assert "'ambiant', which the first 20 records lack; did you mean 'ambient'?" in warning


def test_state_stays_small_however_many_names_and_however_much_text_the_records_bring():
    monitor = watch(as_records(noise(10), note="x" * 100_000)).monitor
    for record in range(150):
        assert monitor.process({f"f{record}_{n}": 1 for n in range(200)}).rejection
    assert len(pack(monitor.snapshot(""))) < 100_000


def test_labels_that_never_repeat_are_forgotten():
    records = [{"x": x, "batch": f"b{n}"} for n, x in enumerate(noise(6000, 1)[:, 0].tolist())]
    monitor = watch(records, categorical="batch", window=50, threshold=1000).monitor
    ((_, labels),) = monitor.snapshot("")["categorical"]
    assert len(labels) < 1200


@pytest.mark.parametrize(
    ("record", "reason", "limit"),
    [
        ({"id": "k" * 513, "x": 1}, "bad_key", "512"),
        ({"id": 8.9e19, "x": 1}, "bad_key", "send it as text"),
        ({"id": "b", "x": 1}, "too_many_keys", "--max-keys"),
        ({"id": "a", "x": -1e31}, "out_of_range", "1e+30"),
        ({"id": "a", "n" * 513: 1}, "too_large", "512"),
        ({"id": "a", **{f"f{n}": 1 for n in range(2001)}}, "too_many_features", "2,000"),
    ],
)
def test_a_record_past_a_limit_is_rejected_with_that_limit(record, reason, limit):
    rejection = watch([{"id": "a", "x": 1}], key="id", max_keys=1).monitor.process(record).rejection
    assert rejection.reason == reason
    assert limit in rejection.detail


def test_a_key_is_the_same_however_its_accent_is_stored():
    monitor = Engine(key="id")
    assert monitor.process({"id": "Su\u0308d", "x": 1}).key == "S\xfcd"
