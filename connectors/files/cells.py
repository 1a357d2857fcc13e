"""From a column's cells to values."""

import math
import re
from collections.abc import Sequence
from itertools import repeat
from operator import contains
from typing import Any

import orjson

from connectors.fields import MissingValues
from connectors.files.job import Job
from connectors.numbers import GAP_WORDS, Mark, is_ambiguous, is_number, proven_marks, read_number
from connectors.records import excerpt

_BOOLEANS = {"true": True, "false": False}
_PADDING = " \t\n\x00\xa0\u200b\u3000"
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_PADDED_INTEGER = re.compile(r"0[0-9]+")
_IN_NUMBERS = b"0123456789.,eE+- "
_MAX_REMEMBERED = 1000
_REAL_WORDS = {"none", "na"}  # a category or a region can be called so; as a feature, each is still a gap


class Column:
    """A cell's value depends on that cell and on the decimal mark alone, never on its neighbours."""

    def __init__(self, mark: Mark, missing: MissingValues, *, is_label: bool, is_time: bool) -> None:
        self._mark, self._missing = mark, missing
        self._is_label, self._is_time = is_label, is_time
        self._remembered: dict[str, Any] = {}

    def values(self, cells: Sequence[str]) -> Sequence[Any]:
        if self._is_time:
            texts = [*map(str.strip, cells, repeat(_PADDING))]
            if not self._missing and all(map(contains, texts, repeat(":"))):  # so none is a number or a gap
                return texts
        elif not self._is_label and (numbers := self._numbers(cells)) is not None:
            return numbers
        known = self._remembered
        if len(known) > _MAX_REMEMBERED:
            known.clear()
        for cell in set(cells).difference(known):
            known[cell] = self._value(cell)
        values = [*map(known.__getitem__, cells)]
        if max(map(len, known)) > _MAX_REMEMBERED:
            known.clear()
        return values

    def _numbers(self, cells: Sequence[str]) -> list[Any] | None:
        """The whole column at once, as a JSON array, if it holds nothing but plain numbers."""
        if self._mark == "comma":
            text = "\n".join(cells)
            if "." in text:
                return None
            text = text.replace(",", ".").replace("\n", ",")
        else:
            text = ",".join(cells)
        if not text.isascii() or text.encode().translate(None, _IN_NUMBERS):
            return None
        try:
            numbers = orjson.loads(f"[{text}]")
        except orjson.JSONDecodeError:
            return None
        if len(numbers) != len(cells):
            return None
        gaps = self._missing.numbers
        return [None if number in gaps else number for number in numbers] if gaps else numbers

    def _value(self, cell: str) -> Any:
        text = cell.strip(_PADDING)
        if self._is_label:
            return int(text) if _PLAIN_INTEGER.fullmatch(text) else text or None
        number = read_number(text, self._mark)
        if number is None and self._mark == "comma":
            number = read_number(text, "point")  # 21.5 has one reading only
        if self._missing and (text if number is None else number) in self._missing:
            return None
        if number is None:
            word = text.lower()
            return None if word in GAP_WORDS and word not in _REAL_WORDS else _BOOLEANS.get(word, text)
        if _PADDED_INTEGER.fullmatch(text):
            return text  # it may be a code; if it is scored, it counts as its number
        return number if math.isfinite(number) else None


def decimal_marks(
    names: Sequence[str | None], columns: Sequence[Sequence[str]], separator: str, job: Job
) -> list[Mark]:
    """Each column's mark: the one that it proves, or else the one that the rest of the file does."""
    if job.file.decimal:
        return [job.file.decimal] * len(names)
    cells = [
        [] if name is None or name in job.columns.verbatim else [*dict.fromkeys(map(str.strip, column))]
        for name, column in zip(names, columns, strict=True)
    ]
    has_commas = any("," in cell for column in cells for cell in column)
    if not has_commas and separator != ";":
        return ["point"] * len(names)
    proven = [proven_marks(column) if _holds_numbers(column) else set() for column in cells]
    in_file: set[Mark] = set().union(*proven)
    if separator == ",":  # a column then has decimal commas on its own proof alone
        in_file.discard("comma")
    return [
        _mark(name, column, own, in_file, separator, job)
        for name, column, own in zip(names, cells, proven, strict=True)
    ]


def _holds_numbers(cells: list[str]) -> bool:
    """A "1,5" among notes proves nothing."""
    written = [cell for cell in cells[:50] if cell.lower() not in GAP_WORDS]
    return 2 * sum(map(is_number, written)) >= len(written)


def _mark(
    name: str | None, cells: list[str], own: set[Mark], in_file: set[Mark], separator: str, job: Job
) -> Mark:
    if len(own) == 1:
        return next(iter(own))
    doubtful = (
        sorted(filter(is_ambiguous, cells), key=lambda cell: "," not in cell) if _holds_numbers(cells) else []
    )
    example = f"{excerpt(doubtful[0])} in the column {excerpt(name)}" if doubtful else ""
    if not own and len(in_file) == 1:
        (mark,) = in_file
        if doubtful and isinstance(number := read_number(doubtful[0], mark), int):
            job.tell(f"read {example} as {number}, as other columns have a decimal {mark} (see --decimal)")
        return mark
    # 987 beside 1.204 looks like thousands. A column of 1.204 and 0.987 has proved otherwise.
    may_be_thousands = separator == ";" and any(cell.isdigit() and len(cell) == 3 for cell in cells)
    if doubtful and ("," in doubtful[0] or may_be_thousands or own or in_file):
        raise job.error(
            f"{example} could be {read_number(doubtful[0], 'point')} or {read_number(doubtful[0], 'comma')}; "
            "give --decimal point or --decimal comma"
        )
    commas, points = (sum(symbol in cell for cell in cells) for symbol in ",.")
    return "comma" if own and commas > points else "point"
