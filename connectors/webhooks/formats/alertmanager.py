"""Prometheus Alertmanager's API, version 2."""

import re
from collections.abc import Sequence
from typing import Any

from connectors.events import Notification, SensorEvent
from connectors.parsing.times import format_time
from connectors.webhooks.answers import AnswerKind, Diagnosis, is_ambiguous
from connectors.webhooks.formats.base import HttpRequest, WebhookFormat, json_request
from connectors.webhooks.formats.wording import describe
from connectors.webhooks.target import Target

_LAPSE_SECONDS = 3600
"""Alertmanager ends an alert that is not repeated for this long. A restart must not look like a recovery."""
_ABOUT_THE_ALERT = re.compile(r"invalid (?:label set|annotations)|start time")


class Alertmanager(WebhookFormat):
    """A list of alerts, one for each incident."""

    settings = ("severity", "labels")
    path_suffix = "/api/v2/alerts"
    needs_reminders = True
    pages = True

    def render(self, target: Target, events: Sequence[Notification], now: float) -> HttpRequest:
        return json_request([_alert(target, event, now) for event in events])

    def diagnose(self, status: int, body: str) -> Diagnosis | None:
        if is_ambiguous(status) and _ABOUT_THE_ALERT.search(body):
            return Diagnosis(AnswerKind.REFUSED, "invalid alert")
        return None


def _alert(target: Target, event: Notification, now: float) -> dict[str, Any]:
    """Build Alertmanager's alert for an event.

    Labels are the alert's identity, so they hold nothing that changes during an incident.
    """
    text = describe(event)
    own = {"sensor": text.sensor, "incident": event.incident, "severity": target.severity}
    name = "SensorAnomaly"
    if isinstance(event, SensorEvent):
        name = "SensorLost"
        own["problem"] = event.problem
    annotations = {"summary": text.summary, "description": "\n".join(text.details)}
    alert: dict[str, Any] = {
        "labels": {"alertname": name, **target.labels, **own},
        "annotations": annotations,
        # The wall clock: with event time, an incident from a backlog would never be active.
        "startsAt": format_time(now),
        "endsAt": format_time(now if event.is_ending else now + _LAPSE_SECONDS),
    }
    if link := target.link_to(event):
        alert["generatorURL"] = annotations["link"] = link
    return alert
