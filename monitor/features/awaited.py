"""Features that the settings ask for and that a window lacks. Each is added once its field has a value."""

import math
from collections.abc import Mapping
from typing import Any

from connectors.records import Refused
from monitor.features.inference import INFERENCE_RECORDS, is_reading
from monitor.features.values import MAX_MAGNITUDE, as_label, as_number, is_gap
from monitor.settings import Settings

_TEXTS_TO_DECIDE = INFERENCE_RECORDS // 2  # so that one "error" does not make a category of a number


def named_features(settings: Settings) -> list[str]:
    """Return the features that the settings name, which are scored by every key that has them."""
    states = () if settings.features else settings.state_features
    named = (*settings.features, *settings.fixed_features, *settings.categorical, *states)
    unscored = {*settings.identity_fields, *settings.ignore}
    return [name for name in dict.fromkeys(named) if name not in unscored]


def take_arrivals(
    awaited: dict[str, int], fields: Mapping[str, Any], settings: Settings
) -> tuple[list[str], list[str]]:
    """The numbers and the categories to add. They leave `awaited`, which counts each field's texts."""
    numbers = []
    categories = []
    for name in [name for name in awaited if _is_usable(name, fields.get(name))]:
        value = fields[name]
        is_named = name in named_features(settings)
        if name in settings.categorical or name in settings.state_features:
            categories.append(name)
        elif as_number(value) is not None and (is_named or is_reading(name, value)):
            numbers.append(name)
        elif awaited[name] + 1 < _TEXTS_TO_DECIDE:
            awaited[name] += 1
            continue
        elif is_named:  # other text is never scored
            categories.append(name)
        del awaited[name]
    return numbers, categories


def _is_usable(name: str, value: object) -> bool:
    number = as_number(value)
    if number is not None:
        return not math.isnan(number) and abs(number) <= MAX_MAGNITUDE
    try:
        return not is_gap(value) and as_label(name, value) is not None
    except Refused:
        return False
