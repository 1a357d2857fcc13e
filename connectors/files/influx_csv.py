"""InfluxDB's annotated CSV: several tables in one file, each with annotations and a header of its own."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby

from connectors.files.context import ReadContext
from connectors.files.delimited import read_delimited
from connectors.files.text import line_blocks
from connectors.records import FileRow, Record, Rejection

_ANNOTATION = re.compile(r'"?#(?:group|datatype|default)"?[,;\t]')
_HEADER = re.compile(r'(?:(?:"")?[,;\t] ?)?"?result"?([,;\t]) ?"?table"?\1.*\b_(?:time|value)\b')
_ABOUT_THE_QUERY = ("column_1", "result", "table", "_start", "_stop")
_LINES_A_BLOCK = 1000


def starts_influx_table(line: str) -> bool:
    """Tell whether a line is the header or a quoted annotation of InfluxDB's CSV.

    Annotations without quotes are comments, so that the header is the first line after them.
    """
    return bool(_HEADER.match(line) or line.startswith(('"#group",', '"#datatype","string","long"')))


def read_influx_csv(texts: Iterable[str], context: ReadContext) -> Iterator[Record | Rejection]:
    table_context = context._replace(
        columns=replace(context.columns, required={}, optional=(*context.columns.names,)),
        file=context.file.model_copy(update={"header_line": 1}),
        notify=lambda _: None,
    )
    row = 0
    for _, lines in groupby(_numbered_by_header(texts), key=lambda numbered: numbered[0]):
        for item in read_delimited(_as_blocks(line for _, line in lines), table_context):
            for name in _ABOUT_THE_QUERY if isinstance(item, Record) else ():
                if name not in context.columns.names:
                    item.fields.pop(name, None)  # type: ignore[union-attr]
            yield item._replace(source=FileRow(context.source, row))
            row += 1


def _numbered_by_header(texts: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The headers and the rows, each with a number that changes wherever the columns do."""
    number = 0
    header = None
    for line in chain.from_iterable(line_blocks(texts)):
        if _HEADER.match(line):
            number += line != header
            header = line
        if header and not _ANNOTATION.match(line):
            yield number, line


def _as_blocks(lines: Iterable[str]) -> Iterator[str]:
    for _, block in groupby(enumerate(lines), key=lambda numbered: numbered[0] // _LINES_A_BLOCK):
        yield "".join(f"{line}\n" for _, line in block)
