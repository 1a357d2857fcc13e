"""What one field's value means to the engine."""

import math
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any

from connectors.parsing.numbers import MISSING_WORDS
from connectors.parsing.times import time_fields
from connectors.records import InputError, Refused, excerpt

MAX_MAGNITUDE = 1e30
"""Far above any reading, and low enough that no squared, scaled distance can overflow."""
MAX_LABEL_LENGTH = 512

_GAP_WORDS = MISSING_WORDS - {"none", "na"}


def as_number(value: object) -> float | None:
    """NaN if the value is missing or infinite, and None if it is something other than a number."""
    if value is None or (isinstance(value, str) and value.strip().lower() in MISSING_WORDS):
        return math.nan
    if not isinstance(value, Real | str) or (isinstance(value, str) and "_" in value):
        return None
    try:
        number = float(value)
    except ValueError:
        return None
    except OverflowError:
        return 2 * MAX_MAGNITUDE
    return number if math.isfinite(number) else math.nan


def is_gap(value: object) -> bool:
    """Whether it is no value, of a number or of a category. "None" and "NA" may be categories."""
    if isinstance(value, str):
        return len(value) < 20 and value.strip().lower() in _GAP_WORDS
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def beyond_limit(name: str) -> Refused:
    return Refused("out_of_range", f"{excerpt(name)} is beyond the limit of ±{MAX_MAGNITUDE:g}")


def as_label(name: str, value: object) -> str | None:
    """A key or a category as text, or None if it is missing. 7, 7.0 and "7" are the same."""
    if isinstance(value, str):
        label = value.strip()
        if not label.isascii():  # an accent can be typed as one character or as two
            label = unicodedata.normalize("NFC", label)
    elif value is None or value != value:
        return None
    elif isinstance(value, bool):
        label = str(value).lower()
    elif isinstance(value, float) and abs(value) > 2**53:
        raise Refused("bad_key", f"{name} is a number too long to keep all its digits; send it as text")
    elif isinstance(value, Real):
        label = str(value).removesuffix(".0")
    else:
        raise Refused("bad_key", f"{name} is {excerpt(value)}, not text or a number")
    if len(label) > MAX_LABEL_LENGTH:
        raise Refused("bad_key", f"{name} has {len(label):,} characters; the limit is {MAX_LABEL_LENGTH}")
    return label or None


def key_as_given(value: object) -> str:
    """The sensor that a person means by this, which is the one that a record with this key is from."""
    try:
        return as_label("the key", value) or ""
    except Refused as refusal:
        raise InputError(str(refusal)) from None


def key_name(setting: str, fields: Mapping[str, Any]) -> str | None:
    """The value of --key, or None if it or a part of it is missing. Parts are joined with slashes."""
    if setting in fields or "," not in setting:
        return as_label(setting, fields.get(setting))
    parts = []
    for name in time_fields(setting):
        if (part := as_label(name, fields.get(name))) is None:
            return None
        parts.append(part)
    # Or a/b and c would be the same sensor as a and b/c.
    escaped = [part.replace("\\", "\\\\").replace("/", "\\/") for part in parts[:-1]]
    return as_label(setting, "/".join([*escaped, parts[-1]]))
