"""A sensor's earlier pauses. One that comes again at the same time of day is its habit, and no fault."""

from typing import NamedTuple

DAY = 86_400
WEEK = 7 * DAY

_SAME_TIME = 2 * 3600  # seconds either way, which also covers daylight saving
_TOLERANCE = 1.5  # times the length of the earlier pause
_MOST_KEPT = 32


class Pause(NamedTuple):
    """A stretch in which a key or one of its features gave no news."""

    start: float | None  # event time
    length: float  # in seconds for a key, in records for a feature
    seconds: float = 0.0
    reported: bool = False


def remember(pauses: list[Pause], pause: Pause) -> None:
    pauses.append(pause)
    del pauses[:-_MOST_KEPT]


def usual_length(pauses: list[Pause], start: float | None) -> float:
    """How long a pause that begins at `start` may last; 0 if no habit explains it."""
    if (
        start is None
    ):  # with no time of day to go by, only a pause that was reported and never equalled is no habit
        lengths = sorted((pause.length, not pause.reported) for pause in pauses)
        habitual = lengths if lengths and lengths[-1][1] else lengths[:-1]
        return _TOLERANCE * habitual[-1][0] if habitual else 0.0
    return _TOLERANCE * max((pause.length for pause in pauses if _recurs_at(pause, start)), default=0.0)


def _recurs_at(pause: Pause, start: float) -> bool:
    """Say whether `start` is the time at which the pause began, on another day.

    A pause of more than a day, such as a weekend, recurs by the week.
    """
    if pause.start is None or abs(start - pause.start) < DAY - _SAME_TIME:
        return False
    period = WEEK if pause.seconds > DAY else DAY
    return (start - pause.start + _SAME_TIME) % period <= 2 * _SAME_TIME
