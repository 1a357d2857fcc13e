"""Incidents as lines that an engineer reads at a glance."""

from collections.abc import Iterator
from datetime import tzinfo

from connectors.events import Alert, Event, FileSource, IncidentEvent, LearnedEvent, SensorEvent
from connectors.parsing.times import parse_time, show_duration
from connectors.parsing.zones import show_time
from monitor.terminal import counted

_ENDINGS = {
    "recovered": "back to normal",
    "new_normal": "accepted as the new normal",
    "silent": "the sensor stopped reporting",
    "accepted": "accepted by an operator",
    "snoozed": "snoozed",
    "reset": "reset",
    "untracked": "no longer tracked",
}
_UPDATES = {"worse": "WORSE", "other_features": "NEWER"}


class IncidentLines:
    """The lines for an incident's start, its updates and its end, and for what was lost or learned."""

    def __init__(self, zone: tzinfo | None = None) -> None:
        self._zone = zone

    def lines(self, event: Event) -> Iterator[str]:
        if isinstance(event, Alert):
            return
        if isinstance(event, SensorEvent):
            heading = "ended" if event.resolution else "back" if event.is_ending else "LOST"
            seconds = event.duration_seconds
            how_long = f" ({show_duration(seconds)} after the last good reading)" if seconds else ""
            yield f"{self._when(event)}{_who(event)}{heading:<7}{event.repair.summary}{how_long}"
        elif isinstance(event, LearnedEvent):
            yield f"{self._when(event)}{_who(event)}learned  {event.repair.summary}"
            yield f"    to take that back, give the feedback fault on the incident {event.incident}"
        elif event.type == "incident.opened":
            yield from self._alert_lines("ALERT", event)
            if event.similar:
                yield f"    {event.similar.summary}"
        elif event.update:
            yield from self._alert_lines(_UPDATES[event.update], event)
        elif event.resolution:
            lasted = f" in {show_duration(event.duration_seconds)}" if event.duration_seconds else ""
            yield (
                f"{self._when(event)}{_who(event)}ended  {_ENDINGS[event.resolution]} after "
                f"{counted(event.alerts, 'alert')}{lasted}, peak score {event.peak_score:.3g}"
            )

    def _alert_lines(self, heading: str, event: IncidentEvent) -> Iterator[str]:
        scores = f"score {event.score:.3g}, threshold {event.threshold:.3g}"
        yield f"{self._when(event)}{_who(event)}{heading}  {scores}"
        yield f"    {'repair: ' if event.repair.status == 'found' else ''}{event.repair.summary}"
        yield from (f"        or: {other.summary}" for other in event.alternatives)

    def _when(self, event: Event) -> str:
        if (time := parse_time(event.time)) is not None:
            return f"{show_time(time, self._zone)}  "
        return f"row {event.source.row}  " if isinstance(event.source, FileSource) else ""


def _who(event: Event) -> str:
    return f"{event.key}  " if event.key else ""
