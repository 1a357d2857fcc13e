"""Messages in Schema Registry framing: a schema's id, and then a datum in Avro or JSON."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, NamedTuple
from uuid import UUID

from connectors.payloads.base import FormatSettings, Headers, Message, PayloadFormat
from connectors.payloads.documents import parse_json, records_of
from connectors.payloads.registry import Registry, RegistryEntry, TryAgain, references_of
from connectors.records import InputError, Record, Refused, Rejection

_MAX_SCHEMAS = 1000
_MAX_REFERENCES = 100
_REFUSAL_SECONDS = 60  # a run of bad messages costs one look-up, and a schema that comes late is found

_Part = Literal["key", "value"]
_Reader = Callable[[bytes], Any]
_SchemaName = tuple[str, str]  # the path in the registry, and the subject


class _Framed(NamedTuple):
    """A message's key or value that names its schema."""

    part: _Part
    schema_path: str  # in the registry
    datum: bytes


class RegistryFormat(PayloadFormat):
    """Avro or JSON that names its schema in a Schema Registry."""

    def __init__(self, settings: FormatSettings) -> None:
        super().__init__(settings)
        registry = settings.registry
        self._schemas = _SchemaCache(Registry(registry)) if registry and registry.schema_registry else None

    def decode(self, message: Message) -> list[Record | Rejection] | None:
        framed = _unframe("value", message.value, message.headers)
        if not framed:
            return None
        if self._schemas:
            topic = message.source[0]
            document = self._schemas.read(framed, topic)
            key = self._read_key(message, self._schemas, topic) or message.key_text
        elif framed.datum[:1] == b"{":  # JSON needs no schema to be read
            document = parse_json(framed.datum)
            key = message.key_text
        else:
            raise Refused("undecodable", "not JSON; if it is Avro, give --schema-registry")
        return records_of(document, message.source, key, self.settings.time_format, self.settings.named)

    def _read_key(self, message: Message, schemas: "_SchemaCache", topic: str) -> str | None:
        """A key that has a schema of its own: a scalar, or a record whose values are joined."""
        if not message.key or self.settings.key_field:
            return None
        if framed := _unframe("key", message.key, message.headers):
            with suppress(Refused):  # a big-endian number also starts with a zero
                value = schemas.read(framed, topic)
                if value is not None:
                    return "/".join(map(str, value.values() if isinstance(value, dict) else [value]))
        return None


def _unframe(part: _Part, data: bytes, headers: Headers) -> _Framed | None:
    """Find the schema that a header or the start of the data names, and the datum. None if neither does."""
    for name, frame in headers:
        if name == f"__{part}_schema_id" and frame and (framed := _split_frame(part, frame)):
            return framed._replace(datum=data)
    return _split_frame(part, data)


def _split_frame(part: _Part, data: bytes) -> _Framed | None:
    if data[:1] == b"\x00" and len(data) >= 5:
        return _Framed(part, f"/schemas/ids/{int.from_bytes(data[1:5])}", data[5:])
    if data[:1] == b"\x01" and len(data) >= 17:
        return _Framed(part, f"/schemas/guids/{UUID(bytes=data[1:17])}", data[17:])
    return None


class _SchemaCache:
    """The readers of the schemas that messages have named, each fetched from the registry once."""

    def __init__(self, registry: Registry) -> None:
        try:
            import fastavro  # noqa: F401 - to fail at the start, and not at the first message
        except ImportError:
            raise InputError("--schema-registry needs fastavro: pip install 'inlier[avro]'") from None
        self._registry = registry
        self._readers: dict[_SchemaName, _Reader] = {}
        self._refusals: dict[_SchemaName, tuple[float, Refused]] = {}

    def read(self, framed: _Framed, topic: str) -> Any:
        """The datum as JSON values."""
        name = (framed.schema_path, f"{topic}-{framed.part}")  # the subject that producers use by default
        reader = self._readers.get(name) or self._look_up(name)
        return reader(framed.datum)

    def _look_up(self, name: _SchemaName) -> _Reader:
        refused_until, refusal = self._refusals.get(name, (0.0, None))
        if refusal and time.monotonic() < refused_until:
            raise refusal.with_traceback(None)
        for cache in self._readers, self._refusals:
            if len(cache) >= _MAX_SCHEMAS:
                del cache[next(iter(cache))]
        try:
            self._readers[name] = self._make_reader(self._registry.schema_at(*name))
        except Refused as refusal:
            self._refusals[name] = (time.monotonic() + _REFUSAL_SECONDS, refusal)
            raise
        return self._readers[name]

    def _make_reader(self, entry: RegistryEntry) -> _Reader:
        from connectors.payloads.avro import AvroReader

        kind = entry.get("schemaType", "AVRO")
        if kind == "JSON":
            return parse_json
        if kind != "AVRO":
            raise Refused("undecodable", f"its schema is {str(kind)[:20]}; only Avro and JSON are read")
        try:
            return AvroReader(parse_json(entry["schema"]), self._fetch_references(entry, set())).read
        except (Refused, TryAgain):
            raise
        except Exception as error:  # fastavro raises many kinds
            raise Refused("undecodable", f"its schema is not valid Avro ({type(error).__name__})") from None

    def _fetch_references(self, entry: RegistryEntry, fetched: set[tuple[str, int]]) -> list[Any]:
        """The schemas that the entry needs, each after those that it needs itself."""
        schemas = []
        for reference in references_of(entry):
            if reference not in fetched:
                fetched.add(reference)
                if len(fetched) > _MAX_REFERENCES:
                    raise Refused("too_large", f"its schema refers to more than {_MAX_REFERENCES} others")
                referenced = self._registry.referenced_schema(*reference)
                schemas += self._fetch_references(referenced, fetched)
                schemas.append(parse_json(referenced["schema"]))
        return schemas
