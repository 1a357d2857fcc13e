"""Which of a key's fields are its features.

It is inferred from each key's first records, by majority, so the answer depends neither on one odd
record nor on which worker saw them.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from connectors.options import suggest
from connectors.parsing.times import time_fields
from connectors.records import MAX_NAME_LENGTH, TAG_PREFIX, Refused, excerpt, long_name
from monitor.features.layout import Layout
from monitor.features.values import MAX_LABEL_LENGTH, MAX_MAGNITUDE, as_number, beyond_limit, is_gap
from monitor.settings import FeatureSettings

INFERENCE_RECORDS = 20
MAX_FEATURES = 2000
_MOST_CANDIDATES = 2 * MAX_FEATURES


def is_reading(name: str, value: object) -> bool:
    """Whether a field that no setting names counts as a number. True, false and a metric's tags do not."""
    number = None if isinstance(value, bool) or str(name).startswith(TAG_PREFIX) else as_number(value)
    return number is not None and not math.isnan(number)


def shortened(value: Any) -> Any:
    """Shrink a long text, a list or an object to a small value that is still neither a number nor a label."""
    if isinstance(value, str) and len(value := value.strip()) > MAX_LABEL_LENGTH:
        return "x" * (MAX_LABEL_LENGTH + 1)
    return [] if isinstance(value, list | dict) else value


class FeatureInference:
    """For each field, a count of the records in which it is a number and of those in which it is text."""

    def __init__(self, settings: FeatureSettings, unscored: Sequence[str | None] = ()) -> None:
        self._settings = settings
        self._unscored = {*settings.ignore, *unscored}
        self._unscored.update(part for name in unscored if name for part in time_fields(name))
        self._named = dict.fromkeys((*settings.features, *settings.fixed_features, *settings.categorical))
        self._states = dict.fromkeys(settings.state_features)  # scored by the keys that have them
        self._numbers: Counter[str] = Counter()
        self._texts: Counter[str] = Counter()
        self._records = 0

    def observe(self, fields: Mapping[str, Any]) -> None:
        """Count a record, or refuse one that could not be scored whatever the features turn out to be."""
        numbers = []
        texts = []
        for name in self._candidates(fields):
            value = fields.get(name)
            number = as_number(value)
            if name in self._states:
                if name in self._named or not is_gap(value):
                    texts.append(name)
            elif name not in self._named:
                if is_reading(name, value):
                    numbers.append(name)
            elif number is None or name in self._settings.categorical:
                texts.append(name)
            elif not math.isnan(number):
                numbers.append(name)
        if not numbers:
            wanted = self._settings.features
            absent = [name for name in wanted if name not in fields]
            if absent:
                raise Refused("missing_value", f"no field {excerpt(absent[0])}{suggest(absent[0], fields)}")
            raise Refused("no_features", "none of the features is a number" if wanted else "no numeric field")
        if len(numbers) > MAX_FEATURES:
            raise Refused(
                "too_many_features",
                f"{len(numbers):,} numeric fields; the limit is {MAX_FEATURES:,}: name some in --features",
            )
        for name in numbers:
            if abs(as_number(fields[name]) or 0) > MAX_MAGNITUDE:
                raise beyond_limit(name)
        if len(longest := max(map(str, numbers), key=len)) > MAX_NAME_LENGTH:
            raise long_name(longest)
        self._numbers.update(numbers)
        if len(self._numbers) > _MOST_CANDIDATES:  # records that are refused count too, without end
            kept = dict(self._numbers.most_common(MAX_FEATURES))
            self._numbers = Counter({name: kept[name] for name in self._numbers if name in kept})
        self._texts.update(texts)
        self._records += 1

    def essentials(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """As much of a record that was observed as it takes to learn it later, so that state stays small."""
        names = (
            name for name in fields if name in self._named or name in self._numbers or name in self._states
        )
        return {name: shortened(fields[name]) for name in names}

    def layout(self) -> Layout:
        """The result so far. Text is scored, as categories, only where the settings name it."""
        settings = self._settings
        named = self._named
        categorical = [name for name in named | self._states if self._texts[name] > self._numbers[name]]
        if settings.features:
            numeric = [name for name in self._candidates({}) if name not in categorical]
        else:
            # If no field has a majority, the commonest ones stand in.
            needed = min(self._records // 2 + 1, max(self._numbers.values()))
            numeric = [name for name, count in self._numbers.items() if count >= needed or name in named]
            numeric = [name for name in numeric if name not in categorical]
        if not numeric:
            commonest = self._numbers.most_common(1)[0][0]
            numeric = [commonest]
            categorical = [name for name in categorical if name != commonest]
        return Layout(numeric[:MAX_FEATURES], categorical)

    def snapshot(self) -> dict[str, Any]:
        return {
            "numbers": [*map(list, self._numbers.items())],
            "texts": dict(self._texts),
            "records": self._records,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._numbers = Counter(dict(state["numbers"]))
        self._texts = Counter(state["texts"])
        self._records = state["records"]
        # Fields that have been ignored since stop counting, unless none would be left.
        if self._numbers.keys() - self._unscored:
            for name in self._unscored & self._numbers.keys():
                del self._numbers[name]

    def _candidates(self, fields: Mapping[str, Any]) -> list[str]:
        names = self._named if self._settings.features else {**fields, **self._named}
        return [name for name in names if name not in self._unscored]
