"""Looks schemas up in a Schema Registry. No message here holds its URL, which may carry a password."""

from typing import Any
from urllib.parse import unquote, urlsplit

import orjson

from connectors.input_options import RegistryOptions
from connectors.records import MAX_RECORD_BYTES, Refused
from connectors.urls import basic_authorization

_TIMEOUT_SECONDS = 3
_UNKNOWN = (40401, 40402, 40403)  # the registry's codes for no such subject, version and schema


class TryAgain(Exception):
    """The message may be sound, but something needed to decode it is unavailable for now."""


class Registry:
    def __init__(self, options: RegistryOptions) -> None:
        parts = urlsplit(options.schema_registry or "")
        self._base = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        secret = options.schema_registry_password
        user = options.schema_registry_username or unquote(parts.username or "")
        password = secret.get_secret_value() if secret else unquote(parts.password or "")
        self._login = basic_authorization(user, password) if user or password else None

    def get(self, path: str) -> dict[str, Any]:
        """Only the registry's own word that a schema does not exist costs a message. All else can mend."""
        status, body = self._fetch(path)
        try:
            answer = orjson.loads(body)
        except orjson.JSONDecodeError:
            answer = None
        if isinstance(answer, dict):
            if status == 200 and isinstance(answer.get("schema"), str):
                return answer
            if status == 404 and answer.get("error_code") in _UNKNOWN:
                raise Refused("undecodable", f"the schema registry has nothing at {path}")
        if status in (401, 403):
            advice = "check --schema-registry-username and INLIER_SCHEMA_REGISTRY_PASSWORD"
            raise TryAgain(f"the schema registry answered {status}; {advice}")
        advice = "" if status >= 429 else " without a schema; check --schema-registry"
        raise TryAgain(f"the schema registry answered {status}{advice}")

    def _fetch(self, path: str) -> tuple[int, bytes]:
        from http.client import HTTPException
        from urllib.error import HTTPError
        from urllib.request import Request, urlopen

        request = Request(self._base + path, headers={"Accept": "application/vnd.schemaregistry.v1+json"})
        if self._login:
            request.add_unredirected_header("Authorization", self._login)
        try:
            try:
                response = urlopen(request, timeout=_TIMEOUT_SECONDS)
            except HTTPError as refusal:
                response = refusal
            with response:
                return response.status, response.read(MAX_RECORD_BYTES)
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            # A certificate's error names the host, so only its kind is told.
            why = getattr(cause, "strerror", None) if not isinstance(cause, ValueError) else None
            raise TryAgain(f"cannot reach the schema registry: {why or type(cause).__name__}") from None
