"""The event itself, for a receiver of the user's own."""

import re
from collections.abc import Sequence

import orjson

from connectors.events import Notification, encode
from connectors.webhooks.answers import AnswerKind, Diagnosis, is_ambiguous
from connectors.webhooks.formats.base import HttpRequest, WebhookFormat
from connectors.webhooks.signing import signed_headers
from connectors.webhooks.target import Target

# The first two are how the Standard Webhooks libraries word a failed check, which many receivers send as 400.
_ABOUT_THE_LOGIN = re.compile(
    r"signature|timestamp too (?:old|new)|secret|authenticat|authori[sz]|api.?key|(?:invalid|expired).token",
    re.IGNORECASE,
)


class SignedJson(WebhookFormat):
    """An event as it is in the alerts topic, signed by the Standard Webhooks specification."""

    settings = ("secret",)

    def render(self, target: Target, events: Sequence[Notification], now: float) -> HttpRequest:
        (event,) = events
        body = encode(event)
        if link := target.link_to(event):
            body = body.removesuffix(b"}") + b',"link":' + orjson.dumps(link) + b"}"
        return HttpRequest(body, signed_headers(event.id, body, now, target.signing_keys))

    def diagnose(self, status: int, body: str) -> Diagnosis | None:
        if not is_ambiguous(status):
            return None
        if _ABOUT_THE_LOGIN.search(body):
            return Diagnosis(
                AnswerKind.MISCONFIGURED, "it objects to the signature or the login; check the secret"
            )
        return Diagnosis(AnswerKind.REFUSED)  # an unknown receiver has no other way to turn one event down
