"""The events that one target has yet to take, and which of them to try next. No I/O, and no clock."""

import math
from collections.abc import Collection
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
        self._first: Letter | None = None  # whom the next four are about
        self._errors = self._strikes = 0
        self._overtake = self._overtaken = False

    @property
    def full(self) -> bool:
        return len(self.letters) >= CAPACITY

    def drop(self, partitions: Collection[int]) -> None:
        self.letters = [letter for letter in self.letters if letter.partition not in partitions]

    def due(self, now: float) -> Letter | None:
        if not self.letters or now < self.not_before:
            return None
        first = self.letters[0]
        if first is not self._first:
            self._first, self._errors, self._strikes = first, 0, 0
            self._overtake = self._overtaken = False
        others = (letter for letter in self.letters if letter.event.key != first.event.key)
        return next(others, first) if self._overtake else first

    def settle(self, letter: Letter, answer: Answer, now: float) -> Result:
        """Take the answer to the letter that was due."""
        if answer.kind is Kind.GONE:
            self.not_before = math.inf  # the letters stay, for a restart with another URL
            return "refused"
        accepted, self._overtake = answer.kind is Kind.ACCEPTED, False
        if letter is self._first and answer.kind in (Kind.ERROR, Kind.MISDIRECTED):
            self._errors += 1
            self._strikes += self._overtaken
            self._overtake = self._errors >= _SUSPECT_AFTER
        self._overtaken = accepted and letter is not self._first
        if accepted or answer.kind is Kind.REFUSED or self._strikes >= _STRIKES:
            self.letters.remove(letter)
            self._failures, self.not_before = 0, now + self._gap
            return "delivered" if accepted else "refused"
        self._failures += 1
        self.not_before = now + max(back_off(self._failures, answer), self._gap)
        return "failed"
