"""`inlier status` and the console with 10,000 keys and a million past events, and their cost to a worker.

The topics are filled with copies of one simulated incident, since scoring such a history takes hours.
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator

from benchmarks.feed import PARTITIONS, fresh_broker
from connectors.events import encode
from connectors.kafka.messages import Outgoing
from connectors.kafka.status_topic import as_message
from connectors.records import Record
from monitor.engine.engine import Engine
from monitor.status.builder import MOST_ENDED, StatusBuilder
from monitor.status.models import CHART, HEARTBEAT, INCIDENT, KEY, Heartbeat, IncidentStatus, KeyStatus
from tests.support.browser import chromium
from tests.support.console import console
from tests.support.fleet import SETTINGS, readings
from tests.support.pipeline import Pipeline

KEYS = 10_000
EVENTS = 1_000_000
OPEN = 500
_DELETED = 4000  # ended incidents that the broker has yet to compact away
_BATCH = 500
_RECORDS_A_SECOND = 3000


def measure_worker() -> tuple[bytes, IncidentStatus, bytes]:
    """Returns an event, an ended incident and its chart."""
    records = [Record(row) for row in readings(1500, sensors=20)]
    engine = Engine(key=SETTINGS["key"], time=SETTINGS["time"], warmup=90)
    builder = StatusBuilder(engine)
    spent = 0.0
    for first in range(0, len(records), _BATCH):
        outcomes = list(engine.process_all(records[first : first + _BATCH]))
        event = next((each.events[0] for each in outcomes if each.alert), None)
        started = time.process_time()
        builder.see(outcomes, first / _RECORDS_A_SECOND)
        if first % _RECORDS_A_SECOND == 0:
            builder.refresh(first / _RECORDS_A_SECOND)
        spent += time.process_time() - started
        if event:
            sample = encode(event)
    print(f"keeping the status: {spent / len(records) * 1e6:.1f} µs a record", flush=True)
    values = {name: value for name, value in builder.take_changes().items() if value}
    chart = next(name for name in values if name.startswith(CHART))
    status = IncidentStatus.model_validate_json(values[INCIDENT + chart.removeprefix(CHART)])
    return sample, status, values[chart]


def status_messages(topic: str, model: IncidentStatus, chart: bytes) -> Iterator[Outgoing]:
    for warmup in 0, 20, 40, 60, 80, None:
        for number in range(KEYS):
            status = KeyStatus(key=f"s{number}", warmup=warmup)
            yield as_message(topic, number % PARTITIONS, KEY + status.key, status.encode())
    ended = _DELETED + PARTITIONS * MOST_ENDED
    for number in range(ended + OPEN):
        name = f"{number:032x}"
        ending = model.noticed if number < ended else None
        incident = model.model_copy(update={"incident": name, "key": f"s{number}", "ended": ending})
        for kind, value in (INCIDENT, incident.encode()), (CHART, chart):
            yield as_message(topic, number % PARTITIONS, kind + name, value)
            if number < _DELETED:
                yield as_message(topic, number % PARTITIONS, kind + name, None)
    for partition in range(PARTITIONS):
        heartbeat = Heartbeat(sent=time.time(), lag=0, partitions=PARTITIONS)
        yield as_message(topic, partition, HEARTBEAT, heartbeat.encode())


def measure_readers(where: list[str]) -> None:
    started = time.monotonic()
    printed = subprocess.check_output([sys.executable, "-m", "monitor", "status", *where], text=True)
    print(f"inlier status: {time.monotonic() - started:.1f} s ({printed.splitlines()[0]})")
    started = time.monotonic()
    with console("console", *where) as client:
        while client.get("api/overview")[1]["incidents"] < OPEN:
            time.sleep(0.1)
        print(f"inlier console has read the fleet: {time.monotonic() - started:.1f} s after its start")
        with chromium(str(shutil.which("chromium"))) as browser:
            page = browser.new_page()
            started = time.monotonic()
            page.goto(client.address)
            page.wait_for_selector(".entry.open")
            print(f"opening the page: {time.monotonic() - started:.2f} s")
        started = time.monotonic()
        for _ in range(20):
            client.get("api/overview")
        print(f"one update of the page: {(time.monotonic() - started) / 20 * 1000:.0f} ms")


def main() -> None:
    event, incident, chart = measure_worker()
    with fresh_broker() as (broker, folder), Pipeline(broker.address, folder, PARTITIONS) as pipeline:
        topic = f"{pipeline.topic}.{pipeline.group}.status"
        pipeline.create_topic(pipeline.alerts_topic, PARTITIONS, {})
        pipeline.create_topic(topic, 1, {"cleanup.policy": "compact"})
        for _ in range(10):
            history = [Outgoing(pipeline.alerts_topic, b"s0", event, partition=0)] * (EVENTS // 10)
            pipeline.send(history, batch_size=512 << 10)
        pipeline.send(status_messages(topic, incident, chart), batch_size=512 << 10)
        measure_readers(["--brokers", broker.address, "--topic", pipeline.topic, "--group", pipeline.group])


if __name__ == "__main__":
    main()
