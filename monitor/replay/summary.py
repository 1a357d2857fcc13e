"""The tally of a replay, and what it means."""

from collections import Counter
from collections.abc import Iterator

from connectors.events import Alert, LearnedEvent, SensorEvent
from connectors.parsing.columns import listed
from connectors.records import Rejection
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.replay.labels import LabelCounts
from monitor.terminal import counted

_MOST_FEATURES_NAMED = 3
_MOST_GAPS_NAMED = 6
_FEW_REJECTED = 0.05  # of the records, at which the rest still speak for the file
_LESSONS = {"habit": "habit", "tolerance": "wider tolerance", "drift": "drift", "new_normal": "new normal"}


class Summary:
    """The counts of a replay, and the lines that report them."""

    def __init__(self) -> None:
        self.rows = 0
        self.familiar = 0
        self.losses: Counter[str] = Counter()  # by problem
        self.notices: Counter[str] = Counter()  # by what was learned
        self.learned = 0
        self.snoozed = 0
        self.alerts = 0
        self.repaired = 0
        self.incidents = 0
        self.late = 0
        self.labels: LabelCounts | None = None
        self.stopped_by: BaseException | None = None  # what ended the replay before its input did
        self._changed: Counter[str] = Counter()
        self._filled: Counter[str] = Counter()
        self._held: Counter[str] = Counter()
        self._waiting = 0  # rows that completed no record
        self._unprompted = 0  # records that no row completed
        self._all_lost = 0  # records
        self.rejected: Counter[str] = Counter()
        self._first_rejections: dict[str, Rejection] = {}

    def add(self, outcome: Outcome) -> None:
        """Tally all but `rows`. A routine outcome need not be added."""
        self.late += outcome.late
        self.familiar += outcome.familiar
        self._unprompted += outcome.unprompted
        self._filled.update(outcome.filled)
        self._held.update(outcome.held)
        if rejection := outcome.rejection:
            self.rejected[rejection.reason] += 1
            self._first_rejections.setdefault(rejection.reason, rejection)
        elif outcome.waiting:
            self._waiting += 1
        elif outcome.snoozed:
            self.snoozed += 1
        elif outcome.all_lost:
            self._all_lost += 1
        elif outcome.score is None:
            self.learned += 1
        for event in outcome.events:
            if isinstance(event, Alert):
                self.alerts += 1
                self.repaired += event.repair.status == "found"
                self._changed.update(change.feature for change in event.repair.changes)
            elif isinstance(event, SensorEvent):
                self.losses["gone quiet" if event.quiet else event.problem] += not event.is_ending
            elif isinstance(event, LearnedEvent):
                self.notices[event.learned] += 1
            else:
                self.incidents += event.type == "incident.opened"

    @property
    def records(self) -> int:
        return self.rows - self._waiting + self._unprompted

    @property
    def scored(self) -> int:
        return self.records - self.learned - self.snoozed - self._all_lost - self.rejected.total()

    def covers_input(self, engine: Engine) -> bool:
        """Whether so much was scored that a lack of alerts speaks for the whole input."""
        left_out = engine.stats().warming or engine.dropped_fields or self.losses.total() or self.snoozed
        return not left_out and self.rejected.total() <= _FEW_REJECTED * self.records

    @property
    def all_rejected(self) -> bool:
        return 0 < self.records == self.rejected.total()

    def lines(self, engine: Engine) -> Iterator[str]:
        yield (
            f"{counted(self.records, 'record')}: {self.scored:,} scored, "
            f"{self.learned:,} learned in warm-up, {self.rejected.total():,} rejected"
        )
        if self._waiting and engine.settings.assembles:
            yield f"  put together from {counted(self.rows, 'row')}"
        if self._held:
            yield f"  kept their last value: {_commonest(self._held, _MOST_GAPS_NAMED)}"
        yield from (f"  {warning}" for warning in self.warnings(engine))
        yield from self._findings(engine)
        if self.labels and self.scored:
            yield from self.labels.lines()

    def warnings(self, engine: Engine) -> Iterator[str]:
        """Yield a line for each thing that the findings do not cover."""
        stats = engine.stats()
        if self.stopped_by:
            cause = "interrupted" if isinstance(self.stopped_by, KeyboardInterrupt) else self.stopped_by
            yield f"Stopped before the end of the input: {cause}"
        for reason, count in self.rejected.most_common():
            first = self._first_rejections[reason]
            where = f" at row {first.source.position}" if first.source else ""
            yield f"{count:,} rejected as {reason}, the first{where}: {first.detail}"
        if dropped := engine.dropped_fields:
            yield f"never scored: {listed(dropped)}. To score a field, name it in --features"
        if self._filled:
            yield f"missing or lost, and so filled in: {_commonest(self._filled, _MOST_GAPS_NAMED)}"
        if self.snoozed:
            yield f"{counted(self.snoozed, 'record')} not judged during a snooze"
        if self._all_lost:
            yield f"{counted(self._all_lost, 'record')} not judged, as every feature was stuck or missing"
        if self.late:
            yield f"{counted(self.late, 'record')} came late, and went through in the order of arrival"
        if stats.warming:
            needed = engine.settings.warmup_rows
            names = [key for key in engine.warming_keys() if key]
            which = f" Not scored: {listed(names)}." if names else ""
            yield (
                f"{counted(stats.warming, 'key')} never left warm-up: the furthest has "
                f"{round(stats.warmup_progress * needed):,} of {needed:,} rows.{which} "
                "Give more history, or lower --warmup"
            )

    def _findings(self, engine: Engine) -> Iterator[str]:
        stats = engine.stats()
        if not self.scored:
            yield "Nothing was scored, so this run says nothing about anomalies."
        elif not self.alerts and self.covers_input(engine):
            yield "No alerts."
        elif not self.alerts:
            yield "What was scored raised no alert. That says nothing about the rest."
        else:
            still_open = f" ({stats.open_incidents:,} still open)" if stats.open_incidents else ""
            yield (
                f"{counted(self.alerts, 'alert')} in {counted(self.incidents, 'incident')}{still_open}; "
                f"{self.repaired:,} with a repair"
            )
        if self._changed:
            changed = self._changed.most_common(_MOST_FEATURES_NAMED)
            yield "  repairs most often change " + ", ".join(f"{name} ({count:,})" for name, count in changed)
        if self.familiar:
            yield f"{counted(self.familiar, 'unusual record')} passed as familiar: like what was learned"
        if self.notices:
            lessons = ", ".join(counted(count, _LESSONS[kind]) for kind, count in self.notices.most_common())
            yield f"Inlier learned by itself not to alert on: {lessons}"
        if lost := self.losses.total():
            problems = ", ".join(f"{count:,} {problem}" for problem, count in self.losses.most_common())
            still_lost = f"; {stats.lost_sensors:,} not back" if stats.lost_sensors else ""
            yield f"{counted(lost, 'lost sensor')} ({problems}){still_lost}"


def _commonest(counts: Counter[str], most: int) -> str:
    more = f" and {len(counts) - most:,} more" if len(counts) > most else ""
    named = (f"{name} in {counted(count, 'record')}" for name, count in counts.most_common(most))
    return ", ".join(named) + more
