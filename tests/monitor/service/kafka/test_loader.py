import threading
from contextlib import nullcontext
from types import SimpleNamespace

from kafka.errors import ConcurrentTransactionsError

from connectors.kafka import transactions
from connectors.kafka.state_reader import Offsets
from connectors.kafka.topics import Topic
from monitor.service.kafka.loader import Loader
from monitor.service.kafka.topics import Topics
from monitor.service.source import PartitionId
from monitor.service.state.plan import Plan
from tests.support.memory import new_service

TOPICS = Topics(*(Topic(name, 2, {}) for name in ("in", "alerts", "dead", "state")))


class SlowReader:
    """Its partition 1 takes until it is released."""

    group = "group"

    def __init__(self):
        self.reading = threading.Event()
        self.released = threading.Event()

    def offsets(self, partition):
        return Offsets(None, 0, 0)

    def end(self, partition):
        return 0

    def read(self, partition, end, cancelled):
        if partition.partition == 1:
            self.reading.set()
            self.released.wait()
        yield from ()

    def is_running(self, group):
        return False

    def read_topic(self, topic, cancelled):
        yield from ()


def test_one_load_s_failure_is_its_own_and_a_long_read_is_no_wait(monkeypatch):
    monkeypatch.setattr(transactions, "HANGING_SECONDS", 0)
    failures = {0: [TypeError("a fault")], 1: [ConcurrentTransactionsError()]}

    def fence(partition):
        if failures[partition]:
            raise failures[partition].pop()

    reader = SlowReader()
    loader = Loader(new_service(), TOPICS, lambda: nullcontext(reader), SimpleNamespace(fence=fence))
    first, second = loader.load([PartitionId("in", 0), PartitionId("in", 1)]).values()
    reader.reading.wait()
    assert loader.problems() == []
    assert (type(first.exception(timeout=0)), second.done()) == (TypeError, False)

    reader.released.set()
    assert second.result(timeout=60).plan == Plan(0)
