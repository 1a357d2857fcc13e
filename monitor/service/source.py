"""Where a worker's messages come from."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from monitor.service.problems import Problem


class PartitionId(NamedTuple):
    """A part of the input whose messages are in order, and that one worker owns at a time."""

    topic: str
    number: int


class InputMessage(Protocol):
    """A message of the input. Offsets rise within a partition, but may have gaps."""

    topic: str
    partition: int
    offset: int
    timestamp: int  # in milliseconds; -1 if it has none
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


class Polled(NamedTuple):
    """What one poll brought, in the order in which the worker acts on it."""

    handovers: Iterable[tuple[bool, list[PartitionId]]]  # whether these were gained, or else taken away
    messages: Mapping[PartitionId, Sequence[InputMessage]]
    gone: Sequence[PartitionId] = ()  # their next message has been deleted
    corrupt: Sequence[tuple[PartitionId, str]] = ()  # each with what was seen, and the way out


class Source(Protocol):
    """The input. A partition that the worker gains gives no message until `read_from`."""

    is_settled: bool  # False while partitions are being shared out, when nothing may be committed

    def poll(self, seconds: float) -> Polled:
        """Fetch the next messages, waiting up to `seconds` for any."""

    def read_from(self, partition: PartitionId, offset: int) -> None:
        """Give the partition's messages from this offset on, even if they were given before."""

    def pause(self, partition: PartitionId, is_paused: bool) -> None:
        """Leave the partition out of polls, or take it in again."""

    def position(self, partition: PartitionId) -> int | None:
        """Return the next offset to be polled, if it is known."""

    def end(self, partition: PartitionId) -> int | None:
        """Return the offset after the partition's last message, if it is known."""

    def problems(self) -> list[Problem]:
        """List the trouble with this worker's partitions that no poll or commit would reveal."""
