"""A time in which a sensor's records are neither scored nor learned."""

from dataclasses import dataclass
from typing import Any, Self

from connectors.records import KafkaOffset, Source


@dataclass(slots=True)
class Snooze:
    """One sensor's snooze.

    Whether it covers a record is read from that record wherever possible, so that a recovery ends it at the
    same record again. The monitor's clock serves while the sensor sends nothing.
    """

    id: str  # of the feedback
    is_for_all: bool
    until: float | None  # event time; None if the sensor's records have none
    wall_until: float | None  # Unix time; None outside the service
    left: float  # seconds, as of the latest record
    ends_at: float  # on the monitor's clock; not stored

    def seconds_left(self, clock: float) -> float:
        return max(self.ends_at - clock, 0.0)

    def left_at(self, time: float | None, newest: float | None, source: Source | None, clock: float) -> float:
        """The seconds that are left at a record; 0 or less once it is over. `newest` is of earlier ones."""
        by_wall = None
        if self.wall_until is not None and isinstance(source, KafkaOffset) and source.timestamp > 0:
            by_wall = self.wall_until - source.timestamp / 1000
        if time is None or self.until is None:
            return self.ends_at - clock if by_wall is None else by_wall
        # A sensor whose clock has stopped, or was set back, must not stay snoozed for good.
        if by_wall is not None and newest is not None and time <= newest:
            return min(self.until - time, by_wall)
        return self.until - time

    def snapshot(self) -> list[Any]:
        return [self.id, self.is_for_all, self.until, self.wall_until, self.left]

    @classmethod
    def restore(cls, state: list[Any], clock: float) -> Self:
        feedback_id, is_for_all, until, wall_until, left = state
        return cls(feedback_id, is_for_all, until, wall_until, left, clock + left)
