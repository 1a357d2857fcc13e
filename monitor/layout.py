"""A key's features: from a record's fields to a vector, and back."""

import math
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from connectors.events import Value
from explainer.compiled import Floats


class Layout:
    """Numeric features come first, in the user's units; categorical ones follow, as codes."""

    def __init__(self, numeric: Sequence[str], categorical: Sequence[str] = ()) -> None:
        self.names = (*numeric, *categorical)
        self.numeric = len(numeric)
        self.categories: list[dict[int, str]] = [{} for _ in categorical]  # each one's labels, by code

    def describe(self, x: Floats) -> dict[str, Value]:
        """The inverse of `encode`. A category too new to have a code of its own is left out."""
        values: dict[str, Value] = dict(zip(self.names, x[: self.numeric].tolist(), strict=False))
        for column, labels in enumerate(self.categories, self.numeric):
            if not math.isnan(x[column]):
                values[self.names[column]] = labels[int(x[column])]
        return values
