"""A status line for a replay that takes a while."""

import os
import time
from collections import deque
from collections.abc import Callable

from connectors.files.context import is_regular_file
from connectors.parsing.times import show_duration
from connectors.records import Record, Rejection
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.terminal import counted, status

_FIRST_LINE_AFTER = 1.0  # seconds before the first line, which a short replay never gets
_INTERVAL = 0.2
_RATE_LINES = 150  # lines that the rate is averaged over: steady, yet a pause to compile is soon forgotten
_BAR_WIDTH = 12
_SAMPLES = 16
_SAMPLE_BYTES = 65536


class Progress:
    """An Observer that shows the status line. `expected` estimates the number of records, if possible."""

    def __init__(
        self, engine: Engine, expected: int | None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._engine = engine
        self._expected = expected
        self._clock = clock
        self._records = 0
        self._alerts = 0
        self._past = deque([(clock(), 0)], maxlen=_RATE_LINES)  # the time and the records at each line
        self._due = self._past[0][0] + _FIRST_LINE_AFTER

    def __call__(self, item: Record | Rejection, outcome: Outcome) -> None:
        self._records += 1
        self._alerts += outcome.alert
        if (now := self._clock()) >= self._due:
            then, records_then = self._past[0]
            self._past.append((now, self._records))
            self._due = now + _INTERVAL
            status(self._line(rate=(self._records - records_then) / (now - then)))

    def _line(self, rate: float) -> str:
        """Write the progress line.

        The most telling parts come first, since a narrow terminal cuts the end off.
        """
        stats = self._engine.stats()
        parts = [counted(self._records, "record")]
        if stats.warming:
            keys = stats.warming + stats.ready
            which = f"{stats.warming:,} of {keys:,} keys " if keys > 1 else ""
            parts.append(f"{which}warming up ({stats.warmup_progress:.0%})")
        if stats.ready:
            parts.append(counted(self._alerts, "alert"))
        bar = ""
        if self._expected:
            share = min(self._records / self._expected, 0.99)
            bar = f"[{'#' * round(share * _BAR_WIDTH):.<{_BAR_WIDTH}}] {share:.0%}  "
            if self._records < self._expected:
                parts.append(f"{show_duration(round((self._expected - self._records) / rate))} left")
        return bar + ", ".join([*parts, f"{rate:,.0f}/s"])


def estimate_rows(path: str) -> int | None:
    """Estimate a text file's rows from the line ends in a few samples.

    Return None for a pipe or a compressed file.
    """
    if not is_regular_file(path):
        return None
    size = os.path.getsize(path)
    sample = b""
    with open(path, "rb") as file:
        for start in range(0, size, max(size // _SAMPLES, _SAMPLE_BYTES)):
            file.seek(start)
            sample += file.read(_SAMPLE_BYTES)
    if not sample or b"\0" in sample:
        return None
    lines = size * sample.count(b"\n") // len(sample)
    return lines if lines > 1 else None
