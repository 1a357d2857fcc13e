"""The console's address, and that of an incident's or a notice's page."""

from typing import Annotated
from urllib.parse import quote

from pydantic import AfterValidator

from connectors.urls import is_http, is_plain

LONGEST_LINK = 300

_LONGEST_URL = 200


def _check_console_url(url: str) -> str:
    """Check the console's URL, and return it with one closing slash.

    It goes into every message, so it may hold no login, and nothing that ends a link in a chat.
    """
    if not (is_http(url) and is_plain(url)) or set(url) & set('@?#<>|"'):
        raise ValueError("write http://HOST[:PORT][/PATH] or the same with https, with no login and no query")
    if len(url) > _LONGEST_URL:
        raise ValueError(f"it may have {_LONGEST_URL} characters")
    return url.rstrip("/") + "/"


ConsoleUrl = Annotated[str, AfterValidator(_check_console_url)]


def incident_link(console_url: str, incident: str, key: str) -> str:
    """Return the address of an incident's page."""
    return _with_key(f"{console_url}?incident={quote(incident, safe='')}", key)


def notice_link(console_url: str, notice: str, key: str) -> str:
    """Return the address of the page that shows what a key has learned, with this notice marked."""
    return _with_key(f"{console_url}?learned={quote(notice, safe='')}", key)


def _with_key(link: str, key: str) -> str:
    """Add the key if it fits, so that the page has something to show even when the id is no longer kept."""
    with_key = f"{link}&key={quote(key, safe='', errors='replace')}"
    return with_key if key and len(with_key) <= LONGEST_LINK else link
