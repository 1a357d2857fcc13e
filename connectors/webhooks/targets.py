"""Targets with their secrets read and checked. No message here quotes a URL or a secret."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from connectors.options import suggest
from connectors.records import InputError
from connectors.urls import basic_authorization, is_http, is_plain
from connectors.webhooks.options import Format, Hidden, Severity, TargetOptions, WebhookOptions
from connectors.webhooks.signing import SHORTEST_KEY, read_keys

_PAGERDUTY_URL = "https://events.pagerduty.com/v2/enqueue"
_ALERTMANAGER_PATH = "/api/v2/alerts"


@dataclass(frozen=True)
class Target:
    name: str  # stands for it in logs and metrics
    format: Format
    url: str = field(repr=False)
    keys: tuple[bytes, ...] = field(default=(), repr=False)
    routing_key: str = field(default="", repr=False)
    authorization: str = field(default="", repr=False)
    severity: Severity = "warning"
    labels: Mapping[str, str] = field(default_factory=dict)
    timeout: float = 15


def read_targets(
    options: WebhookOptions, warn: Callable[[str], None], tables: Collection[str] | None = None
) -> list[Target]:
    """Each --webhook, then the [notify.NAME] tables: all of them, unless some are named."""
    secret = options.webhook_secret.get_secret_value().strip() if options.webhook_secret else ""
    targets = []
    for position, url in enumerate(options.webhook, 1):
        name = "webhook" if position == 1 else f"webhook-{position}"
        if name in options.notify:
            raise InputError(f"notify.{name}: a --webhook has that name; choose another")
        table = TargetOptions.model_validate({"format": options.webhook_format, "url": url})
        targets.append(_target(name, table, "--webhook", secret))
    for name in options.notify if tables is None else dict.fromkeys(tables):
        if name not in options.notify:
            raise InputError(f"the config has no [notify.{name}] table{suggest(name, options.notify)}")
        targets.append(_target(name, options.notify[name], f"notify.{name}", secret))
    for target in targets:
        if target.format == "json" and not target.keys:
            warn(f"{target.name}: messages are not signed, since INLIER_WEBHOOK_SECRET is not set")
        elif any(len(key) < SHORTEST_KEY for key in target.keys):
            warn(f"{target.name}: the signing secret is weak; use {SHORTEST_KEY} random bytes or more")
    return targets


def _target(name: str, table: TargetOptions, where: str, common_secret: str) -> Target:
    url_setting = where if where == "--webhook" else f"{where}.url"
    address = _reveal(table.url, url_setting) if table.url else _PAGERDUTY_URL
    url, login = _split_url(address, table.format, where)
    authorization = _reveal(table.authorization, f"{where}.authorization") or login
    if not re.fullmatch(r"[ -~]*", authorization):
        raise InputError(f"{where}.authorization: it must be one line of ASCII, such as Bearer TOKEN")
    routing_key = _reveal(table.routing_key, f"{where}.routing_key")
    if routing_key and len(routing_key) != 32:
        raise InputError(f"{where}.routing_key: it has {len(routing_key)} characters, and must have 32")
    secret = _reveal(table.secret, f"{where}.secret") or common_secret
    try:
        keys = read_keys(secret) if table.format == "json" else ()
    except ValueError as error:
        setting = f"{where}.secret" if table.secret else "INLIER_WEBHOOK_SECRET"
        raise InputError(f"{setting}: {error}") from None
    return Target(
        name, table.format, url, keys, routing_key, authorization, table.severity, table.labels, table.timeout
    )


def _reveal(hidden: Hidden | None, where: str) -> str:
    if hidden is None:
        return ""
    # A name is not quoted either: it may be the secret itself, written in the wrong place.
    if hidden.file is not None:
        try:
            text, problem = Path(hidden.file).read_text(encoding="utf-8-sig"), "its file is empty"
        except (OSError, ValueError) as error:
            raise InputError(f"{where}: cannot read its file ({type(error).__name__})") from None
    elif hidden.env is not None:
        text, problem = os.environ.get(hidden.env, ""), "its environment variable is not set"
    else:
        text, problem = hidden.value.get_secret_value() if hidden.value else "", "it is empty"
    if not text.strip():
        raise InputError(f"{where}: {problem}")
    return text.strip()


def _split_url(url: str, format: Format, where: str) -> tuple[str, str]:
    """The URL without a user and password, and the Authorization header that they make."""
    if not is_plain(url):
        raise InputError(f"{where}: the URL has a space or a character outside ASCII; percent-encode it")
    if not is_http(url):
        raise InputError(f"{where}: the URL must be http://HOST[:PORT]/PATH or the same with https")
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    path = parts.path
    if format == "alertmanager":
        path = path.rstrip("/").removesuffix(_ALERTMANAGER_PATH) + _ALERTMANAGER_PATH
    user, _, password = login.partition(":")
    authorization = basic_authorization(unquote(user), unquote(password)) if login else ""
    return parts._replace(netloc=host, path=path, fragment="").geturl(), authorization
