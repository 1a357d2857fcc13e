"""Which of a key's fields are its features.

Each key's first records vote, so the answer depends neither on one odd record nor on which worker
saw them.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from connectors.options import suggest
from connectors.records import Refused, excerpt
from monitor.layout import Layout
from monitor.settings import FeatureSettings
from monitor.values import as_number

VOTERS = 20
MAX_FEATURES = 2000


class Ballot:
    """Counts, for each field, the records in which it is a number and those in which it is text."""

    def __init__(self, settings: FeatureSettings, unscored: Sequence[str | None] = ()) -> None:
        self._settings = settings
        self._unscored = {*unscored, *settings.ignore}
        self._numbers: Counter[str] = Counter()
        self._texts: Counter[str] = Counter()
        self._records = 0

    def cast(self, fields: Mapping[str, Any]) -> None:
        """Count a record, or refuse one that could not be scored however the vote ends."""
        numbers, texts = [], []
        for name in self._candidates(fields):
            number = as_number(fields.get(name))
            if number is None or name in self._settings.categorical:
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
        self._numbers.update(numbers)
        self._texts.update(texts)
        self._records += 1

    def layout(self) -> Layout:
        """The result so far. Text is scored, as categories, only where the settings name it."""
        settings = self._settings
        named = dict.fromkeys((*settings.features, *settings.fixed_features, *settings.categorical))
        categorical = [name for name in named if self._texts[name] > self._numbers[name]]
        if settings.features:
            numeric = [name for name in self._candidates({}) if name not in categorical]
        else:
            # If no field has a majority, the commonest ones stand in.
            needed = min(self._records // 2 + 1, max(self._numbers.values()))
            numeric = [name for name, count in self._numbers.items() if count >= needed or name in named]
            numeric = [name for name in numeric if name not in categorical]
        if not numeric:
            commonest = self._numbers.most_common(1)[0][0]
            numeric, categorical = [commonest], [name for name in categorical if name != commonest]
        return Layout(numeric[:MAX_FEATURES], categorical)

    def snapshot(self) -> dict[str, Any]:
        return {
            "numbers": [*map(list, self._numbers.items())],
            "texts": dict(self._texts),
            "records": self._records,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._numbers, self._texts = Counter(dict(state["numbers"])), Counter(state["texts"])
        self._records = state["records"]

    def _candidates(self, fields: Mapping[str, Any]) -> list[str]:
        settings = self._settings
        names = dict.fromkeys(
            (*(settings.features or fields), *settings.fixed_features, *settings.categorical)
        )
        return [name for name in names if name not in self._unscored]
