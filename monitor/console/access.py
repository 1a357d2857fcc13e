"""Who may use the console: the checks of Host, Origin and the token."""

import hmac
from ipaddress import IPv4Address, IPv6Address, ip_address

from aiohttp import web
from yarl import URL

from connectors.records import InputError
from monitor.console.options import ConsoleOptions

_SHORTEST_TOKEN = 16
_LOGIN_SECONDS = 30 * 86400


class Access:
    """The rules for requests. A check that fails raises the HTTP answer."""

    def __init__(self, options: ConsoleOptions) -> None:
        self._token = options.console_token.get_secret_value().strip() if options.console_token else ""
        self._url = URL(options.console_url) if options.console_url else None
        is_local = _is_loopback(options.console_host) and (not self._url or _is_loopback(self._url.host))
        if not (is_local or self._token):
            raise InputError(
                "other machines could reach the console, so it needs a token: "
                "set INLIER_CONSOLE_TOKEN, for example to the output of `openssl rand -hex 16`"
            )
        if 0 < len(self._token) < _SHORTEST_TOKEN:
            raise InputError(f"INLIER_CONSOLE_TOKEN needs {_SHORTEST_TOKEN} characters or more")
        # A cookie goes to every port of its host, so consoles with other tokens need other names.
        self._cookie_name = "inlier-" + self._derive("name")[:8]
        self._cookie = self._derive("login")

    def check_host(self, request: web.Request) -> None:
        """Refuse a request for an unknown host name, since another site can point its own at this address."""
        try:
            host = URL(f"http://{request.host}").host
        except ValueError:
            host = None
        is_known = _is_loopback(host) or (self._url is not None and host == self._url.host)
        if not (is_known or (self._token and _as_address(host))):
            raise web.HTTPForbidden(text="To use the console at this address, give it as --console-url.")

    def check_origin(self, request: web.Request) -> None:
        """Refuse a POST that comes from another site's page, or that is not JSON.

        A browser names the page that sends a POST. Nor can another site's page send JSON unasked.
        """
        own = [f"http://{request.host}", *([str(self._url.origin())] if self._url else ())]
        if request.headers.get("Origin", own[0]) not in own:
            raise web.HTTPForbidden(
                text="The request came from another site. Behind a proxy, give its address as --console-url."
            )
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send application/json.")

    def check_login(self, request: web.Request) -> None:
        if self._token and not _is_same(request.cookies.get(self._cookie_name, ""), self._cookie):
            raise web.HTTPUnauthorized(text="Enter the console's token.")

    def log_in(self, request: web.Request, token: str) -> web.Response:
        if not (self._token and _is_same(token.strip(), self._token)):
            raise web.HTTPUnauthorized(text="That is not the console's token.")
        response = web.json_response({})
        response.set_cookie(
            self._cookie_name,
            self._cookie,
            max_age=_LOGIN_SECONDS,
            httponly=True,
            samesite="Lax",
            secure=request.headers.get("Origin", "").startswith("https:"),
        )
        return response

    def _derive(self, purpose: str) -> str:
        return hmac.new(self._token.encode(errors="replace"), purpose.encode(), "sha256").hexdigest()


def _is_same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="surrogatepass"), secret.encode(errors="surrogatepass"))


def _as_address(host: str | None) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host or "")
    except ValueError:
        return None


def _is_loopback(host: str | None) -> bool:
    address = _as_address(host)
    return address.is_loopback if address else host == "localhost"
