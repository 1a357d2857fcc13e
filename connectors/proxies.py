"""Which proxy a request goes through, by HTTP_PROXY, HTTPS_PROXY and NO_PROXY.

aiohttp's own look-up knows no networks in NO_PROXY, and cannot be had without its logins from .netrc.
"""

from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass


def proxy_for(url: str) -> str | None:
    """The proxy's URL, or None for a direct connection. A proxy given as HOST:PORT speaks plain HTTP."""
    parts = urlsplit(url)
    proxies = getproxies()
    proxy = proxies.get(parts.scheme, "").strip()
    if not proxy or proxy_bypass(parts.netloc):
        return None
    if _is_in_listed_network(parts.hostname or "", proxies.get("no", "")):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _is_in_listed_network(host: str, no_proxy: str) -> bool:
    """Tell whether a host is in one of the networks of `no_proxy`.

    Only a host that is written as an address can match: a name is not resolved for this.
    """
    for entry in no_proxy.split(","):
        with suppress(ValueError):  # the host or the entry is a name
            if ip_address(host) in ip_network(entry.strip(), strict=False):
                return True
    return False
