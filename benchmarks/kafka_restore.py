"""The time to restore 1,000 keys with full windows, after a kill and after a clean stop."""

import argparse
import re
import time
from contextlib import closing

from benchmarks.builds import Build, add_release_flag, builds_to_compare
from benchmarks.feed import PARTITIONS, Feed, fresh_broker, make_batches, start_worker
from tests.support.pipeline import Pipeline, Worker

KEYS = 1000
_BATCH = 250
_ROUNDS = 1050  # a window, the records that wait to join it, and the spikes that never do


def restore(pipeline: Pipeline, build: Build, title: str) -> Worker:
    worker = start_worker(pipeline, build).wait_until_ready()
    restores = re.findall(r"restored (\d+) keys in ([\d.]+) s", worker.log)
    keys = sum(int(count) for count, _ in restores)
    seconds = max(float(took) for _, took in restores)
    megabytes = worker.metric("process_resident_memory_bytes") / 1e6
    print(
        f"  {title}: {keys:,} keys in {seconds:.1f} s from gaining the partitions; {megabytes:.0f} MB",
        flush=True,
    )
    return worker


def measure(pipeline: Pipeline, build: Build, steps: list[list[bytes]]) -> None:
    with closing(Feed(pipeline, steps, _BATCH)) as feed:
        feed.send(_ROUNDS * KEYS)
    worker = start_worker(pipeline, build)
    while worker.metric("inlier_records_total") < feed.sent:
        time.sleep(1)
    megabytes = worker.metric("process_resident_memory_bytes") / 1e6
    microseconds = worker.metric("process_cpu_seconds_total") / feed.sent * 1e6
    print(f"{build.name}: the first pass takes {microseconds:.0f} µs of CPU a record; {megabytes:.0f} MB")
    worker.kill()
    restore(pipeline, build, "after SIGKILL").stop()
    restore(pipeline, build, "after SIGTERM")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3, help="for each build (%(default)s)")
    add_release_flag(parser)
    arguments = parser.parse_args()
    steps = make_batches(KEYS, _ROUNDS, _BATCH)
    with fresh_broker() as (broker, folder):
        for build in builds_to_compare(arguments.release) * arguments.turns:
            with Pipeline(broker.address, folder, PARTITIONS) as pipeline:
                measure(pipeline, build, steps)


if __name__ == "__main__":
    main()
