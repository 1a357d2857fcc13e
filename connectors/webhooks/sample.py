"""A made-up incident, for trying a target."""

import time
import uuid

from connectors.events import Change, IncidentEvent, Repair, Value
from connectors.parsing.times import format_time


def sample_incident() -> tuple[IncidentEvent, IncidentEvent]:
    """Make the start and the end of a sample incident.

    They have new ids each time, so that no receiver drops them as repeats.
    """
    now = format_time(int(time.time()))
    readings: dict[str, Value] = {"temperature": 91.2, "pressure": 4.1}
    opened = IncidentEvent(
        type="incident.opened",
        id=uuid.uuid4().hex,
        incident=uuid.uuid4().hex,
        key="inlier-test",
        time=now,
        source=None,
        score=3.41,
        threshold=1.5,
        record={"note": "a sample from inlier test-webhooks; nothing is wrong", **readings},
        repair=Repair(
            status="found",
            summary="lower temperature from 91.2 to 78.4 °C (only a test)",
            changes=[Change(feature="temperature", from_=91.2, to=78.4, unit="°C")],
            values={**readings, "temperature": 78.4},
            score=1.24,
            distance=2.9,
        ),
        scored=readings,
        started=now,
        alerts=1,
        records=1,
        duration_seconds=0,
        peak_score=3.41,
    )
    ending = {"type": "incident.resolved", "id": uuid.uuid4().hex, "resolution": "recovered"}
    return opened, opened.model_copy(update=ending)
