"""JSON values, and the flat records that they hold."""

import json
from collections.abc import Collection, Iterable, Iterator
from datetime import timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

import orjson

from connectors.parsing.times import format_time, parse_time
from connectors.payloads.shapes import Row, rows_of_array, rows_of_object
from connectors.payloads.shapes.envelope import LONGEST_FLATTENED_ARRAY
from connectors.payloads.shapes.row import is_list_of_objects
from connectors.records import (
    MAX_DEPTH,
    MAX_FIELDS,
    MAX_NAME_LENGTH,
    TAG_PREFIX,
    Record,
    Refused,
    Rejection,
    Source,
    excerpt,
    long_name,
)

MAX_BATCH = 50_000
"""Records in one message."""
SURELY_FEW_FIELDS = 4 * MAX_FIELDS
"""JSON that is shorter than this cannot be over the limit of fields."""

_CONTAINERS = frozenset((dict, list))
_CONNECT_ENVELOPE = frozenset(("schema", "payload"))  # Kafka Connect's
_MOST_DIGITS = 40  # of an integer; int() is slow on thousands


def parse_json(text: bytes | str) -> Any:
    """The text's value. NaN and Infinity, which JSON lacks but many producers write, become None."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        problem = f"not JSON: {error}"
    try:
        return as_json_values(json.loads(text, parse_int=_parse_integer))
    except RecursionError:
        raise too_deep() from None
    except (ValueError, Refused):
        raise Refused("undecodable", problem) from None


def as_json_values(value: Any) -> Any:
    """Convert a value to what JSON can hold.

    Times become ISO 8601, decimals become floats, and NaN and infinities become None.
    """
    try:
        return orjson.loads(orjson.dumps(value, default=_json_value))
    except orjson.JSONEncodeError as error:
        raise Refused("undecodable", f"a value has no JSON form: {error}") from None


def records_of(
    document: Any, source: Source, key: str | None, time_format: str | None, named: Collection[str] = ()
) -> list[Record | Rejection]:
    """The records of a message. `named` are the fields that the settings name."""
    items = list(islice(each_record(document, source, key, time_format, named), MAX_BATCH + 1))
    return items if len(items) <= MAX_BATCH else [too_many_records().at(source)]


def each_record(
    document: Any, source: Source, key: str | None, time_format: str | None, named: Collection[str]
) -> Iterator[Record | Rejection]:
    """One record, those of a batch, or those of a known shape."""
    if type(document) is dict and len(document) == 2 and document.keys() == _CONNECT_ENVELOPE:
        document = document["payload"]
    if type(document) is dict and len(document) == 1:
        (name, inner), *_ = document.items()
        if is_list_of_objects(inner) and (name != "metrics" or rows_of_object(document, named) is None):
            document = inner
    if type(document) is not list:
        yield from item_records(document, source, key, time_format, named)
    elif not document:
        yield Rejection("empty", "the array is empty", source)
    elif (rows := rows_of_array(document[0], document, named)) is not None:
        yield from (row_record(row, source, key, time_format) for row in rows)
    elif not any(type(item) is dict for item in document):
        yield Rejection("not_a_record", "the array holds no JSON objects", source)
    else:
        for item in document:
            yield from item_records(item, source, key, time_format, named)


def item_records(
    item: Any, source: Source, key: str | None, time_format: str | None, named: Collection[str]
) -> Iterator[Record | Rejection]:
    """An object's own record, or the records inside it."""
    may_have_shape = type(item) is dict and not _CONTAINERS.isdisjoint(map(type, item.values()))
    rows = rows_of_object(item, named) if may_have_shape and not _is_metric(item) else None
    if rows is None:
        yield record_of(item, source, key, time_format)
    else:
        yield from (row_record(row, source, key, time_format) for row in rows)


def row_record(row: Row, source: Source, key: str | None, time_format: str | None) -> Record | Rejection:
    """Make a record of a shape's row.

    The device that the format names is the key. The time is text, so it is never scored.
    """
    if row.problem:
        return Rejection("not_a_record", row.problem, source)
    if row.time is None:
        return record_of(row.fields, source, row.key or key, time_format)
    try:
        timestamp = format_time(parse_time(row.time, time_format))
        fields = _flatten({"timestamp": timestamp} | row.fields)
        return Record(fields, source, row.key or key, parse_time(timestamp))
    except Refused as refusal:
        return refusal.at(source)


def record_of(value: Any, source: Source, key: str | None, time_format: str | None) -> Record | Rejection:
    try:
        if type(value) is not dict:
            raise Refused("not_a_record", "the value is not a JSON object")
        if _is_metric(value):
            time = parse_time(value.get("timestamp"), time_format)
            return metric_record(value["name"], value.get("tags") or {}, value["fields"], time, source, key)
        return Record(_flatten(value), source, key)
    except Refused as refusal:
        return refusal.at(source)


def metric_record(
    name: str,
    tags: dict[str, Any],
    fields: dict[str, Any],
    time: float | None,
    source: Source,
    key: str | None,
) -> Record:
    """The record of a metric in Telegraf's JSON or line protocol. Its time is text, so it is never scored."""
    timestamp = format_time(time)
    identity = {
        "name": name,
        "timestamp": timestamp,
        **{TAG_PREFIX + tag: value for tag, value in tags.items()},
    }
    readings = {f"fields.{field}" if field in identity else field: value for field, value in fields.items()}
    return Record(_flatten(identity | readings), source, key, parse_time(timestamp))


def _flatten(document: dict[str, Any]) -> dict[str, Any]:
    """Flatten an object, giving nested values dotted names: motor.temperature, axes.0."""
    is_flat = _CONTAINERS.isdisjoint(map(type, document.values()))
    if is_flat and len(document) <= MAX_FIELDS and max(map(len, document), default=0) <= MAX_NAME_LENGTH:
        return document
    fields: dict[str, Any] = {}
    _flatten_into(document.items(), "", 1, fields)
    return fields


def too_deep() -> Refused:
    return Refused("too_large", f"it is nested deeper than the limit of {MAX_DEPTH} levels")


def too_many_records() -> Refused:
    return Refused("too_large", f"it holds more than the limit of {MAX_BATCH:,} records")


def _flatten_into(items: Iterable[tuple[Any, Any]], prefix: str, depth: int, fields: dict[str, Any]) -> None:
    if depth > MAX_DEPTH:
        raise too_deep()
    for step, value in items:
        name = f"{prefix}{step}"
        kind = type(value)
        if len(name) > MAX_NAME_LENGTH:
            raise long_name(name)
        if kind is dict and value:
            _flatten_into(value.items(), name + ".", depth + 1, fields)
        elif kind is list and 0 < len(value) <= LONGEST_FLATTENED_ARRAY:
            _flatten_into(enumerate(value), name + ".", depth + 1, fields)
        elif name in fields:
            raise Refused("not_a_record", f"two of its fields have the path {excerpt(name)}")
        elif len(fields) >= MAX_FIELDS:
            raise Refused("too_large", f"it has more than the limit of {MAX_FIELDS:,} fields")
        else:
            if kind is list:
                _check_depth(value, depth + 1)
            fields[name] = value


def _check_depth(values: Iterable[Any], depth: int) -> None:
    if depth > MAX_DEPTH:
        raise too_deep()
    for value in values:
        if type(value) in _CONTAINERS:
            _check_depth(value.values() if type(value) is dict else value, depth + 1)


def _is_metric(value: dict[str, Any]) -> bool:
    return (
        type(value.get("fields")) is dict
        and type(value.get("name")) is str
        and type(value.get("tags") or {}) is dict
        and value.keys() <= {"name", "tags", "fields", "timestamp"}
    )


def _parse_integer(digits: str) -> int | float:
    return orjson.loads(digits) if len(digits) <= _MOST_DIGITS else float(digits)


def _json_value(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, bytes):
        return "0x" + value.hex()
    if hasattr(value, "isoformat"):  # a subclass of datetime
        return value.isoformat()
    raise TypeError
