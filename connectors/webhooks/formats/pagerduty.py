"""PagerDuty's Events API, version 2."""

import re
from collections.abc import Sequence
from typing import Any

from connectors.events import Notification, SensorEvent
from connectors.webhooks.answers import AnswerKind, Diagnosis, is_ambiguous
from connectors.webhooks.formats.base import HttpRequest, WebhookFormat, json_request
from connectors.webhooks.formats.wording import LINK_TEXT, describe, neutralise
from connectors.webhooks.target import Target

# "Service key" is what version 1 of the API misses, if the URL points there.
_ABOUT_THE_KEY = re.compile(r"(?:routing|service).key", re.IGNORECASE)


class PagerDuty(WebhookFormat):
    """A trigger or a resolve, tied together by the incident's id."""

    settings = ("routing_key", "severity")
    required_setting = "routing_key"
    default_url = "https://events.pagerduty.com/v2/enqueue"
    min_interval = 0.5
    pages = True

    def render(self, target: Target, events: Sequence[Notification], now: float) -> HttpRequest:
        (event,) = events
        identity = {"routing_key": target.routing_key, "dedup_key": event.incident}
        if event.is_ending:
            return json_request({**identity, "event_action": "resolve"})
        trigger: dict[str, Any] = {
            "event_action": "trigger",
            "client": "Inlier",
            "payload": _payload(target, event),
        }
        if link := target.link_to(event):
            trigger["links"] = [{"href": link, "text": LINK_TEXT}]
        return json_request({**identity, **trigger})

    def diagnose(self, status: int, body: str) -> Diagnosis | None:
        if not is_ambiguous(status):
            return None
        if _ABOUT_THE_KEY.search(body):
            return Diagnosis(
                AnswerKind.MISCONFIGURED, "check that routing_key is the key of an Events v2 integration"
            )
        if "invalid event" in body:
            return Diagnosis(AnswerKind.REFUSED, "invalid event")
        return None


def _payload(target: Target, event: Notification) -> dict[str, Any]:
    text = describe(event)
    payload = {
        "summary": text.summary,
        "source": text.sensor,
        "severity": target.severity,
        "class": "anomaly",
        "custom_details": {"advice": text.repair, "details": text.details},
    }
    if event.time:
        payload["timestamp"] = event.time
    if isinstance(event, SensorEvent):
        payload["class"] = f"sensor {event.problem}"
        feature = event.feature
    else:
        feature = event.repair.changes[0].feature if event.repair.changes else None
    if feature:
        payload["component"] = neutralise(feature, 100)
    return payload
