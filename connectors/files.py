"""From a file's rows to records."""

import csv
import io
import math
import sys
from collections.abc import Iterable, Iterator
from itertools import chain

from connectors.payloads import Decoder
from connectors.records import InputError, Record, Rejection


def read_records(path: str) -> Iterator[Record | Rejection]:
    """One item for each data row of a CSV or JSON Lines file; "-" is standard input."""
    try:
        with io.TextIOWrapper(
            sys.stdin.buffer if path == "-" else open(path, "rb"), "utf-8-sig", newline=""
        ) as text:
            lines = (line for line in text if line.strip())
            first = next(lines, "")
            if first.lstrip().startswith("{"):
                for row, line in enumerate(chain([first], lines)):
                    yield from Decoder().decode(line.encode(), None, (path, row))
            elif first:
                yield from _delimited(path, chain([first], lines), max(",;\t", key=first.count))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _delimited(path: str, lines: Iterable[str], separator: str) -> Iterator[Record | Rejection]:
    rows = csv.reader(lines, delimiter=separator)
    names = [name.strip() for name in next(rows)]
    for row, cells in enumerate(rows):
        if len(cells) == len(names):
            yield Record(dict(zip(names, map(_typed, cells), strict=True)), (path, row))
        else:
            yield Rejection("not_a_record", f"{len(cells)} fields under {len(names)} names", (path, row))


def _typed(cell: str) -> int | float | str | None:
    try:
        number = float(cell)
    except ValueError:
        return cell.strip() or None
    if not math.isfinite(number):
        return None
    return int(cell) if cell.strip().lstrip("-").isdigit() else number
