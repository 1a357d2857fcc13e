"""A repair as one line of plain words."""

import math
from collections.abc import Container, Mapping, Sequence

from connectors.events import Change

_LONGEST_LIST = 4
_SHORT = 10  # characters; a longer number is a computed one, whose last digits tell nothing


def summarise(changes: Sequence[Change], rounded: bool = True, kinds: Mapping[str, str] | None = None) -> str:
    """Put a repair's changes in one sentence.

    New values are given in full if they are `rounded`, since then those are the verified numbers.
    """
    kinds = kinds or {}
    listed = changes if len(changes) <= _LONGEST_LIST else changes[: _LONGEST_LIST - 1]
    phrases = [_phrase(change, rounded, kinds.get(change.feature)) for change in listed]
    if len(listed) < len(changes):
        phrases.append(f"make {len(changes) - len(listed)} smaller changes")
    return _listed(phrases) if phrases else "change nothing"


def summarise_expected(
    expected: Sequence[Change], unexplained: Container[str], kinds: Mapping[str, str]
) -> str:
    """What should follow from a change of controls, as clauses to go after its summary."""
    following = [change for change in expected if change.feature not in unexplained]
    clauses = [
        _forecast(change, "should" if position else "should then", kinds.get(change.feature))
        for position, change in enumerate(following[: _LONGEST_LIST - 1])
    ]
    if len(clauses) < len(following):
        clauses.append(f"{len(following) - len(clauses)} more should change")
    text = f"; {_listed(clauses)}" if clauses else ""
    if others := [change for change in expected if change.feature in unexplained][:_LONGEST_LIST]:
        needed = _listed([_forecast(change, "must also", kinds.get(change.feature)) for change in others])
        text += f"; {needed}, which these controls have not been seen to bring about"
    return text


def describe_departures(departures: Sequence[Change], kinds: Mapping[str, str]) -> str:
    """Say what each outcome is, and what is normal for it at the same settings."""
    clauses = []
    for change in departures[:_LONGEST_LIST]:
        old, new = _values(change, rounded=True)
        unit = f" {change.unit}" if change.unit else ""
        clauses.append(f"{_subject(change, kinds.get(change.feature))} is {old}{unit} but is normally {new}")
    return f"at these settings, {_listed(clauses)}"


def _listed(phrases: Sequence[str]) -> str:
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}" if len(phrases) > 1 else phrases[0]


def _phrase(change: Change, rounded: bool, kind: str | None) -> str:
    verb = _direction(change, kind, "switch", "lower", "raise")
    return f"{verb} {_subject(change, kind)} {_move(change, rounded)}"


def _forecast(change: Change, modal: str, kind: str | None) -> str:
    verb = _direction(change, kind, "go", "fall", "rise")
    return f"{_subject(change, kind)} {modal} {verb} {_move(change, rounded=True)}"


def _direction(change: Change, kind: str | None, of_category: str, down: str, up: str) -> str:
    if isinstance(change.from_, str) or isinstance(change.to, str):
        return of_category
    return "turn" if kind == "angle" else down if change.to < change.from_ else up


def _subject(change: Change, kind: str | None) -> str:
    return f"the rate of {change.feature}" if kind == "counter" else change.feature


def _move(change: Change, rounded: bool) -> str:
    old, new = _values(change, rounded)
    unit = f" {change.unit}" if change.unit and not isinstance(change.to, str) else ""
    return f"from {old} to {new}{unit}"


def _values(change: Change, rounded: bool) -> tuple[str, str]:
    before = change.from_
    after = change.to
    if isinstance(before, str) or isinstance(after, str):
        return str(before), str(after)
    old = repr(before)
    new = repr(after)
    if len(old) > _SHORT or not rounded:
        decimals = max(2 - math.floor(math.log10(abs(after - before) or 1)), 0)
        old = old if len(old) <= _SHORT else repr(round(before, decimals))
        new = new if rounded or len(new) <= _SHORT else repr(round(after, decimals))
    return old.removesuffix(".0"), new.removesuffix(".0")
