"""What the settings change in a decoded record, whether it comes from a file or from a message."""

import math
from collections.abc import Iterable, Mapping
from datetime import tzinfo
from typing import Any

from connectors.parsing.columns import Columns
from connectors.parsing.numbers import read_number
from connectors.parsing.times import parse_time, time_fields
from connectors.records import Record, Refused, Rejection


class MissingValues:
    """The user's words for a missing value. -200 also matches -200.0 and "-200"."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = {word.strip().casefold() for word in words}
        self.numbers = {number for word in self._words if (number := read_number(word, "point")) is not None}

    def __bool__(self) -> bool:
        return bool(self._words)

    def __contains__(self, value: object) -> bool:
        if isinstance(value, str):
            text = value.strip()
            return text.casefold() in self._words or read_number(text, "point") in self.numbers
        return type(value) in (int, float) and value in self.numbers


def normalise(record: Record, columns: Columns, missing: MissingValues) -> Record:
    """Return the record with names as the settings spell them, and None for each missing value."""
    fields = record.fields
    if not fields.keys() >= columns.names and (respelled := columns.respellings(fields)):
        # A record that lacks its T may still have a t, and in physics those differ.
        respelled = {name: wanted for name, wanted in respelled.items() if len(name) > 1}
        fields = {respelled.get(name, name): value for name, value in fields.items()}
    if missing:
        kept = columns.verbatim
        fields = {
            name: None if value in missing and name not in kept else value for name, value in fields.items()
        }
    time = None if columns.time else record.time  # the field in --time wins over a metric's own time
    return Record(fields, record.source, record.key, time)


class TimeReader:
    """The reader of times that the engine cannot read: those in two fields, or that need a format."""

    def __init__(self, setting: str, time_format: str | None, zone: tzinfo | None = None) -> None:
        self.time_format = time_format
        self._zone = zone
        self._setting = setting
        self._parts = time_fields(setting)

    @property
    def needed(self) -> bool:
        return self.time_format is not None or len(self._parts) > 1

    def written(self, fields: Mapping[str, Any]) -> Any:
        if self._setting in fields or len(self._parts) == 1:
            return fields.get(self._setting)
        parts = [fields.get(name) for name in self._parts]
        if any(part is None or part == "" for part in parts):
            return None  # a date alone would pass for midnight
        # Read as a number, the time of day 18.30 has lost its last digit.
        return " ".join(
            f"{part:.2f}"
            if isinstance(part, float) and math.isclose(part, round(part, 2))
            else str(part).strip()
            for part in parts
        )

    def read(self, fields: Mapping[str, Any]) -> float | None:
        return parse_time(self.written(fields), self.time_format, self._zone)

    def add_time(self, item: Record | Rejection) -> Record | Rejection:
        if isinstance(item, Rejection):
            return item
        try:
            return Record(item.fields, item.source, item.key, self.read(item.fields))
        except Refused as refusal:
            return refusal.at(item.source)
