"""Which field holds the time, how it is written, and in which zone."""

import re
from contextlib import suppress
from itertools import pairwise
from statistics import median
from typing import Any

from connectors.parsing.fields import TimeReader
from connectors.parsing.times import (
    SPREADSHEET_DAYS,
    is_date,
    is_time_of_day,
    parse_time,
    possible_orders,
    split_zone,
)
from connectors.parsing.zones import is_clock_change, zone_named
from connectors.records import Refused
from monitor.features.suspects import is_unix_time, words
from monitor.features.values import as_number
from monitor.proposals.sample import Sample

_DAY = 86_400
_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?:UTC|GMT)?([-+]\d\d):?(\d\d)?$")
_OFFSET_IN_NAME = re.compile(r"(?:GMT|UTC) ?([-+]\d\d?)(?::?(\d\d))?")
# Zones whose rules give both names of a pair. Others with the same rules would serve as well.
_ZONES = {
    **dict.fromkeys(("CET", "CEST", "MEZ", "MESZ"), "Europe/Berlin"),
    **dict.fromkeys(("EET", "EEST"), "Europe/Athens"),
    **dict.fromkeys(("WET", "WEST"), "Europe/Lisbon"),
    **dict.fromkeys(("EST", "EDT"), "America/New_York"),
    **dict.fromkeys(("PST", "PDT"), "America/Los_Angeles"),
    **{"CDT": "America/Chicago", "MDT": "America/Denver", "JST": "Asia/Tokyo", "AEDT": "Australia/Sydney"},
}


class TimeGuess:
    """The time settings that a sample suggests, and each record's time under them."""

    def __init__(
        self, sample: Sample, field: str | None, time_format: str | None, timezone: str | None
    ) -> None:
        """Guess the time's field, format and zone, except for those that the user gave as arguments."""
        self._sample = sample
        self.field = field or self._guess_field()
        reader = TimeReader(self.field or "", None)
        self._written = [reader.written(record.fields) for record in sample.records] if self.field else []
        self.timezone, self.zone_reason = (timezone, "") if timezone else self._guess_zone()
        self.format_reason = ""
        self.format = time_format or self._guess_format()
        self.problem = ""
        """Why the times cannot be read as they are."""
        self.times = self._read(self.format) if self.field else [None] * len(sample.records)

    @property
    def fields(self) -> list[str]:
        return [self.field, *self.field.split(",")] if self.field else []

    @property
    def shows_clock_change(self) -> bool:
        times = list(dict.fromkeys(time for time in self.times if time is not None))
        if self.timezone or len(times) < 3 or not is_date(self._written[0]):
            return False
        interval = median(abs(after - before) for before, after in pairwise(times))
        steps = pairwise(time for time in self.times if time is not None)
        return any(is_clock_change(before, after, interval) for before, after in steps if before != after)

    def _guess_field(self) -> str | None:
        sample = self._sample
        dates = [name for name in sample.values if sample.mostly(name, is_date)]
        if not dates:
            unix = (name for name in sample.values if is_unix_time(name, [self._numbers(name)]))
            return next(unix, None) or next(filter(self._counts_days, sample.values), None)
        parts = [max(dates, key=lambda name: len(set(map(str, sample.values[name]))))]
        if ":" not in str(sample.values[parts[0]][0]):
            parts += [name for name in sample.values if sample.mostly(name, is_time_of_day)][:1]
        first = " ".join(str(sample.values[part][0]) for part in parts)
        if not (_OFFSET.search(first) or first.endswith("Z") or split_zone(first)[1]):
            parts += [name for name in sample.values if self._holds_zones(name, first)][:1]
        return parts[0] if "," in "".join(parts) else ",".join(parts)

    def _holds_zones(self, name: str, time: str) -> bool:
        if {"tz", "zone", "timezone", "offset"}.isdisjoint(words(name)):
            return False
        return self._sample.mostly(name, lambda zone: isinstance(zone, str) and is_date(f"{time} {zone}"))

    def _numbers(self, name: str) -> list[float]:
        numbers = map(as_number, self._sample.values[name])
        return [number for number in numbers if number is not None and number == number]

    def _counts_days(self, name: str) -> bool:
        """Whether it is named as the time, and holds dates as a spreadsheet numbers them."""
        if name.lower() not in ("time", "date", "datetime", "timestamp"):
            return False
        days = self._numbers(name)
        first, last = SPREADSHEET_DAYS
        return bool(days) and first < min(days) and max(days) < last

    def _guess_zone(self) -> tuple[str | None, str]:
        texts = [text for text in self._written if isinstance(text, str)]
        names = {name for text in texts if (name := split_zone(text)[1])} - {"UTC", "GMT"}
        zones = {name if "/" in name else _ZONES.get(name) for name in names}
        if len(zones) == 1 and (zone := zones.pop()):
            return _if_known(zone), f"The times are marked {' and '.join(sorted(names))}, as in this zone."
        offsets = {match.groups() if (match := _OFFSET.search(text)) else None for text in texts}
        reason = "The times carry this offset. If your clocks change, name the zone, as in Europe/Berlin."
        if offsets == {None} and (match := _OFFSET_IN_NAME.search(self.field or "")):
            offsets = {match.groups()}
            reason = "The name of the time's column gives this offset."
        if len(offsets) == 1 and (offset := offsets.pop()) and (int(offset[0]) or int(offset[1] or 0)):
            return _if_known(f"UTC{offset[0]}:{offset[1] or '00'}"), reason
        return None, ""

    def _guess_format(self) -> str | None:
        if self.field in self._sample.values and self._counts_days(self.field):
            return "spreadsheet"
        for written in self._written:
            if len(orders := possible_orders(written)) == 1:
                self.format_reason = f"The dates are {orders[0]}, as {written} shows."
                return orders[0]
        self._read(None)
        return self._order_that_fits() if self.problem else None

    def _order_that_fits(self) -> str | None:
        """Return "day-first" or "month-first" if only that order fits the dates, and otherwise None.

        Read in the wrong order, dates either do not exist, or leap by a month or a year each midnight.
        """
        leaps = {}
        for order in "day-first", "month-first":
            times = self._read(order)
            steps = [abs(b - a) for a, b in pairwise(time for time in times if time is not None)]
            if steps and 20 * times.count(None) < len(times):
                leaps[order] = max(steps), median(steps)
        ranked = sorted(leaps, key=leaps.__getitem__)
        if not ranked or (leap := leaps[ranked[0]][0]) > 300 * _DAY:
            return None
        if len(ranked) > 1 and not (10 * leap < leaps[ranked[1]][0] and leaps[ranked[0]][1] < _DAY):
            return None
        self.format_reason = f"Only as {ranked[0]} dates do the rows follow one another."
        return ranked[0]

    def _read(self, time_format: str | None) -> list[float | None]:
        zone = zone_named(self.timezone) if self.timezone else None
        known: dict[str, Any] = {}
        problems = []
        for written in self._written:
            if str(written) not in known:
                try:
                    known[str(written)] = parse_time(written, time_format, zone)
                except Refused as refusal:
                    known[str(written)] = None
                    problems.append(str(refusal))
        self.problem = problems[0] if 2 * len(problems) > len(known) else ""
        return [known[str(written)] for written in self._written]


def _if_known(zone: str) -> str | None:
    with suppress(ValueError):
        zone_named(zone)
        return zone
    return None
