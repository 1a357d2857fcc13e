"""Incidents as lines that an engineer reads at a glance."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from connectors.events import Event, FileSource, IncidentEvent
from explainer.compiled import on_first_compile
from monitor.terminal import note

_ENDINGS = {
    "recovered": "back to normal",
    "new_normal": "accepted as the new normal",
    "silent": "the sensor stopped reporting",
}


def announcing_compilation() -> AbstractContextManager[None]:
    return on_first_compile(
        lambda: note("Compiling kernels for this machine. It takes a minute or so, and happens only once.")
    )


def narrate(event: Event) -> Iterator[str]:
    """Nothing for an alert: its incident speaks for it."""
    if not isinstance(event, IncidentEvent):
        return
    key = f"{event.key}  " if event.key else ""
    if event.resolution is None:
        yield f"{_when(event)}{key}ALERT  score {event.score:.3g}, threshold {event.threshold:.3g}"
        yield f"    {'fix: ' if event.repair.status == 'found' else ''}{event.repair.summary}"
        yield from (f"     or: {other.summary}" for other in event.alternatives)
    else:
        lasted = f" in {_duration(event.duration_seconds)}" if event.duration_seconds else ""
        yield (
            f"{_when(event)}{key}ended  {_ENDINGS[event.resolution]} after "
            f"{counted(event.alerts, 'alert')}{lasted}, peak score {event.peak_score:.3g}"
        )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _when(event: Event) -> str:
    if event.time:
        return f"{event.time[:19].replace('T', ' ')}  "
    return f"row {event.source.row}  " if isinstance(event.source, FileSource) else ""


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.3g} s"
