"""Numbers as people write them: with decimal commas, thousands marks and typeset signs."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

import orjson

Mark = Literal["point", "comma"]
"""What stands before the decimals."""

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "null", "none", "nan", "-nan", "inf", "+inf", "-inf", "infinity", "-infinity"}
    | {"-", "--", "?", "#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
"""In lower case: the usual ways to write that there is no value, a spreadsheet's errors among them."""

_LONGEST = 400  # characters; the largest float has 309 digits
_JSON_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SYMBOL: dict[Mark, str] = {"point": ".", "comma": ","}


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    number = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{number})(?:[eE][-+]?\d+)?", re.ASCII)


_GRAMMAR: dict[Mark, re.Pattern[str]] = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_TYPESET = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0xA0: " ", 0x202F: " ", 0x2009: " "}
_TYPESET |= {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF0B, 0xFF1A)}  # full-width


def read_number(text: str, mark: Mark) -> int | float | None:
    """Read a number with this decimal mark. Return None if it is none, and infinity if it is too large."""
    if len(text) > _LONGEST:
        return None
    if mark == "comma" or not _JSON_NUMBER.fullmatch(text):
        match = _GRAMMAR[mark].fullmatch(text := _plain(text))
        if not match:
            return None
        text = (text.replace(match["mark"], "") if match["mark"] else text).replace(_SYMBOL[mark], ".")
    try:
        return orjson.loads(text)  # as in whole columns, so that both give 3 and 3.0 the same types
    except orjson.JSONDecodeError:
        number = float(text)
        return int(number) if text.lstrip("+-").isdigit() and math.fabs(number) < 2**53 else number


def is_number(text: str) -> bool:
    if len(text) > _LONGEST:
        return False
    text = _plain(text)
    return bool(_GRAMMAR["point"].fullmatch(text) or _GRAMMAR["comma"].fullmatch(text))


def is_ambiguous(text: str) -> bool:
    """Tell whether a number can be read with either decimal mark.

    1,234 and 1.234 are each a little over one in some countries, and over a thousand in others.
    """
    return _EITHER.fullmatch(_plain(text)) is not None


def proven_marks(texts: Iterable[str]) -> set[Mark]:
    """The marks without which some of these numbers cannot be read."""
    proven: set[Mark] = set()
    for text in texts:
        # Only a mark that is written can be proved, and once is enough.
        open_to_proof = ("." in text and "point" not in proven) or ("," in text and "comma" not in proven)
        if (open_to_proof or text.count(".") > 1 or text.count(",") > 1) and len(text) <= _LONGEST:
            fitting = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(_plain(text))]
            if len(fitting) == 1:
                proven.update(fitting)
    return proven


def _plain(text: str) -> str:
    text = text if text.isascii() else text.translate(_TYPESET)
    if text.endswith("-"):  # business software writes a negative number as 5- or as (5)
        return "-" + text[:-1]
    return "-" + text[1:-1] if text.startswith("(") and text.endswith(")") else text
