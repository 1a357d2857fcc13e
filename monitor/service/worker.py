"""One stay in the consumer group: poll, score, commit. Any failure ends it, and the next starts afresh."""

import time
from contextlib import ExitStack, closing
from functools import partial

from kafka import KafkaAdminClient

from connectors.kafka.errors import Interrupted
from connectors.kafka.member import Member
from connectors.kafka.messages import Outgoing
from connectors.kafka.notices import NoticeReader
from connectors.kafka.probe import BrokerProbe
from connectors.kafka.state_reader import Offsets, StateReader
from connectors.kafka.writers import AtLeastOnce, Commit, ExactlyOnce, Writer
from monitor.service.assignment import Assignment
from monitor.service.context import Service
from monitor.service.feedback import FeedbackReader
from monitor.service.overload import RepairBudget
from monitor.service.partition import Partition
from monitor.service.problems import Problem, ProblemLog
from monitor.service.split_keys import SplitKeyCheck
from monitor.service.state.loader import Loader
from monitor.service.state.plan import make_plan, may_differ_from_published
from monitor.service.state.store import Saved
from monitor.service.status import StatusTopicWatch
from monitor.service.topic_check import TopicCheck
from monitor.service.topics import name_feedback_topic, name_status_topic, prepare_topics

_TURN_SECONDS = 0.05  # the longest that a poll waits, and that one partition is scored at a time
_CATCHING_UP_TURN_SECONDS = 0.4  # the more of a key's records are scored together, the less each takes
_STALE_SECONDS = 0.02  # since the last poll
_FETCH_SECONDS = 0.005  # enough for a broker nearby to answer
_TICK_SECONDS = 1.0

# The time between commits. Each takes some milliseconds, during which nothing is scored.
_RESULTS_WAIT_SECONDS = 0.04
_BETWEEN_TURNS_SECONDS = 0.15  # while other partitions wait for their turn
_LONGEST_WAIT_SECONDS = 1.0  # for offsets alone, and while catching up

_BEHIND_LAG = 1000  # records, beyond which follow-up repairs may be skipped
_CATCHING_UP_LAG = 5000
_POLL_RECORDS = 10_000


class Worker:
    """One member of the group, with its partitions and its clients. `clients` closes them all."""

    def __init__(self, service: Service, clients: ExitStack) -> None:
        cluster = service.cluster
        options = service.options
        self.has_worked = False
        self._service = service
        self._metrics = service.metrics
        self._probe = clients.enter_context(BrokerProbe(cluster))
        admin = clients.enter_context(cluster.admin())
        self._topics = topics = prepare_topics(admin, service.names, create=cluster.options.create_topics)
        self._topic_check = clients.enter_context(closing(TopicCheck(service, admin, topics)))
        if service.on_connect:
            service.on_connect(topics.alerts)
        self._notices = clients.enter_context(closing(NoticeReader(cluster, topics.state.name)))
        self._member = Member(cluster, topics.input.name, options.group, options.session_timeout)
        clients.callback(self._member.close)
        self._writer = clients.enter_context(closing(self._make_writer(admin)))
        self._feedback = FeedbackReader(
            cluster, admin, name_feedback_topic(service.names, options), topics.input
        )
        clients.callback(self._feedback.close)
        status = StatusTopicWatch(cluster, admin, name_status_topic(service.names, options), topics)
        clients.callback(status.close)
        open_reader = partial(StateReader, cluster, admin, options.group)
        loader = Loader(topics, open_reader, self._writer.fence, self._needs_published)
        clients.callback(loader.close)

        self._ticked = self._committed = self._polled = now = time.monotonic()
        self._budget = RepairBudget(options.repair_share, now)
        self._assignment = Assignment(
            service, topics, self._member, self._writer, loader, self._budget, self._feedback, status
        )
        self._partitions = self._assignment.partitions
        self._splits = SplitKeyCheck(topics.state, service.metrics)
        self._problem_log = ProblemLog()
        self._had_records: set[int] = set()  # since the last tick

    def run(self) -> None:
        """Until told to stop. Then every window is saved, so that the next owner has nothing to recover."""
        while not self._service.stop.is_set():
            self._check()
            self._poll()
            self._score()
            if self._member.membership:
                self._assignment.fail_if_all_stopped()
            if time.monotonic() - self._ticked >= _TICK_SECONDS:
                self._tick()
            self._commit_if_due(_RESULTS_WAIT_SECONDS)
            self._service.health.not_ready = self._not_ready()
        self._service.health.not_ready = "stopping"
        self._refresh_status()
        while self._commit(flush=True):
            pass

    def _make_writer(self, admin: KafkaAdminClient) -> Writer:
        cluster = self._service.cluster
        options = self._service.options
        if options.guarantee == "at-least-once":
            return AtLeastOnce(cluster, self._member, self._topics.written, self._check)
        prefix = f"{options.group}.{self._topics.input.name}"
        return ExactlyOnce(cluster, admin, self._member, prefix, self._topics.written, self._check)

    def _needs_published(self, saved: Saved, offsets: Offsets) -> bool:
        service = self._service
        plan = make_plan(saved, offsets, service.names, service.options.start)
        return may_differ_from_published(plan, saved, service.settings)

    def _check(self) -> None:
        self._service.health.pulse()
        self._probe.check()

    def _poll(self) -> None:
        now = time.monotonic()
        busy = any(each.backlog and each.retry_at <= now for each in self._partitions.values())
        had_records = self._receive(0.001 if busy and self._member.membership else _TURN_SECONDS)
        # The client fetches ahead, so those were the records that had come by the time of the last poll.
        if had_records and now - self._polled > _STALE_SECONDS and not self._is_catching_up():
            self._receive(_FETCH_SECONDS)
        self._polled = time.monotonic()

    def _receive(self, seconds: float) -> bool:
        batches = self._member.poll(seconds, _POLL_RECORDS)
        while self._member.handovers:
            gained, numbers = self._member.handovers.popleft()
            if gained:
                self._assignment.gain(numbers)
            else:
                self._assignment.give_up(numbers)
            self._notices.listening = self._assignment.is_partial
        for number, messages in batches.items():
            self._partitions[number].backlog.extend(messages)
            self._had_records.add(number)
        while self._member.out_of_range:
            self._commit()
            self._assignment.reload(self._member.out_of_range.popleft())
        while self._member.corrupt:
            self._commit()
            self._assignment.stop_at_corruption(*self._member.corrupt.popitem())
        self._assignment.adopt_loaded()
        return bool(batches)

    def _score(self) -> None:
        for number, partition in list(self._partitions.items()):
            if number not in self._partitions:  # a commit in between has stopped it
                continue
            had_backlog = bool(partition.backlog)
            with self._assignment.stopping_on_failure(number):
                self._take_turn(partition)
            if had_backlog:
                self._commit_if_due(_BETWEEN_TURNS_SECONDS)

    def _take_turn(self, partition: Partition) -> None:
        partition.take_feedback(self._member.end(partition.number))
        if partition.backlog:
            self._budget.refill(time.monotonic())
            lag = self._lag(partition)
            seconds = _CATCHING_UP_TURN_SECONDS if lag > _CATCHING_UP_LAG else _TURN_SECONDS
            partition.work(seconds, behind_until=partition.position + lag - _BEHIND_LAG)
            # Polling goes on, to stay in the group, but brings no more than can be scored.
            if partition.backlog:
                self._member.pause(partition.number)
            else:
                self._member.resume(partition.number)
        elif partition.recovery:
            self._skip_markers(partition)
        if partition.recovered:
            self._assignment.go_live(partition)

    def _skip_markers(self, partition: Partition) -> None:
        """The markers of an upstream transaction take up offsets, but are never polled."""
        partition.position = max(partition.position, self._member.position(partition.number) or 0)

    def _lag(self, partition: Partition) -> int:
        return max((self._member.end(partition.number) or 0) - partition.position, 0)

    def _is_catching_up(self) -> bool:
        return sum(map(self._lag, self._partitions.values())) > _CATCHING_UP_LAG

    def _tick(self) -> None:
        self._pass_time()
        self._refresh_status()
        while self._notices.notices:
            self._splits.receive(self._notices.notices.popleft(), self._assignment.stores())
        problems = self._problems()
        self._problem_log.update(problems, self._assignment.owned)
        self._show_gauges(problems)

    def _pass_time(self) -> None:
        """Only a partition that is caught up, and got no record, can tell that its sensors are silent."""
        now = time.monotonic()
        # A longer gap is a stall of this process, not a silence of the sensors.
        elapsed = min(now - self._ticked, 2 * _TICK_SECONDS)
        self._ticked = now
        feed = [partition.engine for partition in self._partitions.values() if not partition.recovery]
        for number, partition in list(self._partitions.items()):
            if self._member.membership and not (partition.recovery or partition.backlog):
                self._skip_markers(partition)
                if number not in self._had_records and self._member.end(number) == partition.position:
                    with self._assignment.stopping_on_failure(number):
                        partition.wait(elapsed, feed)
        self._had_records.clear()

    def _refresh_status(self) -> None:
        for partition in self._partitions.values():
            if partition.status:
                partition.status.refresh(self._lag(partition))

    def _problems(self) -> list[Problem]:
        return [*self._assignment.problems(), *self._topic_check.problems(self._assignment.owned)]

    def _show_gauges(self, problems: list[Problem]) -> None:
        stopped = {each.partition for each in problems if each.topic == self._topics.input.name}
        live = [partition for partition in self._partitions.values() if not partition.recovery]
        active = {partition.number for partition in live} - stopped
        self._metrics.worst_incidents.show(alert for each in live for alert in each.engine.open_incidents())
        self._metrics.show_keys([partition.engine.stats() for partition in live])
        self._metrics.show_partitions(
            active=len(active),
            restoring=len(self._assignment.owned - active - stopped),
            stopped=len(stopped),
            lag=sum(map(self._lag, self._partitions.values())),
        )
        self._metrics.show_problems(problems)
        self._metrics.takes_feedback.set(self._feedback.is_current)

    def _commit_if_due(self, results_wait: float) -> None:
        partitions = self._partitions.values()
        waited = time.monotonic() - self._committed
        is_urgent = any(partition.needs_checkpoint for partition in partitions)
        has_results = waited >= results_wait and any(partition.results for partition in partitions)
        if is_urgent or waited >= _LONGEST_WAIT_SECONDS or (has_results and not self._is_catching_up()):
            self._commit()

    def _commit(self, *, flush: bool = False) -> bool:
        """Returns whether there was anything to commit. During a rebalance, results wait for its end."""
        if self._member.membership is None:
            return False
        commit = Commit()
        all_counts = []
        started = time.monotonic()
        for number, partition in list(self._partitions.items()):
            unfinished = flush and partition.store.behind and not partition.recovery
            if partition.has_progress(started) or unfinished:
                with self._assignment.stopping_on_failure(number):
                    counts, new_keys = partition.contribute(commit, started, flush=flush)
                    all_counts.append(counts)
                    commit.state += self._announce(number, new_keys)
        if all_counts:
            self._write(commit)
            self._metrics.committed(all_counts, time.monotonic() - started)
            for counts in all_counts:
                counts.log_notices()
            self.has_worked = True
        self._committed = time.monotonic()
        return bool(all_counts)

    def _announce(self, number: int, new_keys: list[str]) -> list[Outgoing]:
        """Notices are only for a warning, so they are left out where they would hold up the commit."""
        if not new_keys or self._topics.input.partitions == 1:
            return []
        notices = self._splits.announce(number, new_keys, self._assignment.stores())
        return [] if 0 in self._topic_check.topics.state.leaderless else notices

    def _write(self, commit: Commit) -> None:
        try:
            self._writer.commit(commit)
        except Interrupted as error:
            leaderless = [str(each) for each in self._topic_check.problems() if each.cause == "no_leader"]
            raise Interrupted("; ".join([str(error), *leaderless])) from None

    def _not_ready(self) -> str | None:
        if self._member.membership is None:
            return "joining the group"
        reasons = [str(problem) for problem in self._problems()]
        if self._assignment.is_restoring:
            reasons.append("restoring windows")
        return "\n".join(reasons) or None
