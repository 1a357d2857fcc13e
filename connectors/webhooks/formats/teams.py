"""Microsoft Teams, through the webhook of a workflow."""

import re
from collections.abc import Sequence
from typing import Any

import orjson

from connectors.events import Notification
from connectors.webhooks.answers import AnswerKind, Diagnosis, diagnose_status
from connectors.webhooks.formats.base import HttpRequest, WebhookFormat, json_request
from connectors.webhooks.formats.wording import describe
from connectors.webhooks.links import LONGEST_LINK
from connectors.webhooks.target import Target

_CARD_BYTES = 24_000  # a message may have about 28 KB, with what the workflow adds
_LONGEST_LINK = "x" * LONGEST_LINK  # each event is given room for one
_PASSED_ON_STATUS = re.compile(r"Microsoft Teams endpoint returned HTTP error (\d{3})")


class Teams(WebhookFormat):
    """An Adaptive Card. Teams takes few posts, so the events that are waiting share one card."""

    # A workflow may post 25 cards in 300 s. Its webhook answers before it posts, so no answer warns of that.
    # This pace makes 20, which leaves room for the first card of each of five workers.
    min_interval = 15.0

    def render(self, target: Target, events: Sequence[Notification], now: float) -> HttpRequest:
        lines = [_line(f"{len(events)} events, oldest first", isSubtle=True)] if len(events) > 1 else []
        for event in events:
            headline, *others = _lines_of(event, target.link_to(event))
            lines.append(headline | {"separator": True} if lines else headline)
            lines += others
        card = {"type": "AdaptiveCard", "version": "1.4", "body": lines}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        return json_request({"type": "message", "attachments": [attachment]})

    def batch_size(self, waiting: Sequence[Notification]) -> int:
        size = 0
        for fitting, event in enumerate(waiting):
            size += len(orjson.dumps(_lines_of(event, _LONGEST_LINK)))
            if size > _CARD_BYTES:
                return max(fitting, 1)
        return len(waiting)

    def diagnose(self, status: int, body: str) -> Diagnosis | None:
        if "WorkflowTriggerIsNotEnabled" in body:
            return Diagnosis(AnswerKind.MISCONFIGURED, "the workflow is turned off, suspended or deleted")
        if "InvalidRequestContent" in body or "RequestEntityTooLarge" in body:
            return Diagnosis(AnswerKind.REFUSED, "the workflow cannot take the card")
        if status == 200 and (passed_on := _PASSED_ON_STATUS.search(body)):  # an Office 365 connector
            return Diagnosis(diagnose_status(int(passed_on[1])).kind, f"Teams itself answered {passed_on[1]}")
        return None


def _lines_of(event: Notification, link: str | None) -> list[dict[str, Any]]:
    text = describe(event)
    colour = {"open": "Attention", "recovered": "Good", "ended": "Warning", "learned": "Default"}[text.status]
    lines = [_line(text.headline, size="Large", weight="Bolder", color=colour)]
    if text.repair:
        lines.append(_line(text.repair, weight="Bolder"))
    lines += [_line(detail, isSubtle=True) for detail in text.details]
    if link:
        action = {"type": "Action.OpenUrl", "title": text.link_text, "url": link}
        lines.append({"type": "ActionSet", "actions": [action]})
    return lines


def _line(text: str, **style: Any) -> dict[str, Any]:
    # A TextBlock would read the text as Markdown; a TextRun does not.
    return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}
