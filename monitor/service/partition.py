"""One input partition: its engine, the messages that await it, and the results that await a commit."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from connectors.feedback import Feedback, Receipt
from connectors.payloads import TryAgain
from connectors.payloads.mixed_tags import MixedTagsCheck, is_tagged_metric
from connectors.records import Rejection
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.service.backend import Connection, Loaded, Service
from monitor.service.batches import Batch, take_batch
from monitor.service.feedback import Inbox
from monitor.service.overload import RepairBudget
from monitor.service.results import Counts, Progress, Results
from monitor.service.source import InputMessage, PartitionId
from monitor.service.state.recovery import Recovery
from monitor.service.status import StatusPublisher
from monitor.service.telemetry.logs import Throttle, log_notice

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 30
_REJECTION_LOG_SECONDS = 60
_WARMUP_LOG_SECONDS = 600
_TAG_SAMPLE = 31  # a batch is checked for mixed tags if one in so many of its records has any
_WINDOWS_PER_FEEDBACK = 20  # in one commit, which has to carry their snapshots


class SchemaWait(NamedTuple):
    """Why a partition's next message cannot be decoded yet, and since when."""

    detail: str
    since: float


class Partition:
    """One input partition with its engine.

    Results stay here until `contribute`, so a partition that moves away is simply dropped.
    """

    def __init__(
        self, id: PartitionId, loaded: Loaded, service: Service, connection: Connection, budget: RepairBudget
    ) -> None:
        self.store, saved, plan, published = loaded
        self.id = id
        self.number = id.number
        self.backlog: deque[InputMessage] = deque()
        self.results = Results(connection.events)
        self.position = plan.recovery.start if plan.recovery else plan.resume  # the next offset to process
        self.retry_at = 0.0
        self.wait_for_schema: SchemaWait | None = None
        # A window that was learned from fields such as metrics.0.value must go on getting them.
        self._decoder = service.decoder.keeping(saved.features())
        self.recovery: Recovery | None = Recovery(
            service.settings, saved, plan, self.store, service.reference, published
        )
        self.engine = self.recovery.engine
        self.needs_checkpoint = False  # a checkpoint must be committed before any record is scored
        self.inbox = Inbox(connection.feedback, id)
        self.status: StatusPublisher | None = None  # once it is live
        self._feedback_offset: float = math.inf  # scoring stops here until the next feedback is applied
        self._connection = connection
        self._budget = budget
        self._committed = self._resume = plan.resume
        self._retry_seconds = 0.0
        self._batch_size = 1  # records
        self._keys_announced = False
        self._rejection_log = Throttle(_REJECTION_LOG_SECONDS)
        self._warmup_log_at = 0.0
        self._mixed_tags = MixedTagsCheck(
            service.settings.named_fields, lambda text: self.engine.notices.append(text)
        )

    @property
    def recovered(self) -> bool:
        return self.recovery is not None and self.position >= self.recovery.end

    def go_live(self) -> None:
        assert self.recovery
        self.engine = self.recovery.finish()
        self.needs_checkpoint = self.recovery.needs_checkpoint
        self.results.publish(*self.recovery.events)
        self.status = StatusPublisher(self._connection.status, self.id, self.engine)
        self.status.note(self.recovery.events)
        self.recovery = None
        self.position = self._resume
        self.backlog.clear()

    def take_feedback(self, end: int | None) -> None:
        """Apply the next feedback if the records before it are scored. `end` is that of the partition."""
        inbox = self.inbox
        if self.recovery:
            return
        is_loading = inbox.is_loading  # read first, as the reader may finish at any moment
        request = inbox.next_request()
        if request is None:
            self._feedback_offset = 0 if is_loading else math.inf
            return
        self._feedback_offset = request.ends[self.number]
        reached = self.backlog[0].offset if self.backlog else self.position
        is_out_of_reach = reached == end and inbox.has_waited_long  # the input topic was made anew
        is_due = reached >= self._feedback_offset or is_out_of_reach
        if is_due and not (self.needs_checkpoint or self.results.receipts):  # one in each commit
            self._apply(request.feedback)

    def _apply(self, feedback: Feedback) -> None:
        source = self.store.place(self.position)
        answer = self.engine.feedback(feedback, source, most_windows=_WINDOWS_PER_FEEDBACK)
        self.results.publish(*answer.events)
        if self.status:
            self.status.note(answer.events)
        self.results.counts.verdicts += [feedback.verdict] * len(answer.places)
        self.results.receipts += self.inbox.answer(
            Receipt(
                feedback=feedback,
                partition=self.number,
                offset=self.position,
                status=answer.status,
                detail=answer.detail,
                places=answer.places,
                is_last=answer.is_last,
            )
        )
        if answer.status == "applied" and answer.is_last:
            log.info("partition %d: feedback at offset %d: %s", self.number, self.position, answer.detail)

    def work(self, seconds: float, behind_until: int = 0) -> None:
        """Process the backlog for about this long. Repairs may be skipped only before `behind_until`."""
        now = time.monotonic()
        if self.needs_checkpoint:
            return
        deadline = now + seconds
        while (
            self.backlog
            and self.backlog[0].offset < self._feedback_offset
            and self.retry_at <= now < deadline
        ):
            behind = self.backlog[0].offset < behind_until
            records = self._process(self._decode(behind_until if behind else math.inf), now, behind)
            started = now
            now = time.monotonic()
            # A batch cannot be broken off, so it is sized to take half a turn at the latest pace.
            affordable = int(records * seconds / 2 / (now - started + 1e-9))
            self._batch_size = max(min(affordable, 2 * self._batch_size), 1)
            if self.recovery and self.backlog and self.backlog[0].offset >= self.recovery.end:
                self.position = self.recovery.end
                break
        while self.engine.notices:
            log_notice(log, self.engine.notices.pop(0), f"partition {self.number}: ")

    def wait(self, seconds: float, feed: Sequence[Engine] = ()) -> None:
        """Tell the engine that the partition was caught up for this long, and that nothing came.

        `feed` are the worker's engines.
        """
        outcome = self.engine.pass_time(seconds, self.store.place(self.position), feed)
        if self.status:
            self.status.see([outcome])
        self._collect_others(outcome, timestamp=-1)
        self.results.publish(*outcome.events)
        self._log_warmup(time.monotonic())

    def has_progress(self, now: float) -> bool:
        if self.recovery:
            return False
        if self.needs_checkpoint or self.results or self.engine.unsaved or self.position != self._committed:
            return True
        return bool(self.status and self.status.has_changes) or self.store.is_overdue(self.position, now)

    def contribute(self, now: float, *, flush: bool) -> Counts:
        """Move all progress into the next commit. If that fails, this partition must be dropped."""
        results = self.results
        self.results = Results(self._connection.events)
        new_keys = [key for key in self.engine.unsaved if key not in self.store]
        state = self.store.save(
            self.engine, self.position, results.counts.records, now, flush=flush or self.needs_checkpoint
        )
        messages = results.messages + (self.status.take_writes() if self.status else [])
        if not self._keys_announced:
            new_keys = self.store.keys()
            self._keys_announced = True
        # Only now: if saving fails, the commit goes on without this partition's results.
        self._connection.events.add(
            Progress(
                self.id, self.position, messages, state, results.receipts, new_keys, self.needs_checkpoint
            )
        )
        self._committed = self.position
        self.needs_checkpoint = False
        return results.counts

    def _decode(self, end: float) -> Batch:
        """Take a batch off the backlog. It ends early at a message that must wait, or at the next stop."""
        end = min(end, self.recovery.end if self.recovery else self._feedback_offset)
        batch, reason = take_batch(self.backlog, self._decoder, self._batch_size, end)
        if batch.end is not None:
            self._retry_seconds = 0.0
            self.wait_for_schema = None
        if reason:
            self._retry_later(self.backlog[0].offset, reason)
        return batch

    def _process(self, batch: Batch, now: float, behind: bool) -> int:
        """Score a batch, collect its results unless it is part of a recovery, and return its size."""
        if self.recovery:
            self._take_outcomes(self.recovery.feed(batch.items, now), behind)
        else:
            started = time.perf_counter()
            outcomes = self._take_outcomes(self.engine.process_all(batch.items), behind)
            self.results.counts.add(outcomes, time.perf_counter() - started)
            if self.status:
                self.status.see(outcomes)
            if any(map(is_tagged_metric, batch.items[::_TAG_SAMPLE])):
                for item, outcome in zip(batch.items, outcomes, strict=True):
                    self._mixed_tags.see(item, outcome.key)
            self._collect_results(batch, outcomes, now)
        if batch.end is not None:
            self.position = batch.end
        return len(batch.items)

    def _take_outcomes(self, outcomes: Iterator[Outcome], behind: bool) -> list[Outcome]:
        """Take the outcomes, and have the engine skip repairs whenever they have used up their budget."""
        taken = []
        self.engine.skip_repairs = behind and self._budget.spent
        for outcome in outcomes:
            taken.append(outcome)
            if outcome.alert:
                self._budget.spend(outcome.repair_seconds)
                self.engine.skip_repairs = behind and self._budget.spent
        return taken

    def _collect_results(self, batch: Batch, outcomes: list[Outcome], now: float) -> None:
        store = self.store
        behind = store.behind
        rejections: list[Rejection] = []  # of one message, which has one dead letter
        for place, (message, outcome) in enumerate(zip(batch.origins, outcomes, strict=True), 1):
            key = outcome.window_key
            # A key whose first record was rejected has no state to fall behind.
            if key not in behind and key is not None and (key in store or key in self.engine.unsaved):
                behind[key] = message.offset, now
            if not outcome.is_routine:
                self._collect_events(outcome, message.timestamp)
                if outcome.rejection:
                    rejections.append(outcome.rejection)
            if rejections and (place == len(outcomes) or batch.origins[place] is not message):
                self._reject(message, rejections, now)
                rejections = []

    def _collect_events(self, outcome: Outcome, timestamp: int) -> None:
        if outcome.alert:
            self.results.counts.alert(outcome, timestamp)
        if outcome.events:
            self.results.publish(*outcome.events)
        if outcome.others:
            self._collect_others(outcome, timestamp)

    def _collect_others(self, outcome: Outcome, timestamp: int) -> None:
        """Count and publish for the records that were completed without a message of their own.

        Those have no dead letter.
        """
        self.results.counts.add(list(outcome.others), 0.0)
        for other in outcome.others:
            if other.alert:
                self.results.counts.alert(other, timestamp)
            elif other.rejection and self._rejection_log.allows(other.rejection.reason, time.monotonic()):
                log.warning(
                    "partition %d: left out an unfinished record: %s", self.number, other.rejection.detail
                )
            self.results.publish(*other.events)

    def _reject(self, message: InputMessage, rejections: list[Rejection], now: float) -> None:
        self.results.reject(message, rejections)
        reason, detail, _ = rejections[0]
        if self._rejection_log.allows(reason, now):
            log.warning(
                "partition %d: rejected offset %d (%s): %s. It is in %s, with any more like it",
                *(self.number, message.offset, reason, detail, self._connection.events.dead_letters),
            )

    def _retry_later(self, offset: int, reason: TryAgain) -> None:
        if not self.wait_for_schema:
            self.wait_for_schema = SchemaWait(f"it waits at offset {offset}: {reason}", time.monotonic())
            log.warning("partition %d waits at offset %d: %s", self.number, offset, reason)
        self._retry_seconds = min(2 * self._retry_seconds or _FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
        self.retry_at = time.monotonic() + self._retry_seconds

    def _log_warmup(self, now: float) -> None:
        if now < self._warmup_log_at:
            return
        stats = self.engine.stats()
        needed = self.engine.settings.warmup_rows
        if stats.warming or stats.ready:
            self._warmup_log_at = now + _WARMUP_LOG_SECONDS
        if stats.warming and not stats.ready:
            log.info(
                "partition %d: nothing is scored yet, as every key is in warm-up (%d in all); "
                "the furthest has %d of %d rows",
                *(self.number, stats.warming, round(stats.warmup_progress * needed), needed),
            )
