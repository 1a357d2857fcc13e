"""One input partition: its engine, the messages that await it, and the results that await a commit."""

import logging
import time
from collections import deque
from typing import NamedTuple

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.structs import OffsetAndMetadata

from connectors.events import Event, encode
from connectors.kafka.dead_letters import dead_letter
from connectors.kafka.errors import Failed
from connectors.kafka.messages import Outgoing
from connectors.kafka.writers import Commit
from connectors.payloads import Decoder, TryAgain
from connectors.records import InputError, Record, Rejection, excerpt
from monitor.reference import Reference
from monitor.service.loader import Loaded
from monitor.service.metrics import Tally
from monitor.service.overload import RepairBudget
from monitor.service.plan import Plan
from monitor.service.replay import Replay
from monitor.service.topics import Topics
from monitor.settings import Settings

log = logging.getLogger(__name__)

_LONGEST_RETRY_SECONDS = 30
_REJECTION_LOG_SECONDS = 60
_WARMUP_LOG_SECONDS = 600


class Shared(NamedTuple):
    """What all the partitions of a worker use."""

    settings: Settings
    decoder: Decoder
    topics: Topics
    budget: RepairBudget
    signature: str
    reference: Reference | None = None


class Partition:
    """Results stay here until `contribute`, so a partition that moves away is simply dropped."""

    def __init__(self, number: int, shared: Shared, loaded: Loaded, plan: Plan) -> None:
        self.number = number
        self.store = loaded.store
        self.backlog: deque[ConsumerRecord] = deque()
        self.results: list[Outgoing] = []
        self.tally = Tally()
        self.position = plan.replay.start if plan.replay else plan.resume  # the next offset to process
        self.retry_at = 0.0
        self.replay: Replay | None = Replay(
            shared.settings, loaded.saved, plan, loaded.store, shared.reference
        )
        self.engine = self.replay.engine
        self.opening = False  # a checkpoint must be committed before any record is scored
        self._shared = shared
        self._committed = self.resume = plan.resume
        # An offset is signed only once a checkpoint backs it.
        self._metadata = (loaded.offsets.committed and loaded.offsets.committed.metadata) or ""
        self._retry_seconds = 0.0
        self._logged: dict[str, float] = {}

    @property
    def replayed(self) -> bool:
        return self.replay is not None and self.position >= self.replay.end

    def go_live(self) -> None:
        assert self.replay
        self.engine, self.opening = self.replay.finish(), self.replay.breaks_with_past
        self.replay, self.position = None, self.resume
        self.backlog.clear()

    def work(self, seconds: float, behind: bool) -> None:
        """Process the backlog for about this long. Follow-up repairs may be skipped only if `behind`."""
        backlog, budget, clock = self.backlog, self._shared.budget, time.monotonic
        now = clock()
        if self.opening or now < self.retry_at:
            return
        deadline, step = now + seconds, self._replay if self.replay else self._score
        decode, topic, number = self._shared.decoder.decode, self._shared.topics.input.name, self.number
        end = self.replay.end if self.replay else None
        while backlog and now < deadline:
            message = backlog[0]
            offset = message.offset
            if end is not None and offset >= end:
                self.position = end
                break
            self.engine.hurried = behind and budget.spent
            try:
                items = decode(message.value, message.key, (topic, number, offset), message.headers)
                step(message, items, now)
            except TryAgain as reason:
                self._put_off(offset, reason)
                return
            except InputError:
                raise
            except Exception as error:
                log.exception("a fault in Inlier")
                raise Failed(f"failed on offset {offset} of partition {number}; nothing is lost") from error
            backlog.popleft()
            self.position, self._retry_seconds, now = offset + 1, 0.0, clock()
        while self.engine.notices:
            notice = self.engine.notices.pop(0)
            level = logging.WARNING if notice.startswith("warning: ") else logging.INFO
            log.log(level, "partition %d: %s", number, notice.removeprefix("warning: "))

    def wait(self, seconds: float) -> None:
        """The partition was caught up for this long, and nothing came."""
        for event in self.engine.wait(seconds):
            self._publish(event)
        if (now := time.monotonic()) >= self._logged.get("warm-up", now):
            census, needed = self.engine.census(), self._shared.settings.warmup_rows
            if census.warming or census.ready:
                self._logged["warm-up"] = now + _WARMUP_LOG_SECONDS
            if census.warming and not census.ready:
                log.info(
                    "partition %d: nothing is scored yet, as every key is in warm-up (%d in all); "
                    "the furthest has %d of %d rows",
                    *(self.number, census.warming, round(census.warmup_progress * needed), needed),
                )

    def has_progress(self, now: float) -> bool:
        if self.replay:
            return False
        changed = self.opening or self.results or self.engine.unsaved or self.position != self._committed
        return bool(changed) or self.store.is_overdue(self.position, now)

    def contribute(self, commit: Commit, now: float, *, flush: bool) -> Tally:
        """Move all progress into a commit. If that fails, this partition must be dropped."""
        tally, self.tally = self.tally, Tally()
        commit.results += self.results
        commit.state += self.store.save(
            self.engine, self.position, tally.records, now, flush=flush or self.opening
        )
        if not self.opening:
            self._metadata = self._shared.signature
        place = TopicPartition(self._shared.topics.input.name, self.number)
        commit.offsets[place] = OffsetAndMetadata(self.position, self._metadata, -1)
        self.results, self._committed, self.opening = [], self.position, False
        return tally

    def _score(self, message: ConsumerRecord, items: list[Record | Rejection], now: float) -> None:
        engine, tally, unsaved = self.engine, self.tally, self.store.behind
        rejections = []
        for item in items:
            if isinstance(item, Rejection):
                rejections.append(item)
                continue
            started = time.perf_counter()
            outcome = engine.process(item)
            seconds = time.perf_counter() - started
            key = engine.state_key(item)
            if key not in unsaved and key is not None and (key in self.store or key in engine.unsaved):
                unsaved[key] = message.offset, now
            if outcome.rejection:
                rejections.append(outcome.rejection)
                continue
            tally.add(outcome, seconds, message.timestamp)
            if outcome.events:
                self._shared.budget.seconds -= outcome.repair_seconds
                for event in outcome.events:
                    self._publish(event)
        if rejections:
            self._reject(message, rejections, now)

    def _replay(self, message: ConsumerRecord, items: list[Record | Rejection], now: float) -> None:
        assert self.replay
        for item in items:
            if isinstance(item, Record):
                self._shared.budget.seconds -= self.replay.feed(item, message.offset, now)

    def _publish(self, event: Event) -> None:
        topic, key, value = self._shared.topics.alerts, event.key.encode(), encode(event)
        # Rather a shorter event than none: first the unscored fields go, then the other repairs.
        for record, alternatives in (event.scored, event.alternatives), ({}, []):
            if len(key) + len(value) > topic.room:
                value = encode(event.model_copy(update={"record": record, "alternatives": alternatives}))
                log.warning("shortened an event of %s to fit %s", excerpt(event.key), topic.name)
        if len(key) + len(value) > topic.room:
            raise Failed(f"an event of {len(value):,} bytes needs a larger max.message.bytes on {topic.name}")
        self.results.append(Outgoing(topic.name, key, value))
        self.tally.publish(event)

    def _reject(self, message: ConsumerRecord, rejections: list[Rejection], now: float) -> None:
        topic, (reason, detail, _) = self._shared.topics.dead_letters, rejections[0]
        self.results.append(dead_letter(message, rejections, topic))
        for rejection in rejections:
            self.tally.reject(rejection)
        if now >= self._logged.get(reason, now):
            self._logged[reason] = now + _REJECTION_LOG_SECONDS
            log.warning(
                "partition %d: rejected offset %d (%s): %s. It is in %s, with any more like it",
                *(self.number, message.offset, reason, detail, topic.name),
            )

    def _put_off(self, offset: int, reason: TryAgain) -> None:
        if not self._retry_seconds:
            log.warning("partition %d waits at offset %d: %s", self.number, offset, reason)
        self._retry_seconds = min(2 * self._retry_seconds or 0.25, _LONGEST_RETRY_SECONDS)
        self.retry_at = time.monotonic() + self._retry_seconds
