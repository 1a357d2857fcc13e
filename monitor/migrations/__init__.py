"""The version of stored state, and the one place where older versions are brought up to it.

The state topic and pickles both come through here. To change what a `snapshot` method returns, or what
a stored setting means, add a `Migration` to the list, which raises the version, and record new fixtures.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

State = dict[str, Any]
"""JSON values and numpy arrays."""


def _unchanged(state: State) -> State:
    return state


class Migration(NamedTuple):
    """The step from one released version to the next. It works on data alone, so it outlasts any class."""

    source: int
    key_state: Callable[[State], State] = _unchanged  # of what `KeyState.snapshot` returned
    settings: Callable[[State], State] = _unchanged  # of the settings that were given, by name


def _in_module(name: str) -> Callable[[State], State]:
    """Import a step only when it is needed: it needs numpy, and the settings import this module."""
    return lambda state: import_module(f"{__name__}.{name}").migrate(state)


MIGRATIONS: list[Migration] = [
    Migration(1, key_state=_in_module("from_version_1")),  # to 6: no release wrote those between
    Migration(6, key_state=_in_module("from_version_6")),
]

VERSION = MIGRATIONS[-1].source + 1


def migrate_key_state(state: State, version: int) -> State:
    for migration in _migrations_from(version):
        state = migration.key_state(state)
    return state


def migrate_settings(settings: State, version: int) -> State:
    for migration in _migrations_from(version):
        settings = migration.settings(settings)
    return settings


def _migrations_from(version: int) -> list[Migration]:
    readable = [*(migration.source for migration in MIGRATIONS), MIGRATIONS[-1].source + 1]
    if version not in readable:
        listed = ", ".join(map(str, readable))
        raise ValueError(f"the state is of format {version}, and this release reads the formats {listed}")
    return MIGRATIONS[readable.index(version) :]
