from collections.abc import Iterator
from pathlib import Path

import pytest

from tests.support.broker import Broker
from tests.support.pipeline import Pipeline


@pytest.fixture
def pipeline(broker: Broker, tmp_path: Path) -> Iterator[Pipeline]:
    with Pipeline(broker.address, tmp_path) as one_partition:
        yield one_partition


@pytest.fixture
def wide_pipeline(broker: Broker, tmp_path: Path) -> Iterator[Pipeline]:
    with Pipeline(broker.address, tmp_path, partitions=4) as four_partitions:
        yield four_partitions
