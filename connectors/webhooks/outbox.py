"""The events that one target has yet to take, and which of them to try next. No I/O, and no clock."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

from connectors.events import IncidentEvent
from connectors.webhooks.answers import Answer, Kind, back_off

Result = Literal["delivered", "failed", "refused"]
"""Of one attempt. What failed is tried again, and what was refused is not."""

CAPACITY = 100
_SUSPECT_AFTER = 8  # failures of the first event, which take about a minute
_STRIKES = 5


class Letter(NamedTuple):
    event: IncidentEvent
    partition: int
    offset: int
    published: float  # Unix time


@dataclass
class _Head:
    """The letter that is first in line, and the case against it."""

    letter: Letter
    errors: int = 0
    strikes: int = 0  # errors that came straight after the target took another letter
    gives_way: bool = False  # another sensor's letter is to be tried next
    overtaken: bool = False  # the latest attempt delivered such a letter

    def note(self, tried: Letter, answer: Answer) -> None:
        self.gives_way = False
        if tried is self.letter and answer.kind in (Kind.ERROR, Kind.MISDIRECTED):
            self.errors += 1
            self.strikes += self.overtaken
            self.gives_way = self.errors >= _SUSPECT_AFTER
        self.overtaken = tried is not self.letter and answer.kind is Kind.ACCEPTED


class Outbox:
    """Events go in order, and an outage of any length drops none.

    One event that the target chokes on must not hold up the rest for ever. Once it is suspect, other
    sensors' events may overtake it, and it is given up when the target keeps taking those but not it.
    """

    def __init__(self, gap: float = 0.0) -> None:
        self.letters: list[Letter] = []
        self.not_before = 0.0
        self._gap = gap
        self._failures = 0  # in a row
        self._head: _Head | None = None

    @property
    def full(self) -> bool:
        return len(self.letters) >= CAPACITY

    def drop(self, partitions: Collection[int]) -> None:
        self.letters = [letter for letter in self.letters if letter.partition not in partitions]

    def due(self, now: float) -> Letter | None:
        if not self.letters or now < self.not_before:
            return None
        first = self.letters[0]
        if self._head is None or self._head.letter is not first:
            self._head = _Head(first)
        others = (letter for letter in self.letters if letter.event.key != first.event.key)
        return next(others, first) if self._head.gives_way else first

    def settle(self, letter: Letter, answer: Answer, now: float) -> Result:
        """Take the answer to the letter that was due."""
        if answer.kind is Kind.GONE:
            self.not_before = math.inf  # the letters stay, for a restart with another URL
            return "refused"
        assert self._head
        self._head.note(letter, answer)
        accepted = answer.kind is Kind.ACCEPTED
        if accepted or answer.kind is Kind.REFUSED or self._head.strikes >= _STRIKES:
            self.letters.remove(letter)
            self._failures, self.not_before = 0, now + self._gap
            return "delivered" if accepted else "refused"
        self._failures += 1
        self.not_before = now + max(back_off(self._failures, answer), self._gap)
        return "failed"
