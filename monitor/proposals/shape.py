"""Which fields name the machine, and whether a row holds one reading or many."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from connectors.parsing.times import is_date
from connectors.records import TAG_PREFIX
from monitor.features.inference import is_reading
from monitor.features.suspects import is_named_as_id, is_named_as_quantity, is_named_as_value, words
from monitor.features.values import as_number
from monitor.proposals.sample import Sample
from monitor.proposals.times import TimeGuess

_DEVICE_WORDS = {
    *("sensor", "device", "mote", "machine", "asset", "host", "hostname", "node", "station"),
    *("tag", "pump", "meter", "equipment", "source", "key", "turbine", "vehicle", "dev", "instance"),
}
_PLACE_WORDS = {"site", "plant", "line", "cell", "unit", "area", "room", "building", "location", "channel"}
_ROWS_PER_KEY = 3
_MOST_KEY_FIELDS = 4
_MOST_LABELS = 20
_MOST_QUANTITIES = 50  # of a whole plant's export, beyond which they are not taken for one machine
_FIELDS_COMPARED = 20


class ShapeGuess:
    """The key and the tall form that a sample suggests."""

    def __init__(self, sample: Sample, time: TimeGuess, key: Sequence[str], tall: Sequence[str]) -> None:
        """Guess the sample's key and whether it is tall. `key` and `tall` are what the user gave."""
        self._sample = sample
        self._times = time.times
        others = [name for name in sample.values if name not in (*time.fields, *key)]
        labels = [name for name in others if self._is_label(name)][:_MOST_LABELS]
        self._labels = {name: sample.column(name) for name in labels}
        self._measured = [name for name in others if name not in labels and sample.is_numeric(name)]
        self._readings = [
            [name for name in self._measured[:_FIELDS_COMPARED] if record.fields.get(name) is not None]
            for record in sample.records
        ]
        self.quantity_tags = [name for name in labels if self._only_names_fields(name)]
        """Labels that say no more than which field a row has."""
        for name in self.quantity_tags:
            del self._labels[name]
        self.has_own_keys = any(record.key for record in sample.records)
        self.tall = tuple(tall) or self._guess_tall(others)
        if self.tall:
            self._readings = [[name] for name in sample.column(self.tall[0])]
            for name in self.tall:
                self._labels.pop(name, None)
        self.key = list(key) or ([] if self.has_own_keys else self._guess_key())
        if self.tall and not (tall or self.key or self.has_own_keys) and self._has_too_many_quantities():
            self.key = [self.tall[0]]
            self.tall = ()
        self.keys = self._groups(self.key)
        """Of each record."""

    def _is_label(self, name: str) -> bool:
        sample = self._sample
        values = sample.values[name]
        if 10 * len(values) < 9 * len(sample.records) or (
            is_named_as_value(name) and sample.is_numeric(name)
        ):
            return False
        if len(set(map(str, values))) * _ROWS_PER_KEY > len(values) or sample.mostly(name, is_date):
            return False
        if not sample.is_numeric(name):
            return not sample.mostly(name, lambda value: isinstance(value, bool))
        is_whole = all(type(value) is int or str(value).isdigit() for value in values)
        return is_named_as_id(name) or (is_whole and name.lower() in _DEVICE_WORDS | _PLACE_WORDS)

    def _only_names_fields(self, label: str) -> bool:
        fields_of: dict[str, set[str]] = defaultdict(set)
        for value, record in zip(self._labels[label], self._sample.records, strict=True):
            fields_of[value].update(name for name in self._measured if record.fields.get(name) is not None)
        sizes = list(map(len, fields_of.values()))
        are_apart = len(sizes) > 1 and sum(sizes) == len(set().union(*fields_of.values()))
        return are_apart and (max(sizes) == 1 or is_named_as_quantity(label))

    def _guess_tall(self, names: list[str]) -> tuple[str, ...]:
        values = [name for name in names if is_named_as_value(name) and name not in self._labels]
        values = [
            name for name in values if any(is_reading(name, each) for each in self._sample.values[name])
        ]
        # A row with other measurements is a record of its own, whatever else it has.
        others = [name for name in self._measured if name not in values and self._varies_freely(name)]
        if len(values) != 1 or others:
            return ()
        candidates = [name for name in self._labels if self._may_name_quantities(name)]
        if not candidates:
            return ()

        def rank(name: str) -> tuple[bool, bool, float]:
            labels = self._labels[name]
            return len(set(labels)) > 1, is_named_as_quantity(name), self._share_between(labels, values[0])

        return max(candidates, key=rank), values[0]

    def _varies_freely(self, name: str) -> bool:
        """Tell whether a field varies like a reading.

        A quality code, a row's number and a second time do not.
        """
        numbers = [as_number(value) or 0.0 for value in self._sample.values[name]]
        is_ordered = numbers in (sorted(numbers), sorted(numbers, reverse=True))
        return len(set(numbers)) > 12 and not is_ordered and not is_named_as_id(name)

    def _may_name_quantities(self, label: str) -> bool:
        if is_named_as_quantity(label):
            return True
        # Machines are numbered, as in pump-1 and pump-2. Quantities have names of their own.
        stems = {re.sub(r"\d+|\b\w\b|_\w$", "", value) for value in set(self._labels[label])}
        names_devices = not (_DEVICE_WORDS - {"sensor"} | _PLACE_WORDS).isdisjoint(words(label))
        is_identifier = is_named_as_id(label) and label.lower() != "id"
        return (
            len(stems) > 1
            and not (names_devices or is_identifier)
            and self._separates(label, self._groups([]))
        )

    def _has_too_many_quantities(self) -> bool:
        return len(set(self._sample.column(self.tall[0]))) > _MOST_QUANTITIES

    def _guess_key(self) -> list[str]:
        """All the fields that tell sensors apart; failing any, one that is named like a key."""
        key: list[str] = []
        while len(key) < _MOST_KEY_FIELDS:
            groups = self._groups(key)
            useful = [name for name in self._labels if name not in key and self._separates(name, groups)]
            if not useful:
                break
            key.append(
                max(
                    useful,
                    key=lambda name: (-self._clashes(self._groups([*key, name])), self._is_named(name)),
                )
            )
        named = [name for name in self._labels if self._is_named(name)]
        if not key and named:
            key = [max(named, key=lambda name: len(set(self._labels[name])) > 1)]
        return [name for name in self._labels if name in key]

    def _is_named(self, label: str) -> bool:
        return is_named_as_id(label) or not _DEVICE_WORDS.isdisjoint(words(label))

    def _groups(self, key: Sequence[str]) -> list[str]:
        if not key:
            return [record.key or "" for record in self._sample.records]
        return ["\0".join(parts) for parts in zip(*map(self._sample.column, key), strict=True)]

    def _clashes(self, groups: Sequence[str]) -> int:
        """How many readings have the same sensor, time and quantity as an earlier one."""
        rows = zip(groups, self._times, self._readings, strict=True)
        readings = [(group, time, name) for group, time, names in rows if time is not None for name in names]
        return len(readings) - len(set(readings))

    def _separates(self, label: str, groups: Sequence[str]) -> bool:
        """Whether the rows of one group come from several sensors, which the label tells apart."""
        labels = self._labels[label]
        finer = [f"{group}\0{own}" for group, own in zip(groups, labels, strict=True)]
        if len(set(finer)) == len(set(groups)):
            return False
        is_named = (
            self._is_named(label) or not _PLACE_WORDS.isdisjoint(words(label)) or label.startswith(TAG_PREFIX)
        )
        clashes = self._clashes(groups)
        if 10 * clashes > sum(map(len, self._readings)):
            return self._clashes(finer) < (0.9 if is_named else 0.7) * clashes
        series: dict[object, list[tuple[str, float | None]]] = defaultdict(list)
        for group, own, time, names in zip(groups, labels, self._times, self._readings, strict=True):
            series[group, *names[:1]].append((own, time))
        steps = [(before, after) for own in series.values() for before, after in pairwise(own)]
        switches = [(before[1], after[1]) for before, after in steps if before[0] != after[0]]
        if 4 * len(switches) > len(steps):  # its values take turns, which a machine's states do not
            shares = (self._share_between(labels, name) for name in self._measured[:_FIELDS_COMPARED])
            return is_named or any(share > 0.5 for share in shares)
        return bool(switches) and _go_back(switches) and not _go_back([(a[1], b[1]) for a, b in steps])

    def _share_between(self, labels: Sequence[str], name: str) -> float:
        """How much of a field's variance lies between the label's values, from 0 to 1."""
        values = np.array([as_number(record.fields.get(name)) for record in self._sample.records], float)
        known = np.abs(values) < 1e100
        values = values[known]
        if not len(values) or not values.var():
            return 0.0
        group = np.unique(np.array(labels, object)[known], return_inverse=True)[1]
        means = np.bincount(group, values) / np.bincount(group)
        return float(means[group].var() / values.var())


def _go_back(steps: Sequence[tuple[float | None, float | None]]) -> bool:
    return 2 * sum(
        before is not None and after is not None and after < before for before, after in steps
    ) > len(steps)
