"""A place that incident events are sent to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from connectors.events import LearnedEvent, Notification
from connectors.webhooks.links import incident_link, notice_link

Severity = Literal["critical", "error", "warning", "info"]


@dataclass(frozen=True)
class Target:
    """One webhook, with its secrets read and checked."""

    name: str  # stands for it in logs and metrics
    format: str  # a name in formats.FORMATS
    url: str = field(repr=False)
    signing_keys: tuple[bytes, ...] = field(default=(), repr=False)
    routing_key: str = field(default="", repr=False)
    authorization: str = field(default="", repr=False)
    severity: Severity = "warning"
    labels: Mapping[str, str] = field(default_factory=dict)
    timeout: float = 15
    console_url: str | None = None

    def link_to(self, event: Notification) -> str | None:
        """The address of the event's page, if that of the console is known."""
        link = notice_link if isinstance(event, LearnedEvent) else incident_link
        return link(self.console_url, event.incident, event.key) if self.console_url else None
