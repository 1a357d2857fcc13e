"""Notices of what was learned, and alerts of the shape view, made to order."""

from connectors.events import Alert, LearnedEvent, Repair
from connectors.parsing.times import format_time, parse_time
from monitor.engine.engine import Engine
from monitor.engine.incidents import event_id
from monitor.engine.notices import Notice
from tests.support.history import START

SUMMARY = "heat spikes to about 92 every 3.5 h; this no longer alerts"
COURSE = "heat cycles every 6 min, normally 60 min"
MARKUP = "<img src=x> @here \x1b[2J"


def learned(key="pump-7", kind="habit", summary=SUMMARY, time=START + 250, **changes):
    fields = {
        "id": event_id("learned", f"{key} {kind} {time}"),
        "incident": event_id("notice", f"{key} {kind} {time}"),
        "key": key,
        "learned": kind,
        "time": format_time(time),
        "started": format_time(START),
        "source": None,
        "repair": Repair(status="not_found", summary=summary),
        "record": {"heat": 92.0},
        "scored": {"heat": 92.0},
        "duration_seconds": None,
    }
    zeros = dict.fromkeys(["score", "threshold", "peak_score", "alerts", "records"], 0)
    return LearnedEvent(**fields | zeros | changes)


def teach(engine, event):
    """Put the event's lesson in force, and return the event."""
    notice = Notice(event.incident, event.learned, event.repair.summary, parse_time(event.time))
    engine.states[event.key].sensors[event.key].notices.append(notice)
    return event


def as_shape(event):
    """The same event, had the shape view raised it."""
    repair = Repair(status="not_found", summary=COURSE)
    return event.model_copy(update={"view": "shape", "repair": repair, "alternatives": []})


class ScriptedEngine(Engine):
    """An engine that announces these lessons at their times. With `shape`, its alerts are of that view."""

    def __init__(self, lessons=(), shape=False, **settings):
        super().__init__(**settings)
        self._lessons = {(event.key, parse_time(event.time)): event for event in lessons}
        self._shape = shape

    def process_all(self, items):
        for item in items:
            outcome = self.process(item)
            if self._shape and any(isinstance(event, Alert) for event in outcome.events):
                outcome.events = [*map(as_shape, outcome.events)]
            if event := self._lessons.get((outcome.key, outcome.time)):
                outcome.events = [*outcome.events, teach(self, event)]
            yield outcome
