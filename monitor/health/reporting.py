"""When one sensor reports, and how long a silence of it is too long."""

from dataclasses import dataclass, field
from typing import Any, Self

from monitor.health.losses import Loss, restore_loss
from monitor.health.pauses import WEEK, Pause, remember, usual_length

MISSED_REPORTS = 5
"""A sensor is not silent until it has missed this many of its usual reports."""

FADING = 0.99  # of the usual gap, at each report
_NIGHT = 6 * 3600  # seconds


@dataclass(slots=True)
class Reporting:
    """The rhythm of one sensor's messages, whether or not they could be scored."""

    heard_at: float = 0.0  # the monitor's clock at its latest message; not stored
    time: float | None = None  # of that message
    first_time: float | None = None
    usual_gap: float = 0.0  # the longest recent wait for a message, in event time or on the clock
    pauses: list[Pause] = field(default_factory=list)
    loss: Loss | None = None

    def limit(self, silent_after: float) -> float:
        """The seconds of silence, from its latest message on, after which it is lost."""
        return max(silent_after, MISSED_REPORTS * self.usual_gap, usual_length(self.pauses, self.time))

    def hear(self, time: float | None, clock: float, silent_after: float) -> float | None:
        """Note a message. If its time shows a silence that was too long, return when that became so."""
        gap = clock - self.heard_at
        previous = self.time
        if time is not None:
            if previous is None:
                self.first_time = time
            elif time - previous > gap:
                gap = time - previous
            elif time < previous and previous - time < silent_after:
                time = previous  # a late message
        overdue_at = None
        if gap > silent_after and gap > (plain_limit := max(silent_after, MISSED_REPORTS * self.usual_gap)):
            overdue_at = self._overdue_at(time, silent_after)
            is_habit = gap <= usual_length(self.pauses, previous)
            remember(self.pauses, Pause(previous, gap, gap, bool(self.loss)))
            gap = (
                0.0 if is_habit else plain_limit
            )  # the limit follows a sensor that has slowed down, in steps
        faded = FADING * self.usual_gap
        self.usual_gap = gap if gap > faded else faded
        self.heard_at = clock
        if time is not None:
            self.time = time
        return overdue_at

    def excuse(self, time: float | None, clock: float) -> None:
        """Count no silence before this event time and this reading of the clock."""
        self.heard_at = max(self.heard_at, clock)
        if time is not None and self.time is not None:
            self.time = max(self.time, time)

    def habits(self) -> "Reporting":
        """Return what it has learned, without the latest message."""
        return Reporting(usual_gap=self.usual_gap, pauses=self.pauses)

    def _overdue_at(self, time: float | None, silent_after: float) -> float | None:
        if time is None or self.time is None or self.first_time is None:
            return None
        limit = self.limit(silent_after)
        may_be_first_night = time - self.time >= _NIGHT and self.time - self.first_time < WEEK
        return self.time + limit if time - self.time > limit and not may_be_first_night else None

    def snapshot(self) -> dict[str, Any]:
        return {
            "time": self.time,
            "first_time": self.first_time,
            "usual_gap": self.usual_gap,
            "pauses": [list(pause) for pause in self.pauses],
            "loss": self.loss and list(self.loss),
        }

    @classmethod
    def restore(cls, state: dict[str, Any], clock: float) -> Self:
        return cls(
            heard_at=clock,
            time=state["time"],
            first_time=state["first_time"],
            usual_gap=state["usual_gap"],
            pauses=[Pause(*pause) for pause in state["pauses"]],
            loss=restore_loss(state["loss"]),
        )
