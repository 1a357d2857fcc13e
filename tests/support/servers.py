"""Real Prometheus and Alertmanager servers on loopback."""

import json
import subprocess
import urllib.parse
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tests.support.broker import free_port
from tests.support.pipeline import wait_for
from tests.support.programs import require_program

DOCKER = Path(__file__).parents[2] / "docker"


class Server:
    def __init__(self, port: int) -> None:
        self.url = f"http://127.0.0.1:{port}"

    def get(self, path: str, **query: Any) -> Any:
        return json.loads(self.read(f"{path}?{urllib.parse.urlencode(query)}"))

    def read(self, path: str) -> bytes:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.url + path, timeout=60) as response:
            return response.read()


@contextmanager
def serve(package: str, arguments: Sequence[str], folder: Path, port: int | None = None) -> Iterator[Server]:
    """Debian names both programs after their packages."""
    port = port or free_port()
    command = [require_program(package, package), *arguments, f"--web.listen-address=127.0.0.1:{port}"]
    server, log = Server(port), folder / f"{package}.log"

    def ready() -> bool:
        assert process.poll() is None, log.read_text()
        try:
            server.read("/-/ready")
        except OSError:
            return False
        return True

    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            wait_for(ready, f"{package} to start")
            yield server
        finally:
            process.kill()


@contextmanager
def alertmanager(folder: Path, port: int | None = None) -> Iterator[Server]:
    arguments = [
        f"--config.file={DOCKER / 'alertmanager.yml'}",
        f"--storage.path={folder / 'alertmanager'}",
        "--cluster.listen-address=",
    ]
    with serve("prometheus-alertmanager", arguments, folder, port) as server:
        yield server
