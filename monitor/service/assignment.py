"""The partitions that the group has given to a worker. Each is loaded, recovered, and then live."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka.errors import CorruptRecordError, KafkaError

from connectors.kafka import transactions
from connectors.kafka.errors import Failed, Interrupted, describe
from connectors.kafka.member import Member
from connectors.kafka.writers import Writer
from connectors.records import InputError
from monitor.service.context import Service
from monitor.service.feedback import FeedbackReader
from monitor.service.overload import RepairBudget
from monitor.service.partition import Partition, PartitionContext
from monitor.service.problems import Cause, Problem
from monitor.service.state.loader import Loaded, Loader
from monitor.service.state.plan import Plan, make_plan, signature
from monitor.service.state.store import Store
from monitor.service.status import StatusTopicWatch
from monitor.service.topics import Topics

log = logging.getLogger(__name__)

_CORRUPTION_ADVICE = "The leader's copy is damaged: make another replica the leader, and restart the worker"


class Assignment:
    """A worker's partitions, each of which is being loaded, is in memory, or is stopped."""

    def __init__(
        self,
        service: Service,
        topics: Topics,
        member: Member,
        writer: Writer,
        loader: Loader,
        budget: RepairBudget,
        feedback: FeedbackReader,
        status: StatusTopicWatch,
    ) -> None:
        self.partitions: dict[int, Partition] = {}  # those that are in memory
        self._stopped: dict[int, Problem] = {}  # until the operator steps in
        self._service = service
        self._input = topics.input
        self._member = member
        self._writer = writer
        self._loader = loader
        self._context = PartitionContext(
            service.settings,
            service.decoder,
            topics,
            budget,
            signature(service.names),
            service.reference,
            service.options.group,
            feedback,
            status,
        )
        self._gained_at: dict[int, float] = {}

    @property
    def owned(self) -> set[int]:
        return self.partitions.keys() | self._stopped.keys() | self._loader.partitions

    @property
    def is_partial(self) -> bool:
        """Whether some of the topic's partitions are with other workers."""
        return len(self.owned) < self._input.partitions

    @property
    def is_restoring(self) -> bool:
        return bool(self._loader.partitions) or any(
            each.recovery or (each.inbox and each.inbox.is_loading) for each in self.partitions.values()
        )

    def stores(self) -> dict[int, Store]:
        return {number: partition.store for number, partition in self.partitions.items()}

    def problems(self) -> list[Problem]:
        topic = self._input.name
        problems = list(self._stopped.values())
        for number, reason in self._loader.waiting(transactions.HANGING_SECONDS).items():
            problems.append(Problem(topic, number, "restore_waits", f"it cannot be restored yet: {reason}"))
        cutoff = time.monotonic() - transactions.HANGING_SECONDS
        for number, partition in self.partitions.items():
            if partition.wait_for_schema and partition.wait_for_schema.since <= cutoff:
                problems.append(Problem(topic, number, "schema_waits", partition.wait_for_schema.detail))
        return problems

    def fail_if_all_stopped(self) -> None:
        if self._stopped and not self.partitions and not self._loader.partitions:
            raise Failed("; ".join(str(problem) for _, problem in sorted(self._stopped.items())))

    def gain(self, numbers: list[int]) -> None:
        if max(numbers) >= self._input.partitions:
            raise Interrupted(f"{self._input.name} has gained partitions")
        log.info("taking over partitions %s", numbers)
        self._load(numbers)

    def give_up(self, numbers: list[int]) -> None:
        log.info("handing over partitions %s", numbers)
        for number in numbers:
            self._drop(number)

    def reload(self, number: int) -> None:
        """Start the partition again from what was committed, which also finds out what was lost."""
        if number in self.partitions:
            log.warning("partition %d: %s no longer holds the next record", number, self._input.name)
            self._drop(number)
            self._load([number])

    def stop_at_corruption(self, number: int, offset: int) -> None:
        if number in self.partitions:
            detail = f"the messages at offset {offset} of {self._input.name} fail their checksum"
            self._stop(number, "corrupt", f"{detail}. {_CORRUPTION_ADVICE}")

    def adopt_loaded(self) -> None:
        for number, result in self._loader.finished():
            with self.stopping_on_failure(number):
                loaded = result.result()
                if plan := self._plan(number, loaded):
                    partition = self.partitions[number] = Partition(number, self._context, loaded, plan)
                    if plan.recovery:
                        self._member.read_from(number, partition.position)
                    else:
                        self.go_live(partition)

    def go_live(self, partition: Partition) -> None:
        partition.go_live()
        self._member.read_from(partition.number, partition.position)
        seconds = time.monotonic() - self._gained_at[partition.number]
        stats = partition.engine.stats()
        self._service.metrics.restore_seconds.observe(seconds)
        log.info(
            "partition %d: restored %d keys in %.2f s; scoring from offset %d",
            *(partition.number, stats.warming + stats.ready, seconds, partition.position),
        )

    @contextmanager
    def stopping_on_failure(self, number: int) -> Iterator[None]:
        """A failure in one partition's work stops it alone. Settings and Kafka concern them all."""
        try:
            yield
        except CorruptRecordError as error:
            self._stop(number, "corrupt", f"{describe(error)}. {_CORRUPTION_ADVICE}")
        except (InputError, Interrupted, KafkaError):
            raise
        except Failed as error:
            self._stop(number, "error", f"{error}. Restart the worker once that is mended")
        except Exception:
            log.exception("a fault in Inlier")
            partition = self.partitions.get(number)
            where = f"at or soon after offset {partition.position}" if partition else "to restore its state"
            advice = "Report the traceback in the log; a restart tries again"
            self._stop(number, "error", f"Inlier failed {where}; nothing is lost. {advice}")

    def _load(self, numbers: list[int]) -> None:
        self._gained_at |= dict.fromkeys(numbers, time.monotonic())
        self._loader.start(numbers)

    def _drop(self, number: int) -> None:
        self._loader.cancel(number)
        self.partitions.pop(number, None)
        self._stopped.pop(number, None)
        self._writer.release(number)

    def _stop(self, number: int, cause: Cause, detail: str) -> None:
        self._drop(number)
        self._member.pause(number)
        self._stopped[number] = Problem(self._input.name, number, cause, detail)

    def _plan(self, number: int, loaded: Loaded) -> Plan | None:
        """None, with the partition stopped, after a loss that the operator has not accepted."""
        options = self._service.options
        plan = make_plan(loaded.saved, loaded.offsets, self._service.names, options.start)
        for loss in plan.losses:
            if not options.accept_loss:
                cause: Cause = "lost_state" if loss.kind == "state" else "lost_records"
                self._stop(
                    number, cause, f"{loss.what}. Run with --accept-loss to go on ({loss.consequence})"
                )
                return None
            log.error("partition %d: %s; %s", number, loss.what, loss.consequence)
            self._service.metrics.losses.labels(loss.kind).inc()
        for remark in plan.remarks:
            log.warning("partition %d: %s", number, remark)
        return plan
