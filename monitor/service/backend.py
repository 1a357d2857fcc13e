"""What a worker is given: the service's settings, and a backend that connects it to the outside."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from typing import NamedTuple, Protocol

from connectors.payloads import Decoder
from monitor.engine.reference import Reference
from monitor.service.feedback import FeedbackLog
from monitor.service.options import ServiceOptions
from monitor.service.problems import Problem
from monitor.service.results import EventLog
from monitor.service.source import PartitionId, Source
from monitor.service.state.plan import Plan
from monitor.service.state.published import Published
from monitor.service.state.store import Saved, Store
from monitor.service.status import StatusTable
from monitor.service.telemetry.health import Health
from monitor.service.telemetry.metrics import Metrics
from monitor.settings import Settings

Outages = tuple[type[Exception], ...]
"""The kinds of error that end a connection, and after which a new one may succeed."""


class Service(NamedTuple):
    """The settings and telemetry that outlive any one connection."""

    options: ServiceOptions
    settings: Settings
    decoder: Decoder
    metrics: Metrics
    health: Health
    stop: threading.Event
    reference: Reference | None = None


class Loaded(NamedTuple):
    """What was committed for one partition, and how to go on from it."""

    store: Store
    saved: Saved
    plan: Plan
    published: Published | None = None  # needed only if the plan `may_differ_from_published`


class StateStore(Protocol):
    """Where the partitions' state is kept. It is written in the event log's commits."""

    def load(self, partitions: Sequence[PartitionId]) -> Mapping[PartitionId, Future[Loaded]]:
        """Shut out the partitions' earlier owners, and start to read what they committed."""

    def release(self, partition: PartitionId) -> None:
        """Let go of a partition, and cancel its load if that is under way."""

    def problems(self) -> list[Problem]:
        """List the loads that have waited for too long."""


class Connection(NamedTuple):
    """All that one worker reads and writes."""

    source: Source
    state: StateStore
    events: EventLog
    feedback: FeedbackLog
    status: StatusTable


class Backend(Protocol):
    """The maker of a worker's connection, at the start and after each outage."""

    outages: Outages

    def connect(self, clients: ExitStack) -> Connection:
        """Make a connection that lasts until `clients` is closed."""

    def explain(self, outage: Exception) -> str:
        """Describe an outage for the log. Raise InputError or OSError if trying again is of no use."""
