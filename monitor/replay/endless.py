"""The simulated pumps without end, by the wall clock: one reading a second from each."""

import time
from collections.abc import Iterator
from itertools import chain, cycle
from typing import Any

from connectors.parsing.times import format_time
from monitor.replay import simulation

_MARGIN = 60  # quiet rounds before the first fault and after the last


def endless_rounds(present: int) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Each round's Unix time and its readings. The rounds before number `present` lie in the past.

    The stretch that holds the faults plays forwards and backwards, which leaves no jump to alert on.
    """
    rows = list(simulation.readings())
    pumps = len(simulation.PUMPS)
    first = min(fault.start for fault in simulation.FAULTS) - _MARGIN
    last_fault_end = max(fault.start + fault.length for fault in simulation.FAULTS)
    last = min(last_fault_end + _MARGIN, simulation.ROUNDS - 1)
    there_and_back = [*range(first, last), *range(last, first, -1)]
    for due, number in enumerate(chain(range(first), cycle(there_and_back)), int(time.time()) - present):
        yield due, [{**row, "time": format_time(due)} for row in rows[number * pumps :][:pumps]]
