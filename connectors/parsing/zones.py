"""Time zones: their names, and the hour that a change of daylight saving repeats.

zoneinfo has the rules, but reads no abbreviation such as CEST and cannot choose between the repeated hours.
"""

import re
from bisect import bisect_left
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

from connectors.options import suggest

_MINUTES_A_DAY = 1440
_YEAR_2100 = 4_102_444_800
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.ASCII | re.IGNORECASE)
# In hours east of UTC. Names with several common meanings, such as IST, CST and BST, are left out.
_ABBREVIATIONS = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2},
    **{"EEST": 3, "MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5},
    **{"ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "EST": -5, "EDT": -4},
    **{"CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}


class RepeatedTime(float):
    """A local time that a change of the clocks makes occur twice. Its value is the first, in Unix seconds."""

    second: float

    @classmethod
    def between(cls, first: float, second: float) -> Self:
        time = cls(first)
        time.second = second
        return time

    def after(self, previous: float | None, interval: float = 0.0) -> float:
        """The occurrence that follows a sensor's previous time by about its interval. It may be late."""
        first = float(self)
        if previous is None:
            return first
        is_second = previous + min(interval, 3600) / 2 - first > (self.second - first) / 4
        return self.second if is_second else first

    def before(self, following: float | None) -> float:
        """The occurrence that precedes a sensor's next time, in a file that runs newest first."""
        return self.second if following is None or following > self.second else float(self)


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo:
    """A zone of the IANA database, or a fixed offset such as UTC+09:00. Raises ValueError for any other."""
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones())) or "; write it as Europe/Berlin or UTC+09:00"
        raise ValueError(f"{name!r} is not a time zone{hint}") from None


def in_named_zone(moment: datetime, name: str, own_zone: tzinfo | None) -> datetime | None:
    """A time that was written with a zone's name after it; None if the name does not settle the zone."""
    for fold in (0, 1) if own_zone else ():
        if (local := moment.replace(tzinfo=own_zone, fold=fold)).tzname() == name:
            return local.astimezone(UTC)
    if name in _ABBREVIATIONS:
        return moment.replace(tzinfo=timezone(timedelta(hours=_ABBREVIATIONS[name])))
    if "/" in name:
        with suppress(LookupError, ValueError, OSError):
            return moment.replace(tzinfo=ZoneInfo(name))
    return None


def local_seconds(moment: datetime, zone: tzinfo) -> float:
    """Unix seconds of a wall-clock time in a zone."""
    first = moment.replace(tzinfo=zone).timestamp()
    second = moment.replace(tzinfo=zone, fold=1).timestamp()
    return RepeatedTime.between(first, second) if second > first else first


def is_clock_change(before: float, after: float, interval: float) -> bool:
    """Whether two successive times, taken as UTC, look like local ones around a change of daylight saving."""
    if not (0 < interval <= 3600 and abs(abs(after - before - interval) - 3600) <= interval / 2):
        return False
    moment = datetime(1970, 1, 1) + timedelta(seconds=before)
    return moment.weekday() == 6 and moment.hour < 4 and moment.month in (3, 4, 9, 10, 11)


def show_time(seconds: float, zone: tzinfo | None) -> str:
    """For people: to the second, and with the zone."""
    moment = _in_zone(seconds, zone)
    return f"{moment.isoformat(' ')[:19]} {moment.tzname()}"


def show_day(seconds: float, zone: tzinfo | None) -> str:
    """As 3 March 2026."""
    moment = _in_zone(seconds, zone)
    return f"{moment.day} {moment:%B} {moment.year}"


def _in_zone(seconds: float, zone: tzinfo | None) -> datetime:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    with suppress(OverflowError):  # in the years 1 and 9999
        moment = moment.astimezone(zone or UTC)
    return moment


def zone_periods(zone: tzinfo | None, first: float, last: float) -> list[tuple[float, float, str]]:
    """From when each offset and name of the zone holds between two times, to the minute."""

    def rule_at(minute: int) -> tuple[float, str]:
        moment = datetime.fromtimestamp(60 * minute, zone or UTC)
        return (moment.utcoffset() or timedelta()).total_seconds(), moment.tzname() or ""

    start, end = (int(min(max(time, 0), _YEAR_2100) // 60) for time in (first, last))
    periods = [(60.0 * start, *rule_at(start))]
    for day in range(start, end + 1, _MINUTES_A_DAY) if zone else ():
        if (rule := rule_at(day + _MINUTES_A_DAY)) != periods[-1][1:]:
            minutes = range(day, day + _MINUTES_A_DAY + 1)
            change = minutes[bisect_left(minutes, True, key=lambda minute: rule_at(minute) == rule)]
            periods.append((60.0 * change, *rule))
    return periods
