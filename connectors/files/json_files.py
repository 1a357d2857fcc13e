"""JSON Lines, JSON arrays and line protocol. Each record is a row, wherever the lines break."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any

import orjson

from connectors.files.context import ReadContext
from connectors.files.text import DAMAGED, TOO_LONG, line_blocks
from connectors.payloads.documents import (
    SURELY_FEW_FIELDS,
    each_record,
    item_records,
    parse_json,
    row_record,
    too_deep,
)
from connectors.payloads.line_protocol import join_point_lines, read_point
from connectors.payloads.shapes import rows_of_array
from connectors.records import MAX_RECORD_BYTES, FileRow, InputError, Record, Refused, Rejection, oversized

COMMENT = ("#", "//", "```")
"""How a line starts that is about the data, and not of it."""

_new = tuple.__new__  # a named tuple's own constructor takes twice as long

_BETWEEN = re.compile(r"(?:[\s,]++|(?:#|//|```)[^\n]*+\n)*+")
_ARRAY_OF_OBJECTS = re.compile(r'"\s*+:\s*+\[(?=\s*+\{)')
_SHORT_ARRAY_CHARACTERS = 1 << 14
_MOST_SHORT_ARRAYS = 100


def read_lines(
    texts: Iterable[str], context: ReadContext, *, as_points: bool
) -> Iterator[Record | Rejection]:
    path = context.source
    time_format = context.values.time_format
    named = context.columns.names
    items: Iterable[Record | Rejection]
    row = 0
    blocks: Iterable[Iterable[str]] = line_blocks(texts)
    if as_points:
        blocks = [join_point_lines(chain.from_iterable(blocks))]
    for lines in blocks:
        for line in lines:
            # The common case, kept quick: a small, flat JSON object needs no unpacking.
            if line.rfind("{") == 0 and "[" not in line and len(line) < SURELY_FEW_FIELDS:
                try:
                    yield _new(Record, (orjson.loads(line), _new(FileRow, (path, row)), None, None))
                    row += 1
                    continue
                except orjson.JSONDecodeError:
                    pass
            if (line := line.strip()) and not line.startswith(COMMENT):
                try:
                    _check_text(line)
                    if as_points:
                        items = [read_point(line, FileRow(path, row), None, time_format)]
                    else:
                        document = parse_json(line.removesuffix(","))
                        items = each_record(document, FileRow(path, row), None, time_format, named)
                except Refused as refusal:
                    items = [refusal.at(None)]
                for item in items:
                    yield item._replace(source=FileRow(path, row))
                    row += 1


def read_values(texts: Iterator[str], context: ReadContext) -> Iterator[Record | Rejection]:
    """Yield the records of JSON arrays of any length, or of objects that each spread over several lines."""
    by_array = groupby(_ValueSplitter(texts, context), key=itemgetter(1))
    items = (
        item
        for array, values in by_array
        for item in _records_in((_parsed(text) for text, _ in values), bool(array), context)
    )
    for row, item in enumerate(items):
        yield item._replace(source=FileRow(context.source, row))


def _parsed(text: str) -> Any:
    """The value, or the refusal of its text."""
    try:
        _check_text(text)
        return parse_json(text)
    except Refused as refusal:
        return refusal


def _records_in(values: Iterator[Any], in_array: bool, context: ReadContext) -> Iterator[Record | Rejection]:
    source = FileRow(context.source, 0)
    time_format = context.values.time_format
    named = context.columns.names
    first = next(values)
    values = chain([first], values)
    if in_array and (rows := rows_of_array(first, values, named)) is not None:
        yield from (row_record(row, source, None, time_format) for row in rows)
        return
    for value in values:
        if isinstance(value, Refused):
            yield value.at(source)
        else:
            yield from (item_records if in_array else each_record)(value, source, None, time_format, named)


def _check_text(text: str) -> None:
    if text == TOO_LONG:
        raise oversized("the line")
    if not text.isascii() and DAMAGED.search(text):
        raise Refused("undecodable", "it is not UTF-8 text; name the code page with --encoding")


class _ValueSplitter:
    """An iterator over the JSON values of a text. A broken value ends it, as the next cannot be found."""

    def __init__(self, texts: Iterator[str], context: ReadContext) -> None:
        self._texts = filter(None, texts)
        self._job = context
        self._buffer = ""
        self._at = 0
        self._lines_before = 0
        # Only a value's end is wanted, so its numbers are not converted.
        self._scan = json.JSONDecoder(parse_int=len, parse_float=len).raw_decode

    def __iter__(self) -> Iterator[tuple[str, int]]:
        """Each value's text, and the number of the array that it is an item of; 0 outside any."""
        arrays = 0
        in_array = False
        in_envelope = False
        while character := self._next_character():
            if in_array and character == "]":
                self._at = self._at + 1
                in_array = False
                if in_envelope:
                    self._leave_envelope()
                    in_envelope = False
            elif not in_array and character == "[":
                self._at = self._at + 1
                in_array = True
                arrays += 1
            elif (text := self._value()) is not None:
                yield text, arrays if in_array else 0
            elif not in_array and character == "{" and self._enter_envelope():
                in_array = in_envelope = True
                arrays += 1
            else:
                raise self._broken(str(oversized("the value that starts here")))
        if in_array:
            raise self._broken("the JSON array is cut short")

    def _enter_envelope(self) -> bool:
        """In an object too large to hold, go to the first array of objects that is not a short one."""
        for opening in islice(_ARRAY_OF_OBJECTS.finditer(self._buffer, self._at), _MOST_SHORT_ARRAYS):
            try:
                self._scan(self._buffer[opening.end() - 1 : opening.end() + _SHORT_ARRAY_CHARACTERS])
            except (json.JSONDecodeError, RecursionError):
                self._at = opening.end()
                return True
        return False

    def _leave_envelope(self) -> None:
        """Pass over what follows the rows, such as the number of the page. No rows may hide in that."""
        while len(self._buffer) - self._at <= _SHORT_ARRAY_CHARACTERS and self._read_more():
            pass
        rest = self._buffer[self._at :].strip()
        if len(rest) > _SHORT_ARRAY_CHARACTERS:
            raise self._broken("an object this large must hold one long array of records, and end the file")
        if not rest.endswith("}"):
            raise self._broken("the JSON object is cut short")
        self._at = len(self._buffer)

    def _next_character(self) -> str:
        """Skip any spaces, commas and comments, and return the next character; empty at the file's end."""
        while True:
            between = _BETWEEN.match(self._buffer, self._at)
            assert between
            self._at = between.end()
            character = self._buffer[self._at : self._at + 1]
            if character not in ("", "#", "/", "`") or "\n" in self._buffer[self._at :]:
                return character
            # The text so far has run out, perhaps within a comment.
            if len(self._buffer) - self._at > MAX_RECORD_BYTES or not self._read_more():
                return "" if self._buffer.startswith(COMMENT, self._at) else character

    def _value(self) -> str | None:
        """Read the text of the next JSON value, or return None if it is over the size limit."""
        while True:
            try:
                end = self._scan(self._buffer, self._at)[1]
            except RecursionError:
                raise self._broken(str(too_deep())) from None
            except json.JSONDecodeError as error:
                if len(self._buffer) - self._at > MAX_RECORD_BYTES and self._may_go_on(error):
                    return None
                if not (self._may_go_on(error) and self._read_more()):
                    self._at = error.pos
                    raise self._broken(f"the JSON is broken or cut short: {error.msg}") from None
            else:
                text = self._buffer[self._at : end]
                self._at = end
                return text

    def _may_go_on(self, error: json.JSONDecodeError) -> bool:
        """Whether the complaint may be only that the text so far has run out."""
        return error.msg.startswith("Unterminated") or len(self._buffer) - error.pos < 16

    def _read_more(self) -> bool:
        text = next(self._texts, "")
        if text:
            self._lines_before += self._buffer.count("\n", 0, self._at)
            self._buffer = self._buffer[self._at :] + text
            self._at = 0
        return bool(text)

    def _broken(self, problem: str) -> InputError:
        line = self._lines_before + self._buffer.count("\n", 0, self._at) + 1
        return self._job.error(f"line {line:,}: {problem}")
