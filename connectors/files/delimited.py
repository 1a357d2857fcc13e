"""CSV and its kin. Blocks of valid rows are read a column at a time, which is what makes it quick."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, repeat

from connectors.files.cells import Column
from connectors.files.context import ReadContext
from connectors.files.decimal_marks import decimal_marks
from connectors.files.dialect import Dialect, detect
from connectors.files.header import filled_width, kind_of
from connectors.files.rows import cells_of, split, whole_rows
from connectors.files.text import DAMAGED, TOO_LONG, line_blocks
from connectors.parsing.fields import MissingValues
from connectors.records import FileRow, Record, Refused, Rejection, excerpt, oversized

_HEAD_CHARACTERS = 1 << 18
_WIDE_HEAD_CHARACTERS = 1 << 22  # where the usual amount would be ten lines or fewer
_COMMENT = ("# ", "```")  # "#7" can be a sensor's name
_TOTALS = frozenset(
    spelling + colon
    for word in ("total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean")
    for spelling in (word, word.upper(), word.title(), word.capitalize())
    for colon in ("", ":")
)

_Columns = Sequence[Sequence[str]]


def read_delimited(texts: Iterable[str], context: ReadContext) -> Iterator[Record | Rejection]:
    blocks = line_blocks(texts)
    head = _head(blocks, context.file.header_line or 0)
    dialect = detect(head, context)
    if not dialect.names:
        return iter(())
    context.columns.require([name for name in dialect.names if name], context.name)
    head = head[dialect.skip :]
    table = _RowReader(dialect, head, context)
    rows = whole_rows(chain([head], blocks), dialect.separator, dialect.width)
    return chain.from_iterable(map(table.read, rows))


def _head(blocks: Iterator[list[str]], header_line: int) -> list[str]:
    """The lines to judge the file by: plenty, or what a pipe has given when it pauses after some data."""
    head: list[str] = []
    size = 0
    for lines in blocks:
        head += lines
        size += sum(map(len, lines)) + len(lines)
        if lines[-1:] == [TOO_LONG]:
            break
        plenty = size > (_HEAD_CHARACTERS if len(head) > 10 else _WIDE_HEAD_CHARACTERS)
        paused = not lines
        if len(head) > header_line + 1 and (plenty or (paused and _holds_readings(head[-1]))):
            break
    return head


def _holds_readings(line: str) -> bool:
    """Guess whether a line holds readings, before the separator is known.

    It does if a quarter of it is digits, or it ends in a number.
    """
    return 4 * sum(map(str.isdigit, line)) >= len(line) > 0 or any(
        kind_of(line.rpartition(separator)[2].strip()) == "number" for separator in ",;\t"
    )


class _RowReader:
    """The converter of a file's lines into records, once its dialect is known."""

    def __init__(self, dialect: Dialect, head: list[str], context: ReadContext) -> None:
        self._dialect = dialect
        self._path = context.source
        self._row = 0
        self._names = [name for name in dialect.names if name]
        self._totals: frozenset[str] = frozenset()  # none until the sample has been read
        self._first_name = dialect.header[0] if dialect.header else None
        sample = self._regular_columns(head) or self._valid_columns(head)
        # A word that also comes before the last few rows is a sensor's name.
        self._totals = _TOTALS - {cell.strip() for cell in sample[0][:-3]}
        marks = decimal_marks(dialect.names, sample, dialect.separator, context)
        missing = MissingValues(context.values.missing_values)
        self._columns = [
            name
            and Column(
                mark,
                missing,
                is_label=name in context.columns.verbatim,
                is_time=any(kind_of(cell.strip()) == "time" for cell in cells[:5]),
            )
            for name, mark, cells in zip(dialect.names, marks, sample, strict=True)
        ]

    def read(self, lines: list[str]) -> Iterable[Record | Rejection]:
        columns = self._regular_columns(lines)
        return self._records(columns) if columns else self._read_each(lines)

    def _regular_columns(self, lines: list[str]) -> _Columns | None:
        """Split the lines into columns, or return None unless each is a row of data with the usual width."""
        separator = self._dialect.separator
        width = self._dialect.width
        named = len(self._dialect.names)
        text = separator.join(lines)
        if not lines or (not text.isascii() and DAMAGED.search(text)):
            return None
        columns: _Columns
        if '"' in text or separator == " ":
            rows = split(lines, separator)
            if rows is None or set(map(len, rows)) != {width}:
                return None
            columns = list(zip(*rows, strict=True))
        else:
            if set(map(str.count, lines, repeat(separator))) != {width - 1}:
                return None
            cells = text.split(separator)
            columns = [cells[column::width] for column in range(width)]
        firsts = set(map(str.strip, columns[0]))
        if "" in firsts or self._first_name in firsts or not self._totals.isdisjoint(firsts):
            return None
        if ("#" in text or "`" in text) and any(map(str.startswith, lines, repeat(_COMMENT))):
            return None
        return None if any(map(any, columns[named:])) else columns[:named]

    def _valid_columns(self, lines: list[str]) -> _Columns:
        rows = [cells for cells in map(self._cells, lines) if isinstance(cells, list)]
        return list(zip(*rows, strict=True)) or [()] * len(self._dialect.names)

    def _read_each(self, lines: list[str]) -> Iterator[Record | Rejection]:
        run: list[list[str]] = []
        for cells in map(self._cells, lines):
            if isinstance(cells, Refused):
                yield from self._records(list(zip(*run, strict=True)))
                run = []
                yield cells.at(FileRow(self._path, self._row))
                self._row += 1
            elif cells:
                run.append(cells)
        yield from self._records(list(zip(*run, strict=True)))

    def _cells(self, line: str) -> list[str] | Refused | None:
        """Split a line into its cells, or refuse it.

        Return None for what is no row: a blank, a comment, or the header again where files were joined.
        """
        dialect = self._dialect
        named = len(self._dialect.names)
        if line == TOO_LONG:
            return oversized("the line")
        if not line.isascii() and DAMAGED.search(line):
            return Refused("undecodable", "the row is not UTF-8 text; name the code page with --encoding")
        cells = cells_of(line, dialect.separator)
        if cells is None:
            return Refused("not_a_record", "a quote is never closed")
        bare = [cell.strip(" \t\xa0\x00\x1a") for cell in cells]
        filled = filled_width(bare)
        if not filled or bare == dialect.header:
            return None
        if not named <= len(cells) <= dialect.widest or filled > named:
            if line.startswith(("#", "```")):
                return None
            return Refused("not_a_record", f"the row has {len(cells):,} values for {named:,} columns")
        if line.startswith(_COMMENT):
            return None
        if bare[0] in self._totals:
            return Refused("not_a_record", f"the row is a summary of the others ({excerpt(bare[0])})")
        return cells[:named]

    def _records(self, columns: _Columns) -> Iterable[Record]:
        if not columns:
            return ()
        first = self._row
        self._row = self._row + len(columns[0])
        # Column by column, which is quicker than making each row's fields at once.
        fields = [*map(dict.copy, repeat(dict.fromkeys(self._names), len(columns[0])))]
        for name, column, cells in zip(self._dialect.names, self._columns, columns, strict=True):
            if name and column:
                for row, value in zip(fields, column.values(cells), strict=True):
                    row[name] = value
        sources = map(tuple.__new__, repeat(FileRow), zip(repeat(self._path), count(first)))
        return map(tuple.__new__, repeat(Record), zip(fields, sources, repeat(None), repeat(None)))
