"""Messages in Schema Registry framing: a schema's id, then Avro or JSON."""

import io
import time
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote
from uuid import UUID

from connectors.payloads.documents import as_json_values, parse_json, too_deep
from connectors.payloads.registry import Registry, TryAgain
from connectors.records import MAX_DEPTH, MAX_FIELDS, InputError, Refused

VALUE_HEADER, KEY_HEADER = "__value_schema_id", "__key_schema_id"

_MAX_SCHEMAS = 1000
_MAX_REFERENCES = 100
_REFUSAL_SECONDS = 60  # a run of bad messages costs one look-up, and a schema that comes late is found

_Reader = Callable[[bytes], Any]
Headers = Sequence[tuple[str, bytes]]


def unframe(data: bytes, headers: Headers, header: str) -> tuple[str, bytes] | None:
    """The schema's path in the registry, and the datum; None if the message names no schema."""
    for name, frame in headers:
        if name == header and frame and (framed := _split_frame(frame)):
            return framed[0], data
    return _split_frame(data)


def _split_frame(data: bytes) -> tuple[str, bytes] | None:
    if data[:1] == b"\x00" and len(data) >= 5:
        return f"/schemas/ids/{int.from_bytes(data[1:5])}", data[5:]
    if data[:1] == b"\x01" and len(data) >= 17:
        return f"/schemas/guids/{UUID(bytes=data[1:17])}", data[17:]
    return None


class Schemas:
    def __init__(self, registry: Registry) -> None:
        try:
            import fastavro
        except ImportError:
            raise InputError("--schema-registry needs fastavro: pip install 'inlier[avro]'") from None
        self._fastavro, self._registry = fastavro, registry
        self._readers: dict[str, _Reader] = {}
        self._refusals: dict[str, tuple[float, Refused]] = {}

    def read(self, path: str, datum: bytes) -> Any:
        """The datum as JSON values."""
        return (self._readers.get(path) or self._look_up(path))(datum)

    def _look_up(self, path: str) -> _Reader:
        until, refusal = self._refusals.get(path, (0.0, None))
        if refusal and time.monotonic() < until:
            raise refusal.with_traceback(None)
        for cache in self._readers, self._refusals:
            if len(cache) >= _MAX_SCHEMAS:
                del cache[next(iter(cache))]
        try:
            self._readers[path] = self._reader(self._registry.get(path))
        except Refused as refusal:
            self._refusals[path] = time.monotonic() + _REFUSAL_SECONDS, refusal
            raise
        return self._readers[path]

    def _reader(self, answer: dict[str, Any]) -> _Reader:
        kind = answer.get("schemaType", "AVRO")
        if kind == "JSON":
            return parse_json
        if kind != "AVRO":
            raise Refused("undecodable", f"its schema is {str(kind)[:20]}; only Avro and JSON are read")
        named: dict[str, Any] = {}
        try:
            schema = self._parse(answer, named, set())
            _SizeGuard(named).check(schema, depth=0)
            schema = self._fastavro.parse_schema(schema, named, expand=True)
        except (Refused, TryAgain):
            raise
        except Exception as error:  # fastavro raises many kinds
            raise Refused("undecodable", f"its schema is not valid Avro ({type(error).__name__})") from None
        return lambda datum: self._decode(schema, datum)

    def _parse(self, answer: dict[str, Any], named: dict[str, Any], fetched: set[str]) -> Any:
        for reference in answer.get("references") or ():
            path = f"/subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}"
            if path not in fetched:
                fetched.add(path)
                if len(fetched) > _MAX_REFERENCES:
                    raise Refused("too_large", f"its schema refers to more than {_MAX_REFERENCES} others")
                self._parse(self._registry.get(path), named, fetched)
        return self._fastavro.parse_schema(parse_json(answer["schema"]), named)

    def _decode(self, schema: Any, datum: bytes) -> Any:
        stream = io.BytesIO(datum)
        try:
            value = self._fastavro.schemaless_reader(stream, schema, None)
        except Exception as error:
            raise Refused(
                "undecodable", f"it does not fit its Avro schema ({type(error).__name__})"
            ) from None
        if stream.tell() != len(datum):
            raise Refused("undecodable", "it has more bytes than its Avro schema describes")
        return as_json_values(value)


class _SizeGuard:
    """Refuses a schema under which a few bytes could stand for a vast value. A recursive type is too deep."""

    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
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
            return self.check(self._named[schema], depth) if schema in self._named else schema != "null"
        kind = schema["type"]
        if kind in ("record", "error"):
            sized = [self.check(field["type"], depth + 1) for field in schema["fields"]]
            return any(sized)
        if kind == "map":
            self.check(schema["values"], depth + 1)
        elif kind == "array" and not self.check(schema["items"], depth + 1):
            raise Refused("too_large", "its schema has an array of items that take no bytes")
        return bool(schema["size"]) if kind == "fixed" else kind != "null"
