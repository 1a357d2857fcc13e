"""/metrics, /healthz and /readyz."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

WEDGED_SECONDS = 90
"""Longer than any one wait of the main loop."""


class Health:
    """What /healthz and /readyz answer. The worker's loop keeps it up to date."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.not_ready: str | None = "starting"  # the reason
        self._clock = clock
        self._pulse: float | None = None  # none while kernels compile, which takes as long as it takes

    def pulse(self) -> None:
        self._pulse = self._clock()

    @property
    def not_alive(self) -> str | None:
        if self._pulse is not None and (still := self._clock() - self._pulse) > WEDGED_SECONDS:
            return f"the main loop has not turned for {still:.0f} s"
        return None


@contextmanager
def serving(host: str, port: int, registry: CollectorRegistry, health: Health) -> Iterator[int]:
    """Serve the three endpoints on a thread for as long as the block lasts, and yield the port."""

    class Handler(BaseHTTPRequestHandler):
        """The answer to one request."""

        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                encode, content_type = choose_encoder(self.headers.get("Accept", ""))
                self._answer(200, encode(registry), content_type)
            elif path in ("/healthz", "/readyz"):
                problem = health.not_alive or (health.not_ready if path == "/readyz" else None)
                self._answer(503 if problem else 200, f"{problem or 'ok'}\n".encode())
            else:
                self._answer(404, b"try /metrics, /healthz or /readyz\n")

        def _answer(self, status: int, body: bytes, content_type: str = "text/plain; charset=utf-8") -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def handle(self) -> None:
            with suppress(ConnectionError):  # a probe that gave up
                super().handle()

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        """A server for IPv4 or IPv6, as the host needs."""

        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise OSError(
            f"cannot listen on {host}:{port}: {error.strerror}; check --metrics-port and --metrics-host"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
