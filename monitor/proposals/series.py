"""A sample's values by field and by sensor, in the order of time."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from monitor.features.inference import is_reading
from monitor.features.values import as_label, as_number, is_gap
from monitor.proposals.sample import Sample
from monitor.proposals.shape import ShapeGuess
from monitor.proposals.times import TimeGuess


class Reading(NamedTuple):
    """One value of a field."""

    row: int  # among its sensor's rows
    time: float | None
    value: Any


class Field:
    """One field's readings, for each sensor that has any."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.readings: dict[str, list[Reading]] = defaultdict(list)

    def values(self) -> Iterator[Any]:
        return (reading.value for own in self.readings.values() for reading in own)

    def numbers(self) -> list[list[float]]:
        """Return the field's numbers, in a list for each sensor."""
        return [
            [as_number(reading.value) or 0.0 for reading in own if is_reading(self.name, reading.value)]
            for own in self.readings.values()
        ]

    def drop(self, numbers: Collection[float], words: Collection[str]) -> None:
        for own in self.readings.values() if numbers or words else ():
            own[:] = [
                each for each in own if as_number(each.value) not in numbers and str(each.value) not in words
            ]


class Series:
    """The fields that may be scored. In tall form, those are the quantities."""

    def __init__(self, sample: Sample, time: TimeGuess, shape: ShapeGuess) -> None:
        self.rows: dict[str, int] = defaultdict(int)
        """Of each sensor."""
        self.fields: dict[str, Field] = {}
        times = time.times
        order: Collection[int] = range(len(times))
        if None not in times and (shape.tall or _runs_backwards(times)):
            order = sorted(order, key=lambda position: times[position] or 0.0)
        unscored = {*time.fields, *shape.key}
        for position in order:
            key = shape.keys[position]
            fields = sample.records[position].fields
            if shape.tall:
                quantity = fields.get(shape.tall[0])
                is_named = isinstance(quantity, str | int) and len(str(quantity)) < 512
                fields = {as_label("", quantity) or "": fields.get(shape.tall[1])} if is_named else {}
            for name, value in fields.items():
                if name not in unscored:
                    field = self.fields.get(name) or self.fields.setdefault(name, Field(name))
                    if not is_gap(value):
                        field.readings[key].append(Reading(self.rows[key], times[position], value))
            self.rows[key] += 1


def _runs_backwards(times: list[Any]) -> bool:
    steps = [after - before for before, after in pairwise(times)]
    return sum(step < 0 for step in steps) > 4 * sum(step > 0 for step in steps)
