"""How a delimited file is laid out, judged by its first lines."""

import re
from itertools import chain
from typing import NamedTuple

from connectors.files.context import ReadContext
from connectors.files.header import Row, TableSample, filled_width, kind_of
from connectors.files.names import column_names
from connectors.files.rows import ONE_COLUMN, cells_of, whole_rows
from connectors.files.text import DAMAGED, TOO_LONG
from connectors.records import MAX_FIELDS, oversized

_SEPARATORS = ("\t", ";", "|", ",", " ", ONE_COLUMN)
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1 << 15
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


class Dialect(NamedTuple):
    """A delimited file's separator, its columns and where its data starts."""

    separator: str
    names: list[str | None]  # None for a column that is left out
    width: int  # of the usual row, with any empty cells at its end
    widest: int
    header: list[str]  # as written
    skip: int  # lines before the data


def detect(lines: list[str], context: ReadContext) -> Dialect:
    _refuse_non_text(lines, context)
    separator, sample = _best_split(lines, context)
    if max(sample.width, *(len(row.cells) for row in sample.rows), 0) > MAX_FIELDS:
        raise context.error(f"it has more than the limit of {MAX_FIELDS:,} columns")
    if not sample.rows:
        return Dialect(separator, [], 0, 0, [], len(lines))
    header = _header(sample, context)
    data = _data_rows(sample, header, context)
    names = column_names(header, data, sample.width, lines, separator, context)
    skip = data[0].line - 1 if data else sample.rows[-1].line
    written = header.cells if header else []
    width = max(sample.width, len(names))
    return Dialect(separator, names, width, max(width, len(written)), written, skip)


def _refuse_non_text(lines: list[str], context: ReadContext) -> None:
    if next((line for line in lines if line.strip()), "") == TOO_LONG:
        raise context.error(str(oversized("its first line")))
    start = "\n".join(lines)[:4096]
    if len(re.findall("[\x01-\x08\x0e-\x1a]", start)) > 2 + len(start) / 50:
        raise context.error("it is not text; save it as CSV, JSON Lines or Parquet")
    for number, line in enumerate(lines[:_SAMPLE_ROWS], 1):
        if line != TOO_LONG and not line.isascii() and DAMAGED.search(line):
            raise context.error(
                f"line {number} is not {context.file.encoding or 'UTF-8'} text; name the code page with "
                "--encoding, such as cp1252, cp1251, gbk or cp932"
            )


def _best_split(lines: list[str], context: ReadContext) -> tuple[str, TableSample]:
    """The separator, and the first rows as it splits them."""
    hint = _EXCEL_HINT.fullmatch(lines[0].strip("\n "))
    given = context.file.separator or (hint[1] if hint and hint[1] != '"' else None)
    body = ["", *lines[1:]] if hint else lines
    present = "".join(lines)
    tried = [given] if given else [s for s in _SEPARATORS if s in present or s == ONE_COLUMN]
    samples = {separator: _sample(body, separator, context) for separator in tried}
    separator = max(samples, key=lambda each: _rank(samples[each], each, context))
    return separator, samples[separator]


def _sample(lines: list[str], separator: str, context: ReadContext) -> TableSample:
    """Split the first rows with this separator.

    A comment is read without its mark, since numpy writes the names as one.
    """
    rows = []
    number = 1
    size = 0
    first = context.file.header_line or 0
    blocks = (lines[start : start + _SAMPLE_ROWS] for start in range(0, len(lines), _SAMPLE_ROWS))
    for text in chain.from_iterable(whole_rows(blocks, separator, None)):
        line = number
        number = number + 1 + text.count("\n")
        if line < first or text == TOO_LONG or text.startswith("```"):
            continue
        cells = [cell.strip() for cell in cells_of(text.removeprefix("# "), separator) or [text]]
        if any(cells):
            rows.append(Row(line, cells))
            size += len(text)
        if len(rows) >= _SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(rows) >= 4):
            break
    return TableSample(rows)


def _rank(sample: TableSample, separator: str, context: ReadContext) -> tuple[bool, ...]:
    """Rate how well a separator splits the sample, the higher the better.

    The earliest of the separators wins a tie.
    """
    splits = sample.width > 1 or (separator == ONE_COLUMN and sample.regular)
    headers = sample.headers(context.columns.names) if splits and sample.rows else []
    named = any(len(_respaced(row.cells, sample)) >= sample.least_names for row in headers)
    clean = all(kind != "text" for kind in sample.kinds)
    # Spaces also part the words of titles and notes, and a date from its time.
    return splits and sample.regular, splits and named, splits and clean and separator != ONE_COLUMN, splits


def _respaced(names: list[str], sample: TableSample) -> list[str]:
    """Split a header of one cell at its spaces, if that gives a name for each column.

    Some loggers put spaces between the names, and tabs between the values.
    """
    words = names[0].split() if len(names) == 1 else ()
    return list(words) if len(words) == sample.least_names > 1 else names


def _header(sample: TableSample, context: ReadContext) -> Row | None:
    if context.file.header_line == 0:
        return None
    if context.file.header_line:
        if sample.rows[0].line != context.file.header_line:
            raise context.error(f"--header-line is {context.file.header_line}, but that line is empty")
        found = sample.rows[:1]
    else:
        found = sample.headers(context.columns.names)
    if len(found) > 1 and found[0].cells != found[1].cells:
        raise context.error(
            f"the column names could be on line {found[0].line} or on line {found[1].line}; "
            "say which with --header-line"
        )
    if not found and 0 < sample.first_data < len(sample.rows):
        above = sample.rows[sample.first_data - 1]
        found = [above] if _respaced(above.cells, sample) != above.cells else []
    if not found:
        names = "column_1" + (f" to column_{sample.least_names}" if sample.least_names > 1 else "")
        context.announce(f"no header, so the columns are {names} (--header-line overrides this)")
        return None
    return Row(found[0].line, _respaced(found[0].cells, sample))


def _data_rows(sample: TableSample, header: Row | None, context: ReadContext) -> list[Row]:
    """Return the sample's rows without the titles, the header and the units."""
    if header:
        data = [row for row in sample.rows if row.line > header.line]
        while data and sample.holds_units(data[0].cells):
            units = data.pop(0)
            context.announce(f"skipped line {units.line}, which holds units")
    else:
        data = sample.rows[0 if context.file.header_line == 0 else _first_of_full_width(sample) :]
    top = (header or data[0]).line
    if sample.rows[0].line < top and context.file.header_line is None:
        start = f"the column names are on line {top}" if header else f"it starts on line {top}"
        context.announce(f"skipped the text above the table: {start} (--header-line overrides this)")
    return data


def _first_of_full_width(sample: TableSample) -> int:
    """Return the position of the first row that is no title, in a file without a header.

    A title is what has text in its first cell alone, or too few cells for a row.
    """
    for at, (_, cells) in enumerate(sample.rows[: sample.first_data]):
        if kind_of(cells[0]) != "text" or (len(cells) == sample.width and filled_width(cells) > 2):
            return at
    return min(sample.first_data, len(sample.rows) - 1)
