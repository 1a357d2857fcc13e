"""What every source yields: a record, or a rejection that says why there is none."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

MAX_RECORD_BYTES = 4 << 20
"""Of a message, and of a line or an item of a file. A Kafka broker's own default is 1 MiB."""
MAX_FIELDS = 20_000
MAX_DEPTH = 32
MAX_NAME_LENGTH = 512

TAG_PREFIX = "tags."
"""Starts the names of a metric's tags, which describe a reading and are none themselves."""

Reason = Literal[
    "empty",
    "undecodable",
    "not_a_record",
    "too_large",
    "bad_key",
    "bad_time",
    "too_many_keys",
    "too_many_features",
    "no_features",
    "missing_value",
    "not_a_number",
    "out_of_range",
]


class FileRow(NamedTuple):
    """Where in a file a record came from."""

    file: str
    row: int  # among the data rows, from 0

    @property
    def position(self) -> int:
        return self.row


class KafkaOffset(NamedTuple):
    """The Kafka message that a record came from."""

    topic: str
    partition: int
    offset: int
    timestamp: int = -1  # of the message, in milliseconds; -1 if it has none

    @property
    def position(self) -> int:
        return self.offset


Source = FileRow | KafkaOffset


class Record(NamedTuple):
    """One decoded reading.

    `fields` is flat and holds JSON values: a file's numbers arrive as numbers, its missing values as None.
    """

    fields: Mapping[str, Any]
    source: Source | None = None
    key: str | None = None  # the Kafka message's key, used when no field is named as the key
    time: float | None = None  # event time in Unix seconds, if the input has one


class Rejection(NamedTuple):
    """What stands in place of a record that cannot be used."""

    reason: Reason
    detail: str
    source: Source | None = None


class Refused(Exception):
    """The error of a bad record: raised where that is found out, and caught where it becomes a Rejection."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason

    def at(self, source: Source | None) -> Rejection:
        return Rejection(self.reason, str(self), source)


def approx_size(item: Record | Rejection) -> int:
    """Roughly the memory that it takes, counted in fields."""
    if isinstance(item, Rejection):
        return 10
    return 5 + sum(
        1 + len(value) // 50 if isinstance(value, str | list) else 1 for value in item.fields.values()
    )


def oversized(what: str) -> Refused:
    return Refused("too_large", f"{what} is over the limit of {MAX_RECORD_BYTES >> 20} MiB for one record")


def long_name(name: str) -> Refused:
    return Refused("too_large", f"the name {excerpt(name)} is over the limit of {MAX_NAME_LENGTH} characters")


def excerpt(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value[:60] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 60 else text[:57] + "..."


class InputError(ValueError):
    """Bad usage, settings or input. The message names the cause and, where it can, the fix."""
