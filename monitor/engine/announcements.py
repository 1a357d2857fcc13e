"""The `incident.learned` event, which tells people of a lesson."""

from typing import cast

from connectors.events import Learned, LearnedEvent, Repair, describe_source
from connectors.parsing.times import format_time
from connectors.records import Record
from monitor.detection.lesson import Lesson
from monitor.engine.incidents import event_id
from monitor.engine.key_state import KeyState
from monitor.engine.notices import Notice
from monitor.engine.outcome import Outcome
from monitor.engine.sensor import Sensor
from monitor.repairs.lessons import describe_lesson
from monitor.settings import Settings


def announce(
    lesson: Lesson, outcome: Outcome, record: Record, sensor: Sensor, state: KeyState, settings: Settings
) -> LearnedEvent:
    """Make the event of a lesson that was learned at this record, and keep its notice with the sensor."""
    scored = outcome.scored
    assert scored
    time = outcome.time
    summary = describe_lesson(lesson, state.layout, settings, is_timed=time is not None)
    identity = event_id("notice", sensor.name, sensor.records, time, lesson.label)
    kind = cast(Learned, lesson.kind)
    sensor.notices.append(Notice(identity, kind, summary, time, lesson.label, lesson.last))
    state.drop_lapsed_notices()
    return LearnedEvent(
        id=event_id("incident.learned", identity),
        incident=identity,
        key=sensor.name,
        learned=kind,
        time=format_time(time),
        source=describe_source(record.source),
        score=scored.score,
        threshold=scored.threshold,
        peak_score=scored.score,
        record=dict(record.fields),
        scored=state.layout.describe(scored.x),
        view=lesson.main_reach.view,
        repair=Repair(status="not_found", summary=summary, reason="there is no alert to repair"),
        started=format_time(lesson.since),
        duration_seconds=None if time is None or lesson.since is None else max(time - lesson.since, 0.0),
        alerts=0,
        records=lesson.last - lesson.first + 1,
    )
