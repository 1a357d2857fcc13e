"""What a file's first record may not tell: which fields there are, and how its times are read."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice

from connectors.files.context import ReadContext
from connectors.parsing.fields import TimeReader
from connectors.parsing.times import SPREADSHEET_DAYS, possible_orders
from connectors.records import Record, Rejection, approx_size, excerpt

Items = Iterator[Record | Rejection]

_MOST_FIELDS_HELD = 200_000
_MOST_NAMES = 50_000
_FIRST_TIME_WITHIN = 100  # records
_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?P<clock>[0-2]\d[0-5]\d)?")


class Lookahead:
    """A reader that looks ahead without using records up. It may read a file twice, but not a pipe."""

    def __init__(self, items: Items, reopen: Callable[[], Items] | None) -> None:
        self._items = items
        self._reopen = reopen
        self._held: list[Record | Rejection] = []
        self._fields = 0

    def ahead(self) -> Iterator[Record]:
        return (item for item in self._read_ahead() if isinstance(item, Record))

    def items(self) -> Items:
        held = iter(self._held)
        self._held = []
        return chain(held, self._items)

    def _read_ahead(self) -> Items:
        yield from self._held[:]
        while self._fields < _MOST_FIELDS_HELD:
            item = next(self._items, None)
            if item is None:
                return
            self._held.append(item)
            self._fields += approx_size(item)
            yield item
        if self._reopen:
            yield from islice(self._reopen(), len(self._held), None)


def require_fields(lookahead: Lookahead, context: ReadContext) -> None:
    """Raise InputError if a setting names a field that the file lacks.

    Where there is no header, a name is unknown only if no record has it.
    """
    present: dict[str, None] = {}
    for record in lookahead.ahead() if context.columns.required else ():
        if not present.keys() >= record.fields.keys():
            full = len(present) > _MOST_NAMES
            present |= dict.fromkeys(record.fields.keys() & context.columns.names if full else record.fields)
            if not context.columns.lacking(present):
                return
    if present:
        context.columns.require(present, context.name)


def choose_time_reader(lookahead: Lookahead, context: ReadContext) -> TimeReader | None:
    """Return a reader that fits the file's times, or None if no field is named as the time."""
    if not context.columns.time:
        return None
    reader = TimeReader(context.columns.time, context.values.time_format, context.columns.zone)
    if reader.time_format is None:
        written = (reader.written(record.fields) for record in islice(lookahead.ahead(), _FIRST_TIME_WITHIN))
        first = next((value for value in written if re.search(r"\d", str(value))), None)
        if possible_orders(first):
            reader.time_format = _date_order(lookahead, reader, first, context)
        elif isinstance(first, int | float | str):
            _refuse_doubtful_number(first, context)
    return reader


def _date_order(lookahead: Lookahead, reader: TimeReader, first: object, context: ReadContext) -> str:
    for record in lookahead.ahead():
        written = reader.written(record.fields)
        if len(orders := possible_orders(written)) == 1:
            context.announce(f"the dates are {orders[0]}, as {excerpt(written)} shows")
            return orders[0]
    raise context.error(
        f"dates such as {excerpt(first)} could have the day or the month first; "
        "give --time-format day-first or --time-format month-first"
    )


def _refuse_doubtful_number(first: float | str, context: ReadContext) -> None:
    """Raise InputError if the first time may be a spreadsheet's count of days, or a date such as 20260303.

    As Unix time, either of these would pass for a day in the 1970s.
    """
    if isinstance(first, int | float) and SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1]:
        raise context.error(
            f"the time {first} could be a spreadsheet's count of days, or seconds; "
            "give --time-format spreadsheet or --time-format s"
        )
    if packed := _PACKED_DATE.fullmatch(str(first)):
        pattern, unit = ("%Y%m%d%H%M", "ms") if packed["clock"] else ("%Y%m%d", "s")
        raise context.error(
            f"the time {first} could be a date or Unix time; "
            f"give --time-format {pattern} or --time-format {unit}"
        )
