"""From a file or a pipe to blocks of bytes, of text and of lines, each as soon as it is there.

An empty block means that a pipe has paused, so that whoever wants more should make do.
"""

import codecs
import io
import re
import select
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from connectors.files.context import ReadContext
from connectors.records import MAX_RECORD_BYTES

TOO_LONG = "\udbff"
"""Stands in for a line that is over the limit. Decoded text holds no surrogates of its own."""
DAMAGED = re.compile("[\ud800-\udfff]")
"""Finds that stand-in, and bytes that could not be decoded."""

_BLOCK_BYTES = 1 << 16
_PAUSE_SECONDS = 0.25
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_WESTERN = re.compile("[\xa0-\xff\u20ac\u2013\u2014\u2018\u2019\u201c\u201d\u2030\u2122]{1,2}")


def _keep_bytes(error: UnicodeError) -> tuple[str, int]:
    """Keep undecodable bytes as surrogates, like surrogateescape, which fails on the low bytes of UTF-16."""
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error("inlier.keep", _keep_bytes)


def byte_blocks(stream: Any, may_pause: bool) -> Iterator[bytes]:
    while True:
        if may_pause:
            with suppress(OSError, ValueError):  # not a descriptor that can be waited on
                if not select.select([stream], [], [], _PAUSE_SECONDS)[0]:
                    yield b""
        block = stream.read1(_BLOCK_BYTES)
        if not block:
            return
        yield block


def peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to tell a format by, and all the blocks."""
    start = b""
    for block in blocks:
        start += block
        if len(start) >= 4:
            break
    return start, chain([start], blocks)


def gunzipped(blocks: Iterator[bytes], context: ReadContext) -> Iterator[bytes]:
    import gzip
    import zlib

    try:
        with gzip.GzipFile(fileobj=_BlockStream(blocks)) as file:
            yield from byte_blocks(file, may_pause=False)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise context.error(f"the gzip data is damaged or cut short: {error}") from None


class _BlockStream(io.RawIOBase):
    """Blocks of bytes as a file object, which is what gzip reads."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._left = memoryview(b"")

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size] = self._left[:size]
        self._left = self._left[size:]
        return size


def text_blocks(start: bytes, blocks: Iterable[bytes], context: ReadContext) -> Iterator[str]:
    """Decode blocks of bytes to text, in which every kind of line end becomes a line feed."""
    encoding = _declared_encoding(start) or context.file.encoding or _wide_encoding(start)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")("inlier.keep")
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    announced = False
    for block in chain(blocks, [None]):
        final = block is None
        try:
            text = newlines.decode(decoder.decode(block or b"", final), final)
        except UnicodeError as error:
            raise context.error(f"it is not {encoding} text: {error}") from None
        if not text.isascii():
            text = text.replace("\ufeff", "")  # files that were joined have one each
            if encoding is None and DAMAGED.search(text):
                decoded = _NOT_ASCII.sub(_as_western, text)
                if decoded != text and not announced:
                    context.announce(
                        "not UTF-8, so read as Windows-1252; if names look wrong, give --encoding"
                    )
                    announced = True
                text = decoded
        if text or block == b"":
            yield text


def _declared_encoding(start: bytes) -> str | None:
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS if start.startswith(mark)), None)


def _wide_encoding(start: bytes) -> str | None:
    """Return the kind of UTF-16 that a file without a mark is in, or None.

    It shows in the zero that goes with each digit.
    """
    even = start[:200:2].count(0)
    odd = start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_western(match: re.Match[str]) -> str:
    """Decode a run of damaged text as cp1252, if it then looks Western.

    Western text has a lone ° or é among plain letters. Other scripts come in runs, and stay damaged.
    """
    if DAMAGED.search(run := match[0]):
        with suppress(UnicodeError):
            if _WESTERN.fullmatch(decoded := run.encode(errors="surrogateescape").decode("cp1252")):
                return decoded
    return run


def line_blocks(texts: Iterable[str]) -> Iterator[list[str]]:
    """Whole lines, with TOO_LONG for each that is over the limit."""
    pieces: list[str] = []  # of the line that has not ended yet
    length = 0
    for text in texts:
        *lines, rest = text.split("\n")
        if lines:
            if length > MAX_RECORD_BYTES:
                del lines[0]  # it was reported as soon as it passed the limit
            elif length + len(lines[0]) > MAX_RECORD_BYTES:
                lines[0] = TOO_LONG
            else:
                lines[0] = "".join([*pieces, lines[0]])
            pieces = []
            length = 0
        if length <= MAX_RECORD_BYTES:
            pieces.append(rest)
            length += len(rest)
            if length > MAX_RECORD_BYTES:
                lines.append(TOO_LONG)
                pieces = []
        if lines or not text:
            yield lines
    if last := "".join(pieces):
        yield [last]
