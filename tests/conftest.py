from collections.abc import Iterator

import pytest

from tests.support.broker import PROGRAMS, Broker
from tests.support.programs import require_program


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
        if "broker_programs" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.kafka)
