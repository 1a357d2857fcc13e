"""The console's address, and that of an incident's page."""

from typing import Annotated
from urllib.parse import quote

from pydantic import AfterValidator

from connectors.urls import is_http, is_plain

LONGEST_LINK = 300

_LONGEST_URL = 200


def _check_console_url(url: str) -> str:
    """It goes into every message, so it may hold no login, and nothing that ends a link in a chat."""
    if not (is_http(url) and is_plain(url)) or set(url) & set('@?#<>|"'):
        raise ValueError("write http://HOST[:PORT][/PATH] or the same with https, with no login and no query")
    if len(url) > _LONGEST_URL:
        raise ValueError(f"it may have {_LONGEST_URL} characters")
    return url.rstrip("/") + "/"


ConsoleUrl = Annotated[str, AfterValidator(_check_console_url)]


def incident_link(console_url: str, incident: str, key: str) -> str:
    """With the key, the page has something to show even when the incident is no longer kept."""
    link = f"{console_url}?incident={quote(incident, safe='')}"
    with_key = f"{link}&key={quote(key, safe='', errors='replace')}"
    return with_key if key and len(with_key) <= LONGEST_LINK else link
