"""The records that `init` looks at, by row and by column."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from connectors.records import InputError, Record, Rejection, approx_size
from monitor.features.inference import is_reading
from monitor.features.suspects import is_named_as_value

_VALUES = 400_000
_TESTED = 200  # values, to tell a column's kind
_ROWS_OF_A_LATER_SERIES = 1000


class Sample:
    """Some records, and each field's values without the missing ones."""

    def __init__(self, records: Sequence[Record]) -> None:
        self.records = records
        self.values: dict[str, list[Any]] = defaultdict(list)
        for record in records:
            for name, value in record.fields.items():
                values = self.values[name]
                if value is not None:
                    values.append(value)

    def mostly(self, name: str, test: Callable[[Any], bool]) -> bool:
        values = self.values[name]
        tested = values[:: len(values) // _TESTED + 1]
        return 2 * sum(map(test, tested)) > len(tested)

    def is_numeric(self, name: str) -> bool:
        return self.mostly(name, lambda value: is_reading(name, value))

    def column(self, name: str) -> list[str]:
        """Return a field's value in every record, as text."""
        return [str(record.fields.get(name)) for record in self.records]


def take_sample(
    inputs: Iterable[Record | Rejection], path: str, may_read_on: bool
) -> tuple[Sample, list[str]]:
    """The start of the input, and why rows were rejected.

    A file of one reading a row may list one series after another, so the start of each later one is added.
    """
    records = []
    problems = []
    size = 0
    remaining = iter(inputs)
    for item in remaining:
        if isinstance(item, Record):
            records.append(item)
        else:
            problems.append(item.detail)
        size += approx_size(item) - 4
        if size >= _VALUES:
            break
    if not records:
        why = f"no readable rows: {problems[0]}" if problems else "no data rows"
        raise InputError(f"{path} has {why}; see docs/input.md for the forms that are read")
    sample = Sample(records)
    if size >= _VALUES and may_read_on and any(map(is_named_as_value, sample.values)):
        sample = Sample([*records, *_later_series(sample, remaining)])
    return sample, problems


def _later_series(start: Sample, items: Iterable[Record | Rejection]) -> list[Record]:
    labels = [
        name
        for name, values in start.values.items()
        if not is_named_as_value(name) and 100 * len(set(map(str, values))) < len(values)
    ]
    known = set(zip(*map(start.column, labels), strict=True))
    rows: Counter[tuple[str, ...]] = Counter()
    records = []
    size = 0
    for item in items if labels else ():
        if isinstance(item, Record):
            series = tuple(str(item.fields.get(name)) for name in labels)
            if series not in known and rows[series] < _ROWS_OF_A_LATER_SERIES:
                rows[series] += 1
                records.append(item)
                size += approx_size(item) - 4
                if size >= _VALUES:
                    break
    return records
