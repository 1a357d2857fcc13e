"""OAUTHBEARER, with tokens from OAuth's client credentials grant (RFC 6749, section 4.4)."""

import base64
import math
import ssl
import time
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlencode
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

import orjson
from kafka.net.sasl import register_sasl_mechanism
from kafka.net.sasl.oauth import AbstractTokenProvider, SaslMechanismOAuth

from connectors.kafka.logins.credentials import (
    CredentialCache,
    CredentialsError,
    CredentialsRefused,
    CredentialsUnavailable,
    quotable,
)
from connectors.kafka.options import KafkaOptions
from connectors.kafka.tls import explain_untrusted, issuer_context
from connectors.urls import basic_authorization, is_plain

_TIMEOUT_SECONDS = 10
_LARGEST_ANSWER_BYTES = 1 << 20
_UNKNOWN_LIFETIME_SECONDS = 60.0


def login_settings(options: KafkaOptions) -> dict[str, Any]:
    register_sasl_mechanism("OAUTHBEARER", _Mechanism, overwrite=True)
    return {"sasl_oauth_token_provider": _TokenProvider(options)}


class _TokenProvider(AbstractTokenProvider):
    """The token and the extensions that all of a cluster's clients log in with."""

    def __init__(self, options: KafkaOptions) -> None:
        self.cache = CredentialCache("the token endpoint", _TokenEndpoint(options).fetch)
        self._extensions = dict(pair.split("=", 1) for pair in options.sasl_extensions)

    def token(self) -> str:
        return self.cache.get()

    def extensions(self) -> dict[str, str]:
        return self._extensions


class _Mechanism(SaslMechanismOAuth):
    """The OAUTHBEARER exchange, which also has a token replaced when a broker rejects it."""

    def receive(self, auth_bytes: bytes) -> None:
        if auth_bytes and isinstance(self.token_provider, _TokenProvider):  # success is an empty answer
            self.token_provider.cache.renew_soon()
        super().receive(auth_bytes)


class _NoRedirects(HTTPRedirectHandler):
    """A handler that leaves a redirect unfollowed, so that the secret goes to one address only."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class _TokenEndpoint:
    """The identity provider's token endpoint. No message holds its URL, whose query may be secret."""

    def __init__(self, options: KafkaOptions) -> None:
        self._url = options.sasl_token_url or ""
        self._opener = build_opener(_NoRedirects, HTTPSHandler(context=issuer_context(options)))
        secret = options.sasl_password.get_secret_value() if options.sasl_password else ""
        # The RFC has both encoded before they are joined, so that either may hold a colon.
        encoded_secret = quote(secret, safe="")
        self._authorization = basic_authorization(quote(options.sasl_username or "", safe=""), encoded_secret)
        self._secrets = self._authorization.removeprefix("Basic "), encoded_secret, secret
        self._form = {"grant_type": "client_credentials"}
        if options.sasl_scope:
            self._form["scope"] = options.sasl_scope

    def fetch(self) -> tuple[str, float]:
        """A new token, and its lifetime in seconds."""
        status, body = self._post()
        answer = _json_object(body)
        token = answer.get("access_token")
        if status == 200 and isinstance(token, str) and is_plain(token):
            return token, _lifetime(token, answer)
        raise self._explain(status, answer)

    def _post(self) -> tuple[int, bytes]:
        headers = {"Authorization": self._authorization, "Accept": "application/json", "User-Agent": "inlier"}
        request = Request(self._url, urlencode(self._form).encode(), headers)
        try:
            try:
                response = self._opener.open(request, timeout=_TIMEOUT_SECONDS)
            except HTTPError as refusal:
                response = refusal
            with response:
                body = response.read(_LARGEST_ANSWER_BYTES)
                if response.length and len(body) < _LARGEST_ANSWER_BYTES:
                    raise CredentialsUnavailable("the token endpoint hung up in the middle of its answer")
                return response.status, body
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise CredentialsRefused(
                    f"the token endpoint's certificate {explain_untrusted(cause.verify_message)}"
                ) from None
            why = (cause.strerror or cause) if isinstance(cause, OSError) else type(cause).__name__
            raise CredentialsUnavailable(f"cannot reach the token endpoint: {why}") from None

    def _explain(self, status: int, answer: dict[str, Any]) -> CredentialsError:
        words = ": ".join(str(answer[name]) for name in ("error", "error_description") if answer.get(name))
        start = f"the token endpoint answered {status}"
        if words:
            start += f" ({quotable(words, *self._secrets)})"
        is_busy = answer.get("error") in ("temporarily_unavailable", "server_error")
        if is_busy or status in (408, 429) or status >= 500:
            return CredentialsUnavailable(start)
        if status in (400, 401, 403):
            advice = "check --sasl-username, INLIER_SASL_PASSWORD and --sasl-scope"
            return CredentialsRefused(f"{start}; {advice}")
        return CredentialsRefused(f"{start} without a token; check --sasl-token-url")


def _lifetime(token: str, answer: dict[str, Any]) -> float:
    """Return the seconds for which a token is good.

    `expires_in` is optional, and some providers write it as text. A JWT also states its own expiry.
    """
    with suppress(KeyError, TypeError, ValueError):
        if 0 < (seconds := float(answer["expires_in"])) < math.inf:
            return seconds
    with suppress(IndexError, KeyError, TypeError, ValueError):
        claims = _json_object(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
        if 0 < (seconds := float(claims["exp"]) - time.time()) < math.inf:
            return seconds
    return _UNKNOWN_LIFETIME_SECONDS


def _json_object(text: bytes) -> dict[str, Any]:
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError:
        return {}
    return document if isinstance(document, dict) else {}
