"""Styles and scripts, joined to stand inside a page. The report and the console share the first few."""

from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import NamedTuple

ASSETS = files("monitor.report") / "assets"
SHARED_STYLES = [ASSETS / name for name in ("page.css", "charts.css")]
SHARED_SCRIPTS = [ASSETS / name for name in ("dom.js", "format.js", "chart.js", "traces.js")]


class Bundle(NamedTuple):
    """A page's style and script, and the content security policy that allows just these."""

    style: str
    script: str
    policy: str


def bundle(styles: Iterable[Traversable], scripts: Iterable[Traversable]) -> Bundle:
    style = "\n".join(file.read_text(encoding="utf-8") for file in styles)
    script = "\n".join(['"use strict";', *(file.read_text(encoding="utf-8") for file in scripts)])
    # Should a user's text ever be taken for markup, the browser still runs and fetches nothing for it.
    policy = f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}"
    return Bundle(style, script, policy)


def _hash(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
