import threading
from contextlib import nullcontext

from kafka.errors import ConcurrentTransactionsError

from connectors.kafka.state_reader import Offsets
from connectors.kafka.topics import Topic
from monitor.service.state.loader import Loader
from monitor.service.topics import Topics
from tests.support.pipeline import wait_for

TOPICS = Topics(*(Topic(name, 2, {}) for name in ("in", "alerts", "dead", "state")))


class SlowReader:
    """Its partition 1 takes until it is released."""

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


def test_one_load_s_failure_is_its_own_and_a_long_read_is_no_wait():
    failures = {0: [TypeError("a fault")], 1: [ConcurrentTransactionsError()]}

    def fence(partition):
        if failures[partition]:
            raise failures[partition].pop()

    reader = SlowReader()
    loader = Loader(TOPICS, lambda: nullcontext(reader), fence, lambda saved, offsets: False)
    loader.start([0, 1])
    reader.reading.wait()
    assert loader.waiting(0) == {}
    assert [(number, type(result.exception())) for number, result in loader.finished()] == [(0, TypeError)]

    reader.released.set()
    ((number, result),) = wait_for(lambda: list(loader.finished()), "the second load")
    assert (number, result.result().offsets) == (1, Offsets(None, 0, 0))
