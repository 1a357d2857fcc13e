"""A real console process, and a client of its requests."""

import json
import os
import re
import subprocess
import sys
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any


class Client:
    def __init__(self, address: str, process: subprocess.Popen[str]) -> None:
        self.address = address
        self.process = process
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        self._opener = urllib.request.build_opener(*handlers)

    def get(self, path: str, headers: Mapping[str, str] = {}, body: bytes | None = None) -> tuple[int, Any]:
        try:
            with self._opener.open(
                urllib.request.Request(self.address + path, body, dict(headers))
            ) as answer:
                return answer.status, json.load(answer)
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def post(self, path: str, headers: Mapping[str, str] = {}, **fields: Any) -> tuple[int, Any]:
        return self.get(path, {"Content-Type": "application/json", **headers}, json.dumps(fields).encode())


@contextmanager
def console(verb: str, *arguments: str, environment: Mapping[str, str] = {}) -> Iterator[Client]:
    with subprocess.Popen(
        [sys.executable, "-m", "monitor", verb, "--console-port=0", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env={**os.environ, **environment},
    ) as process:
        try:
            assert process.stdout
            output = ""
            while not (found := re.search(r"http://\S+/", output)):
                line = process.stdout.readline()
                assert line, output
                output += line
            yield Client(found[0], process)
        finally:
            process.kill()
