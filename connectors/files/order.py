"""Puts a file's records in the order of time, where the order of its rows would mislead."""

import math
from collections.abc import Iterable
from itertools import chain, islice

from connectors.files.context import ReadContext
from connectors.files.lookahead import Items, Lookahead
from connectors.parsing.fields import TimeReader
from connectors.parsing.zones import RepeatedTime
from connectors.records import InputError, Record, Refused, Rejection, approx_size
from connectors.sorting import Sorter

_FIRST_RECORDS = 2000  # at most; they decide which way the file runs
_ENOUGH_STEPS = 50
_LEAST_STEPS_BACK = 3
_MOST_SERIES = 100_000


class _Direction:
    """A count of the steps forward and back in time, each within one sensor's records."""

    def __init__(self, context: ReadContext, reader: TimeReader | None) -> None:
        self._reader = reader
        self._series_fields = sorted(context.columns.series)
        self._latest: dict[tuple[object, ...], tuple[float, float]] = {}  # a time, and the step to it
        self._forward = 0
        self._back = 0

    @property
    def is_settled(self) -> bool:
        return self._forward + self._back >= _ENOUGH_STEPS

    @property
    def is_backwards(self) -> bool:
        return self._back >= max(_LEAST_STEPS_BACK, 4 * self._forward)

    def see(self, item: Record | Rejection, backwards: bool = False) -> float | None:
        """Count the record's step, and return its time. Of a repeated hour, it is the one that fits."""
        if isinstance(item, Rejection):
            return None
        try:
            time = self._reader.read(item.fields) if self._reader and item.time is None else item.time
        except Refused:
            return None
        if time is None:
            return None
        series = item.key, *(str(item.fields.get(name)) for name in self._series_fields)
        previous, step = self._latest.get(series, (None, 0.0))
        if isinstance(time, RepeatedTime):
            time = time.before(previous) if backwards else time.after(previous, step)
        if previous is not None:
            self._forward += time > previous
            self._back += time < previous
        elif len(self._latest) >= _MOST_SERIES:
            self._latest.clear()
        self._latest[series] = time, 0.0 if previous is None else time - previous
        return time


def in_order_of_time(lookahead: Lookahead, reader: TimeReader | None, context: ReadContext) -> Items:
    """The file's items, with their times if `reader` is needed for those.

    A file is sorted if it runs newest first. It is also sorted if its rows are to be put together, since
    exports list one quantity after another.
    """
    direction = _Direction(context, reader)
    if context.columns.in_time_order and context.is_regular_file:
        for record in islice(lookahead.ahead(), _FIRST_RECORDS):
            direction.see(record)
            if direction.is_settled:
                break
    items = map(reader.add_time, lookahead.items()) if reader and reader.needed else lookahead.items()
    if not context.columns.in_time_order:
        return items
    if not context.is_regular_file:
        return chain(_watched(islice(items, _FIRST_RECORDS), direction, context), items)
    if direction.is_backwards:
        context.announce("it runs newest first, so it is judged from its end, in the order of time")
    elif not (context.columns.assembled and (reader or direction.is_settled)):
        return items
    return _sorted(items, _Direction(context, reader), direction.is_backwards, context)


def _watched(items: Iterable[Record | Rejection], direction: _Direction, context: ReadContext) -> Items:
    warned = False
    for item in items:
        if not (warned or direction.is_settled):
            direction.see(item)
            if warned := direction.is_backwards:
                context.notify(
                    f"warning: {context.name} runs backwards in time, and a pipe cannot be turned round; "
                    "save it as a file and give its path"
                )
        yield item


def _sorted(items: Items, direction: _Direction, backwards: bool, context: ReadContext) -> Items:
    """Yield the items in order of time. A row without a time stays beside the row above it."""
    sorter = Sorter()
    latest = math.inf if backwards else -math.inf
    damage = None
    try:
        for row, item in enumerate(items):
            if (time := direction.see(item, backwards)) is not None:
                latest = time
                item = item._replace(time=time)  # type: ignore[call-arg]
            sorter.add((latest, -row if backwards else row, item), approx_size(item))
    except InputError as error:
        damage = error  # what came before it still counts
    except OSError as error:
        raise context.error(f"sorting it needs room in the folder for temporary files: {error}") from None
    yield from (item for _, _, item in sorter.sorted())
    if damage:
        raise damage
