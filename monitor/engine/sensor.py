"""What is remembered of one sensor, apart from its window."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, Self

import numpy as np

from connectors.events import Event, Resolution
from connectors.records import Source
from explainer.kernels.compiled import Floats
from monitor.detection.history import SensorHistory
from monitor.engine.answers import Answers
from monitor.engine.incidents import Incident
from monitor.engine.notices import Notice
from monitor.engine.snooze import Snooze
from monitor.features.assembly import Assembler
from monitor.features.kinds import Meter
from monitor.features.layout import Layout
from monitor.health.features import FeatureHealth
from monitor.health.losses import Loss
from monitor.health.reporting import MISSED_REPORTS, Reporting
from monitor.settings import Settings


@dataclass(slots=True)
class Sensor:
    """One source of records: its latest values, its timing, its history and its open incident."""

    name: str
    records: int = 0
    last: Floats | None = None  # its latest values, which fill in missing ones
    missing_for: dict[str, int] = field(default_factory=dict)  # in records, for each missing feature
    time: float | None = None  # of its latest record that had one
    max_time: float | None = None  # the greatest time that it has sent
    mean_interval: float = 0.0  # the usual event time between its records
    last_seen: float = 0.0  # the monitor's clock at its latest record
    longest_gap: float = 0.0  # the longest recent wait for a record, on that clock
    history: SensorHistory = field(default_factory=SensorHistory)
    incident: Incident | None = None
    quiet_score: tuple[float, float] | None = None  # of its latest record without an alert, and the threshold
    assembler: Assembler | None = None
    last_input: float = 0.0  # the monitor's clock when the assembler last took a reading; not stored
    meters: dict[str, Meter] = field(default_factory=dict)  # for each counter
    health: FeatureHealth = field(default_factory=FeatureHealth)
    reporting: Reporting = field(default_factory=Reporting)
    answers: Answers = field(default_factory=Answers)
    notices: list[Notice] = field(default_factory=list)  # oldest first; one that is taken back leaves
    snooze: Snooze | None = None  # kept until the first record that it does not cover

    def losses(self) -> list[Loss]:
        """Those that have been reported and have not ended."""
        return [*self.health.losses(), *([self.reporting.loss] if self.reporting.loss else ())]

    def end_losses(
        self, resolution: Resolution, source: Source | None, with_feed: bool = True
    ) -> list[Event]:
        """End their notices although nothing is back. It may keep the whole feed's loss besides its own."""
        losses = self.health.withdraw_losses()
        if self.reporting.loss and (with_feed or self.reporting.loss.keys == 1):
            losses.append(self.reporting.loss)
            self.reporting.loss = None
        return [loss.withdrawal(resolution, self.time, source) for loss in losses]

    def is_snoozed(self, clock: float) -> bool:
        return self.snooze is not None and clock < self.snooze.ends_at

    def sleeps_through(self, time: float | None, source: Source | None, clock: float) -> bool:
        """Whether its snooze covers this record. If not, the snooze ends."""
        snooze = self.snooze
        assert snooze
        if snooze.left_at(time, self.max_time, source, clock) > 0:
            return True
        self.wake(snooze.until, min(clock, snooze.ends_at))
        return False

    def keep_snooze(self, time: float | None, source: Source | None, clock: float) -> None:
        """After a record that the snooze covered."""
        snooze = self.snooze
        assert snooze
        snooze.left = min(snooze.left, snooze.left_at(time, None, source, clock))  # a clock may be set back
        snooze.ends_at = clock + snooze.left
        usual_gap = self.reporting.usual_gap
        self.reporting.excuse(None if time is None else time - usual_gap, clock - usual_gap)

    def wake(self, time: float | None, clock: float) -> None:
        """End the snooze, as of this event time and this reading of the clock."""
        self.snooze = None
        self.reporting.excuse(time, clock)

    def forget_readings(self) -> None:
        """Drop what it has learned of its features. Its timing, its feedback and its open record stay."""
        self.last = None
        self.missing_for = {}
        self.history = SensorHistory(records=self.records)
        self.quiet_score = None
        self.health = FeatureHealth()
        if self.assembler:
            self.assembler.knows_features = False

    def take_readings(self, earlier: "Sensor") -> None:
        """The reverse of `forget_readings`, given the sensor as it was before."""
        self.last = earlier.last
        self.missing_for = earlier.missing_for
        self.history = earlier.history
        self.history.end_fault()
        self.quiet_score = earlier.quiet_score
        self.health = earlier.health
        self.notices = earlier.notices
        self.answers.ended = earlier.answers.ended  # the old detector knows nothing of later ones
        if self.assembler:
            self.assembler.knows_features = False

    def change_columns(
        self, layout: Layout, source: Sequence[int | None], first: Mapping[str, float]
    ) -> list[Event]:
        """`source` has each column's old place, or None for a new feature, whose value is in `first`."""
        if (last := self.last) is not None:
            places = zip(layout.names, source, strict=True)
            self.last = np.array([first[name] if old is None else last[old] for name, old in places])
        self.missing_for = {name: gap for name, gap in self.missing_for.items() if name in layout.columns}
        self.meters = {name: meter for name, meter in self.meters.items() if name in layout.kinds.by_name}
        self.history = self.history.without_readings()
        if self.incident:
            self.incident.told = None  # its features may be gone, or of another kind
        losses = self.health.change_columns(layout, source)
        return [loss.withdrawal("untracked", self.time, None) for loss in losses]

    def was_silent(self, time: float | None, limit: float) -> bool:
        """Whether its own timestamps show a silence before a record at `time`."""
        if time is None or self.max_time is None:
            return False
        return time - self.max_time > max(limit, MISSED_REPORTS * self.mean_interval)

    def may_end_incident(self, time: float | None, settings: Settings) -> bool:
        """Whether its next record, at `time`, would end its incident by being normal or by being so late."""
        assert self.incident
        quiet_records = self.records + 1 - self.incident.last_record
        return quiet_records >= settings.resolve_after or self.was_silent(time, settings.silent_after)

    def is_silent(self, clock: float, limit: float) -> bool:
        return clock - self.last_seen > max(limit, MISSED_REPORTS * self.longest_gap)

    def advance_clock(self, time: float | None, clock: float, silent_after: float) -> float:
        """Note a record, and return the monitor's clock after it.

        The clock runs on the gaps between one sensor's timestamps, never on the timestamps
        themselves, so that a sensor whose own clock is wrong cannot make the others look silent.
        A record without a time counts as one second.
        """
        step = 1.0
        if time is not None:
            gap = 0.0 if self.time is None else max(time - self.time, 0.0)
            step = min(gap, max(silent_after / 4, 3 * self.mean_interval))
            self.mean_interval += 0.1 * (step - self.mean_interval)
            self.time = time
            if self.max_time is None or time > self.max_time:
                self.max_time = time
        if self.last_seen + step > clock:
            clock = self.last_seen + step
        gap_on_clock = clock - self.last_seen
        faded = 0.99 * self.longest_gap
        self.longest_gap = gap_on_clock if gap_on_clock > faded else faded
        self.last_seen = clock
        self.records += 1
        return clock

    def start_clock(self, clock: float) -> None:
        """Let a sensor that has had no record since it was restored count as restored at this moment."""
        self.last_seen = self.last_input = self.reporting.heard_at = clock
        if self.snooze:
            self.snooze.ends_at = clock + self.snooze.left

    def recent_rows(self) -> list[Floats]:
        """Those that may yet be learned, or fill in a missing value."""
        rows = self.history.rows()
        return rows if self.last is None else [*rows, self.last]

    def snapshot(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "records": self.records,
            "last": self.last,
            "gaps": self.missing_for,
            "time": self.time,
            "horizon": self.max_time,
            "pace": self.mean_interval,
            "lull": self.longest_gap,
            "trail": self.history.snapshot(),
            "incident": self.incident and self.incident.snapshot(),
            "quiet_score": self.quiet_score and list(self.quiet_score),
            "assembler": self.assembler and self.assembler.snapshot(),
            "meters": {name: list(astuple(meter)) for name, meter in self.meters.items()},
            "health": self.health.snapshot(),
            "reporting": self.reporting.snapshot(),
            "answers": self.answers.snapshot(),
            "notices": [*map(list, self.notices)],
            "snooze": self.snooze and self.snooze.snapshot(),
        }

    @classmethod
    def restore(cls, state: dict[str, Any], clock: float) -> Self:
        return cls(
            name=state["name"],
            records=state["records"],
            last=state["last"],
            missing_for=state["gaps"],
            time=state["time"],
            max_time=state["horizon"],
            mean_interval=state["pace"],
            last_seen=clock,
            longest_gap=state["lull"],
            history=SensorHistory.restore(state["trail"]),
            incident=state["incident"] and Incident.restore(state["incident"]),
            quiet_score=state["quiet_score"] and tuple(state["quiet_score"]),
            assembler=state["assembler"] and Assembler.restore(state["assembler"]),
            last_input=clock,
            meters={name: Meter(*meter) for name, meter in state["meters"].items()},
            health=FeatureHealth.restore(state["health"]),
            reporting=Reporting.restore(state["reporting"], clock),
            answers=Answers.restore(state["answers"]),
            notices=[Notice(*notice) for notice in state["notices"]],
            snooze=state["snooze"] and Snooze.restore(state["snooze"], clock),
        )
