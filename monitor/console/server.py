"""The console's web server. Every address is relative to the page, so a proxy may put it under any path."""

import asyncio
import signal
import time
from collections.abc import Callable
from importlib.resources import files
from string import Template
from typing import Any

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from connectors.feedback import Feedback
from connectors.kafka.feedback_topic import Reply
from connectors.records import InputError
from monitor.console import views
from monitor.console.access import Access
from monitor.console.options import ConsoleOptions
from monitor.report.bundle import SHARED_SCRIPTS, SHARED_STYLES, bundle
from monitor.status.fleet import Fleet, FleetView

SendFeedback = Callable[[Feedback], Reply]
"""It may block, and raises InputError or OSError if nothing was sent."""

_ASSETS = files("monitor.console") / "assets"
_SCRIPTS = ("live.js", "words.js", "answers.js", "learned.js", "overview.js", "detail.js", "console.js")
_FEEDBACK_FIELDS = {"verdict", "key", "note", "incident", "duration", "undoes"}
_LONGEST_LIST = 2000
_LARGEST_REQUEST = 64 << 10


class Console:
    """The page, and the requests that its script makes."""

    def __init__(self, title: str, fleet: Fleet, send: SendFeedback, access: Access) -> None:
        self._fleet = fleet
        self._send = send
        self._access = access
        self._title = title
        assets = bundle(
            [*SHARED_STYLES, _ASSETS / "console.css"],
            [*SHARED_SCRIPTS, *(_ASSETS / name for name in _SCRIPTS)],
        )
        template = Template((_ASSETS / "console.html").read_text(encoding="utf-8"))
        self._page = template.substitute(style=assets.style, script=assets.script)
        self._headers = {
            "Content-Security-Policy": f"{assets.policy}; connect-src 'self'; frame-ancestors 'none'; "
            "form-action 'none'; base-uri 'none'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "same-origin",
            "Cache-Control": "no-store",
        }

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._guard], client_max_size=_LARGEST_REQUEST)
        application.add_routes(
            [
                web.get("/", self._show_page),
                web.get("/api/overview", self._show_overview),
                web.get("/api/detail", self._show_detail),
                web.post("/api/feedback", self._take_feedback),
                web.post("/api/login", self._log_in),
            ]
        )
        return application

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._access.check_host(request)
        if request.method == "POST":
            self._access.check_origin(request)
        if request.path not in ("/", "/api/login"):  # the page itself holds no data
            self._access.check_login(request)
        response = await handler(request)
        response.headers.update(self._headers)
        return response

    async def _show_page(self, request: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html")

    async def _show_overview(self, request: web.Request) -> web.Response:
        query = request.query
        try:
            limits = {name: min(int(query.get(name, 50)), _LONGEST_LIST) for name in views.LISTS}
        except ValueError:
            raise web.HTTPBadRequest(text="open, ended, learned and keys are numbers.") from None
        view = self._fleet.view(time.time())
        return self._answer(
            view, views.overview(view, query.get("search", ""), query.get("show", ""), limits)
        )

    async def _show_detail(self, request: web.Request) -> web.Response:
        view = self._fleet.view(time.time())
        query = request.query
        key = query.get("key")
        if key is None and "learned" in query:  # a link leaves out a key that is empty or very long
            key = views.key_of_notice(view, query["learned"])
        return self._answer(view, views.detail(self._fleet, view, query.get("incident"), key))

    async def _take_feedback(self, request: web.Request) -> web.Response:
        given = await _read_object(request)
        if unknown := given.keys() - _FEEDBACK_FIELDS:
            raise web.HTTPBadRequest(text=f"Feedback has no field {min(unknown)!r}.")
        try:
            reply = await asyncio.to_thread(self._send, Feedback.checked(**given, by="console"))
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except OSError as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None
        return web.json_response({"status": reply.status, "detail": reply.detail, "id": reply.feedback.id})

    async def _log_in(self, request: web.Request) -> web.Response:
        return self._access.log_in(request, str((await _read_object(request)).get("token")))

    def _answer(self, view: FleetView, content: dict[str, Any]) -> web.Response:
        body = orjson.dumps({"title": self._title, **views.context(view, time.time()), **content})
        return web.Response(body=body, content_type="application/json")


def serve(console: Console, options: ConsoleOptions, announce: Callable[[str], None]) -> None:
    """Serve the console until SIGINT or SIGTERM.

    `announce` is given the page's address once it can be opened.
    """
    asyncio.run(_serve(console, options, announce))


async def _serve(console: Console, options: ConsoleOptions, announce: Callable[[str], None]) -> None:
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    host = options.console_host
    runner = web.AppRunner(console.application(), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, options.console_port).start()
        except OSError as error:
            raise OSError(
                f"cannot listen on {host}:{options.console_port}: {error.strerror}; "
                "check --console-port and --console-host"
            ) from None
        announce(f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/")
        await stop.wait()
    finally:
        await runner.cleanup()


async def _read_object(request: web.Request) -> dict[str, Any]:
    try:
        given = orjson.loads(await request.read())
    except orjson.JSONDecodeError:
        given = None
    if not isinstance(given, dict):
        raise web.HTTPBadRequest(text="Send a JSON object.")
    return given
