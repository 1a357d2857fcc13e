"""Warns when several sensors seem to share one key, as they do with Telegraf's sample config."""

from collections.abc import Callable, Collection, Mapping
from itertools import islice
from typing import Any

from connectors.records import TAG_PREFIX, Record, Rejection, excerpt

_MAX_KEYS = 1000  # a producer treats its keys alike, so the first ones speak for the rest
_MAX_TAGS = 32  # of one key
_MAX_WARNINGS = 5

_Tags = dict[str, tuple[int, str]]  # for each tag, its value's hash and its value as a warning shows it


def is_tagged_metric(item: Record | Rejection) -> bool:
    """Whether it came as line protocol or Telegraf's JSON, and has a tag."""
    if isinstance(item, Rejection) or "name" not in item.fields or "timestamp" not in item.fields:
        return False
    return any(name.startswith(TAG_PREFIX) for name in item.fields)


class MixedTagsCheck:
    """A comparison of each metric's tags with the first that its key had. A tag is warned of once."""

    def __init__(self, named_fields: Collection[str], warn: Callable[[str], None]) -> None:
        """Watch all tags but those that a setting names, for which the user has said what they are."""
        self._exempt = set(named_fields)
        self._warn = warn
        self._warnings = 0
        self._first_tags: dict[str, _Tags] = {}

    def see(self, item: Record | Rejection, key: str | None) -> None:
        """Warn if a metric's tags differ from the first ones of its sensor.

        `key` is the sensor that the record was taken to be from.
        """
        if key is None or self._warnings >= _MAX_WARNINGS or not is_tagged_metric(item):
            return
        assert isinstance(item, Record)
        if key in self._first_tags:
            self._compare(self._first_tags[key], item, key)
        elif len(self._first_tags) < _MAX_KEYS:
            self._first_tags[key] = _tags_of(item.fields)

    def _compare(self, first_tags: _Tags, record: Record, key: str) -> None:
        differences = {
            name: f"{excerpt(name)} is {first_shown} and then {excerpt(record.fields[name])}"
            for name, (first_hash, first_shown) in first_tags.items()
            if name in record.fields and name not in self._exempt and _hash(record.fields[name]) != first_hash
        }
        if not differences:
            return
        self._exempt.update(differences)
        self._warnings += 1
        name = next(iter(differences))
        whose = f"the metrics of the key {excerpt(key)}" if key else "metrics without a key"
        remedy = f"give --key {name!r}"
        if record.key and name.startswith(TAG_PREFIX):
            remedy += f" or set Telegraf's routing_tag to {name.removeprefix(TAG_PREFIX)!r}"
        self._warn(
            f"warning: {whose} share one window, but {', and '.join(differences.values())}. "
            f"If they are different sensors, {remedy}; if not, give --ignore {name!r}"
        )


def _tags_of(fields: Mapping[str, Any]) -> _Tags:
    """Return a hash and an excerpt of each tag's value. The measurement's name counts as a last tag."""
    names = [*islice((name for name in fields if name.startswith(TAG_PREFIX)), _MAX_TAGS), "name"]
    return {name: (_hash(fields[name]), excerpt(fields[name])) for name in names}


def _hash(value: Any) -> int:
    return hash(str(value))
