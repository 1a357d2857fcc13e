"""Slack's incoming webhooks."""

from collections.abc import Sequence
from html import escape
from typing import Any

from connectors.events import Notification
from connectors.webhooks.answers import AnswerKind, Diagnosis
from connectors.webhooks.formats.base import HttpRequest, WebhookFormat, json_request
from connectors.webhooks.formats.wording import describe
from connectors.webhooks.target import Target

_LONGEST_HEADER = 150
_LONGEST_SECTION = 3000

# Slack's whole answer is one of these words.
_MESSAGE_ERRORS = (
    "invalid_attachments",
    "invalid_blocks",
    "invalid_blocks_format",
    "invalid_payload",
    "no_text",
)
_TARGET_ERRORS = (
    "action_prohibited",
    "channel_is_archived",
    "channel_not_found",
    "invalid_token",
    "no_active_hooks",
    "no_service",
    "no_team",
    "posting_to_general_channel_denied",
    "team_disabled",
    "user_not_found",
)


class Slack(WebhookFormat):
    """A Slack message of plain-text blocks."""

    min_interval = 1.0

    def render(self, target: Target, events: Sequence[Notification], now: float) -> HttpRequest:
        (event,) = events
        text = describe(event)
        mark = {"open": "🔴", "recovered": "🟢", "ended": "🟡", "learned": "🔵"}[text.status]
        blocks = [_block("header", f"{mark} {text.headline}", _LONGEST_HEADER)]
        if text.repair:
            blocks.append(_block("section", text.repair, _LONGEST_SECTION))
        blocks.append(_block("section", "\n".join(text.details), _LONGEST_SECTION))
        if link := target.link_to(event):
            markup = f"<{escape(link, quote=False)}|{text.link_text}>"
            blocks.append({"type": "section", "text": {"type": "mrkdwn", "text": markup, "verbatim": True}})
        message = {
            "text": escape(text.summary, quote=False),  # what a phone's notification shows
            "blocks": blocks,
            "mrkdwn": False,
            "unfurl_links": False,
            "unfurl_media": False,
        }
        return json_request(message)

    def diagnose(self, status: int, body: str) -> Diagnosis | None:
        word = body.strip()
        if word in _MESSAGE_ERRORS:
            return Diagnosis(AnswerKind.REFUSED, word)
        if word in _TARGET_ERRORS:
            return Diagnosis(AnswerKind.GONE if status == 410 else AnswerKind.MISCONFIGURED, word)
        return None


def _block(kind: str, text: str, longest: int) -> dict[str, Any]:
    escaped = escape(text, quote=False)
    if len(escaped) > longest:
        escaped = escaped[: longest - 1] + "…"
    return {"type": kind, "text": {"type": "plain_text", "text": escaped, "emoji": False}}
