"""Makes targets from the settings, and reads their secrets. No message here quotes a URL or a secret."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from connectors.options import suggest
from connectors.records import InputError
from connectors.urls import basic_authorization, is_http, is_plain
from connectors.webhooks.formats import FORMATS
from connectors.webhooks.options import SecretSource, TargetOptions, WebhookOptions
from connectors.webhooks.signing import SHORTEST_KEY, read_keys
from connectors.webhooks.target import Target


def read_targets(
    options: WebhookOptions, warn: Callable[[str], None], tables: Collection[str] | None = None
) -> list[Target]:
    """Make a target of each --webhook, then of the [notify.NAME] tables: all, unless some are named."""
    secret = options.webhook_secret.get_secret_value().strip() if options.webhook_secret else ""
    targets = []
    for position, url in enumerate(options.webhook, 1):
        name = "webhook" if position == 1 else f"webhook-{position}"
        if name in options.notify:
            raise InputError(f"notify.{name}: a --webhook has that name; choose another")
        table = TargetOptions.model_validate({"format": options.webhook_format, "url": url})
        targets.append(_make_target(name, table, "--webhook", secret))
    for name in options.notify if tables is None else dict.fromkeys(tables):
        if name not in options.notify:
            raise InputError(f"the config has no [notify.{name}] table{suggest(name, options.notify)}")
        targets.append(_make_target(name, options.notify[name], f"notify.{name}", secret))
    _warn_of_weak_signing(targets, warn)
    return [replace(target, console_url=options.console_url) for target in targets]


def _warn_of_weak_signing(targets: list[Target], warn: Callable[[str], None]) -> None:
    for target in targets:
        if "secret" in FORMATS[target.format].settings and not target.signing_keys:
            warn(f"{target.name}: messages are not signed, since INLIER_WEBHOOK_SECRET is not set")
        elif any(len(key) < SHORTEST_KEY for key in target.signing_keys):
            warn(f"{target.name}: the signing secret is weak; use {SHORTEST_KEY} random bytes or more")


def _make_target(name: str, table: TargetOptions, where: str, common_secret: str) -> Target:
    url_setting = where if where == "--webhook" else f"{where}.url"
    format = FORMATS[table.format]
    address = _read_secret(table.url, url_setting) if table.url else format.default_url
    url, login = _split_url(address, format.path_suffix, where)
    authorization = _read_secret(table.authorization, f"{where}.authorization") or login
    if not re.fullmatch(r"[ -~]*", authorization):
        raise InputError(f"{where}.authorization: it must be one line of ASCII, such as Bearer TOKEN")
    routing_key = _read_secret(table.routing_key, f"{where}.routing_key")
    if routing_key and len(routing_key) != 32:
        raise InputError(f"{where}.routing_key: it has {len(routing_key)} characters, and must have 32")
    secret = _read_secret(table.secret, f"{where}.secret") or common_secret
    try:
        signing_keys = read_keys(secret) if "secret" in format.settings else ()
    except ValueError as error:
        setting = f"{where}.secret" if table.secret else "INLIER_WEBHOOK_SECRET"
        raise InputError(f"{setting}: {error}") from None
    return Target(
        name=name,
        format=table.format,
        url=url,
        signing_keys=signing_keys,
        routing_key=routing_key,
        authorization=authorization,
        severity=table.severity,
        labels=table.labels,
        timeout=table.timeout,
    )


def _read_secret(source: SecretSource | None, where: str) -> str:
    if source is None:
        return ""
    # The name of a file or a variable is not quoted: it may be the secret itself, written in the wrong place.
    if source.file is not None:
        try:
            text = Path(source.file).read_text(encoding="utf-8-sig")
        except (OSError, ValueError) as error:
            raise InputError(f"{where}: cannot read its file ({type(error).__name__})") from None
        if_empty = "its file is empty"
    elif source.env is not None:
        text = os.environ.get(source.env, "")
        if_empty = "its environment variable is not set"
    else:
        text = source.value.get_secret_value() if source.value else ""
        if_empty = "it is empty"
    if not text.strip():
        raise InputError(f"{where}: {if_empty}")
    return text.strip()


def _split_url(url: str, path_suffix: str, where: str) -> tuple[str, str]:
    """The URL without a user and password, and the Authorization header that they make."""
    if not is_plain(url):
        raise InputError(f"{where}: the URL has a space or a character outside ASCII; percent-encode it")
    if not is_http(url):
        raise InputError(f"{where}: the URL must be http://HOST[:PORT]/PATH or the same with https")
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    path = parts.path
    if path_suffix:
        path = path.rstrip("/").removesuffix(path_suffix) + path_suffix
    user, _, password = login.partition(":")
    authorization = basic_authorization(unquote(user), unquote(password)) if login else ""
    return parts._replace(netloc=host, path=path, fragment="").geturl(), authorization
