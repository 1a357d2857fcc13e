"""Tells a file's format from its content, and reads it."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain

from connectors.columns import Columns
from connectors.fields import MissingValues, tidy
from connectors.files.delimited import read_delimited
from connectors.files.foresight import Foresight, Items, require_fields, settle_clock
from connectors.files.job import Job
from connectors.files.json_files import COMMENT, read_lines, read_values
from connectors.files.parquet import read_parquet
from connectors.files.text import byte_blocks, gunzipped, peek, text_blocks
from connectors.input_options import FileOptions, InputOptions
from connectors.payloads.line_protocol import is_point
from connectors.records import MAX_RECORD_BYTES, InputError, Record, Rejection

_UNREAD = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or pipe it in as -",
    b"\xfd7zX": "compressed with xz; unpack it, or pipe it in as -",
    b"BZh9": "compressed with bzip2; unpack it, or pipe it in as -",
    b"Obj\x01": "an Avro container; Avro is read from Kafka only",
    b"\x1f\x8b": "compressed twice; unpack it once",
}
_PARQUET = re.compile(rb"PAR1(?![ -~\t\r\n])")  # with text after it, PAR1 is a column's name
_ARRAY = re.compile(r"\[\s*(?:[{\[\]]|$)")
_OPENING_CHARACTERS = 1 << 16


def read_records(
    path: str,
    columns: Columns | None = None,
    values: InputOptions | None = None,
    file: FileOptions | None = None,
    notify: Callable[[str], None] = lambda _: None,
) -> Items:
    """One item for each data row, in order; "-" is standard input.

    `notify` hears what was decided about the file. What cannot be decided raises InputError.
    """
    job = Job(path, columns or Columns(), values or InputOptions(), file or FileOptions(), notify)
    return chain.from_iterable(_stages(job))


def _stages(job: Job) -> Iterator[Items]:
    """A generator of one iterator: the file is opened when it is first read, and rows pass no Python code."""
    quiet = job._replace(notify=lambda _: None)
    reopen = (lambda: _open(quiet)[0]) if _is_regular(job.path) else None
    items, has_header = _open(job)
    foresight = Foresight(items, reopen)
    if not has_header:
        require_fields(foresight, job)
    clock = settle_clock(foresight, job)
    yield map(clock.stamp, foresight.items()) if clock else foresight.items()


def _is_regular(path: str) -> bool:
    return path != "-" and os.path.isfile(path)


def _open(job: Job) -> tuple[Items, bool]:
    """The items, and whether the reader has checked the names against a header."""
    start, blocks = peek(_bytes(job))
    if _PARQUET.match(start) and _is_regular(job.path):
        return _tidied(read_parquet(job), job), False
    if start.startswith(b"\x1f\x8b"):
        start, blocks = peek(gunzipped(blocks, job))
    if _PARQUET.match(start):
        raise job.error(
            "it is Parquet, which must be given by its path and without gzip, as it is read from its end"
        )
    for magic, what in _UNREAD.items():
        if start.startswith(magic):
            raise job.error(f"it is {what}")
    opening, texts = _opening(text_blocks(start, blocks, job))
    if not opening:
        return iter(()), True
    first, second = [*opening, ""][:2]
    if _ARRAY.match(first) or (first.startswith("{") and _is_spread(first, second)):
        return _tidied(read_values(texts, job), job), False
    if first.startswith("{") or second.startswith('{"') or is_point(first):
        return _tidied(read_lines(texts, job, as_points=is_point(first) and first[0] != "{"), job), False
    return read_delimited(texts, job), True


def _bytes(job: Job) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if job.path == "-" else open(job.path, "rb") as stream:
            yield from byte_blocks(stream, may_pause=not _is_regular(job.path))
    except OSError as error:
        raise InputError(f"cannot read {job.name}: {error.strerror or error}") from None


def _opening(texts: Iterator[str]) -> tuple[list[str], Iterator[str]]:
    """The first two lines that are neither blank nor comments, as far as they have come, and all the text."""
    seen, lines = "", []
    for text in texts:
        seen += text
        lines = [line for line in map(str.strip, seen.split("\n")) if line and not line.startswith(COMMENT)]
        if len(lines) > 2 or len(seen) > MAX_RECORD_BYTES or (lines and len(seen) > _OPENING_CHARACTERS):
            return lines[:2], chain([seen], texts)
        if lines and not text and (seen.endswith("\n") or _ARRAY.match(lines[0])):
            return lines[:2], chain([seen, ""], texts)
        if not seen.strip():
            seen = "\n" * min(seen.count("\n"), _OPENING_CHARACTERS)
    return lines[:2], iter([seen])


def _is_spread(first: str, second: str) -> bool:
    """Whether an object goes on past its line. A broken first line of JSON Lines does not count."""
    if first.removesuffix(",").endswith("}") and (second or len(first) < _OPENING_CHARACTERS // 2):
        return first.count("{") > first.count("}") and first.endswith(",")
    return first.endswith(("{", "[")) or not second.startswith("{")


def _tidied(items: Items, job: Job) -> Items:
    columns, missing = job.columns, MissingValues(job.values.missing_values)
    names, as_read = columns.names, not missing
    for item in items:
        if isinstance(item, Rejection) or (as_read and item.time is None and item.fields.keys() >= names):
            yield item
        else:
            fields = tidy(dict(item.fields), columns, missing)
            yield Record(fields, item.source, None, None if columns.time else item.time)
