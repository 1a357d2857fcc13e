"""A key's features: from a record's fields to a vector, and back."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from hashlib import blake2b
from itertools import starmap
from operator import itemgetter
from struct import Struct
from struct import error as StructError
from typing import Any

import numpy as np

from connectors.events import Value
from connectors.options import suggest
from connectors.records import Refused, excerpt
from explainer.kernels.compiled import Floats
from monitor.features.kinds import Kinds
from monitor.features.values import MAX_MAGNITUDE, as_label, as_number, beyond_limit


class Layout:
    """The columns of a key's vectors: numeric features in the user's units, then categories as codes."""

    def __init__(self, numeric: Sequence[str], categorical: Sequence[str] = ()) -> None:
        self.names = (*numeric, *categorical)
        self.numeric = len(numeric)
        self.columns = {name: column for column, name in enumerate(self.names)}
        self.kinds = Kinds({})  # of the window that has this layout
        self.categories: list[dict[int, str]] = [{} for _ in categorical]  # each one's labels, by code
        self.awaited: dict[str, int] = {}  # features that have no column yet: see awaited.py
        self._pick = itemgetter(*self.names) if len(self.names) > 1 else partial(_pick_all, self.names)
        self._latest = [""] * len(categorical)

    def extended(self, numeric: Sequence[str], categorical: Sequence[str]) -> "Layout":
        return self._changed(
            [*self.names[: self.numeric], *numeric], [*self.names[self.numeric :], *categorical]
        )

    def without(self, names: Sequence[str]) -> "Layout":
        return self._changed(
            [name for name in self.names[: self.numeric] if name not in names],
            [name for name in self.names[self.numeric :] if name not in names],
        )

    def _changed(self, numeric: Sequence[str], categorical: Sequence[str]) -> "Layout":
        layout = Layout(numeric, categorical)
        layout.kinds = self.kinds
        layout.awaited = self.awaited
        for name, labels in zip(self.names[self.numeric :], self.categories, strict=True):
            for label in labels.values() if name in layout.columns else ():
                layout.learn_category(layout.columns[name], label)
        return layout

    def read(self, fields: Mapping[str, Any]) -> tuple[Floats, tuple[str, ...]]:
        """The record's vector, with NaN where a value is missing, and the names of those features."""
        if not self.categories:
            try:  # the usual record: nothing but finite numbers
                values = self._pick(fields)
                if math.hypot(*values) <= MAX_MAGNITUDE:
                    return np.array(values, np.float64), ()
            except (KeyError, TypeError, OverflowError):
                pass
        numbers = [self.encode_one(column, fields.get(name)) for column, name in enumerate(self.names)]
        missing = tuple(name for name, number in zip(self.names, numbers, strict=True) if number != number)
        return np.array(numbers), missing

    def read_all(self, records: Sequence[Mapping[str, Any]]) -> Floats:
        """Return a row for each record, if there are no categories.

        A record that lacks a plain number gives NaNs.
        """
        pack = Struct(f"{len(self.names)}d").pack
        try:
            packed = bytearray().join(starmap(pack, map(self._pick, records)))
        except (KeyError, StructError):
            packed = bytearray()
            for fields in records:
                try:
                    packed += pack(*self._pick(fields))
                except (KeyError, StructError):
                    packed += pack(*[math.nan] * len(self.names))
        return np.frombuffer(packed).reshape(-1, len(self.names))

    def encode(self, fields: Mapping[str, Any], last: Floats | None) -> tuple[Floats, tuple[str, ...]]:
        """The record's vector, and the names of the features that had to be filled in from `last`."""
        x, missing = self.read(fields)
        return (self.fill(x, missing, fields, last) if missing else x), missing

    def takes(self, name: str, value: object) -> bool:
        """Whether this is a feature, and the value one that it can have."""
        if name in self.awaited:
            return True
        try:
            self.encode_one(self.columns[name], value)
        except (KeyError, Refused):
            return False
        return True

    def fill(
        self,
        x: Floats,
        missing: Sequence[str],
        fields: Mapping[str, Any],
        stand_in: Floats | None,
        lost: int = 0,
    ) -> Floats:
        """Return x with its gaps filled from `stand_in`.

        It refuses a record if nothing can stand in for what it lacks, or if it lacks most features.

        `lost` of the missing features are known to be so, and do not count.
        """
        if stand_in is None or len(missing) == len(self.names) or 2 * len(missing) - lost > len(self.names):
            hint = "" if missing[0] in fields else suggest(missing[0], fields.keys() - self.names)
            if not hint and stand_in is not None and 1 < len(missing) < len(self.names):
                hint = "; if fields are sent one by one or only when they change, give --missing hold"
            raise Refused("missing_value", f"no value for {', '.join(map(excerpt, missing[:5]))}{hint}")
        return np.where(np.isnan(x), stand_in, x)

    def describe(self, x: Floats) -> dict[str, Value]:
        """The inverse of `encode`. NaN for a code stands for the latest record's category."""
        values: dict[str, Value] = dict(zip(self.names, x[: self.numeric].tolist(), strict=False))
        for name in self.kinds.by_name.keys() & values.keys():
            values[name] = self.kinds.shown(name, x.item(self.columns[name]))
        for column, labels in enumerate(self.categories, self.numeric):
            latest = self._latest[column - self.numeric]
            values[self.names[column]] = latest if math.isnan(x[column]) else labels[int(x[column])]
        return values

    def keep_categories(self, rows: Floats) -> None:
        """Forget the labels that none of the rows has."""
        for column, labels in enumerate(self.categories, self.numeric):
            for code in labels.keys() - set(rows[:, column].tolist()):
                del labels[code]

    def learn_category(self, column: int, label: str) -> int:
        code = int.from_bytes(blake2b(label.encode(errors="replace"), digest_size=6).digest())
        self.categories[column - self.numeric][code] = self._latest[column - self.numeric] = label
        return code

    def encode_one(self, column: int, value: object) -> float:
        name = self.names[column]
        if column >= self.numeric:
            label = as_label(name, value)
            return math.nan if label is None else float(self.learn_category(column, label))
        number = as_number(value)
        if number is None:
            raise Refused("not_a_number", f"{excerpt(name)} is {excerpt(value)}, not a number{_hint(value)}")
        if abs(number) > MAX_MAGNITUDE:
            raise beyond_limit(name)
        return number


def _pick_all(names: Sequence[str], fields: Mapping[str, Any]) -> list[Any]:
    """For one name, itemgetter would give a bare value."""
    return [fields[name] for name in names]


def _hint(value: object) -> str:
    if not isinstance(value, str):
        return ""
    if "," in value and value.strip("-0123456789., ") == "":
        return "; in a file, --decimal says what its comma means"
    return "; list it in --missing-values if it stands for a gap, or the field in --categorical"
