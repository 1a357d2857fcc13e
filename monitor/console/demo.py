"""The simulated pumps in place of a service: one engine, with no broker."""

import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any

from connectors.feedback import Feedback
from connectors.kafka.feedback_topic import Reply
from monitor.engine.engine import Engine
from monitor.replay import simulation
from monitor.replay.endless import endless_rounds
from monitor.status.builder import StatusBuilder
from monitor.status.fleet import Fleet

_ROUNDS_INTO_FAULT = 15


class LiveDemo:
    """An engine that scores the pumps as time passes, and keeps a fleet as a worker and a reader would."""

    def __init__(self, engine: Engine) -> None:
        self.fleet = Fleet()
        self._engine = engine
        self._builder = StatusBuilder(engine)
        self._lock = threading.Lock()

    def start(self) -> None:
        """Score up to the longest fault, so that the page opens on an incident. A thread then goes on."""
        present = max(simulation.FAULTS, key=lambda fault: fault.length).start + _ROUNDS_INTO_FAULT
        rounds = endless_rounds(present)
        for _ in range(present):
            self._score(*next(rounds))
        threading.Thread(target=self._keep_up, args=(rounds,), name="pumps", daemon=True).start()

    def send(self, feedback: Feedback) -> Reply:
        now = time.time()
        feedback = feedback.model_copy(update={"id": uuid.uuid4().hex, "sent": now})
        with self._lock:
            answer = self._engine.feedback(feedback)
            self._builder.note(answer.events, now)
            self._publish(now)
        return Reply(answer.status, answer.detail, feedback, [])

    def _keep_up(self, rounds: Iterator[tuple[int, list[dict[str, Any]]]]) -> None:
        for due, rows in rounds:
            time.sleep(max(due - time.time(), 0))
            self._score(due, rows)

    def _score(self, now: float, rows: list[dict[str, Any]]) -> None:
        with self._lock:
            self._builder.see(map(self._engine.process, rows), now)
            self._publish(now)

    def _publish(self, now: float) -> None:
        self._builder.refresh(now)
        self.fleet.update({(0, name): value for name, value in self._builder.take_changes().items()}, now)
