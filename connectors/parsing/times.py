"""Event time: Unix seconds inside, ISO 8601 in UTC outside. A time without a zone is in `zone`, or UTC.

dateutil and pendulum guess the order of day and month for each value, and are many times slower.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

from connectors.parsing.zones import in_named_zone, local_seconds
from connectors.records import Refused, excerpt

_DATE_ORDERS = ("day-first", "month-first")
UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
FORMATS = (*_DATE_ORDERS, *UNITS, "spreadsheet")
"""What --time-format takes, apart from a strptime pattern."""
SPREADSHEET_DAYS = 30_000, 70_000
"""The years 1982 to 2091, as a spreadsheet numbers their days."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_FIRST = -62_135_596_800.0  # the start of the year 1
_LAST = 253_402_300_799.0  # the end of the year 9999
_SPREADSHEET_EPOCH = 25_569  # 1 January 1970, as a spreadsheet numbers its days
_LONGEST = 100
_from_iso = datetime.fromisoformat

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS, 1) for length in range(3, len(name) + 1)
}
_MONTH = "|".join(_MONTH_NUMBERS)
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?", re.ASCII)
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<colon>[:.])(?P<minute>\d\d)(?:(?P=colon)(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<utc>z|utc|gmt)?\s*(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)
_ZONE_NAME = r"(?!(?:AM|PM)$)(?P<zone>[A-Z]{3,4}|[A-Z][A-Za-z]+(?:/[-+\w]+){1,2})"
_ENDS_IN_ZONE = re.compile(rf"(?P<time>.*:\d\d.*?)(?:\s+[(\[]?|\[){_ZONE_NAME}[)\]]?", re.ASCII)
_TIME_OF_DAY = re.compile(_CLOCK, re.ASCII | re.IGNORECASE)
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    rf"(?P<a>\d{{1,4}}|{_MONTH})(?P<mark>[-/. ])(?P<b>\d\d?|{_MONTH}),?(?P=mark)(?P<c>\d{{4}}|\d\d?)"
    rf"(?:(?:,?\s+|[t_]){_CLOCK})?",
    re.ASCII | re.IGNORECASE,
)


def parse_time(value: object, time_format: str | None = None, zone: tzinfo | None = None) -> float | None:
    """Unix seconds, or None for no value. `time_format` is needed only where the value alone leaves doubt."""
    # The common case, kept quick. fromisoformat would read 18.30 as 18 o'clock, hence the colon.
    if type(value) is str and value[13:14] == ":" and time_format is None and zone is None:
        try:
            moment = _from_iso(value)
        except ValueError:
            pass
        else:
            seconds = (moment - (_NAIVE_EPOCH if moment.tzinfo is None else _EPOCH)).total_seconds()
            if _FIRST <= seconds <= _LAST:
                return seconds
    if isinstance(value, str):
        value = value.strip()
    if value is None or value == "":
        return None
    try:
        seconds = _seconds(value, time_format, zone)
    except (ValueError, TypeError, OverflowError):
        hint = (
            f"as {time_format}"
            if time_format
            else "as ISO 8601, a date or Unix time; describe it with --time-format"
        )
        raise Refused("bad_time", f"the time {excerpt(value)} cannot be read {hint}") from None
    if not _FIRST <= seconds <= _LAST:
        raise Refused("bad_time", f"the time {excerpt(value)} is out of range")
    return seconds


def format_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().removesuffix("+00:00") + "Z"


def time_fields(setting: str) -> list[str]:
    """Split the value of --time or --key, which names one field or several with commas between them."""
    return [part.strip() for part in setting.split(",")] if "," in setting else [setting]


def is_date(value: object) -> bool:
    """Whether this is text in the shape of a date, with or without a time of day."""
    return _match(_WRITTEN, split_zone(value)[0]) is not None


def split_zone(value: object) -> tuple[object, str | None]:
    """A written time without the name of a zone at its end, and that name."""
    match = _match(_ENDS_IN_ZONE, value)
    return (match["time"], match["zone"]) if match else (value, None)


def is_time_of_day(value: object) -> bool:
    match = _match(_TIME_OF_DAY, value)
    return bool(match and (match["colon"] == ":" or match["second"]))


def possible_orders(value: object) -> list[str]:
    """For a date that does not say whether its day or its month comes first, the orders that fit it."""
    match = _match(_WRITTEN, split_zone(value.strip())[0]) if isinstance(value, str) else None
    if not match or match["mark"] == ".":  # where dates have dots, the day is first
        return []
    if not (match["a"] + match["b"]).isdigit() or len(match["a"]) > 2 or len(match["c"]) < 4:
        return []
    months = int(match["b"]), int(match["a"])
    return [order for order, month in zip(_DATE_ORDERS, months, strict=True) if month <= 12]


def _match(pattern: re.Pattern[str], value: object) -> re.Match[str] | None:
    return pattern.fullmatch(value) if isinstance(value, str) and len(value) <= _LONGEST else None


def _seconds(value: object, time_format: str | None, zone: tzinfo | None) -> float:
    if isinstance(value, bool) or (isinstance(value, str) and len(value) > _LONGEST):
        raise TypeError
    pattern = None if time_format in FORMATS else time_format
    if pattern and isinstance(value, str | int):
        try:
            return _since_epoch(
                datetime.strptime(str(value), pattern), UTC if _names_utc(pattern, value) else zone
            )
        except ValueError:
            if not is_date(value) or str(value)[4] != "-":  # ISO 8601 always passes: `publish` sends it
                raise
    if isinstance(value, str):
        if not _NUMBER.fullmatch(value):
            return _since_epoch(_zoned_moment(value, time_format, zone), zone)
        value = int(value) if value.isdigit() else float(value)
    if isinstance(value, datetime):
        return _since_epoch(value, zone)
    if not isinstance(value, int | float) or pattern:
        raise TypeError
    return _number_as_seconds(value, time_format, zone)


def _names_utc(pattern: str, value: object) -> bool:
    """Tell whether a time is written as UTC although its pattern has no %z.

    strptime gives no zone for a literal Z, nor for the UTC that %Z matches.
    """
    return "%z" not in pattern and str(value).endswith(("Z", "UTC", "GMT"))


def _number_as_seconds(value: float, time_format: str | None, zone: tzinfo | None) -> float:
    if time_format == "spreadsheet":
        seconds = round((value - _SPREADSHEET_EPOCH) * 86_400, 3)
        return local_seconds(_NAIVE_EPOCH + timedelta(seconds=seconds), zone) if zone else seconds
    if time_format in UNITS:
        return value / UNITS[time_format]
    if isinstance(value, int) and 19 * 10**12 < value < 21 * 10**12:  # as milliseconds, past the year 2570
        with suppress(ValueError):
            return _since_epoch(datetime.strptime(str(value), "%Y%m%d%H%M%S"), zone)
    # 1e11 is the year 5138 in seconds and 1973 in milliseconds, so size tells the unit.
    return value / next((unit for unit in (1, 10**3, 10**6) if abs(value) < 1e11 * unit), 10**9)


def _zoned_moment(text: str, time_format: str | None, zone: tzinfo | None) -> datetime:
    written, name = split_zone(text)
    moment = _moment(str(written), time_format)
    if name is None or moment.tzinfo:
        return moment
    if zoned := in_named_zone(moment, name, zone):
        return zoned
    hint = "give a --timezone that uses this name, such as Europe/London for BST"
    raise Refused("bad_time", f"the time {excerpt(text)} does not say which zone {name} is; {hint}")


def _moment(text: str, time_format: str | None) -> datetime:
    match = _WRITTEN.fullmatch(text)
    if not match:
        if "." in text[:14]:  # a fraction of an hour or a minute, which fromisoformat gets wrong
            raise ValueError
        return datetime.fromisoformat(text)
    year, month, day = _date(match, time_format)
    hour = int(match["hour"] or 0)
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    offset = match["offset"] or ("Z" if match["utc"] else "")
    rest = f"{match['minute'] or '00'}:{match['second'] or '00'}.{match['part'] or 0}{offset}"
    midnight = hour == 24 and match["minute"] == "00"  # the end of the day, as meters write it
    moment = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{0 if midnight else hour:02}:{rest}")
    return moment + timedelta(days=midnight)


def _date(match: re.Match[str], time_format: str | None) -> tuple[int, int, int]:
    """Return the year, the month and the day of a matched date."""
    a = match["a"]
    b = match["b"]
    c = match["c"]
    if len(a) == 4 and a.isdigit():
        return int(a), _month(b), int(c)
    year = int(c)
    if len(c) < 4:
        if time_format not in _DATE_ORDERS:
            raise _unclear(match[0], "which of its parts is the year")
        year += 2000 if year < 69 else 1900
    if a.isdigit() and b.isdigit():
        if (
            time_format not in _DATE_ORDERS and match["mark"] != "."
        ):  # where dates have dots, the day is first
            raise _unclear(match[0], "whether days or months come first")
        month_first = time_format == "month-first"
    else:
        month_first = not a.isdigit()
    return (year, _month(a), int(b)) if month_first else (year, _month(b), int(a))


def _unclear(text: str, what: str) -> Refused:
    hint = "give --time-format day-first, month-first or a pattern such as '%y/%m/%d %H:%M'"
    return Refused("bad_time", f"the time {excerpt(text)} does not say {what}; {hint}")


def _month(text: str) -> int:
    return int(text) if text.isdigit() else _MONTH_NUMBERS[text.lower()]


def _since_epoch(moment: datetime, zone: tzinfo | None) -> float:
    if zone and not moment.tzinfo:
        return local_seconds(moment, zone)
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)).total_seconds()


def show_duration(seconds: float, decimals: int = 0) -> str:
    """Write a length of time in the largest unit of which it has two."""
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{round(seconds / size, decimals):.12g} {unit}"
    return f"{seconds:.3g} s"
