"""One stay in the consumer group: poll, score, commit. Any failure ends it, and the next starts afresh."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Failed, Interrupted
from connectors.kafka.lookout import Lookout
from connectors.kafka.member import POLL_RECORDS, Member
from connectors.kafka.topics import Topic
from connectors.kafka.writers import AtLeastOnce, Commit, ExactlyOnce, Writer
from connectors.payloads import Decoder
from monitor.reference import Reference
from monitor.service.health import Health
from monitor.service.loader import Loaded, Loader
from monitor.service.metrics import Metrics
from monitor.service.options import ServiceOptions
from monitor.service.overload import RepairBudget
from monitor.service.partition import Partition, Shared
from monitor.service.plan import make_plan, signature
from monitor.service.splits import SplitWatch
from monitor.service.store import Store
from monitor.service.topics import TopicNames, prepare_topics
from monitor.settings import Settings

log = logging.getLogger(__name__)

_TURN_SECONDS = 0.05  # the longest that a poll waits, and that one partition is scored at a time
_TICK_SECONDS = 1.0

# The time between commits. Each takes some milliseconds, during which nothing is scored.
_RESULTS_WAIT_SECONDS = 0.04
_CATCHING_UP_SECONDS = 0.4
_OFFSETS_WAIT_SECONDS = 1.0


@dataclass(frozen=True)
class Service:
    """What outlives a worker's stays in the group."""

    cluster: Cluster
    names: TopicNames
    options: ServiceOptions
    settings: Settings
    decoder: Decoder
    metrics: Metrics
    health: Health
    stop: threading.Event
    reference: Reference | None = None
    on_connect: Callable[[Topic], None] | None = None  # given the alerts topic, before anything is scored


class Worker:
    def __init__(self, service: Service, clients: ExitStack) -> None:
        cluster, names, options = service.cluster, service.names, service.options
        self.has_worked = False
        self._service, self._metrics = service, service.metrics
        self._topics = topics = prepare_topics(cluster, names)
        if service.on_connect:
            service.on_connect(topics.alerts)
        self._lookout = clients.enter_context(closing(Lookout(cluster, names.state)))
        self._member = Member(cluster, names.input, options.group, options.session_timeout)
        clients.callback(self._member.close)
        self._writer = clients.enter_context(closing(self._make_writer()))
        self._loader = Loader(cluster, topics, options.group, self._writer.fence)
        clients.callback(self._loader.close)
        self._splits = SplitWatch(topics.state, service.metrics)
        self._ticked = self._committed = now = time.monotonic()
        self._budget = RepairBudget(options.repair_share, now)
        self._shared = Shared(
            service.settings, service.decoder, topics, self._budget, signature(names), service.reference
        )
        self._partitions: dict[int, Partition] = {}
        self._gained_at: dict[int, float] = {}
        self._unannounced: set[int] = set()
        self._heard_from: set[int] = set()  # since the last tick

    def run(self) -> None:
        """Until told to stop. Then every window is saved, so that the next owner has nothing to replay."""
        while not self._service.stop.is_set():
            self._check()
            self._poll()
            self._score()
            if time.monotonic() - self._ticked >= _TICK_SECONDS:
                self._tick()
            self._commit_if_due()
            self._service.health.not_ready = self._not_ready()
        self._service.health.not_ready = "stopping"
        while self._commit(flush=True):
            pass

    def _make_writer(self) -> Writer:
        cluster, options, room = self._service.cluster, self._service.options, self._topics.room
        if options.guarantee == "at-least-once":
            return AtLeastOnce(cluster, self._member, room, self._check)
        return ExactlyOnce(
            cluster, self._member, f"{options.group}.{self._topics.input.name}", room, self._check
        )

    def _check(self) -> None:
        self._service.health.pulse()
        self._lookout.check()

    def _poll(self) -> None:
        now = time.monotonic()
        busy = any(each.backlog and each.retry_at <= now for each in self._partitions.values())
        batches = self._member.poll(0.001 if busy and self._member.membership else _TURN_SECONDS)
        while self._member.handovers:
            gained, numbers = self._member.handovers.popleft()
            (self._gain if gained else self._give_up)(numbers)
            self._lookout.listening = (
                len(self._partitions) + len(self._loader) < self._topics.input.partitions
            )
        for number, messages in batches.items():
            self._partitions[number].backlog.extend(messages)
            self._heard_from.add(number)
        for number, loaded in self._loader.finished():
            self._adopt(number, loaded)

    def _gain(self, numbers: list[int]) -> None:
        if max(numbers) >= self._topics.input.partitions:
            raise Interrupted(f"{self._topics.input.name} has gained partitions")
        log.info("taking over partitions %s", numbers)
        self._gained_at |= dict.fromkeys(numbers, time.monotonic())
        self._loader.start(numbers)

    def _give_up(self, numbers: list[int]) -> None:
        log.info("handing over partitions %s", numbers)
        for number in numbers:
            self._loader.cancel(number)
            self._partitions.pop(number, None)
            self._writer.release(number)

    def _adopt(self, number: int, loaded: Loaded) -> None:
        options = self._service.options
        plan = make_plan(loaded.saved, loaded.offsets, self._service.names, options.start)
        for loss in plan.losses:
            if not options.accept_loss:
                raise Failed(
                    f"partition {number}: {loss.what}. Run with --accept-loss to go on ({loss.consequence})"
                )
            log.error("partition %d: %s; %s", number, loss.what, loss.consequence)
            self._metrics.losses.labels(loss.kind).inc()
        for remark in plan.remarks:
            log.warning("partition %d: %s", number, remark)
        partition = self._partitions[number] = Partition(number, self._shared, loaded, plan)
        if plan.replay:
            self._member.read_from(number, partition.position)
        else:
            self._go_live(partition)

    def _go_live(self, partition: Partition) -> None:
        partition.go_live()
        self._member.read_from(partition.number, partition.position)
        self._unannounced.add(partition.number)
        seconds, census = time.monotonic() - self._gained_at[partition.number], partition.engine.census()
        self._metrics.restore_seconds.observe(seconds)
        log.info(
            "partition %d: restored %d keys in %.2f s; scoring from offset %d",
            *(partition.number, census.warming + census.ready, seconds, partition.position),
        )

    def _score(self) -> None:
        for number, partition in self._partitions.items():
            if partition.backlog:
                self._budget.refill(time.monotonic())
                partition.work(_TURN_SECONDS, behind=self._lag(partition) > POLL_RECORDS)
                # Polling goes on, to stay in the group, but brings no more than can be scored.
                (self._member.pause if partition.backlog else self._member.resume)(number)
                self._commit_if_due()
            elif partition.replay:
                self._skip_markers(partition)
            if partition.replayed:
                self._go_live(partition)

    def _skip_markers(self, partition: Partition) -> None:
        partition.position = max(partition.position, self._member.position(partition.number) or 0)

    def _lag(self, partition: Partition) -> int:
        return max((self._member.end(partition.number) or 0) - partition.position, 0)

    def _tick(self) -> None:
        now = time.monotonic()
        # A longer gap is a stall of this process, not a silence of the sensors.
        elapsed, self._ticked = min(now - self._ticked, 2 * _TICK_SECONDS), now
        for number, partition in self._partitions.items():
            if self._member.membership and not (partition.replay or partition.backlog):
                self._skip_markers(partition)
                if number not in self._heard_from and self._member.end(number) == partition.position:
                    partition.wait(elapsed)
        self._heard_from.clear()
        while self._lookout.notices:
            self._splits.hear(self._lookout.notices.popleft(), self._stores())
        live = [partition for partition in self._partitions.values() if not partition.replay]
        self._metrics.worst_incidents.show(alert for each in live for alert in each.engine.open_incidents())
        self._metrics.show_partitions(
            [partition.engine.census() for partition in live],
            restoring=self._restoring(),
            lag=sum(map(self._lag, self._partitions.values())),
        )

    def _commit_if_due(self) -> None:
        partitions, waited = self._partitions.values(), time.monotonic() - self._committed
        if any(partition.opening for partition in partitions) or waited >= _OFFSETS_WAIT_SECONDS:
            self._commit()
        elif waited >= _RESULTS_WAIT_SECONDS and any(partition.results for partition in partitions):
            catching_up = sum(map(self._lag, partitions)) > 5 * POLL_RECORDS
            if waited >= _CATCHING_UP_SECONDS or not catching_up:
                self._commit()

    def _commit(self, *, flush: bool = False) -> bool:
        """Returns whether there was anything to commit. During a rebalance, results wait for its end."""
        if self._member.membership is None:
            return False
        commit, tallies, started = Commit(), [], time.monotonic()
        for number, partition in self._partitions.items():
            unfinished = flush and partition.store.behind and not partition.replay
            if partition.has_progress(started) or unfinished:
                new_keys = [key for key in partition.engine.unsaved if key not in partition.store]
                tallies.append(partition.contribute(commit, started, flush=flush))
                if number in self._unannounced:
                    self._unannounced.remove(number)
                    new_keys = partition.store.keys()
                if new_keys and self._topics.input.partitions > 1:
                    commit.state += self._splits.announce(number, new_keys, self._stores())
        if tallies:
            self._writer.commit(commit)
            self._metrics.committed(tallies, time.monotonic() - started)
            self.has_worked = True
        self._committed = time.monotonic()
        return bool(tallies)

    def _stores(self) -> dict[int, Store]:
        return {number: partition.store for number, partition in self._partitions.items()}

    def _restoring(self) -> int:
        return len(self._loader) + sum(bool(partition.replay) for partition in self._partitions.values())

    def _not_ready(self) -> str | None:
        if self._member.membership is None:
            return "joining the group"
        return "restoring windows" if self._restoring() else None
