"""Sorts more items than memory holds.

A temporary sqlite3 table can do this too, but takes about twice as long, since each item is pickled alone.
"""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import islice
from typing import IO, Any

_MOST_HELD = 500_000  # in the units of `add`
_MOST_FILES = 64  # of one size; that many are merged into one
_ITEMS_A_BLOCK = 16


class Sorter:
    """A sorter of tuples, which keeps what exceeds a bound in temporary files of its own."""

    def __init__(self, most_held: int = _MOST_HELD) -> None:
        self._most_held = most_held
        self._held: list[tuple[Any, ...]] = []
        self._size = 0
        self._files: list[list[IO[bytes]]] = []  # by how often their items have been merged

    def add(self, item: tuple[Any, ...], size: int) -> None:
        self._held.append(item)
        self._size += size
        if self._size >= self._most_held:
            self._held.sort()
            self._write(self._held, 0)
            self._held = []
            self._size = 0

    def sorted(self) -> Iterator[Any]:
        self._held.sort()
        return merge(*(_read(file) for files in self._files for file in files), self._held)

    def _write(self, items: Iterable[tuple[Any, ...]], level: int) -> None:
        file = tempfile.TemporaryFile()  # noqa: SIM115 - `_read` closes it
        remaining = iter(items)
        while block := list(islice(remaining, _ITEMS_A_BLOCK)):
            pickle.dump(block, file)
        if level == len(self._files):
            self._files.append([])
        files = self._files[level]
        files.append(file)
        if len(files) == _MOST_FILES:
            self._write(merge(*map(_read, files)), level + 1)
            files.clear()


def _read(file: IO[bytes]) -> Iterator[Any]:
    with file:
        end = file.tell()
        file.seek(0)
        while file.tell() < end:
            yield from pickle.load(file)
