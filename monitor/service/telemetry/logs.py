"""Log lines on standard error, for people or as JSON."""

import json
import logging
import sys
from datetime import UTC, datetime

from monitor.terminal import printable


class _Formatter(logging.Formatter):
    """A log line as text or as JSON, with no control codes."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
        message = printable(record.getMessage())
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": record.levelname.lower(), "message": message}
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        return "\n".join([f"{time} {record.levelname:<7} {message}", *map(printable, trace.splitlines())])


class Throttle:
    """A limit of one log line on each subject in so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._muted_until: dict[str, float] = {}

    def allows(self, subject: str, now: float) -> bool:
        if now < self._muted_until.get(subject, now):
            return False
        self._muted_until = {other: until for other, until in self._muted_until.items() if now < until}
        self._muted_until[subject] = now + self._seconds
        return True


def configure_logs(*, as_json: bool, with_kafka: bool) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in "monitor", "connectors":
        logging.getLogger(package).setLevel(logging.INFO)
    # The client logs every retry. Its levels below WARNING, which may show a login, stay off.
    logging.getLogger("kafka").propagate = with_kafka


def log_notice(log: logging.Logger, notice: str, about: str = "") -> None:
    """Log a line that was meant for a terminal, as a warning if its prefix marks it as one."""
    level = logging.WARNING if notice.startswith("warning: ") else logging.INFO
    log.log(level, "%s%s", about, notice.removeprefix("warning: "))
