"""From a record's arrival at the broker to its alert at a read_committed reader, and across a kill."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import orjson
from kafka import KafkaConsumer

from benchmarks.builds import Build, add_release_flag, builds_to_compare
from benchmarks.feed import PARTITIONS, Feed, fresh_broker, make_batches, start_worker
from benchmarks.kafka_throughput import KEYS, SHORT_RUN, rate, watch
from tests.support.pipeline import Pipeline

_BATCH = 25
_ROUNDS = 10_000  # so that none repeats before the kill
_SECONDS = 30
_OUTAGE_SECONDS = 20


def listen(pipeline: Pipeline, reader: KafkaConsumer, feed: Feed, seconds: float, pace: float) -> np.ndarray:
    """Feed at a steady rate. Returns, for each alert, when its record arrived and when it was read."""
    heard: list[tuple[dict[str, int], float]] = []
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(feed.send, round(seconds * pace), pace)
        while (batches := reader.poll(timeout_ms=1000)) or not sending.done() or pipeline.lag():
            now = time.time()
            events = [orjson.loads(message.value) for batch in batches.values() for message in batch]
            heard += [(event["source"], now) for event in events if event["type"] == "alert"]
        sending.result()
    return np.array([(feed.arrival(source["partition"], source["offset"]), now) for source, now in heard])


def measure(pipeline: Pipeline, build: Build, steps: list[list[bytes]], share: float) -> None:
    """The worker first shows its capacity on a backlog."""
    with (
        closing(Feed(pipeline, steps, _BATCH)) as feed,
        pipeline.cluster.consumer(fetch_max_wait_ms=100) as reader,
    ):
        feed.send(SHORT_RUN)
        worker = start_worker(pipeline, build).wait_until_ready()
        pace = share * rate(watch(worker, feed.sent))
        pipeline.drain(worker)
        ends = pipeline.ends(pipeline.alerts_topic)
        reader.assign(list(ends))
        for place, end in ends.items():
            reader.seek(place, end)

        arrived, read = listen(pipeline, reader, feed, _SECONDS, pace).T
        p50, p99, worst = np.percentile(read - arrived, [50, 99, 100]) * 1000
        print(
            f"{build.name}: {len(read):,} alerts at {pace:,.0f} records/s: "
            f"p50 {p50:.0f} ms, p99 {p99:.0f} ms, max {worst:.0f} ms"
        )

        commit = [worker.metric(f"inlier_commit_duration_seconds_{part}") for part in ("sum", "count")]
        print(f"  a commit takes {commit[0] / commit[1] * 1000:.0f} ms on average")

        worker.kill()
        killed = time.time()
        start_worker(pipeline, build)
        _, read = listen(pipeline, reader, feed, _OUTAGE_SECONDS, pace).T
        print(f"  from SIGKILL and a restart to the next alert: {read.min() - killed:.1f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=0.5, help="of the worker's capacity (%(default)s)")
    parser.add_argument("--turns", type=int, default=3, help="for each build (%(default)s)")
    add_release_flag(parser)
    arguments = parser.parse_args()
    broker_time = {"message.timestamp.type": "LogAppendTime"}
    steps = make_batches(KEYS, _ROUNDS, _BATCH)
    with fresh_broker() as (broker, folder):
        for build in builds_to_compare(arguments.release) * arguments.turns:
            with Pipeline(broker.address, folder, PARTITIONS, broker_time) as pipeline:
                measure(pipeline, build, steps, arguments.share)


if __name__ == "__main__":
    main()
