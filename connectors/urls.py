"""What the Schema Registry's URL and a webhook's have in common.

yarl is no check for these: it accepts spaces and the port 0, which would fail only at the first request.
"""

import re
from base64 import b64encode
from urllib.parse import urlsplit


def is_plain(url: str) -> bool:
    """Whether the URL is all printable ASCII, with no space."""
    return re.fullmatch(r"[!-~]+", url) is not None


def is_http(url: str) -> bool:
    """Whether the URL has the scheme http or https, a host and, if any, a valid port."""
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:  # not passed on: its message would quote a part of the URL
        return False


def basic_authorization(user: str, password: str) -> str:
    """The value of an Authorization header."""
    return "Basic " + b64encode(f"{user}:{password}".encode()).decode()
