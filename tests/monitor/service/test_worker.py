"""The real supervisor and worker, on a backend in memory."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from prometheus_client import CollectorRegistry

from connectors.feedback import Feedback, Request
from monitor.service.source import PartitionId
from monitor.service.supervisor import supervise
from monitor.status.models import HEARTBEAT, KEY
from tests.support.fleet import by_sensor, readings, replayed
from tests.support.memory import Crash, MemoryBackend, new_service
from tests.support.pipeline import wait_for

PARTITIONS = [PartitionId("in", 0), PartitionId("in", 1)]
ROWS = readings(400, sensors=4)
HALF = len(ROWS) // 2


def publish(backend, rows):
    """Sensors s0 and s2 go to partition 0, and the others to partition 1."""
    for partition in PARTITIONS:
        backend.publish(partition, [row for row in rows if int(row["sensor"][1:]) % 2 == partition.number])


def crash_once(backend, condition):
    """Lose the first commit that has a partition's progress which meets the condition."""
    lost = []

    def before_commit(added):
        if not lost and any(map(condition, added)):
            lost.extend(added)
            raise Crash("the plug was pulled")

    backend.before_commit = before_commit
    return lost


@contextmanager
def running(backend, registry=None):
    """Yields a function that waits until all the input is committed. Ends with a clean stop."""
    service = new_service(registry)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(supervise, service, backend)
        try:
            yield lambda: wait_for(lambda: run.done() or backend.lag() == 0, "the input to be committed")
        finally:
            service.stop.set()
        run.result()


@pytest.fixture
def backend():
    backend = MemoryBackend()
    publish(backend, ROWS[:HALF])
    return backend


def test_the_worker_loads_no_kafka_client():
    script = "import sys, monitor.service.supervisor; sys.exit('kafka' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_crash_in_a_commit_is_recovered_from_with_no_event_lost_or_doubled(backend, caplog):
    registry = CollectorRegistry()
    with running(backend, registry) as drain:
        drain()
        publish(backend, ROWS[HALF : HALF + 100])  # too few for their keys to be saved again
        drain()
        lost = crash_once(backend, lambda progress: any(each.table == "events" for each in progress.results))
        publish(backend, ROWS[HALF + 100 :])
        drain()

    assert lost
    assert "the plug was pulled; retrying from the last commit" in caplog.messages
    assert [bool(plan.recovery) for plan in backend.plans] == [False, False, True, True]
    assert by_sensor(backend.read("events")) == by_sensor(replayed(ROWS))
    assert registry.get_sample_value("inlier_records_total") == len(ROWS)
    assert registry.get_sample_value("inlier_interruptions_total") == 1


def test_a_clean_stop_commits_the_status_and_dead_letters_and_leaves_nothing_to_recover(backend):
    backend.publish(PARTITIONS[1], ["junk"])
    with running(backend) as drain:
        drain()
    assert backend.read("rejected") == ["junk"]
    assert backend.tables["status", PARTITIONS[1]].keys() >= {HEARTBEAT, KEY + "s1", KEY + "s3"}

    publish(backend, ROWS[HALF:])
    with running(backend) as drain:
        drain()
    assert [(plan.resume, len(plan.recovery)) for plan in backend.plans[2:]] == [(400, 0), (401, 0)]
    assert by_sensor(backend.read("events")) == by_sensor(replayed(ROWS))


def test_feedback_is_applied_once_and_at_its_place_although_its_commit_is_lost(backend):
    snooze = Feedback(verdict="snooze", key="s0", id="first")
    backend.requests.append(Request(feedback=snooze, ends=[400, 400]))
    publish(backend, ROWS[HALF:])
    lost = crash_once(backend, lambda progress: progress.partition.number == 0 and progress.receipts)
    with running(backend) as drain:
        drain()

    assert lost
    receipts = sorted(
        (each["partition"], each["offset"], each["status"]) for each in backend.read("receipts")
    )
    assert receipts == [(0, 400, "applied"), (1, 400, "unknown_key")]

    def alerts_of_s0(events):
        return [each for each in by_sensor(events)["s0"] if each["type"] == "alert"]

    assert alerts_of_s0(backend.read("events")) == alerts_of_s0(replayed(ROWS[:HALF]))
    assert alerts_of_s0(replayed(ROWS)) != alerts_of_s0(replayed(ROWS[:HALF]))
