"""The partitions that a worker owns. Each is loaded, recovered, and then live."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from connectors.records import InputError
from monitor.service.backend import Connection, Loaded, Outages, Service
from monitor.service.overload import RepairBudget
from monitor.service.partition import Partition
from monitor.service.problems import Cause, PartitionFailed, Problem
from monitor.service.source import PartitionId
from monitor.service.state.plan import Plan

log = logging.getLogger(__name__)

SCHEMA_WAIT_SECONDS = 60
"""How long a partition waits for a schema before that counts as a problem."""


class Assignment:
    """A worker's partitions, each of which is being loaded, is in memory, or is stopped."""

    def __init__(self, service: Service, connection: Connection, outages: Outages) -> None:
        self.partitions: dict[PartitionId, Partition] = {}  # those that are in memory
        self.budget = RepairBudget(service.options.repair_share, time.monotonic())
        self._loading: dict[PartitionId, Future[Loaded]] = {}
        self._stopped: dict[PartitionId, Problem] = {}  # until the operator steps in
        self._gained_at: dict[PartitionId, float] = {}
        self._service = service
        self._connection = connection
        self._shared_failures: Outages = (InputError, *outages)

    @property
    def owned(self) -> set[PartitionId]:
        return {*self.partitions, *self._stopped, *self._loading}

    @property
    def is_restoring(self) -> bool:
        return bool(self._loading) or any(
            each.recovery or each.inbox.is_loading for each in self.partitions.values()
        )

    def problems(self) -> list[Problem]:
        problems = [*self._stopped.values(), *self._connection.state.problems()]
        cutoff = time.monotonic() - SCHEMA_WAIT_SECONDS
        for id, partition in self.partitions.items():
            if partition.wait_for_schema and partition.wait_for_schema.since <= cutoff:
                problems.append(Problem(*id, "schema_waits", partition.wait_for_schema.detail))
        return problems + self._connection.source.problems()

    def fail_if_all_stopped(self) -> None:
        if self._stopped and not self.partitions and not self._loading:
            raise OSError("; ".join(str(problem) for _, problem in sorted(self._stopped.items())))

    def gain(self, ids: list[PartitionId]) -> None:
        log.info("taking over partitions %s", [id.number for id in ids])
        self._load(ids)

    def give_up(self, ids: list[PartitionId]) -> None:
        log.info("handing over partitions %s", [id.number for id in ids])
        for id in ids:
            self._drop(id)

    def reload(self, id: PartitionId) -> None:
        """Start the partition again from what was committed, which also finds out what was lost."""
        if id in self.partitions:
            log.warning("partition %d: %s no longer holds the next record", id.number, id.topic)
            self._drop(id)
            self._load([id])

    def stop(self, id: PartitionId, cause: Cause, detail: str) -> None:
        self._drop(id)
        self._connection.source.pause(id, True)
        self._stopped[id] = Problem(*id, cause, detail)

    def adopt_loaded(self) -> None:
        for id in [id for id, load in self._loading.items() if load.done()]:
            with self.stopping_on_failure(id):
                loaded = self._loading.pop(id).result()
                self._accept(id, loaded.plan)
                partition = Partition(id, loaded, self._service, self._connection, self.budget)
                self.partitions[id] = partition
                if loaded.plan.recovery:
                    self._connection.source.read_from(id, partition.position)
                else:
                    self.go_live(partition)

    def go_live(self, partition: Partition) -> None:
        partition.go_live()
        self._connection.source.read_from(partition.id, partition.position)
        seconds = time.monotonic() - self._gained_at[partition.id]
        stats = partition.engine.stats()
        self._service.metrics.restore_seconds.observe(seconds)
        log.info(
            "partition %d: restored %d keys in %.2f s; scoring from offset %d",
            *(partition.number, stats.warming + stats.ready, seconds, partition.position),
        )

    @contextmanager
    def stopping_on_failure(self, id: PartitionId) -> Iterator[None]:
        """Stop the partition alone if its work fails. Wrong settings and outages concern all, and pass."""
        try:
            yield
        except self._shared_failures:
            raise
        except PartitionFailed as error:
            self.stop(id, error.cause, str(error))
        except Exception:
            log.exception("a fault in Inlier")
            partition = self.partitions.get(id)
            where = f"at or soon after offset {partition.position}" if partition else "to restore its state"
            advice = "Report the traceback in the log; a restart tries again"
            self.stop(id, "error", f"Inlier failed {where}; nothing is lost. {advice}")

    def _load(self, ids: list[PartitionId]) -> None:
        self._gained_at |= dict.fromkeys(ids, time.monotonic())
        self._loading |= self._connection.state.load(ids)

    def _drop(self, id: PartitionId) -> None:
        for held in self._loading, self.partitions, self._stopped:
            held.pop(id, None)
        self._connection.state.release(id)

    def _accept(self, id: PartitionId, plan: Plan) -> None:
        """Log the plan's losses and remarks, or fail at a loss that the operator has not accepted."""
        for loss in plan.losses:
            if not self._service.options.accept_loss:
                detail = f"{loss.what}. Run with --accept-loss to go on ({loss.consequence})"
                raise PartitionFailed("lost_state" if loss.kind == "state" else "lost_records", detail)
            log.error("partition %d: %s; %s", id.number, loss.what, loss.consequence)
            self._service.metrics.losses.labels(loss.kind).inc()
        for remark in plan.remarks:
            log.warning("partition %d: %s", id.number, remark)
