"""What the default policy remembers of one sensor's latest records."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.episodes import Episode
from monitor.detection.stretch import Recording
from monitor.detection.track import Observations, Track
from monitor.detection.views import VIEWS

_LONG_AGO = -(10**9)
_COUNTS = "records", "last_outlier", "last_clear", "last_drift", "outlier_rate", "in_fault", "fault_age"
_SMOOTHING = 1 / (2 * c.SPAN)  # of the rate of outliers, which is a moving average


@dataclass(slots=True)
class SensorHistory:
    """One sensor's recent past: when it had outliers, and its records that may yet be learned."""

    records: int = 0
    last_outlier: int = _LONG_AGO  # by the count of records
    last_clear: int = _LONG_AGO  # one that needed no hysteresis
    last_drift: int = _LONG_AGO  # an alert for drift, which does not count as an outlier here
    outlier_rate: float = 0.0  # their share of recent records, as it was at the last one
    in_fault: bool = False
    fault_age: int = 0  # in records
    track: Track = field(default_factory=Track)
    episode: Episode = field(default_factory=Episode)
    block: list[Observations] = field(default_factory=list)  # the normal records of the current block
    last_block: list[Observations] = field(default_factory=list)  # one for each mode
    fault: Recording | None = None  # its latest records: a possible new normal

    @property
    def is_calm(self) -> bool:
        return self.records - self.last_outlier >= c.BLOCK and not self.in_fault

    @property
    def is_drifting(self) -> bool:
        return self.records - self.last_drift < c.BLOCK

    @property
    def holds_fault(self) -> bool:
        """Whether the hysteresis is on. It lapses without clear outliers, so that a faded fault ends."""
        return self.in_fault and self.records - self.last_clear < 2 * c.BLOCK

    def steady_for(self) -> int:
        """Count the normal records that can follow before a threshold or what is learned may change."""
        if self.in_fault or self._rate_at(self.records + 1) > c.FAULT_SHARE / 2:
            return 1
        since = self.records % c.BLOCK, self.records - self.last_outlier, self.records - self.last_drift
        return min(c.BLOCK - records for records in since if records < c.BLOCK)

    def _rate_at(self, record: int) -> float:
        return self.outlier_rate * (1 - _SMOOTHING) ** (record - self.last_outlier)

    def count(self, records: int, is_outlier: bool = False) -> bool:
        """Count normal records, or one outlier. Returns whether outliers are too frequent for learning."""
        self.records += records
        rate = self._rate_at(self.records)
        if is_outlier:
            rate = self.outlier_rate = rate + _SMOOTHING
            self.last_outlier = self.records
        self.in_fault = rate > (c.FAULT_SHARE / 2 if self.in_fault else c.FAULT_SHARE)
        # It falls only as fast as it rose, so that a pause does not restart the wait for a new normal.
        ages = self.in_fault and self.episode.alerted
        self.fault_age = self.fault_age + records if ages else max(self.fault_age - records, 0)
        return rate > c.FAULT_SHARE / 2

    def end_block(self) -> list[Observations]:
        """Returns the block before it, which has waited long enough to be learned."""
        due = self.last_block
        self.last_block = _by_mode(self.block)
        self.block = []
        return due

    def drop_unlearned(self) -> None:
        self.block = []
        self.last_block = []

    def rows(self) -> list[Floats]:
        """The records that may yet be learned."""
        waiting = [x for seen in self.last_block + self.block for x in seen.rows]
        return [*waiting, *(self.fault.rows() if self.fault else ())]

    def timed_rows(self) -> list[tuple[float, Floats]]:
        """The latest normal records with their times, which may be NaN, oldest first."""
        blocks = self.last_block + self.block
        timed = [each for seen in blocks for each in zip(seen.times.tolist(), seen.rows, strict=True)]
        return sorted(timed, key=lambda each: each[0])

    def restart_views(self) -> None:
        """Compare the next record with no earlier one: it is no change, and begins a new trend."""
        self.track = Track(self.track.mode)

    def end_fault(self) -> None:
        self.last_outlier = _LONG_AGO
        self.last_clear = _LONG_AGO
        self.last_drift = _LONG_AGO
        self.outlier_rate = 0.0
        self.in_fault = False
        self.fault_age = 0
        self.fault = None
        self.episode.alerted = False
        self.drop_unlearned()
        self.restart_views()

    def without_readings(self) -> "SensorHistory":
        """The same history for other features. Records that wait to be learned do not have them."""
        episode = replace(self.episode, alerted=False, tallies={})
        return replace(
            self, track=Track(self.track.mode), episode=episode, block=[], last_block=[], fault=None
        )

    def snapshot(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in _COUNTS},
            "track": self.track.snapshot(),
            "episode": self.episode.snapshot(),
            "block": [*map(_snapshot, _by_mode(self.block))],
            "last_block": [*map(_snapshot, self.last_block)],
            "fault": self.fault.snapshot() if self.fault else None,
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        return cls(
            **{name: state[name] for name in _COUNTS},
            track=Track.restore(state["track"]),
            episode=Episode.restore(state["episode"]),
            block=[*map(_restore, state["block"])],
            last_block=[*map(_restore, state["last_block"])],
            fault=state["fault"] and Recording.restore(state["fault"]),
        )


def _by_mode(parts: list[Observations]) -> list[Observations]:
    if len(parts) < 2:
        return list(parts)
    modes = dict.fromkeys(part.mode for part in parts)
    return [Observations.join([part for part in parts if part.mode == mode]) for mode in modes]


def _snapshot(seen: Observations) -> dict[str, Any]:
    scores = {view.name: own.copy() for view, own in zip(VIEWS, seen.scores, strict=False) if own.any()}
    return {"mode": seen.mode, "points": seen.points.copy(), "times": seen.times.copy(), "scores": scores}


def _restore(state: dict[str, Any]) -> Observations:
    unscored = np.zeros(len(state["times"]))
    scores = np.array([state["scores"].get(view.name, unscored) for view in VIEWS])
    return Observations(state["mode"], np.array(state["points"]), np.array(state["times"]), scores)
