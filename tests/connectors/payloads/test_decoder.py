import json

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.input_options import InputOptions
from connectors.parsing.columns import Columns
from connectors.payloads import Decoder
from connectors.payloads.outgoing import as_message
from connectors.records import MAX_DEPTH, MAX_FIELDS, KafkaOffset, Record
from tests.support.reading import outline, seeded

SOURCE = KafkaOffset("sensors", 0, 7)
NOON = 1_773_057_600
METRIC = {"name": "pump", "tags": {"id": "007"}, "fields": {"flow": 1.5, "starts": 3}, "timestamp": NOON}
POINT = f"pump,id=007 flow=1.5,starts=3i {NOON}000000000"
READING = {"name": "pump", "timestamp": "2026-03-09T12:00:00Z", "tags.id": "007", "flow": 1.5, "starts": 3}


def decode(value, columns=None, key=None, **options):
    if not isinstance(value, bytes | None):
        value = (value if isinstance(value, str) else json.dumps(value)).encode()
    return Decoder(columns, InputOptions(**options)).decode(value, key, SOURCE)


@pytest.mark.parametrize(
    ("value", "records"),
    [
        ({"x": 1, "y": "2.5"}, [{"x": 1, "y": "2.5"}]),
        ({"a": {"b": {"c": 1}}, "axes": [4, 5]}, [{"a.b.c": 1, "axes.0": 4, "axes.1": 5}]),
        ({"x": 1, "wave": [0] * 17}, [{"x": 1, "wave": [0] * 17}]),
        ([{"x": 1}, 5, {"x": 2}], [{"x": 1}, "not_a_record", {"x": 2}]),
        ({"readings": [{"x": 1}, {"x": 2}]}, [{"x": 1}, {"x": 2}]),
        ({"schema": {"type": "struct"}, "payload": {"x": 1}}, [{"x": 1}]),
        ('{"a": NaN, "b": -Infinity, "c": 1e999, "d": 1}', [{"a": None, "b": None, "c": None, "d": 1}]),
        ('\ufeff {"x": 1}\n', [{"x": 1}]),
        (b'\x00\x00\x00\x00\x05{"x": 1}', [{"x": 1}]),
    ],
)
def test_json_gives_flat_records(value, records):
    assert outline(decode(value)) == records


@pytest.mark.parametrize(
    ("value", "count"),
    [(METRIC, 1), ({"metrics": [METRIC] * 2}, 2), (POINT, 1), (f"# a\n{POINT}\r\n{POINT}\n", 2)],
)
def test_telegrafs_json_and_line_protocol_give_the_same_record_with_its_time(value, count):
    assert decode(value, key=b"k") == [Record(READING, SOURCE, "k", NOON)] * count


@pytest.mark.parametrize("key", ["id", "tags.id", "ID"])
def test_a_tag_or_a_field_goes_by_its_name_or_by_its_path(key):
    (record,) = decode(POINT, Columns(key, required={"fields.flow": "--features"}))
    assert (record.fields[key], record.fields["fields.flow"]) == ("007", 1.5)


def test_a_name_may_come_in_another_case_unless_it_is_a_single_letter():
    columns = Columns(required={"flow": "--features", "T": "--features"})
    assert outline(decode({"FLOW": 1, "t": 2}, columns)) == [{"flow": 1, "t": 2}]


def test_a_time_field_that_is_named_wins_over_the_metrics_own():
    assert decode(POINT, Columns(time="starts"))[0].time is None


def test_line_protocol_undoes_its_escapes_and_keeps_its_types():
    (record,) = decode(r'air\ in,site=a\,b\=c note="say \"hi\", x=1 \\",on=T,n=7u,e=-1e3,name=2')
    assert record.fields == {
        **{"name": "air in", "timestamp": None, "tags.site": "a,b=c", "note": 'say "hi", x=1 \\'},
        **{"on": True, "n": 7, "e": -1000.0, "fields.name": 2.0},
    }


def test_a_bad_line_costs_no_other():
    assert outline(decode(f"pump flow=oops\n{POINT}\npump")) == ["undecodable", READING, "undecodable"]


def test_the_settings_apply_to_messages_as_to_files():
    (record,) = decode(
        {"Day": "09/03/2026", "Hour": "12.00.00", "x": "-200", "y": -200.0, "z": 1},
        Columns(time="day,hour"),
        missing_values="-200",
        time_format="day-first",
    )
    assert (record.time, record.fields["x"], record.fields["y"], record.fields["z"]) == (NOON, None, None, 1)


def test_a_metric_keeps_its_time_when_it_is_sent_on():
    (record,) = decode(POINT)
    assert decode(as_message(record, None)) == [record]


def nested(depth):
    return '{"a":' * depth + "1" + "}" * depth


@pytest.mark.parametrize(
    ("value", "reason", "detail"),
    [
        (None, "empty", "null"),
        ("[]", "empty", "array is empty"),
        ('{"x": 1', "undecodable", "not JSON"),
        ('{"x": "\\ud800", "y": NaN}', "undecodable", "not JSON"),
        ("hello there", "undecodable", "not JSON or line protocol"),
        (b"\xff\xfe", "undecodable", "not UTF-8"),
        (b"\x00\x00\x00\x00\x01\x02a", "undecodable", "--schema-registry"),
        ("21.5", "not_a_record", "not a JSON object"),
        ({"a.b": 1, "a": {"b": 2}}, "not_a_record", "'a.b'"),
        ({**METRIC, "timestamp": "soon"}, "bad_time", "'soon'"),
        (nested(MAX_DEPTH + 1), "too_large", "32 levels"),
        ({"wave": [0] * 20 + [json.loads(nested(MAX_DEPTH))]}, "too_large", "32 levels"),
        ("[" * 100_000, "too_large", "32 levels"),
        ({f"f{n}": 1 for n in range(MAX_FIELDS + 1)}, "too_large", "20,000 fields"),
        ({"n" * 600: {"x": 1}}, "too_large", "512 characters"),
        ([{}] * 50_001, "too_large", "50,000 records"),
        ({"note": "x" * (4 << 20)}, "too_large", "4 MiB"),
    ],
    ids=range(17),
)
def test_a_bad_message_is_one_rejection_that_names_the_cause(value, reason, detail):
    (rejection,) = decode(value)
    assert (rejection.reason, rejection.source) == (reason, SOURCE)
    assert detail in rejection.detail


def test_a_message_at_the_limits_is_read():
    assert len(decode({f"f{n}": 1 for n in range(MAX_FIELDS)})[0].fields) == MAX_FIELDS
    assert outline(decode(nested(MAX_DEPTH))) == [{".".join("a" * MAX_DEPTH): 1}]


_NAMES = st.sampled_from(["name", "tags", "fields", "timestamp", "metrics", "schema", "payload", "x", ""])
_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_NAMES, inner, max_size=4),
    max_leaves=10,
)
_POINTS = st.lists(st.sampled_from([*'\\,= "\n#iu-', "m x=", "9" * 19, "1.5", "t"]), max_size=14).map("".join)


@settings(seeded, max_examples=400)
@given(st.binary(max_size=40) | _JSON.map(json.dumps) | _POINTS, st.sampled_from([None, "x", "x,name"]))
def test_any_bytes_give_strict_json_records_or_named_rejections(value, time):
    items = decode(value, Columns(time=time), missing_values="0")
    assert items
    for item in items:
        if isinstance(item, Record):
            assert orjson.loads(orjson.dumps(item.fields)) == item.fields
        else:
            assert item.reason
            assert item.detail.encode()


@seeded
@given(
    values=st.lists(
        st.sampled_from(
            [
                b'{"id": "a", "t": "09/03/2026", "x": 1}',
                b'{"ID ": "b", "t": "never", "x": -999}',
                b'{"x": "{"}',
                b'{"x": NaN}',
                b'{"x": [1]}',
                b'{"x": {"y": 1}}',
                b"12",
                b"",
                None,
            ]
        ),
        min_size=1,
        max_size=3,
    ),
    key=st.sampled_from([None, b"", b"k", b"\xff"]),
    columns=st.sampled_from([None, Columns(key="id"), Columns(time="t")]),
    options=st.sampled_from([{}, {"missing_values": ["-999"]}, {"time_format": "%d/%m/%Y"}]),
)
def test_messages_that_are_decoded_together_give_what_each_gives_alone(values, key, columns, options):
    together = Decoder(columns, InputOptions(**options)).decode_flat(
        values, [key] * len(values), [SOURCE] * len(values)
    )
    if all(value and b'"t"' in value for value in values):
        assert together
    if together:
        assert together == [item for value in values for item in decode(value, columns, key, **options)]
