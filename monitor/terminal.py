"""Text for people. Names and values come from outside, so none may carry control codes."""

import re
import sys

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line, with control characters written as escapes."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(line: str = "") -> None:
    """A line of results, on standard output."""
    print(printable(line))


def note(line: str) -> None:
    """A line about the run, on standard error."""
    print(printable(line), file=sys.stderr)
