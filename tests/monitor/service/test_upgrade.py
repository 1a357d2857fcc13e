"""A group of workers of the first release is replaced, as docs/operating.md says."""

from collections import Counter

from tests.support.fleet import FLAGS, assert_each_incident_ends_once, readings
from tests.support.release import release_folder

SENSORS = 16
CUT = 200  # rounds


def test_no_event_is_lost_or_doubled_although_one_old_worker_is_killed(wide_pipeline):
    pipeline = wide_pipeline
    release = release_folder()
    rows = readings(330, SENSORS)
    for step, row in enumerate(rows):
        if step // SENSORS >= 290:  # all is calm at the end, so that every incident can end
            row.update({name: row[name] % 1 - 0.5 for name in "abc"})
        if step // SENSORS in (70, 110, 150, 190):  # the release alerts on each; this code finds a habit
            row["c"] = -50.0
    # Half of the sensors have a spike on either side of the upgrade, and each side has a bad record.
    spikes = rows[SENSORS * (CUT - 1) : SENSORS * (CUT + 1) : 2]
    for number, row in enumerate(spikes):
        row["abc"[number % 3]] = 1000.0 * (number + 1)
    for row in rows[SENSORS * (CUT - 2)], rows[SENSORS * (CUT + 2)]:
        row["a"] = "broken"

    # One after the other, so that the release's kernels are compiled only once.
    old = [pipeline.start(*FLAGS, source=release).wait_until_ready() for _ in range(2)]
    for worker in old:
        worker.wait_for_metric("inlier_partitions", 2, state="active")
    pipeline.publish(rows[: SENSORS * CUT])
    pipeline.drain(old[0])
    old[1].kill()
    old[0].stop()
    before = pipeline.events()
    pipeline.publish(rows[SENSORS * CUT :])
    new = [pipeline.start(*FLAGS) for _ in range(2)]
    for worker in new:
        pipeline.drain(worker)

    events = pipeline.events()
    assert "an older release did not save its windows" in new[0].log + new[1].log
    assert len({event["id"] for event in events}) == len(events)
    alerts = Counter((each["key"], each["record"]["time"]) for each in events if each["type"] == "alert")
    assert set(alerts.values()) == {1}
    assert {(row["sensor"], row["time"]) for row in spikes} <= alerts.keys()
    assert len(pipeline.read(pipeline.dead_letter_topic)) == 2
    assert_each_incident_ends_once(events)
    # An incident that goes on keeps its id, whichever way its worker had stopped.
    open_before = {event["key"]: event["incident"] for event in before}
    first_after = spikes[-1]["time"]
    carried = {
        event["key"]: event["incident"]
        for event in events
        if event["type"] == "alert" and event["record"]["time"] == first_after
    }
    assert len(carried) >= SENSORS // 2
    assert carried.items() <= open_before.items()
