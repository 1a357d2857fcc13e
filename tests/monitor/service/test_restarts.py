"""What a worker makes of the state that it finds."""

import random

from kafka import OffsetAndMetadata, TopicPartition

from connectors.kafka.messages import Outgoing
from monitor.engine.engine import Engine
from tests.support.fleet import FLAGS, SETTINGS, by_sensor, readings, replayed
from tests.support.receiver import Receiver


def run_through(pipeline, rows, *flags):
    pipeline.publish(rows)
    worker = pipeline.start(*FLAGS, *flags)
    pipeline.drain(worker)
    return worker


def refusal(pipeline, *flags):
    worker = pipeline.start(*FLAGS, *flags)
    return worker.exit_status(), worker.log.splitlines()[-1]


def test_after_a_clean_stop_the_windows_come_from_the_state_topic_alone(pipeline):
    rows = readings(400)
    cut = 8 * 192  # during an incident
    run_through(pipeline, rows[:cut]).stop()
    pipeline.admin.delete_records({TopicPartition(pipeline.topic, 0): cut})
    worker = run_through(pipeline, rows[cut:])

    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))
    assert "restored 8 keys" in worker.log


def test_a_window_larger_than_a_message_is_chunked(pipeline):
    pipeline.create_topic(
        pipeline.state_topic, 1, {"cleanup.policy": "compact", "max.message.bytes": "65536"}
    )
    noise = random.Random(1)
    rows = [row | {f"f{n}": noise.random() for n in range(40)} for row in readings(700, sensors=1)]
    run_through(pipeline, rows[:600], "--window=500").stop()
    run_through(pipeline, rows[600:], "--window=500")

    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows, window=500))
    assert any(message.key[1:] == b"2:key/s0" for message in pipeline.read(pipeline.state_topic))


def test_a_new_threshold_and_other_features_keep_the_windows_and_apply_from_the_committed_offset(pipeline):
    rows, cut = readings(500), 8 * 282
    run_through(pipeline, rows[:cut]).kill()  # so there is something to replay, with the old settings
    run_through(pipeline, rows[cut:], "--threshold=4", "--fixed=b", "--features=a,b")

    before, after = Engine(**SETTINGS), Engine(**SETTINGS, threshold=4, fixed=["b"], features=["a", "b"])
    expected = [event for row in rows[:cut] for event in before.process(row).events]
    for sensor in {row["sensor"] for row in rows}:
        after.restore(sensor, before.snapshot(sensor))
    expected += [event for row in rows[cut:] for event in after.process(row).events]
    assert by_sensor(pipeline.events()) == by_sensor(event.model_dump(mode="json") for event in expected)


def test_a_new_state_topic_ends_the_open_incidents_and_pagers_are_told(pipeline, tmp_path):
    rows = readings(300)
    with Receiver() as pager:
        config = tmp_path / "inlier.toml"
        config.write_text(
            f'[notify.pager]\nformat = "pagerduty"\nurl = "{pager.url}"\nrouting_key = "{"0" * 32}"\n'
        )
        run_through(pipeline, rows[: 8 * 104], f"--config={config}").stop()
        before = pipeline.events()
        open_ids = {event["incident"] for event in before}
        assert "incident.resolved" not in {event["type"] for event in before}

        status, line = refusal(pipeline, "--features=d")
        assert status == 2
        assert "keep none of 'a', 'b', 'c'" in line
        assert "--state-topic" in line

        flags = f"--config={config}", f"--state-topic={pipeline.state_topic}2"
        worker = run_through(pipeline, rows[8 * 104 :], *flags)

        def resolved():
            return {call["dedup_key"] for call in pager.accepted if call["event_action"] == "resolve"}

        worker.wait_for(lambda: open_ids <= resolved(), "the pager to hear of the endings")
    events = pipeline.events()[len(before) :]
    endings = events[: len(open_ids)]
    assert {(each["incident"], each["resolution"]) for each in endings} == {
        (id_, "untracked") for id_ in open_ids
    }
    assert by_sensor(events[len(open_ids) :]) == by_sensor(replayed(rows[8 * 104 :]))


def test_damaged_state_stops_the_worker_until_the_loss_is_accepted_and_spares_other_keys(pipeline):
    rows = readings(400)
    cut = 8 * 225  # during an incident of s3
    run_through(pipeline, rows[:cut]).stop()
    value = [each.value for each in pipeline.read(pipeline.state_topic) if each.key == b"0:key/s3"][-1]
    pipeline.send(
        [Outgoing(pipeline.state_topic, b"0:key/s3", value[:-1] + bytes([value[-1] ^ 1]), partition=0)]
    )

    status, line = refusal(pipeline)
    assert status == 1
    assert "'key/s3' is damaged: its checksum does not match" in line
    assert "--accept-loss" in line

    worker = run_through(pipeline, rows[cut:], "--accept-loss")
    assert worker.metric("inlier_losses_total", kind="state") == 1
    worker.kill()
    events, expected = by_sensor(pipeline.events()), by_sensor(replayed(rows))
    assert [sensor for sensor in expected if events[sensor] != expected[sensor]] == ["s3"]
    assert [event.get("resolution") for event in events["s3"]].count("untracked") == 1
    assert "restored 8 keys" in pipeline.start(*FLAGS).wait_until_ready().log, "the damage was not healed"


def test_records_that_retention_removed_stop_the_worker_until_the_loss_is_accepted(pipeline):
    rows = readings(300)
    run_through(pipeline, rows[:800]).stop()
    pipeline.publish(rows[800:1600])
    pipeline.admin.delete_records({TopicPartition(pipeline.topic, 0): 1200})

    status, line = refusal(pipeline)
    assert status == 1
    assert "retention removed offsets 800 to 1199 before they were scored" in line

    worker = run_through(pipeline, rows[1600:], "--accept-loss")
    assert worker.metric("inlier_losses_total", kind="records") == 1
    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows[:800] + rows[1200:]))


def test_a_group_that_an_operator_moved_on_skips_those_records_and_keeps_its_windows(pipeline):
    rows = readings(300)
    run_through(pipeline, rows[:800]).stop()
    pipeline.publish(rows[800:1200])
    pipeline.admin.alter_group_offsets(
        pipeline.group, {TopicPartition(pipeline.topic, 0): OffsetAndMetadata(1200)}
    )
    worker = run_through(pipeline, rows[1200:1600])
    worker.kill()  # the next replay must not reach back into the gap
    run_through(pipeline, rows[1600:])

    assert "moved on to offset 1200" in worker.log
    assert by_sensor(pipeline.events()) == by_sensor(replayed(rows[:800] + rows[1200:]))
