"""What [feature.NAME] tables change in a record before anything else reads it."""

from collections.abc import Mapping
from typing import Any

from connectors.parsing.fields import MissingValues
from monitor.features.values import is_gap
from monitor.settings import FeatureSettings


class FieldRules:
    """The features' other names, and their own words for a missing value."""

    def __init__(self, settings: FeatureSettings) -> None:
        tables = settings.feature.items()
        self._names = {alias: name for name, table in tables for alias in table.aliases}
        self._missing = {
            name: MissingValues(table.missing_values) for name, table in tables if table.missing_values
        }

    def __bool__(self) -> bool:
        return bool(self._names or self._missing)

    def apply(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Return the fields under their features' own names, with None for each missing value.

        Of a record with a value under several names, the feature's own name counts.
        """
        result: dict[str, Any] = {}
        for written, value in fields.items():
            name = self._names.get(written, written)
            if name in self._missing and value in self._missing[name]:
                value = None
            if name not in result or is_gap(result[name]) or (written == name and not is_gap(value)):
                result[name] = value
        return result
