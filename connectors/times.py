"""Event time: Unix seconds inside, ISO 8601 in UTC outside."""

from datetime import UTC, datetime, timedelta

from connectors.records import Refused, excerpt

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST, _LAST = -62_135_596_800, 253_402_300_799  # the years 1 to 9999


def parse_time(value: object) -> float | None:
    """ISO 8601 (UTC unless it names a zone), or Unix time in seconds to nanoseconds."""
    if value is None or value == "":
        return None
    try:
        seconds = _seconds(value)
    except (ValueError, TypeError, OverflowError):
        raise Refused("bad_time", f"{excerpt(value)} is neither ISO 8601 nor Unix time") from None
    if not _FIRST <= seconds <= _LAST:
        raise Refused("bad_time", f"the time {excerpt(value)} is out of range")
    return seconds


def _seconds(value: object) -> float:
    if isinstance(value, str):
        text = value.strip()
        value = float(text) if text.replace(".", "", 1).isdigit() else datetime.fromisoformat(text)
    if isinstance(value, datetime):
        return ((value if value.tzinfo else value.replace(tzinfo=UTC)) - _EPOCH).total_seconds()
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError
    # 1e11 is the year 5138 in seconds and 1973 in milliseconds, so size tells the unit.
    per_second = next((unit for unit in (1, 10**3, 10**6) if abs(value) < 1e11 * unit), 10**9)
    return value / per_second


def format_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().removesuffix("+00:00") + "Z"
