"""JSON in which readings stand in lists or inside an envelope. Each shape gives flat rows, by name."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from connectors.payloads.shapes import (
    envelope,
    home_assistant,
    named_list,
    opc_ua,
    prometheus,
    senml,
    sparkplug,
)
from connectors.payloads.shapes.row import Row

__all__ = ["Row", "rows_of_array", "rows_of_object"]

_OBJECT_SHAPES = (sparkplug.rows, opc_ua.rows, prometheus.rows, envelope.rows)


def rows_of_object(document: dict[str, Any], named: Collection[str]) -> Iterable[Row] | None:
    """Return the rows of an object of a known shape, or None if the object is a record as it is.

    So it is too if a setting names a field that reading by name would drop, such as metrics.0.value.
    """
    for shape in _OBJECT_SHAPES:
        if (rows := shape(document)) is None:
            continue
        if any(_is_position_in(document, name) for name in named):
            return None
        if not (wanted := [name for name in named if _has_field(document, name)]):
            return rows
        rows = list(rows)
        return rows if all(any(_gives(row, name) for row in rows) for name in wanted) else None
    return named_list.rows(document, named)


def rows_of_array(first: Any, items: Iterable[Any], named: Collection[str]) -> Iterator[Row] | None:
    """Return the rows of an array whose items depend on those before them, or None for any other.

    `items` includes `first`.
    """
    if senml.starts_pack(first) and not senml.is_wanted_as_it_is(named):
        return senml.rows(items)
    if type(first) is list and first and senml.starts_pack(first[0]):  # a list of packs
        return (row for pack in items for row in senml.rows(pack if type(pack) is list else [None]))
    if home_assistant.is_history(first):
        return home_assistant.rows(items)
    return None


def _is_position_in(document: dict[str, Any], name: str) -> bool:
    first, *steps = name.split(".")
    return first in document and any(map(str.isdigit, steps))


def _gives(row: Row, name: str) -> bool:
    return (name == "timestamp" and row.time is not None) or _has_field(row.fields, name)


def _has_field(value: Any, name: str) -> bool:
    """Whether flattening the object gives a field of this name."""
    if type(value) is not dict:
        return False
    if name in value:
        return type(value[name]) not in (dict, list)
    dots = (position for position, character in enumerate(name) if character == ".")
    return any(_has_field(value.get(name[:dot]), name[dot + 1 :]) for dot in dots)
