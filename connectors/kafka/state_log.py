"""Named values of any size in one partition of a compacted topic.

A value is cut into chunks. The first, its head, has the message key `0:NAME` and begins with the
header below. Any others have the keys `a1:NAME`, `a2:NAME`... or `b1:NAME`... The two sides take
turns and the head is written last, so a write that is cut short leaves the previous value whole.
"""

import re
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from connectors.kafka.messages import Outgoing
from connectors.kafka.topics import Topic
from connectors.records import InputError

NOTICE_KEY = b"notice"
"""The key of messages between workers, which share the topic but are not state."""

_MAGIC = b"INLR"
_HEADER = struct.Struct(">4sHcII")  # magic, version, side, chunks, CRC-32 of the name and the value
_KEY = re.compile(rb"(0|[ab][0-9]+):(.*)", re.DOTALL)
_CHUNK_BYTES = 512 << 10


class Contents(NamedTuple):
    """What one partition of the log holds."""

    values: dict[str, bytes]
    damaged: dict[str, str]  # what is wrong, by name
    latest: str | None  # the name that was written last
    versions: dict[str, int]  # the format in which each value was written


class StateLog:
    """One partition's named values. It writes them as format `version`, and refuses newer formats."""

    def __init__(self, topic: Topic, partition: int, version: int) -> None:
        self._topic = topic
        self.partition = partition
        self._version = version
        self._parts: dict[str, set[bytes]] = {}  # the parts of each name that exist in the topic
        self._sides: dict[str, bytes] = {}

    def load(self, messages: Iterable[tuple[bytes | None, bytes | None]]) -> Contents:
        """Read the partition's (key, value) pairs, oldest first."""
        chunks: defaultdict[str, dict[bytes, bytes]] = defaultdict(dict)
        latest = None
        for key, value in messages:
            if not (match := _KEY.fullmatch(key or b"")):
                continue
            part = match[1]
            latest = match[2].decode(errors="replace")
            if value is None:
                chunks[latest].pop(part, None)
            else:
                chunks[latest][part] = value
        contents = Contents(values={}, damaged={}, latest=latest, versions={})
        for name, parts in chunks.items():
            if parts:
                self._parts[name] = set(parts)
            if b"0" in parts:
                try:
                    side, version, value = self._join(name, parts)
                except _Damaged as problem:
                    contents.damaged[name] = str(problem)
                else:
                    self._sides[name] = side
                    contents.versions[name] = version
                    contents.values[name] = value
        return contents

    def put(self, name: str, value: bytes) -> list[Outgoing]:
        side = self._sides[name] = b"b" if self._sides.get(name) == b"a" else b"a"
        size = min(self._topic.room - len(name.encode()) - 2 * _HEADER.size, _CHUNK_BYTES)
        head, *rest = [value[start : start + size] for start in range(0, len(value) or 1, size)]
        parts = {b"%s%d" % (side, number): chunk for number, chunk in enumerate(rest, 1)}
        parts[b"0"] = _HEADER.pack(_MAGIC, self._version, side, 1 + len(rest), _checksum(name, value)) + head
        stale = self._parts.get(name, set()) - parts.keys()
        self._parts[name] = set(parts)
        writes = [self._message(name, part, chunk) for part, chunk in parts.items()]
        return writes + [self._message(name, part, None) for part in sorted(stale)]

    def delete(self, name: str) -> list[Outgoing]:
        self._sides.pop(name, None)
        return [self._message(name, part, None) for part in sorted(self._parts.pop(name, ()))]

    def _message(self, name: str, part: bytes, chunk: bytes | None) -> Outgoing:
        return Outgoing(self._topic.name, part + b":" + name.encode(), chunk, partition=self.partition)

    def _join(self, name: str, parts: dict[bytes, bytes]) -> tuple[bytes, int, bytes]:
        """The value's side, its version and the value itself."""
        head = parts[b"0"]
        if len(head) < _HEADER.size or not head.startswith(_MAGIC):
            raise _Damaged("it has no valid header")
        _, version, side, count, checksum = _HEADER.unpack_from(head)
        if version > self._version:
            raise InputError(
                f"{self._topic.name} holds state of format {version}, and this release reads up to "
                f"{self._version}: run the newer release, or name a new --state-topic to learn new windows"
            )
        try:
            value = b"".join([head[_HEADER.size :], *(parts[b"%s%d" % (side, n)] for n in range(1, count))])
        except KeyError:
            raise _Damaged("a chunk is missing") from None
        if _checksum(name, value) != checksum:
            raise _Damaged("its checksum does not match")
        return side, version, value


class _Damaged(Exception):
    """A value that cannot be put together from its chunks."""


def _checksum(name: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(name.encode()))
