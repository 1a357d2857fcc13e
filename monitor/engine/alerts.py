"""An alert with its repair, and the incident that it opens or extends."""

from collections.abc import Callable

from connectors.events import Alert, Event, Repair, Resolution, describe_source
from connectors.parsing.times import format_time
from connectors.records import Record
from explainer.kernels.compiled import Floats
from monitor.engine.advice import Advice, advise
from monitor.engine.incidents import Incident, event_id, repaired_departure
from monitor.engine.key_state import KeyState
from monitor.engine.outcome import Outcome
from monitor.engine.sensor import Sensor
from monitor.engine.similar import Notes
from monitor.features.layout import Layout
from monitor.repairs.stream import AlertRepairs
from monitor.settings import Settings

_SKIPPED = Repair(status="skipped", summary="repair skipped: the monitor is overloaded", reason="overload")


def add_alert(
    outcome: Outcome,
    record: Record,
    sensor: Sensor,
    state: KeyState,
    settings: Settings,
    skip_repairs: bool,
    timer: Callable[[], float],
    notes: Notes,
) -> None:
    """For an outcome whose score is above its threshold. An incident's first repair is never skipped."""
    scored = outcome.scored
    assert scored
    layout = state.layout
    time = outcome.time
    filled = outcome.filled
    incident = sensor.incident
    started = timer()
    if incident and skip_repairs:
        repairs, far_out = Advice(AlertRepairs(_SKIPPED, [], incident.repair_state, None), {})
    else:
        repairs, far_out = advise(scored, layout, settings, filled, incident)
    outcome.alert = True
    outcome.kinds = layout.kinds
    outcome.still_valid = repairs.still_valid
    outcome.rechecked_method = repairs.rechecked_method
    outcome.method = settings.method
    outcome.searched = repairs.searched
    outcome.repair_seconds = timer() - started

    identity = event_id(sensor.name, sensor.records, time, scored.x.tobytes())
    alert = Alert(
        id=identity,
        incident=incident.latest.incident if incident else event_id("incident", identity),
        key=sensor.name,
        time=format_time(time),
        source=describe_source(record.source),
        score=scored.score,
        threshold=scored.threshold,
        record=dict(record.fields),
        repair=repairs.repair,
        alternatives=repairs.alternatives,
        view=scored.view,
        scored=layout.describe(scored.x),
        filled=list(filled),
    )
    outcome.events = [*outcome.events, alert]
    if incident:
        incident.extend(alert, sensor.records, time)
        incident.detector_records = incident.detector_records[0], sensor.history.records
        if alert.repair is not _SKIPPED and (update := incident.updated(sensor.records)):
            outcome.events.append(update)
    else:
        incident = sensor.incident = Incident.begin(alert, sensor.records, time)
        incident.detector_records = sensor.history.records, sensor.history.records
        incident.departure = repaired_departure(alert, layout.kinds) | far_out
        outcome.events.append(incident.opened(notes.most_alike(incident.departure, scored, layout)))
    incident.repair_state = repairs.repair_state


def resolve_incident(
    sensor: Sensor, resolution: Resolution, layout: Layout | None = None, x: Floats | None = None
) -> Event:
    """Given the record that ended it, the event says whether the readings have moved as was advised."""
    assert sensor.incident
    incident = sensor.incident
    sensor.incident = None
    sensor.answers.note_ending(incident.outline())
    moved = None
    if layout and incident.told and x is not None:
        moved = incident.told.moved_as_advised(layout.describe(x), layout.kinds)
    return incident.resolved(resolution, sensor.time, moved)
