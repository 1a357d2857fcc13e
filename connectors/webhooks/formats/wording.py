"""An incident event in words for someone who has just been woken."""

import re
import shlex
from typing import Literal, NamedTuple

from connectors.events import IncidentEvent, LearnedEvent, Notification, SensorEvent, Value
from connectors.parsing.times import show_duration

LINK_TEXT = "Open the incident"

_LONGEST_NAME = 100
_LONGEST_LINE = 600
_AVERAGES = {"trend": "Recent averages", "drift": "Long-term averages"}  # views that score no one record
_READINGS_SHOWN = 8

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# The first character of: a mention, a URL, a bare www address, a Markdown link, a card's {{function}}.
_MARKUP_START = re.compile(r"@|:(?=//)|(?<=www)\.|\](?=\()|\{(?=\{)", re.IGNORECASE)
_HARMLESS_ANGLES = str.maketrans("<>", "\u2039\u203a")

_HEADLINES = {
    None: "{} is abnormal",
    "recovered": "{} is back to normal",
    "new_normal": "{} has not recovered: its new level now counts as normal",
    "silent": "{} stopped reporting during an incident",
    "accepted": "{} is normal, an operator says",
    "snoozed": "{} is snoozed",
    "reset": "{} was reset, and warms up again",
    "untracked": "{} may still be abnormal, but its incident can no longer be followed",
}
_UPDATES = {
    "worse": "{} has become much worse",
    "other_features": "{} is still abnormal, and the advice has changed",
}
_LESSONS = {
    "habit": "{}: Inlier has learned a habit",
    "tolerance": "{}: Inlier has widened its tolerance",
    "drift": "{}: Inlier has followed a drift",
    "new_normal": "{}: Inlier has learned a new normal",
}
_SENSOR_ADVICE = {
    "silent": "Check its power and its connection",
    "stuck": "Check the probe and its wiring. It is not scored until it changes",
    "missing": "Check the probe, and whether the field was renamed. It is not scored until it is back",
}


class IncidentText(NamedTuple):
    """An incident event in words. Every part is one line of neutralised text, of bounded length."""

    sensor: str
    headline: str
    repair: str  # or what was seen or learned; empty once the sensor has recovered
    details: list[str]
    status: Literal["open", "recovered", "ended", "learned"]

    @property
    def summary(self) -> str:
        return f"{self.headline}. {self.repair}" if self.repair else self.headline

    @property
    def link_text(self) -> str:
        return "See it, or take it back" if self.status == "learned" else LINK_TEXT


def neutralise(text: str, limit: int = _LONGEST_LINE) -> str:
    """Return text that reads the same, but that no chat tool takes for a mention, a link or a tag."""
    text = _CONTROL_CHARACTER.sub(" ", text[: limit + 1])
    text = text.translate(_HARMLESS_ANGLES)
    text = _MARKUP_START.sub("\\g<0>\u200b", text)  # a zero-width space breaks the markup up
    return text if len(text) <= limit else text[: limit - 1] + "…"


def describe(event: Notification) -> IncidentText:
    sensor = neutralise(event.key, _LONGEST_NAME).strip() or "The stream"
    if isinstance(event, SensorEvent):
        return _describe_loss(event, sensor)
    if isinstance(event, LearnedEvent):
        return _describe_lesson(event, sensor)
    headline = (_UPDATES[event.update] if event.update else _HEADLINES[event.resolution]).format(sensor)
    details = _ending_details(event) if event.resolution else _opening_details(event)
    details.append(f"Incident {event.incident}")
    repair = neutralise(_repair_line(event))
    if event.resolution is None:
        return IncidentText(sensor, headline, repair, list(map(neutralise, details)), "open")
    status: Literal["recovered", "ended"] = "recovered" if event.resolution == "recovered" else "ended"
    return IncidentText(sensor, headline, repair, list(map(neutralise, details)), status)


def _describe_loss(event: SensorEvent, sensor: str) -> IncidentText:
    headline = f"{sensor}: {neutralise(event.repair.summary, 2 * _LONGEST_NAME)}"
    details = [f"Last good reading at {_format_time(event.started)}"] if event.started else []
    if event.is_ending and event.duration_seconds and not event.resolution:
        details.append(f"Lost for {show_duration(event.duration_seconds)}")
    details.append(f"Incident {event.incident}")
    if event.is_ending:
        return IncidentText(sensor, headline, "", details, "ended" if event.resolution else "recovered")
    return IncidentText(sensor, headline, advise(event), details, "open")


def _describe_lesson(event: LearnedEvent, sensor: str) -> IncidentText:
    details = [f"First seen at {_format_time(event.started)}"] if event.started else []
    details += [
        "If that is as it should be, there is nothing to do",
        f"If it is a fault, make it alert again: {_take_back_command(event)}",
    ]
    headline = _LESSONS[event.learned].format(sensor)
    summary = neutralise(event.repair.summary)
    return IncidentText(sensor, headline, summary, list(map(neutralise, details)), "learned")


def _take_back_command(event: LearnedEvent) -> str:
    """Write the command for people to copy. A key that a chat cannot show as it is gets a placeholder."""
    key = shlex.quote(event.key) if neutralise(event.key, _LONGEST_NAME) == event.key else "KEY"
    joint = "=" if event.key.startswith("-") else " "  # or it would be taken for a flag
    return f"inlier feedback fault --key{joint}{key} --incident {event.incident}"


def advise(event: SensorEvent) -> str:
    if event.quiet:
        return "Check the probe, its mounting and any filter on its signal. Its readings are still scored"
    return "Check the gateway and the producer" if event.keys else _SENSOR_ADVICE[event.problem]


def _repair_line(event: IncidentEvent) -> str:
    repair = event.repair
    is_found = repair.status == "found"
    if event.view == "shape":  # no change of one record would mend it, so its summary says what was seen
        lead = "What is unusual" if event.resolution is None else "What was unusual"
        return "" if event.resolution == "recovered" else f"{lead}: {repair.summary}"
    if event.resolution is None:
        return f"Suggested repair: {repair.summary}" if is_found else f"No repair found: {repair.reason}"
    if event.resolution != "recovered" and is_found:
        return f"Last suggested repair: {repair.summary}"
    return ""


def _opening_details(event: IncidentEvent) -> list[str]:
    repair = event.repair
    details = [f"Or: {other.summary}" for other in event.alternatives[:3]]
    if event.view == "shape":
        details.append("The course of the readings is unusual, though each may be normal by itself")
    if event.similar:
        details.insert(0, event.similar.summary[:1].upper() + event.similar.summary[1:])
    after = "" if repair.score is None else f"; {repair.score:.3g} after the repair"
    details.append(f"Score {event.score:.3g} against a threshold of {event.threshold:.3g}{after}")
    details.append(_readings_line(event))
    if event.filled:
        details.append(f"Missing, so held at the last value: {', '.join(event.filled)}")
    if event.started:
        details.append(f"Since {_format_time(event.started)}")
    return details


def _ending_details(event: IncidentEvent) -> list[str]:
    alerts = "1 alert" if event.alerts == 1 else f"{event.alerts:,} alerts"
    lasted = f" in {show_duration(event.duration_seconds)}" if event.duration_seconds else ""
    details = [f"{alerts}{lasted}, peak score {event.peak_score:.3g}"]
    if event.moved_as_advised is not None:
        details.append(f"The readings {'moved' if event.moved_as_advised else 'did not move'} as advised")
    if event.started and event.time:
        details.append(f"From {_format_time(event.started)} to {_format_time(event.time)}")
    return details


def _readings_line(event: IncidentEvent) -> str:
    """Write the event's readings on one line, with the features that the repair changes first."""
    changed = [change.feature for change in (*event.repair.changes, *(event.repair.expected or ()))]
    names = sorted(event.scored, key=lambda name: name not in changed)
    shown = ", ".join(f"{name} {_format_value(event.scored[name])}" for name in names[:_READINGS_SHOWN])
    more = f" and {len(names) - _READINGS_SHOWN} more" if len(names) > _READINGS_SHOWN else ""
    return f"{_AVERAGES.get(event.view, 'Readings')}: {shown}{more}"


def _format_value(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.7g}"


def _format_time(time: str) -> str:
    return f"{time[:19].replace('T', ' ')} UTC"
