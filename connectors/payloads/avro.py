"""Reads Avro as leniently as Confluent's own deserializers do. Importing this needs fastavro."""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from connectors.payloads.documents import as_json_values, too_deep
from connectors.records import MAX_DEPTH, MAX_FIELDS, Refused

_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_NEEDED_TO_READ = ("type", "name", "namespace", "symbols", "size", "precision", "scale")
_LENIENT = "inlier-lenient-"  # starts the names of the logical types that are registered here

_LogicalReader = Callable[[Any, Any, Any], Any]


class AvroReader:
    """A decoder of the data written with one schema."""

    def __init__(self, schema: Any, referenced: Sequence[Any] = ()) -> None:
        """Parse a schema. Each referenced schema must come after those that it refers to itself."""
        named_types: dict[str, Any] = {}
        for other in referenced:
            fastavro.parse_schema(_for_reading(other), named_types)
        # fastavro keeps the named types only with a record. Wrapping a value in one adds no bytes.
        field = {"name": "value", "type": _for_reading(schema)}
        wrapper = {"type": "record", "name": "_InlierDatum", "fields": [field]}
        parsed: Any = fastavro.parse_schema(wrapper, named_types)
        _SizeGuard(named_types).check(parsed["fields"][0]["type"], depth=0)
        self._schema = parsed

    def read(self, datum: bytes) -> Any:
        """The datum as JSON values."""
        stream = io.BytesIO(datum)
        try:
            wrapper: Any = fastavro.schemaless_reader(stream, self._schema, None)
        except Exception as error:  # fastavro raises many kinds
            detail = f"it does not fit its Avro schema ({type(error).__name__})"
            raise Refused("undecodable", detail) from None
        if stream.tell() != len(datum):
            raise Refused("undecodable", "it has more bytes than its Avro schema describes")
        return as_json_values(wrapper["value"])


def _for_reading(schema: Any) -> Any:
    """The schema without what reading does not use, such as defaults, which fastavro would validate."""
    if isinstance(schema, list):
        return [_for_reading(branch) for branch in schema]
    if not isinstance(schema, dict):
        return schema
    kind = schema["type"]
    kept = {name: schema[name] for name in _NEEDED_TO_READ if name in schema}
    if kind in ("record", "error"):
        fields = schema["fields"]
        kept["fields"] = [{"name": field["name"], "type": _for_reading(field["type"])} for field in fields]
    elif kind == "array":
        kept["items"] = _for_reading(schema["items"])
    elif kind == "map":
        kept["values"] = _for_reading(schema["values"])
    elif kind not in (*_PRIMITIVES, "enum", "fixed"):
        return _for_reading(kind)  # {"type": "Motor"} means the named type Motor
    elif _has_valid_logical_type(schema):
        kept["logicalType"] = _LENIENT + schema["logicalType"]
    return kept


def _has_valid_logical_type(schema: dict[str, Any]) -> bool:
    """Tell whether a schema has a valid logical type.

    Avro's specification has readers ignore a logical type that is not valid.
    """
    logical_type = schema.get("logicalType")
    if logical_type != "decimal":
        return isinstance(logical_type, str)
    precision = schema.get("precision")
    scale = schema.get("scale", 0)
    if type(precision) is not int or type(scale) is not int:
        return False
    most_digits = math.log10(2) * (8 * schema["size"] - 1) if schema["type"] == "fixed" else math.inf
    return 0 < precision <= most_digits and 0 <= scale <= precision


def _or_base_value(convert: _LogicalReader) -> _LogicalReader:
    """Make a logical type's reader lenient.

    A value that its logical type cannot hold, such as an empty uuid, stays as it was written.
    """

    def read(value: Any, writer_schema: Any, reader_schema: Any) -> Any:
        try:
            return convert(value, writer_schema, reader_schema)
        except (ValueError, ArithmeticError):
            return value

    return read


def _register_lenient_logical_types() -> None:
    """Register a lenient reader for each of fastavro's logical types.

    They have names of their own, so that other users of fastavro in this process see no change.
    """
    for name, convert in list(LOGICAL_READERS.items()):
        base_type, _, logical_type = name.partition("-")
        LOGICAL_READERS[f"{base_type}-{_LENIENT}{logical_type}"] = _or_base_value(convert)


_register_lenient_logical_types()


class _SizeGuard:
    """A check that refuses a schema under which a few bytes could stand for a vast value.

    A recursive type is refused as too deep.
    """

    def __init__(self, named_types: dict[str, Any]) -> None:
        self._named_types = named_types
        self._types_left = 2 * MAX_FIELDS

    def check(self, schema: Any, depth: int) -> bool:
        """Returns whether a value of this type takes at least one byte."""
        self._types_left -= 1
        if depth > MAX_DEPTH:
            raise too_deep()
        if self._types_left < 0:
            raise Refused("too_large", f"its schema has more than the limit of {MAX_FIELDS:,} fields")
        if isinstance(schema, list):
            for branch in schema:
                self.check(branch, depth)
            return True
        if isinstance(schema, str):
            if schema in self._named_types:
                return self.check(self._named_types[schema], depth)
            return schema != "null"
        kind = schema["type"]
        if kind in ("record", "error"):
            take_bytes = [self.check(field["type"], depth + 1) for field in schema["fields"]]
            return any(take_bytes)
        if kind == "map":
            self.check(schema["values"], depth + 1)
        elif kind == "array" and not self.check(schema["items"], depth + 1):
            raise Refused("too_large", "its schema has an array of items that take no bytes")
        return bool(schema["size"]) if kind == "fixed" else kind != "null"
