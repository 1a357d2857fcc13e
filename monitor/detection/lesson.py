"""One thing that a key has learned or been taught about its outliers."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self
from zlib import crc32

from connectors.events import Learned
from monitor.detection import constants as c
from monitor.detection.episodes import (
    FOREVER,
    Episode,
    Reach,
    Reaches,
    Side,
    main_sides,
    restore_reaches,
    store_reaches,
)

Kind = Learned | Literal["known", "normal", "fault"]
"""What Inlier learned by itself; what a reference or a warm-up showed; or an operator's word."""


def number_for(name: str) -> int:
    """Turn the id of a notice or of feedback into the label that a lesson is stored under. It is never 0."""
    return 1 + crc32(name.encode(errors="replace"))


def lasting(reaches: Reaches) -> Reaches:
    """Let those of a drift or a shape pass for any length of time. No mode can stand for them."""
    slow = {side: reach for side, reach in reaches.items() if reach.view in ("drift", "shape")}
    return {side: replace(reach, count=FOREVER, run=FOREVER) for side, reach in slow.items()}


@dataclass(slots=True, eq=False)
class Lesson:
    """The outliers that pass: on which sides, how far and for how long. It is fixed once it is made.

    An operator's `fault` is the reverse. It closes its sides to earlier lessons and to those that Inlier
    draws, and gives the sizes from which nothing becomes a new normal.
    """

    kind: Kind
    reaches: Reaches
    sensor: str = ""
    first: int = 0  # the alerts that it was made from, by that sensor's count of records
    last: int = 0  # it moves up while an accepted incident goes on
    label: int = 0
    start: float | None = None  # of the episode in which a habit last came
    period: float = 0.0  # of a habit, in seconds or, without times, in records
    jitter: float = 0.0  # by which a habit may be early or late
    since: float | None = None  # the time of the first alert that it was made from
    usual: float = 0.0  # for the words of its notice: the main feature's level before,
    level: float = 0.0  # and after a drift or in a new normal

    @property
    def is_announced(self) -> bool:
        """Whether Inlier learned it by itself."""
        return self.kind not in ("known", "normal", "fault")

    @property
    def is_mode(self) -> bool:
        """Whether it only stands for a mode, and excuses nothing itself."""
        return self.kind == "new_normal" and not self.main_reach.count

    @property
    def is_lasting(self) -> bool:
        return self.main_reach.count >= FOREVER

    @property
    def main_reach(self) -> Reach:
        return self.reaches[main_sides(self.reaches)[0]]

    def is_due(self, episode: Episode) -> bool:
        """Say whether the episode began when this lesson allows. A habit may skip turns, as at weekends."""
        if not self.period or self.start is None:
            return True
        since = episode.start - self.start
        return abs(since - round(since / self.period) * self.period) <= self.jitter

    def is_accepting(self, episode: Episode, sensor: str) -> bool:
        """Say whether an operator accepted this while it went on, and it has not paused for long since."""
        pause = episode.last - self.last
        longest_pause = min(self.last - self.first + 1, c.BLOCK)
        return self.kind == "normal" and self.sensor == sensor and 0 <= pause <= longest_pause

    def covers(self, view: str, side: Side, size: float, episode: Episode, sensor: str) -> bool:
        reach = self.reaches.get(side)
        return (
            reach is not None
            and (self.sensor == sensor or not self.is_announced)  # each sensor has its own notices
            and reach.covers(view, size)
            and (reach.outlasts(episode.tallies[side]) or self.is_accepting(episode, sensor))
            and self.is_due(episode)
        )

    def snapshot(self) -> dict[str, Any]:
        stored = {each.name: getattr(self, each.name) for each in fields(self)}
        return stored | {"reaches": store_reaches(self.reaches)}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        given: dict[str, Any] = state | {"reaches": restore_reaches(state["reaches"])}
        return cls(**given)
