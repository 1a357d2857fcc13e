"""Which of a table's first rows holds its column names, and which are titles, units or data."""

import re
from collections import Counter
from collections.abc import Collection
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from connectors.parsing.columns import fold
from connectors.parsing.numbers import MISSING_WORDS, is_number
from connectors.parsing.times import is_date, is_time_of_day

Kind = Literal["missing", "number", "time", "text"]

_UNIT = re.compile(
    r"[\[(].*[\])]|.{0,8}[°%/µμ²³℃Ω].{0,12}|-|units?|text|date|(?:deg ?)?[cfk]"
    r"|[kmun]?(?:[gmsvawjnl]|pa|hz|wh|va)|utc|ts|rn|avg|smp|max|tot"
    r"|m?bar[ag]?|psi[ag]?|rpm|pp[mb]|db|lu?x|gpm|min|sec|h|pcs|counts?|kg|eur|usd",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """One row of a delimited file, split into cells."""

    line: int  # where it starts in the file, from 1
    cells: list[str]  # without the spaces around them


@lru_cache(maxsize=4096)
def _short_kind(cell: str) -> Kind:
    if cell.lower() in MISSING_WORDS:
        return "missing"
    if is_number(cell):
        return "number"
    return "time" if is_date(cell) or is_time_of_day(cell) else "text"


def kind_of(cell: str) -> Kind:
    return _short_kind(cell) if len(cell) < 100 else "text"


def filled_width(cells: list[str]) -> int:
    """Count a row's cells, without the empty ones at the end."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


class TableSample:
    """The first rows that are not blank, split in one way."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        with_numbers = [row.cells for row in rows if "number" in map(kind_of, row.cells)]
        later = with_numbers[len(with_numbers) // 2 :] or [row.cells for row in rows[-1:]]
        self.width = Counter(map(len, later)).most_common(1)[0][0] if later else 0
        # The rows that show what data looks like: late enough to be no titles, and of the usual width.
        self.body = [cells for cells in later if len(cells) == self.width]
        self.regular = bool(with_numbers) and 2 * len(self.body) >= len(later)
        self.kinds = [_column_kind(column) for column in zip(*self.body, strict=True)]
        self._numeric = [column for column, kind in enumerate(self.kinds) if kind == "number"]
        self._timed = [column for column, kind in enumerate(self.kinds) if kind == "time"]

    @cached_property
    def first_data(self) -> int:
        """The position of the first row that is surely data."""
        return next((at for at, row in enumerate(self.rows) if self._is_data(row.cells)), len(self.rows))

    @cached_property
    def least_names(self) -> int:
        """How many columns need a name: up to the last that holds a value."""
        return max(map(filled_width, self.body), default=0)

    def headers(self, wanted: Collection[str]) -> list[Row]:
        """The likeliest rows to hold the names: one, or several if it is unclear, or none."""
        rows = self.rows
        if not self._numeric:
            return [row for row in rows if len(row.cells) == self.width][:1] or rows[:1]
        if self._counts_columns(rows[0].cells):
            return rows[:1]
        candidates = [row for row in rows[: self.first_data] if self._may_be_names(row.cells)]
        if not candidates:
            return [row for row in rows[: self.first_data + 1] if self._has_numbers_for_names(row.cells)][:1]
        folded = set(map(fold, wanted))

        def rank(row: Row) -> tuple[int, ...]:
            names = {fold(cell[:600]) for cell in row.cells if cell}
            fits = self.least_names - 1 <= len(row.cells) and filled_width(row.cells) <= self.width
            full = sum(map(bool, row.cells)) >= self.least_names
            return len(names & folded), fits, full, not _looks_like_units(row.cells), len(names)

        best = max(map(rank, candidates))
        likeliest = [row for row in candidates if rank(row) == best]
        # A blank line sets details of the export apart from the table.
        while len(likeliest) > 1 and likeliest[1].line > likeliest[0].line + 1:
            del likeliest[0]
        return likeliest

    def holds_units(self, cells: list[str]) -> bool:
        if set(cells) <= {"", "-"}:
            return True
        over_numbers = [cells[column] for column in self._numeric if column < len(cells)]
        if "text" not in map(kind_of, over_numbers) or self._repeats_a_label(cells):
            return False
        return _looks_like_units(cells)

    def _is_data(self, cells: list[str]) -> bool:
        if len(cells) != self.width:
            return False
        if any(kind_of(cells[column]) == "text" for column in self._timed):
            return False
        kinds = Counter(kind_of(cells[column]) for column in self._numeric)
        if self._timed and all(kind_of(cells[column]) == "time" for column in self._timed):
            return kinds["number"] > 0 or cells[0] == "" or kind_of(cells[0]) != "text"
        return kinds["number"] > kinds["text"] and 2 * kinds["number"] >= len(self._numeric)

    def _may_be_names(self, cells: list[str]) -> bool:
        if len(cells) < self.least_names - 1 or 2 * sum(map(bool, cells)) < self.least_names:
            return False
        if self._repeats_a_label(cells):
            return False
        kinds = Counter(map(kind_of, cells))
        return kinds["text"] > kinds["number"] + kinds["time"] or self._names_the_time(cells)

    def _names_the_time(self, cells: list[str]) -> bool:
        whole = len(cells) == self.width and all(cells[column] for column in self._numeric)
        return whole and bool(self._timed) and all(kind_of(cells[c]) == "text" for c in self._timed)

    def _repeats_a_label(self, cells: list[str]) -> bool:
        """Tell whether a row has a label that the body has in the same column, such as a sensor's name.

        That marks a row as data, whatever is wrong with its numbers.
        """
        return len(cells) == self.width and any(
            kind == "text" and cells[column] and any(row[column] == cells[column] for row in self.body)
            for column, kind in enumerate(self.kinds)
        )

    def _counts_columns(self, cells: list[str]) -> bool:
        """Tell whether a row is 0,1,2 over readings with decimals: the names that pandas gives."""
        names = cells[1:] if cells[0] == "" else cells
        counts = len(names) > 1 and names == [str(number) for number in range(len(names))]
        return counts and any("." in cell for row in self.body for cell in row)

    def _has_numbers_for_names(self, cells: list[str]) -> bool:
        """Tell whether a row is a header such as id,400,410,420.

        That is a word over a column of numbers, and distinct whole numbers.
        """
        if len(cells) != self.width or len(set(cells)) < len(cells) or self._repeats_a_label(cells):
            return False
        kinds = list(map(kind_of, cells))
        whole = all(cell.isdigit() for cell, kind in zip(cells, kinds, strict=True) if kind != "text")
        return whole and kinds[0] == "text" and (self.kinds[0] == "number" or self._has_few_labels())

    def _has_few_labels(self) -> bool:
        return 2 * len({row[0] for row in self.body}) < len(self.body) and any(
            "." in cell for cell in self.body[0][1:]
        )


def _looks_like_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if "number" in {kind_of(cell) for cell in filled} or any(map(is_date, filled)):
        return False
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in filled if len(cell) < 40) > len(filled)


def _column_kind(cells: tuple[str, ...]) -> Kind:
    kinds = Counter(kind for kind in map(kind_of, cells) if kind != "missing")
    return kinds.most_common(1)[0][0] if kinds else "missing"
