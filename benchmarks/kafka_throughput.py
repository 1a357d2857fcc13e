"""Records a second from Kafka to Kafka, and memory on the way: 100 keys, 8 features, default settings."""

import argparse
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import orjson
from kafka import KafkaConsumer, TopicPartition

from benchmarks.builds import CURRENT, add_release_flag, builds_to_compare
from benchmarks.feed import PARTITIONS, Feed, fresh_broker, make_batches, start_worker
from tests.support.pipeline import Pipeline, Worker

KEYS = 100
SETTLED = 150_000
"""By now every window is full; timing starts here."""
SHORT_RUN = 400_000
_BATCH = 250


def bare_rate(pipeline: Pipeline, records: int) -> float:
    """kafka-python as it comes, and a JSON parser: no scoring, no output, no commits."""
    with KafkaConsumer(
        bootstrap_servers=pipeline.address,
        auto_offset_reset="earliest",
        max_poll_records=5000,
        metrics_enabled=False,
    ) as consumer:
        consumer.assign([TopicPartition(pipeline.topic, number) for number in range(PARTITIONS)])
        done = sum(map(len, consumer.poll(timeout_ms=30_000).values()))
        first = done
        started = time.perf_counter()
        while done < records:
            for messages in consumer.poll(timeout_ms=1000).values():
                for message in messages:
                    orjson.loads(message.value)
                done += len(messages)
        return (done - first) / (time.perf_counter() - started)


def watch(worker: Worker, records: int) -> np.ndarray:
    """Rows of (seconds, records committed, resident bytes, CPU seconds), from SETTLED to the end."""
    names = ("inlier_records_total", "process_resident_memory_bytes", "process_cpu_seconds_total")
    samples = [[0.0] * 4]
    while samples[-1][1] < records:
        time.sleep(0.25)
        text = worker.get("/metrics")[1]
        totals = [sum(map(float, re.findall(rf"^{name} (\S+)", text, re.MULTILINE))) for name in names]
        if totals[0] > samples[-1][1]:  # records are counted in steps, so the times are those of steps
            samples.append([time.perf_counter(), *totals])
    return np.array([sample for sample in samples if sample[1] >= SETTLED])


def rate(samples: np.ndarray) -> float:
    seconds, records, _, _ = samples[-1] - samples[0]
    return float(records / seconds)


def report(title: str, worker: Worker, samples: np.ndarray) -> None:
    _, records, _, cpu = samples[-1] - samples[0]
    alerts = worker.metric("inlier_alerts_total")
    skipped = worker.metric("inlier_repairs_total", status="skipped")
    scored = worker.metric("inlier_score_duration_seconds_count")
    scoring = worker.metric("inlier_score_duration_seconds_sum") / scored
    repairing = worker.metric("inlier_repair_duration_seconds_sum") / scored
    print(
        f"{title}: {rate(samples):,.0f} records/s, {cpu / records * 1e6:.0f} µs of CPU a record "
        f"(scoring {scoring * 1e6:.0f}, repairs {repairing * 1e6:.0f}); "
        f"{alerts / scored:.2%} alerts, {skipped:.0f} repairs skipped; "
        f"{samples[0, 2] / 1e6:.0f} MB resident at first, and {samples[-1, 2] / 1e6:.0f} at last",
        flush=True,
    )


def two_workers(pipeline: Pipeline) -> None:
    """Each gets as many keys and records as one worker does alone. They commit apart, so are timed apart."""
    steps = make_batches(2 * KEYS, SHORT_RUN // KEYS, _BATCH)
    workers = [start_worker(pipeline, CURRENT) for _ in range(2)]
    for worker in workers:
        worker.wait_for_metric("inlier_partitions", PARTITIONS // 2, state="active")
    with closing(Feed(pipeline, steps, _BATCH)) as feed, ThreadPoolExecutor() as pool:
        watches = [pool.submit(watch, worker, SHORT_RUN) for worker in workers]
        feed.send(2 * SHORT_RUN)
    for worker, watched in zip(workers, watches, strict=True):
        report("one of two workers", worker, watched.result())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=SHORT_RUN, help="for one worker (%(default)s)")
    parser.add_argument("--turns", type=int, default=3, help="for each build (%(default)s)")
    add_release_flag(parser)
    arguments = parser.parse_args()
    builds = builds_to_compare(arguments.release)
    steps = make_batches(KEYS, SHORT_RUN // KEYS, _BATCH)
    with fresh_broker() as (broker, folder):
        for build in builds * arguments.turns:
            with Pipeline(broker.address, folder, PARTITIONS) as pipeline:
                with closing(Feed(pipeline, steps, _BATCH)) as feed:
                    feed.send(max(arguments.records, SHORT_RUN))
                if build == CURRENT:
                    print(f"bare consume and decode: {bare_rate(pipeline, SHORT_RUN // 2):,.0f} records/s")
                worker = start_worker(pipeline, build).wait_until_ready()
                report(f"{build.name}, one worker", worker, watch(worker, feed.sent))

        with Pipeline(broker.address, folder, PARTITIONS) as pipeline:
            two_workers(pipeline)


if __name__ == "__main__":
    main()
