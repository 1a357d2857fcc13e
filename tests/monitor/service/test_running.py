import csv
import json
import socket
import subprocess
import sys

import pytest

from connectors.kafka.messages import Outgoing, deliver
from tests.support.broker import free_port
from tests.support.fleet import FLAGS, SETTINGS, by_sensor, readings, replayed
from tests.support.pipeline import Fault, Worker


def inlier(*arguments):
    subprocess.run([sys.executable, "-m", "monitor", *map(str, arguments)], check=True, capture_output=True)


def test_a_published_file_gives_the_events_of_its_replay_and_metrics_that_agree(wide_pipeline, tmp_path):
    pipeline, rows, file = wide_pipeline, readings(400), tmp_path / "fleet.csv"
    with file.open("w", newline="") as text:
        writer = csv.DictWriter(text, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    inlier("publish", file, "--brokers", pipeline.address, "--topic", pipeline.topic, "--key", "sensor")
    settings = [f"--{name}={value}" for name, value in SETTINGS.items()]
    inlier("replay", file, *settings, "--events", tmp_path / "events.jsonl")

    worker = pipeline.start(*FLAGS, "--log-format=json")
    worker.wait_for_metric("inlier_records_total", len(rows))

    messages = pipeline.read(pipeline.alerts_topic)
    events = [json.loads(message.value) for message in messages]
    assert by_sensor(events) == by_sensor(
        map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    )
    assert [message.key.decode() for message in messages] == [event["key"] for event in events]
    inputs = {(each.partition, each.offset): json.loads(each.value) for each in pipeline.read(pipeline.topic)}
    for event in events:
        assert inputs[event["source"]["partition"], event["source"]["offset"]] == event["record"]

    statuses = [event["repair"]["status"] for event in events if event["type"] == "alert"]
    assert worker.metric("inlier_alerts_total") == len(statuses)
    assert worker.metric("inlier_repairs_total", status="found") == statuses.count("found") > 0
    assert worker.metric("inlier_repair_duration_seconds_count") == len(statuses)
    assert worker.metric("inlier_end_to_end_latency_seconds_count") == len(statuses)
    assert worker.metric("inlier_score_duration_seconds_count") == len(rows) - 8 * SETTINGS["warmup"]
    worker.wait_for_metric("inlier_keys", 8, state="ready")
    worker.stop()
    assert [json.loads(line)["message"] for line in worker.log.splitlines()][-1] == "stopped"


def test_poison_goes_to_the_dead_letter_topic_with_its_bytes_origin_and_reason(pipeline):
    rows = readings(200)
    poison = [
        (b"k", None, "empty"),
        (b"k", b"", "empty"),
        (None, b"\xff\xfe\x00{", "undecodable"),
        (b"k", b"42", "not_a_record"),
        (b"k", b'{"a": 1, "time": 1800000100}', "bad_key"),
        (b"s1", json.dumps(rows[801] | {"a": "\x1b[31mhot"}).encode(), "not_a_number"),
    ]
    pipeline.publish(rows[:800])
    pipeline.send(Outgoing(pipeline.topic, key, value, [("trace", b"7")]) for key, value, _ in poison)
    pipeline.publish(rows[800:])
    worker = pipeline.start(*FLAGS)
    worker.wait_for_metric("inlier_records_total", len(rows) + len(poison))

    letters = pipeline.read(pipeline.dead_letter_topic)
    notes = [{name: value.decode() for name, value in letter.headers} for letter in letters]
    assert [
        (each.key, each.value, note["inlier.reason"]) for each, note in zip(letters, notes, strict=True)
    ] == poison
    assert [
        (note["inlier.topic"], note["inlier.partition"], note["inlier.offset"], note["trace"])
        for note in notes
    ] == [(pipeline.topic, "0", str(offset), "7") for offset in range(800, 806)]
    assert worker.metric("inlier_rejected_records_total", reason="empty") == 2
    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))
    assert "rejected offset 802 (undecodable)" in worker.log
    assert "\x1b" not in worker.log


def test_messages_too_large_to_pass_on_are_shortened_and_not_dropped(pipeline):
    for topic in pipeline.alerts_topic, pipeline.dead_letter_topic:
        pipeline.create_topic(topic, 1, {"max.message.bytes": "70000"})
    rows = readings(100, sensors=1)
    rows[-1] |= {"a": 50.0, "notes": ["x" * 400] * 400}
    pipeline.publish(rows)
    pipeline.send([Outgoing(pipeline.topic, b"k", b"\xff" * 200_000)])
    pipeline.drain(pipeline.start(*FLAGS, "--features=a,b,c"))

    last = [event for event in pipeline.events() if event["type"] == "alert"][-1]
    assert (last["source"]["offset"], last["record"]) == (99, last["scored"])
    (letter,) = pipeline.read(pipeline.dead_letter_topic)
    assert dict(letter.headers)["inlier.truncated"] == b"200000"
    assert letter.value.startswith(b"\xff" * 60_000)


def test_input_in_every_codec_is_read_and_an_upstream_abort_is_not(pipeline):
    rows = readings(250)
    for number, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        pipeline.publish(rows[400 * number : 400 * number + 400], compression_type=codec)
    with pipeline.cluster.producer(transactional_id=f"upstream-{pipeline.topic}") as upstream:
        upstream.init_transactions()
        for batch, end in (rows[:50], upstream.abort_transaction), (rows[1600:], upstream.commit_transaction):
            upstream.begin_transaction()
            deliver(upstream, [Outgoing(pipeline.topic, b"k", json.dumps(row).encode()) for row in batch])
            end()
    first = pipeline.start(*FLAGS, "--compression=zstd")
    pipeline.drain(first)  # past the final marker, which is no record
    first.kill()
    pipeline.drain(pipeline.start(*FLAGS))

    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))


def test_an_alert_storm_skips_follow_up_repairs_but_no_alert_and_no_first_repair(pipeline):
    rows = readings(100)
    rows += [row | {"a": 1000.0 + 7 * number} for number, row in enumerate(readings(700)[800:])]
    pipeline.publish(rows)
    worker = pipeline.start(*FLAGS, "--repair-share=0", "--threshold=1.01", "--plain")
    worker.wait_for_metric("inlier_records_total", len(rows))

    events, repairs = pipeline.events(), ["repair", "alternatives"]
    # An update waits for an alert that has a repair.
    served, expected = (
        by_sensor(
            [each for each in run if each["type"] != "incident.updated"], [*repairs, "moved_as_advised"]
        )
        for run in (events, replayed(rows, threshold=1.01, plain=True))
    )
    assert served == expected
    skipped = [
        event for event in events if event["repair"]["status"] == "skipped" and event["type"] == "alert"
    ]
    assert worker.metric("inlier_repairs_total", status="skipped") == len(skipped) > 0
    assert all(
        event["repair"]["status"] != "skipped" for event in events if event["type"] == "incident.opened"
    )
    assert events[-1]["repair"]["status"] != "skipped", "repairs did not come back once it had caught up"
    assert worker.metric("inlier_interruptions_total") == 0


def test_a_message_that_cannot_be_decoded_yet_is_retried_and_not_dead_lettered(pipeline, tmp_path):
    rows, gate = readings(200), tmp_path / "gate"
    pipeline.publish(rows)
    worker = pipeline.start(*FLAGS, fault=Fault(gate, "connectors.payloads:Decoder.decode", 1001))
    worker.wait_for_log("waits at offset 1000: the gate is shut")
    worker.wait_for_metric("inlier_lag_records", 600)
    gate.unlink()
    pipeline.drain(worker)

    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))
    assert pipeline.read(pipeline.dead_letter_topic) == []
    assert worker.metric("inlier_interruptions_total") == 0


def test_an_incident_whose_sensor_falls_silent_ends_once_and_an_idle_key_is_deleted(pipeline):
    rows = readings(80, sensors=1)
    rows[-1]["a"] = 50.0
    pipeline.publish(row | {"time": 1_800_000_000 + number / 100} for number, row in enumerate(rows))
    flags = [*FLAGS, "--silent-after=1", "--expire-after=3"]
    worker = pipeline.start(*flags)
    worker.wait_for_metric("inlier_records_total", len(rows))
    worker.wait_for(
        lambda: (b"0:key/s0", None) in [(m.key, m.value) for m in pipeline.read(pipeline.state_topic)],
        "a tombstone",
    )
    worker.kill()
    assert "restored 0 keys" in pipeline.start(*flags).wait_until_ready().log

    assert [event.get("resolution") for event in pipeline.events()].count("silent") == 1


def test_a_sensor_on_two_partitions_gets_a_warning_from_one_worker_or_two(wide_pipeline):
    pipeline, advice = wide_pipeline, "use the sensor's name as the message key"

    def scatter(sensor, partitions):
        value = json.dumps({"sensor": sensor, "time": 1, "a": 1.0}).encode()
        pipeline.send(Outgoing(pipeline.topic, None, value, partition=number) for number in partitions)

    first = pipeline.start(*FLAGS, "--session-timeout=30").wait_until_ready()
    scatter("near", [0, 1])
    first.wait_for_log(f"'near' arrives on partitions 0 and 1.*{advice}")

    second = pipeline.start(*FLAGS, "--session-timeout=30")
    moved = json.loads(second.wait_for_log(r"taking over partitions (\[.*\])")[1])
    scatter("far", [moved[0], min({0, 1, 2, 3} - set(moved))])
    first.wait_for(lambda: "'far' arrives" in first.log + second.log, "the second warning")


def test_a_new_group_can_start_at_the_latest_offset_and_keeps_that_place(pipeline):
    rows = readings(300)
    pipeline.publish(rows[:800])
    first = pipeline.start(*FLAGS, "--start=latest")
    pipeline.drain(first)
    first.kill()
    pipeline.publish(rows[800:])
    pipeline.drain(pipeline.start(*FLAGS, "--start=latest"))

    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows[800:]))


def test_an_unreachable_broker_gives_one_line_and_no_readiness_and_sigterm_still_works(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    worker = Worker(["--brokers", address, "--topic", "t"], tmp_path / "log", {})
    try:
        worker.wait_for(lambda: worker.metric("inlier_interruptions_total") >= 2, "a second attempt")
        assert (worker.get("/readyz")[0], worker.get("/healthz")[0]) == (503, 200)
        worker.stop()
    finally:
        worker.kill()
    (warning,) = [line for line in worker.log.splitlines() if " INFO " not in line]
    assert f"cannot connect to Kafka at {address}: connection refused" in warning


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--topic t", 2, "--brokers is required"),
        ("--brokers 127.0.0.1:1", 2, "--topic is required"),
        ("--brokers 127.0.0.1:1 --topic t --alerts-topic t", 2, "two share t"),
        ("--brokers 127.0.0.1:1 --topic a/b", 2, "'a/b' is not a topic name"),
        ("--brokers 127.0.0.1:1 --topic t --tls-ca-file none.pem", 2, "cannot load none.pem"),
        ("--brokers 127.0.0.1:1 --topic t --metrics-port {taken}", 1, "check --metrics-port"),
    ],
)
def test_bad_usage_ends_before_any_connection_and_names_the_flag(tmp_path, arguments, status, message):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        worker = Worker(arguments.format(taken=taken.getsockname()[1]).split(), tmp_path / "log", {})
        try:
            assert worker.exit_status() == status
        finally:
            worker.kill()
    assert message in worker.log
