"""SenML (RFC 8428): [{"bn": "urn:dev:x:", "bt": 1741000000, "n": "temp", "v": 61.3}, ...]"""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from typing import Any

from connectors.parsing.numbers import read_number
from connectors.payloads.shapes.row import Row, merged
from connectors.records import MAX_NAME_LENGTH, excerpt

_BASES = ("bn", "bt", "bv", "bs", "bver")
_VALUES = ("v", "vb", "vs", "vd", "s")
_STANDARD = frozenset((*_BASES, *_VALUES, "n", "t", "bu", "u", "ut", "ct", "bct"))
_VERSION = 10
_FIRST_ABSOLUTE_TIME = 2**28  # a smaller time counts from the moment of sending
_LAST_PART = re.compile(r"(.*[:/])([^:/]+)", re.DOTALL)


def starts_pack(item: Any) -> bool:
    if type(item) is not dict:
        return False
    if type(item.get("bn")) is str:
        return 2 * len(item.keys() & _STANDARD) > len(item)
    return type(item.get("n")) is str and item.keys() <= _STANDARD and not item.keys().isdisjoint(_VALUES)


def is_wanted_as_it_is(named: Collection[str]) -> bool:
    """Whether the settings name the labels of a pack's items, as in --key n, and nothing else."""
    return bool(named) and _STANDARD.issuperset(named)


def rows(pack: Iterable[Any]) -> Iterator[Row]:
    for row in merged(_readings(pack)):
        yield row if row.time and row.time >= _FIRST_ABSOLUTE_TIME else row._replace(time=None)


def _readings(pack: Iterable[Any]) -> Iterator[Row]:
    base: dict[str, Any] = {}
    for item in pack:
        try:
            if type(item) is not dict:
                raise ValueError("it is not a JSON object")
            base |= {label: item[label] for label in _BASES if label in item}
            _check(item, base)
            if not item.keys().isdisjoint(_VALUES):
                device, name = _device_and_name(base.get("bn", ""), item.get("n", ""))
                yield Row({name: _value(item, base)}, device, _sum(base.get("bt", 0), item.get("t", 0)))
        except ValueError as error:
            yield Row(None, problem=f"an item of the SenML pack cannot be read: {error}")


def _check(item: dict[str, Any], base: dict[str, Any]) -> None:
    if (version := _sum(base.get("bver", _VERSION), 0)) > _VERSION:
        raise ValueError(f"its version is {version}, and {_VERSION} is the latest that is read")
    for label in item:
        if label.endswith("_"):
            raise ValueError(f"it has the mandatory extension {excerpt(label)}")


def _device_and_name(base_name: Any, name: Any) -> tuple[str | None, str]:
    """Return a reading's device and the name of its field.

    The base name is the device. A name that is given in one piece is split at its last colon or slash.
    """
    if (
        type(base_name) is not str
        or type(name) is not str
        or not (name or base_name[-1:] not in ("", ":", "/"))
    ):
        raise ValueError("it has no name")
    if len(base_name) + len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"its name is over the limit of {MAX_NAME_LENGTH} characters")
    if not (base_name and name):
        parts = _LAST_PART.fullmatch(base_name or name)
        base_name, name = parts.groups() if parts else ("", base_name or name)
    return base_name.rstrip(":/") or None, name


def _value(item: dict[str, Any], base: dict[str, Any]) -> Any:
    label = next(label for label in _VALUES if label in item)
    if label in ("v", "s") and f"b{label}" in base and item[label] is not None:
        return _sum(base[f"b{label}"], item[label])
    return item[label]


def _sum(base: Any, own: Any) -> float:
    """Add a value to its base in decimal, so that 20.1 + 0.1 keeps the precision of the readings."""
    first = _number(base)
    second = _number(own)
    return float(Decimal(repr(first)) + Decimal(repr(second))) if first and second else first + second


def _number(value: Any) -> float:
    number: Any = read_number(value, "point") if type(value) is str else value
    if type(number) not in (int, float) or not math.isfinite(number):
        raise ValueError(f"{excerpt(value)} is not a number")
    return number
