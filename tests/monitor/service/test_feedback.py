"""Feedback to real workers: it is applied once, at its place, and its log replays to the same events."""

import json
from signal import SIGKILL

from connectors.feedback import Feedback
from connectors.kafka.feedback_topic import FeedbackTopic
from monitor.cli.main import main
from tests.support.fleet import FLAGS, SETTINGS, by_sensor, readings
from tests.support.history import read_events, replay
from tests.support.pipeline import Fault, Impatient


def command(pipeline, *words):
    where = "--brokers", pipeline.address, "--topic", pipeline.topic, "--group", pipeline.group
    return main(["feedback", *words, *where])


def send(pipeline, verdict, key, wait=60, **details):
    topic = FeedbackTopic(pipeline.cluster, pipeline.feedback_topic, pipeline.topic)
    return topic.send(Feedback(verdict=verdict, key=key, **details), wait)


def applied(pipeline):
    receipts = FeedbackTopic(pipeline.cluster, pipeline.feedback_topic, pipeline.topic).receipts()
    return [(each.feedback.verdict, place.key, place.records) for each in receipts for place in each.places]


def replayed_with_log(pipeline, rows, tmp_path, capsys):
    capsys.readouterr()
    assert command(pipeline, "--log") == 0
    (tmp_path / "log.jsonl").write_text(capsys.readouterr().out)
    (tmp_path / "in.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    flags = [f"--{name}={value}" for name, value in SETTINGS.items()]
    files = "--feedback", tmp_path / "log.jsonl", "--events", tmp_path / "out.jsonl"
    assert replay(tmp_path / "in.jsonl", *flags, *files) == 0
    return read_events(tmp_path / "out.jsonl")


def test_feedback_is_applied_once_through_kills_and_a_rebalance(wide_pipeline, tmp_path, capsys):
    pipeline = wide_pipeline
    rows = readings(520)

    def publish(first, last):
        pipeline.publish(rows[8 * first : 8 * last])

    publish(0, 90)
    pipeline.drain(worker := pipeline.start(*FLAGS))
    worker.stop()

    # Sent while no worker is up, and amid a backlog. The next worker dies before its transaction ends.
    publish(90, 105)
    assert command(pipeline, "normal", "--key=s0", "--wait=0") == 1
    assert "waits in Kafka" in capsys.readouterr().err
    publish(105, 150)
    dying = Fault(SIGKILL, "kafka:KafkaProducer.commit_transaction", 1)
    assert pipeline.start(*FLAGS, fault=dying).exit_status() == -SIGKILL

    first = pipeline.start(*FLAGS)
    assert command(pipeline, "snooze", "--key=s1", "--duration=100s") == 0
    assert capsys.readouterr().out == "Applied: s1 is snoozed for 100 s\n"
    assert command(pipeline, "fault", "--key=s9") == 2
    assert "there is no key 's9'" in capsys.readouterr().err
    assert send(pipeline, "reset", "s2").status == "applied"
    publish(150, 220)
    second = pipeline.start(*FLAGS)
    assert send(pipeline, "fault", "s3").status == "applied"
    second.wait_for_metric("inlier_partitions", 2, state="active")
    publish(220, 300)
    reply = send(pipeline, "snooze", None, duration=600)
    assert reply.detail == "every key is snoozed for 10 min (8 in all)"
    publish(300, 330)
    pipeline.drain(first)
    first.kill()  # its keys' last 30 records are recovered, under the snooze
    assert send(pipeline, "undo", None).status == "applied"
    publish(330, 520)
    pipeline.drain(second)

    for_all = [(verdict, f"s{n}", at) for verdict, at in (("snooze", 300), ("undo", 330)) for n in range(8)]
    for_one = [("normal", "s0", 105), ("snooze", "s1", 150), ("reset", "s2", 150), ("fault", "s3", 220)]
    assert sorted(applied(pipeline)) == sorted(for_one + for_all)
    events = pipeline.events()
    assert {"accepted", "snoozed"} <= {event.get("resolution") for event in events}
    assert by_sensor(events) == by_sensor(replayed_with_log(pipeline, rows, tmp_path, capsys))


def test_without_its_topic_the_service_monitors_and_says_what_is_missing(pipeline, capsys):
    for topic in pipeline.alerts_topic, pipeline.dead_letter_topic:
        pipeline.create_topic(topic, 1, {})
    pipeline.create_topic(pipeline.state_topic, 1, {"cleanup.policy": "compact"})
    rows = [{name: row[name] for name in ("sensor", "a", "b")} for row in readings(130, sensors=45)]
    pipeline.publish(rows[: 45 * 70])
    flags = [flag for flag in FLAGS if not flag.startswith("--time")]
    worker = pipeline.start(*flags, "--no-create-topics", "--guarantee=at-least-once", fault=Impatient())
    pipeline.drain(worker)

    assert f"takes no feedback until it can read and write {pipeline.feedback_topic}" in worker.log
    assert worker.metric("inlier_feedback_up") == 0
    assert command(pipeline, "reset", "--key=s0") == 2
    assert f"{pipeline.feedback_topic} does not exist" in capsys.readouterr().err

    # It takes the topic up without a restart. These records have no time, so the wall clock ends the snooze.
    pipeline.create_topic(pipeline.feedback_topic, 1, {})
    reply = send(pipeline, "snooze", None, duration=30)
    assert [len(receipt.places) for receipt in reply.receipts] == [20, 20, 5]
    pipeline.publish(rows[45 * 70 :])
    worker.wait_for_metric("inlier_snoozed_records_total", 45 * 60)
    assert worker.metric("inlier_feedback_applied_total", verdict="snooze") == 45


def test_a_notice_reaches_the_topic_once_and_is_taken_back_after_a_restart(pipeline):
    rows = [{**row, "a": row["a"] % 1, "b": row["b"] % 1, "c": row["c"] % 1} for row in readings(500, 1)]
    for row in rows[100:]:
        row["a"] += 30
    flags = *FLAGS, "--relearn-after=100"
    pipeline.publish(rows[:400])
    pipeline.drain(worker := pipeline.start(*flags))
    worker.stop()
    worker = pipeline.start(*flags)
    before = pipeline.events()
    (notice,) = [event for event in before if event["type"] == "incident.learned"]
    assert before[-1] == notice

    assert command(pipeline, "fault", "--key=s0", f"--incident={notice['incident'][:8]}") == 0
    pipeline.publish(rows[400:])
    pipeline.drain(worker)
    types = [event["type"] for event in pipeline.events()[len(before) :]]
    assert (types.count("alert"), types.count("incident.opened"), len(types)) == (100, 1, 101)
