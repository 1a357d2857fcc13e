"""A real single-node Apache Kafka, from Maven artifacts, that listens on loopback only.

`python -m tests.support.broker` runs one on 127.0.0.1:19092 until it is told to stop.
"""

import base64
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

PROGRAMS = {"java": "openjdk-17-jre-headless", "mvn": "maven"}
"""What a broker needs, and the Debian packages that provide it."""

_POM = Path(__file__).with_name("pom.xml")
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies"
_START_SECONDS = 120

_SINGLE_NODE = {
    "node.id": 1,
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")


def cache_folder() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "inlier"
    cache.mkdir(parents=True, exist_ok=True)
    return cache


def fetch_jars() -> Path:
    """The folder of the broker's jars, which is filled on first use."""
    cache = cache_folder()
    jars = cache / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]}"
    if not jars.exists():
        print("Fetching Apache Kafka with Maven; this happens once.", file=sys.stderr)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            _run("mvn", "-B", "-q", "-f", str(_POM), _COPY_JARS, f"-DoutputDirectory={scratch}/jars")
            if not jars.exists():  # another process may have been quicker
                Path(scratch, "jars").rename(jars)
    return jars


class Broker:
    """A broker that runs for the length of a `with` block. `stop` and `start` keep its data and ports.

    `secure_port` adds a SASL_SSL listener, which `settings` and `format_options` must configure.
    A setting of None has Kafka's default.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        *,
        secure_port: int | None = None,
        settings: Mapping[str, object] | None = None,
        format_options: Sequence[str] = (),
    ) -> None:
        self.address = f"127.0.0.1:{port or free_port()}"
        self.log = folder / "broker.log"
        self._properties = folder / "server.properties"
        self._format_options = format_options
        self._process: subprocess.Popen[bytes] | None = None
        controller = f"127.0.0.1:{free_port()}"
        listeners = f"PLAINTEXT://{self.address}"
        if secure_port:
            listeners += f",SASL_SSL://127.0.0.1:{secure_port}"
        properties = {
            **_SINGLE_NODE,
            "log.dirs": folder / "data",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
            "controller.quorum.voters": f"1@{controller}",
            **(settings or {}),
        }
        lines = [f"{name}={value}\n" for name, value in properties.items() if value is not None]
        self._properties.write_text("".join(lines))

    def __enter__(self) -> Self:
        self.format(new_cluster_id())
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)

    def format(self, cluster_id: str) -> None:
        options = ("--cluster-id", cluster_id, "--config", str(self._properties), *self._format_options)
        _run(*_java("kafka.tools.StorageTool"), "format", *options)

    def start(self) -> None:
        with self.log.open("ab") as log:
            logged_before = log.tell()
            command = [*_java("kafka.Kafka"), str(self._properties)]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        deadline = time.monotonic() + _START_SECONDS
        try:
            while b"Kafka Server started" not in (output := self.log.read_bytes()[logged_before:]):
                if self._process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"Kafka did not start:\n{output[-3000:].decode(errors='replace')}")
                time.sleep(0.1)
        except BaseException:
            self.stop(signal.SIGKILL)
            raise

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self._process:
            self._process.send_signal(how)
            self._process.wait()

    def send_signal(self, number: signal.Signals) -> None:
        assert self._process
        self._process.send_signal(number)

    def wait(self) -> int:
        assert self._process
        return self._process.wait()


def _java(main_class: str) -> list[str]:
    # The quick compiler and a single collector thread leave the cores to the code under test.
    tuning = ["-Xms256m", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    return ["java", *tuning, "-cp", f"{fetch_jars()}/*", main_class]


def _run(*command: str) -> None:
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{result.stdout[-3000:]}{result.stderr[-3000:]}")


def main() -> int:
    if missing := [package for program, package in PROGRAMS.items() if not shutil.which(program)]:
        print(f"The broker needs Java 17+ and Maven: apt-get install {' '.join(missing)}", file=sys.stderr)
        return 2
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), 19092) as broker:
            print(f"Kafka is ready on {broker.address}. Its log is {broker.log}.", flush=True)
            print(f"Kafka ended with status {broker.wait()}.", file=sys.stderr)
    except KeyboardInterrupt:
        return 0
    except RuntimeError as error:
        print(error, file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
