"""One attempt at one request."""

import asyncio
import os
import time
from collections.abc import Sequence
from importlib.metadata import version
from typing import Self

import aiohttp
from yarl import URL

from connectors.events import IncidentEvent
from connectors.webhooks.answers import Answer, Kind, interpret
from connectors.webhooks.formats import Request, render, render_alerts
from connectors.webhooks.targets import Target

_GAP_SECONDS = {"slack": 1.0, "teams": 0.25, "pagerduty": 0.5}  # their published rate limits
_BODY_BYTES = 256


class Sender:
    """Blocking, for one thread. aiohttp is used for its time-out, which covers the whole exchange."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self.gap = _GAP_SECONDS.get(target.format, 0.0)  # to leave between two messages
        self._runner = asyncio.Runner()
        self._session = self._runner.run(self._open())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner:
            self._runner.run(self._session.close())

    def send(self, event: IncidentEvent) -> Answer:
        return self._attempt(render(self._target, event, time.time()))

    def remind(self, events: Sequence[IncidentEvent]) -> Answer:
        """Tell Alertmanager that these incidents are still open."""
        return self._attempt(render_alerts(self._target, events, time.time()))

    async def _open(self) -> aiohttp.ClientSession:
        headers = {"Content-Type": "application/json", "User-Agent": f"inlier/{version('inlier')}"}
        if self._target.authorization:
            headers["Authorization"] = self._target.authorization
        return aiohttp.ClientSession(
            # The loop stands still between requests, so it would not see an idle connection close.
            connector=aiohttp.TCPConnector(force_close=True),
            headers=headers,
            timeout=aiohttp.ClientTimeout(total=self._target.timeout),
            cookie_jar=aiohttp.DummyCookieJar(),
            trust_env=True,  # HTTPS_PROXY and NO_PROXY
        )

    def _attempt(self, request: Request) -> Answer:
        started = time.monotonic()
        try:
            answer = self._runner.run(self._post(request))
        except Exception as error:  # of any kind, since a traceback would show the URL
            answer = Answer(Kind.UNAVAILABLE, self._explain(error))
        return answer._replace(seconds=time.monotonic() - started)

    async def _post(self, request: Request) -> Answer:
        url = URL(self._target.url, encoded=True)  # as written: Teams signs its query
        async with self._session.post(
            url, data=request.body, headers=request.headers, allow_redirects=False
        ) as response:
            explained = self._target.format == "slack" and 400 <= response.status < 500
            body = await response.content.read(_BODY_BYTES) if explained else b""
            return interpret(response.status, response.headers.get("Retry-After"), body, time.time())

    def _explain(self, error: Exception) -> str:
        match error:
            case TimeoutError():
                return f"no answer within {self._target.timeout:g} s"
            case aiohttp.ClientConnectorCertificateError():
                return "its certificate is not trusted, or is for another host; see SSL_CERT_FILE"
            case aiohttp.ClientSSLError():
                return "the TLS handshake failed"
            case aiohttp.ClientProxyConnectionError() | aiohttp.ClientHttpProxyError():
                return "the proxy did not connect"
            case aiohttp.ClientConnectorDNSError():
                return "its host name does not resolve"
            case aiohttp.ServerDisconnectedError():
                return "it closed the connection without an answer"
            case aiohttp.ClientResponseError():
                return "its answer is not HTTP"
            case OSError(errno=int(number)):
                return os.strerror(number).lower()
        return f"the request failed with {type(error).__name__}"
