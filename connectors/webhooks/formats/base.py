"""What a webhook format must provide."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import orjson

from connectors.events import LearnedEvent, Notification
from connectors.webhooks.answers import Diagnosis
from connectors.webhooks.target import Target


class HttpRequest(NamedTuple):
    """The body of a POST, and the headers that its format adds."""

    body: bytes
    headers: dict[str, str]


class WebhookFormat(Protocol):
    """One kind of target: the requests that it expects, and what its answers mean.

    A subclass must define `render`. The rest has defaults.
    """

    settings: tuple[str, ...] = ()
    """The keys of a [notify.NAME] table that it takes, besides those that every format does."""
    required_setting: str = "url"
    """The key that its table must have. Unless that is `url`, --webhook-format cannot name the format."""
    default_url: str = ""
    path_suffix: str = ""
    """What is added to a URL's path, unless the path ends with it already."""
    min_interval: float = 0.0
    """Seconds between two requests, to stay within the service's rate limit."""
    needs_reminders: bool = False
    """Whether the service forgets an open incident that is not repeated. Reminders come in batches."""
    pages: bool = False
    """Whether the service wakes people, and keeps what it is sent open until it is resolved."""

    def takes(self, event: Notification) -> bool:
        """Say whether to send it this event. A notice of what was learned never pages."""
        return not (self.pages and isinstance(event, LearnedEvent))

    def render(self, target: Target, events: Sequence[Notification], now: float) -> HttpRequest:
        """Build one request for these events. `now` is Unix time."""
        ...

    def batch_size(self, waiting: Sequence[Notification]) -> int:
        """How many of the waiting events, from the first on, go into one request. At least 1."""
        return 1

    def diagnose(self, status: int, body: str) -> Diagnosis | None:
        """Say what an answer means where its status alone would mislead, and otherwise return None."""
        return None


def json_request(document: Any) -> HttpRequest:
    return HttpRequest(orjson.dumps(document), {})
