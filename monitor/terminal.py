"""Text for people. Names and values come from outside, so none may carry control codes.

humanize rounds durations too far: 90 minutes become "2 hours". There are no tables for rich to draw.
"""

import os
import re
import sys

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

_status_width = 0  # of the status line on show


def printable(text: str) -> str:
    """One line, with control characters written as escapes."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def say(line: str = "") -> None:
    """A line of results, on standard output."""
    status()
    print(printable(line))


def note(line: str) -> None:
    """A line about the run, on standard error."""
    status()
    print(printable(line), file=sys.stderr)


def warn(line: str) -> None:
    note(f"warning: {line}")


def status(line: str = "") -> None:
    """A passing line on standard error, which must be a terminal. Any later line takes its place."""
    global _status_width
    if line or _status_width:
        line = printable(line)[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
        print(f"\r{line:<{_status_width}}", end="" if line else "\r", file=sys.stderr, flush=True)
        _status_width = len(line)
