import inspect
from collections.abc import Iterator

import pytest

from tests.support.broker import PROGRAMS, Broker
from tests.support.programs import require_program

_MARKERS = {"broker_programs": "kafka", "alertmanager": "service", "chromium": "browser"}
"""The marker for the tests that use each of these fixtures and functions."""


@pytest.fixture(scope="session")
def broker_programs() -> None:
    """For tests that start a broker of their own."""
    for program, package in PROGRAMS.items():
        require_program(program, package)


@pytest.fixture(scope="session")
def broker(broker_programs: None, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Broker]:
    """One real broker for all tests, so each must use topics and groups of its own."""
    with Broker(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        for name in _names_used_by(item) & _MARKERS.keys():
            item.add_marker(_MARKERS[name])


def _names_used_by(item: pytest.Item) -> set[str]:
    """Return a test's fixtures, and the global names in its code and in that of its module's fixtures."""
    if not isinstance(item, pytest.Function):
        return set()
    functions = item.function, *(getattr(item.module, name, None) for name in item.fixturenames)
    unwrapped = filter(inspect.isfunction, map(inspect.unwrap, filter(callable, functions)))
    return {*item.fixturenames, *(name for function in unwrapped for name in function.__code__.co_names)}
