"""Tells a message's format from its content, and decodes it."""

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from itertools import repeat
from operator import contains, methodcaller
from typing import Any, cast

import orjson

from connectors.input_options import InputOptions, RegistryOptions
from connectors.parsing.columns import Columns
from connectors.parsing.fields import MissingValues, TimeReader, normalise
from connectors.payloads.base import FormatSettings, Headers, Message, PayloadFormat
from connectors.payloads.documents import SURELY_FEW_FIELDS
from connectors.payloads.json_format import JsonFormat
from connectors.payloads.line_protocol import LineProtocolFormat
from connectors.payloads.registry_format import RegistryFormat
from connectors.records import MAX_RECORD_BYTES, Record, Refused, Rejection, Source, oversized

FORMATS: tuple[type[PayloadFormat], ...] = (
    RegistryFormat,
    JsonFormat,
    LineProtocolFormat,  # the last: it takes whatever is left, if only to reject it
)
"""In the order in which they are offered a message."""

_OPEN_OBJECT = ord("{")
_OPEN_ARRAY = ord("[")
_new_tuple = tuple.__new__  # calling a NamedTuple runs Python code, and takes twice as long


class Decoder:
    """The reader of a topic's messages, in any mix of formats.

    Any bytes give records or named rejections. Only a registry's outage raises, with TryAgain.
    """

    def __init__(
        self,
        columns: Columns | None = None,
        options: InputOptions | None = None,
        registry: RegistryOptions | None = None,
    ) -> None:
        columns = columns or Columns()
        options = options or InputOptions()
        settings = FormatSettings(options.time_format, columns.key, registry, columns.names)
        self._formats = [format(settings) for format in FORMATS]
        self._has_registry = bool(registry and registry.schema_registry)
        self._columns = columns
        self._named_fields = columns.names
        self._missing = MissingValues(options.missing_values)
        clock = TimeReader(columns.time, options.time_format, columns.zone) if columns.time else None
        self._clock = clock if clock and clock.needed else None
        self._values_stay_as_sent = not self._missing and not self._clock

    def keeping(self, features: Collection[str]) -> "Decoder":
        """A decoder that also keeps these nested fields, where reading a shape by name would drop them."""
        if not (nested := {name for name in features if "." in name}):
            return self
        other = copy(self)
        other._formats = [*map(copy, self._formats)]
        for format in other._formats:
            format.settings = format.settings._replace(named=format.settings.named | nested)
        return other

    def decode(
        self, value: bytes | None, key: bytes | None, source: Source, headers: Headers = ()
    ) -> list[Record | Rejection]:
        if not value:
            return [Rejection("empty", f"the value is {'null' if value is None else 'empty'}", source)]
        key_text = key.decode("utf-8", "backslashreplace") if key else None
        # The common case, kept quick: a small, flat JSON object is a record as it is.
        is_flat = value.rfind(_OPEN_OBJECT) == 0 and _OPEN_ARRAY not in value
        if is_flat and len(value) < SURELY_FEW_FIELDS and not (headers and self._has_registry):
            try:
                fields = orjson.loads(value)
            except orjson.JSONDecodeError:
                pass
            else:
                record = _new_tuple(Record, (fields, source, key_text, None))
                if self._values_stay_as_sent and fields.keys() >= self._named_fields:
                    return [record]
                return [self._apply_settings(record)]
        try:
            items = self._offer_to_formats(_new_tuple(Message, (value, key, key_text, source, headers)))
            return [self._apply_settings(item) for item in items]
        except Refused as refusal:
            return [refusal.at(source)]

    def decode_flat(
        self, values: Sequence[bytes | None], keys: Sequence[bytes | None], sources: Iterable[Source]
    ) -> list[Record | Rejection] | None:
        """As `decode` for each message, in half the time. None unless all are of its common case."""
        if self._has_registry or not all(values):
            return None
        texts = cast(Sequence[bytes], values)
        if max(map(len, texts)) >= SURELY_FEW_FIELDS or any(map(methodcaller("rfind", _OPEN_OBJECT), texts)):
            return None
        if any(map(contains, texts, repeat(_OPEN_ARRAY))):
            return None
        try:
            fields = [*map(orjson.loads, texts)]
        except orjson.JSONDecodeError:
            return None
        names = {key: key.decode("utf-8", "backslashreplace") for key in set(keys) if key}
        parts = zip(fields, sources, map(names.get, keys), repeat(None))  # type: ignore[arg-type]
        records: list[Any] = [*map(_new_tuple, repeat(Record), parts)]
        if self._values_stay_as_sent and all(
            all(map(contains, fields, repeat(name))) for name in self._named_fields
        ):
            return records
        return [*map(self._apply_settings, records)]

    def _offer_to_formats(self, message: Message) -> list[Record | Rejection]:
        if len(message.value) > MAX_RECORD_BYTES:
            raise oversized("the message")
        for format in self._formats:
            items = format.decode(message)
            if items is not None:
                return items
        raise AssertionError("the last format takes every message")

    def _apply_settings(self, item: Record | Rejection) -> Record | Rejection:
        """Respell names as the settings do, blank out missing values, and read a time that needs a format."""
        if isinstance(item, Rejection):
            return item
        record = normalise(item, self._columns, self._missing)
        return self._clock.add_time(record) if self._clock else record
