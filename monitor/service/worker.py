"""The loop on one connection: poll, score, commit. Any failure ends it, and the next starts afresh."""

import time

from monitor.service.assignment import Assignment
from monitor.service.backend import Connection, Outages, Service
from monitor.service.partition import Partition
from monitor.service.problems import Problem, ProblemLog
from monitor.service.source import PartitionId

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


class Worker:
    """The scorer of the partitions that its source gives it."""

    def __init__(self, service: Service, connection: Connection, outages: Outages) -> None:
        self.has_worked = False
        self._service = service
        self._metrics = service.metrics
        self._connection = connection
        self._source = connection.source
        self._assignment = Assignment(service, connection, outages)
        self._partitions = self._assignment.partitions
        self._ticked = self._committed = self._polled = time.monotonic()
        self._problem_log = ProblemLog()
        self._had_records: set[PartitionId] = set()  # since the last tick

    def run(self) -> None:
        """Poll, score and commit until told to stop.

        Then save every window, so that the next owner has nothing to recover.
        """
        while not self._service.stop.is_set():
            self._service.health.pulse()
            self._poll()
            self._score()
            if self._source.is_settled:
                self._assignment.fail_if_all_stopped()
            if time.monotonic() - self._ticked >= _TICK_SECONDS:
                self._tick()
            self._commit_if_due(_RESULTS_WAIT_SECONDS)
            self._service.health.not_ready = self._not_ready()
        self._service.health.not_ready = "stopping"
        self._refresh_status()
        while self._commit(flush=True):
            pass

    def _poll(self) -> None:
        now = time.monotonic()
        busy = any(each.backlog and each.retry_at <= now for each in self._partitions.values())
        had_records = self._receive(0.001 if busy and self._source.is_settled else _TURN_SECONDS)
        # A source fetches ahead, so those were the records that had come by the time of the last poll.
        if had_records and now - self._polled > _STALE_SECONDS and not self._is_catching_up():
            self._receive(_FETCH_SECONDS)
        self._polled = time.monotonic()

    def _receive(self, seconds: float) -> bool:
        polled = self._source.poll(seconds)
        for gained, ids in polled.handovers:
            if gained:
                self._assignment.gain(ids)
            else:
                self._assignment.give_up(ids)
        for id, messages in polled.messages.items():
            self._partitions[id].backlog.extend(messages)
            self._had_records.add(id)
        for id in polled.gone:
            self._commit()
            self._assignment.reload(id)
        for id, detail in polled.corrupt:
            self._commit()
            if id in self._partitions:
                self._assignment.stop(id, "corrupt", detail)
        self._assignment.adopt_loaded()
        return bool(polled.messages)

    def _score(self) -> None:
        for id, partition in list(self._partitions.items()):
            if id not in self._partitions:  # a commit in between has stopped it
                continue
            had_backlog = bool(partition.backlog)
            with self._assignment.stopping_on_failure(id):
                self._take_turn(partition)
            if had_backlog:
                self._commit_if_due(_BETWEEN_TURNS_SECONDS)

    def _take_turn(self, partition: Partition) -> None:
        partition.take_feedback(self._source.end(partition.id))
        if partition.backlog:
            self._assignment.budget.refill(time.monotonic())
            lag = self._lag(partition)
            seconds = _CATCHING_UP_TURN_SECONDS if lag > _CATCHING_UP_LAG else _TURN_SECONDS
            partition.work(seconds, behind_until=partition.position + lag - _BEHIND_LAG)
            # Polling goes on, to stay in the group, but brings no more than can be scored.
            self._source.pause(partition.id, bool(partition.backlog))
        elif partition.recovery:
            self._skip_markers(partition)
        if partition.recovered:
            self._assignment.go_live(partition)

    def _skip_markers(self, partition: Partition) -> None:
        """Move the partition's position past offsets that hold no message.

        The markers of an upstream transaction take up offsets, but are never polled.
        """
        partition.position = max(partition.position, self._source.position(partition.id) or 0)

    def _lag(self, partition: Partition) -> int:
        return max((self._source.end(partition.id) or 0) - partition.position, 0)

    def _is_catching_up(self) -> bool:
        return sum(map(self._lag, self._partitions.values())) > _CATCHING_UP_LAG

    def _tick(self) -> None:
        self._pass_time()
        self._refresh_status()
        problems = self._assignment.problems()
        self._problem_log.update(problems, {id.number for id in self._assignment.owned})
        self._show_gauges(problems)

    def _pass_time(self) -> None:
        """Pass the wall time on to each partition that is caught up and got no record.

        Only those can tell that their sensors are silent.
        """
        now = time.monotonic()
        # A longer gap is a stall of this process, not a silence of the sensors.
        elapsed = min(now - self._ticked, 2 * _TICK_SECONDS)
        self._ticked = now
        feed = [partition.engine for partition in self._partitions.values() if not partition.recovery]
        for id, partition in list(self._partitions.items()):
            if self._source.is_settled and not (partition.recovery or partition.backlog):
                self._skip_markers(partition)
                if id not in self._had_records and self._source.end(id) == partition.position:
                    with self._assignment.stopping_on_failure(id):
                        partition.wait(elapsed, feed)
        self._had_records.clear()

    def _refresh_status(self) -> None:
        for partition in self._partitions.values():
            if partition.status:
                partition.status.refresh(self._lag(partition))

    def _show_gauges(self, problems: list[Problem]) -> None:
        stopped = {PartitionId(each.topic, each.partition) for each in problems} & self._assignment.owned
        live = [partition for partition in self._partitions.values() if not partition.recovery]
        active = {partition.id for partition in live} - stopped
        self._metrics.worst_incidents.show(alert for each in live for alert in each.engine.open_incidents())
        self._metrics.show_keys([partition.engine.stats() for partition in live])
        self._metrics.show_partitions(
            active=len(active),
            restoring=len(self._assignment.owned - active - stopped),
            stopped=len(stopped),
            lag=sum(map(self._lag, self._partitions.values())),
        )
        self._metrics.show_problems(problems)
        self._metrics.takes_feedback.set(self._connection.feedback.is_current)

    def _commit_if_due(self, results_wait: float) -> None:
        partitions = self._partitions.values()
        waited = time.monotonic() - self._committed
        is_urgent = any(partition.needs_checkpoint for partition in partitions)
        has_results = waited >= results_wait and any(partition.results for partition in partitions)
        if is_urgent or waited >= _LONGEST_WAIT_SECONDS or (has_results and not self._is_catching_up()):
            self._commit()

    def _commit(self, *, flush: bool = False) -> bool:
        """Commit the partitions' progress, and return whether there was any.

        During a rebalance, results wait for its end.
        """
        if not self._source.is_settled:
            return False
        all_counts = []
        started = time.monotonic()
        for id, partition in list(self._partitions.items()):
            unfinished = flush and partition.store.behind and not partition.recovery
            if partition.has_progress(started) or unfinished:
                with self._assignment.stopping_on_failure(id):
                    all_counts.append(partition.contribute(started, flush=flush))
        if all_counts:
            self._connection.events.commit()
            self._metrics.committed(all_counts, time.monotonic() - started)
            for counts in all_counts:
                counts.log_notices()
            self.has_worked = True
        self._committed = time.monotonic()
        return bool(all_counts)

    def _not_ready(self) -> str | None:
        if not self._source.is_settled:
            return "joining the group"
        reasons = [str(problem) for problem in self._assignment.problems()]
        if self._assignment.is_restoring:
            reasons.append("restoring windows")
        return "\n".join(reasons) or None
