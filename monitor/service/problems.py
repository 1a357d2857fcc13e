"""What is wrong with single partitions, while the worker goes on with the others."""

import logging
from collections.abc import Container, Iterable
from typing import Literal, NamedTuple

log = logging.getLogger(__name__)

Cause = Literal[
    "lost_state",
    "lost_records",
    "corrupt",
    "error",
    "schema_waits",
    "restore_waits",
    "open_transaction",
    "no_leader",
]
RESTART_ADVICE = "Restart the worker once that is mended"


class Problem(NamedTuple):
    """Why one partition of one topic is not being scored, written or read."""

    topic: str
    partition: int
    cause: Cause
    detail: str  # what was seen, and the way out

    def __str__(self) -> str:
        return f"partition {self.partition}: {self.detail}"


class PartitionFailed(Exception):
    """A failure that stops one partition until the operator steps in. Its text gives the way out."""

    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class ProblemLog:
    """A log of problems that names each one when it begins, and when it ends."""

    def __init__(self) -> None:
        self._known: set[tuple[str, int, Cause]] = set()

    def update(self, problems: Iterable[Problem], owned: Container[int]) -> None:
        current = {(each.topic, each.partition, each.cause): each for each in problems}
        for identity in sorted(current.keys() - self._known):
            log.error("%s", current[identity])
        for topic, partition, cause in sorted(self._known - current.keys()):
            if partition in owned:
                log.info("partition %d: the problem on %s has ended (%s)", partition, topic, cause)
        self._known = set(current)
