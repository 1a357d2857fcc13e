"""Features that are not plain levels: from their readings to the numbers that are scored, and back."""

import math
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass
from decimal import Decimal
from typing import Any

from monitor.features.values import MAX_MAGNITUDE, as_number

_HOUR = 3600
_RATE_DIGITS = 7  # beyond these, a difference of two totals has only rounding errors
_EXACT_DIGITS = 12  # that survive the way to a logarithm and back
_MOST_GAUGE_DIGITS = 4
_HEADING_SMOOTHING = 0.1


def to_digits(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


@dataclass(slots=True)
class Meter:
    """One sensor's counter: its latest total, and its rate up to that."""

    total: float
    time: float | None
    rate: float | None = None
    total_before_fall: float | None = None  # if the latest reading was lower than the one before
    time_before_fall: float | None = None

    def read(self, total: float, time: float | None) -> None:
        """Update the rate from a counter's new total.

        A fall is a wrap or a reset. It tells nothing of the rate, which therefore stays as it was.
        """
        if time is not None and self.time is not None and time <= self.time:
            if time < self.time and total > self.total:  # no late record, so the earlier time was wrong
                self.total = total
                self.time = time
            return
        if self.total_before_fall is not None and total >= self.total_before_fall:  # one bad reading
            self.total = self.total_before_fall
            self.time = self.time_before_fall
        self.total_before_fall = None
        if total < self.total:
            self.total_before_fall = self.total
            self.time_before_fall = self.time
        elif (time is None) == (self.time is None):
            rise = float(Decimal(repr(total)) - Decimal(repr(self.total)))
            hours = 1.0 if time is None or self.time is None else (time - self.time) / _HOUR
            self.rate = to_digits(rise / hours, _RATE_DIGITS)
        self.total = total
        self.time = time


@dataclass(slots=True)
class Circle:
    """An angle's circle, cut open opposite the headings that it has kept to.

    The cut moves away as the angle nears it, until the angle has been all the way round. Headings on both
    sides of the cut are then known ones.
    """

    recent: float  # a moving average, so that a spike does not move the cut
    low: float  # of that average
    high: float
    latest: float
    signed: bool = False  # the readings run from -180, not from 0

    def unroll(self, degrees: float) -> float:
        self.signed |= degrees < 0
        self.latest = self.nearest(degrees)
        self.recent += _HEADING_SMOOTHING * (self.latest - self.recent)
        self.low = min(self.low, self.recent)
        self.high = max(self.high, self.recent)
        return self.latest

    def nearest(self, degrees: float) -> float:
        turns = round(((self.low + self.high) / 2 - degrees) / 360)
        return round(degrees + 360 * turns, 9)

    def heading(self, unrolled: float) -> float:
        start = -180 if self.signed else 0
        return round((unrolled - start) % 360 + start, 9)


class Kinds:
    """The converter of one window's counters, angles and logarithmic features."""

    def __init__(self, by_name: Mapping[str, str]) -> None:
        self.by_name = by_name
        self.rate_unit = "per record"  # as of the latest record
        self.crossed_cut = False  # whether an angle of the latest record did
        self._circles: dict[str, Circle] = {}
        self._digits: dict[str, int] = {}  # the most that each logarithmic gauge has shown

    def __bool__(self) -> bool:
        return bool(self.by_name)

    def convert(
        self, fields: Mapping[str, Any], time: float | None, held: Collection[str], meters: dict[str, Meter]
    ) -> dict[str, Any]:
        """The fields as they are scored. What is no usable number stays, to be filled in or refused."""
        converted = dict(fields)
        self.rate_unit = "per record" if time is None else "per hour"
        self.crossed_cut = False
        for name, kind in self.by_name.items():
            number = as_number(fields.get(name))
            if number is None or not abs(number) <= MAX_MAGNITUDE:
                continue
            if kind == "angle":
                converted[name] = self._unroll(name, number)
            elif kind == "log":
                converted[name] = self._logarithm(name, number)
            elif name not in meters:
                meters[name] = Meter(number, time)
                converted[name] = None
            else:
                if name not in held:
                    meters[name].read(number, time)
                converted[name] = meters[name].rate
        return converted

    def shown(self, name: str, scored: float) -> float:
        """Convert a scored value to the user's terms: a rate, a heading, or the gauge's reading."""
        if name in self._circles:
            return self._circles[name].heading(scored)
        return to_digits(10**scored, _EXACT_DIGITS) if self.by_name.get(name) == "log" else scored

    def scored(self, name: str, shown: float) -> float:
        """The inverse of `shown`."""
        if name in self._circles:
            return self._circles[name].nearest(shown)
        return math.log10(shown) if self.by_name.get(name) == "log" else shown

    def unit(self, name: str, given: str | None) -> str | None:
        if self.by_name.get(name) == "counter":
            return f"{given} {self.rate_unit}" if given else self.rate_unit
        return given

    def roundings(self, name: str, logarithm: float) -> list[float]:
        """The logarithms of the readings near this one: first those that the gauge can show, then finer."""
        value = 10**logarithm
        nearby = []
        for digits in range(self._digits.get(name, 1), _EXACT_DIGITS):
            step = 10.0 ** (math.floor(logarithm) - digits + 1)
            on_both_sides = math.floor(value / step) * step, math.ceil(value / step) * step
            nearby += sorted(
                (to_digits(each, digits) for each in on_both_sides), key=lambda each: abs(each - value)
            )
        return [math.log10(each) for each in nearby if each > 0]

    def _unroll(self, name: str, degrees: float) -> float:
        if name not in self._circles:
            self._circles[name] = Circle(degrees, degrees, degrees, degrees)
        circle = self._circles[name]
        before = circle.latest
        self.crossed_cut |= abs(circle.unroll(degrees) - before) > 180
        return circle.latest

    def _logarithm(self, name: str, number: float) -> float | None:
        """Return a reading's logarithm, and note how many digits the gauge shows.

        A reading of 0 or less is below the gauge's range, and so a gap: None.
        """
        if number <= 0:
            return None
        digits = self._digits.get(name, 1)
        while digits < _MOST_GAUGE_DIGITS and to_digits(number, digits) != number:
            digits += 1
        self._digits[name] = digits
        return math.log10(number)

    def snapshot(self) -> dict[str, Any]:
        return {
            "by_name": dict(self.by_name),
            "circles": {name: list(astuple(circle)) for name, circle in self._circles.items()},
            "digits": dict(self._digits),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._circles = {
            name: Circle(*circle) for name, circle in state["circles"].items() if name in self.by_name
        }
        self._digits = dict(state["digits"])
