"""The files that a replay writes."""

import os
import re
from functools import lru_cache
from typing import BinaryIO

import orjson

from connectors.records import InputError
from connectors.sorting import Sorter

_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


def refuse_overwriting(inputs: list[str | None], outputs: list[str | None]) -> None:
    """Raise InputError if an output is also an input or another output."""
    seen = [path for path in inputs if path and path != "-"]
    for path in filter(None, outputs):
        if os.path.exists(path) and not os.path.isfile(path):  # /dev/null, a pipe
            continue
        for other in seen:
            both_exist = os.path.exists(path) and os.path.exists(other)
            if (
                os.path.samefile(path, other)
                if both_exist
                else os.path.realpath(path) == os.path.realpath(other)
            ):
                raise InputError(f"writing {path} would overwrite {other}; choose another name")
        seen.append(path)


def refuse_unwritable(outputs: list[str | None]) -> None:
    """Raise InputError if an output cannot be written.

    Call it before any is opened, so that a typo in one name does not empty the others.
    """
    for path in filter(None, outputs):
        folder = os.path.dirname(path) or "."
        if os.path.isdir(path):
            raise InputError(f"cannot write {path}: it is a folder")
        if not os.path.isdir(folder):
            raise InputError(f"cannot write {path}: there is no folder {folder}")
        if not os.access(path if os.path.exists(path) else folder, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied")


def create_binary(path: str) -> BinaryIO:
    try:
        return open(path, "wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def csv_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, never as a formula."""
    if text.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


class ScoresFile:
    """The CSV file of --scores, with the columns row, key, score and alert, in the order of the rows."""

    def __init__(self, file: BinaryIO) -> None:
        self._write = file.write
        self._cell = lru_cache(maxsize=65536)(
            lambda key: csv_text(key or "").encode(errors="backslashreplace")
        )
        self._write(b"row,key,score,alert\n")
        self._next_row = 0
        self._out_of_turn = Sorter()  # of a file that is judged in another order

    def add(self, row: int, key: str | None, score: float | None, alert: bool) -> None:
        digits = b"" if score is None else orjson.dumps(score)  # as repr gives them, in a fifth of the time
        line = (b"%d,%b,%b,1\n" if alert else b"%d,%b,%b,0\n") % (row, self._cell(key), digits)
        if row == self._next_row:
            self._write(line)
            self._next_row += 1
        else:
            self._next_row = -1
            self._out_of_turn.add((row, line), 5 + len(line) // 50)

    def finish(self) -> None:
        for _, line in self._out_of_turn.sorted():
            self._write(line)
