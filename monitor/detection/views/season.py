"""Judging a record against the same time of day or week."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.columns import Columns
from monitor.detection.resolution import resolution
from monitor.detection.sample import Sample
from monitor.detection.spread import deviation
from monitor.detection.track import Observations
from monitor.detection.views.view import View
from monitor.settings import Settings

HOUR = 3600
LENGTHS = {"day": 24 * HOUR, "week": 7 * 24 * HOUR}

_NEAR = 1.5 * HOUR - 1  # from the middle of the hour: its own, and the one on either side


class SeasonView(View):
    """The view of the records that share the current hour, drawn from a sample of records with times."""

    name = "season"
    share = 1 / 8
    caution = c.CAUTION
    is_momentary = True
    is_shared = True

    def __init__(self, settings: Settings, columns: Columns) -> None:
        super().__init__(settings, columns)
        self.note = f"for the time of {settings.season}"
        self._zone = settings.zone or UTC
        self._length = LENGTHS[settings.season]
        self._hour: float | None = None  # for which the memory is loaded, counted in local time from 1970
        self._forget()

    @classmethod
    def is_wanted(cls, settings: Settings, columns: Columns) -> bool:
        return settings.season != "none"

    def transform(self, seen: Observations) -> Floats:
        """Up to the next hour, which has another memory."""
        points = seen.rows.copy()
        for row, time in enumerate(seen.times.tolist()):
            if math.isnan(time):
                points[row] = np.nan
            elif (hour := self._local(time) // HOUR) != self._hour:
                if row:
                    return points[:row]
                self._hour = hour
                self._load((hour + 0.5) * HOUR)
        return points

    def learn(self, seen: Observations, scores: Floats | None = None) -> None:
        for time, x in zip(seen.times.tolist(), seen.rows, strict=True):
            if not math.isnan(time) and self._sample.draws():
                self._sample.add(np.append(self._local(time), x))

    def start(self, seen: Observations) -> None:
        self._forget()
        self.learn(seen)

    def accept(self, seen: Observations) -> None:
        self.learn(seen)

    def _forget(self) -> None:
        self._sample = Sample(1 + self.columns.count, 2 * self.settings.window, c.CYCLES_KEPT * self._length)
        self._hour = None

    def rows(self) -> Floats:
        return self._sample.rows[:, 1:]

    def _local(self, time: float) -> float:
        offset = datetime.fromtimestamp(time, self._zone).utcoffset()
        return time + (offset.total_seconds() if offset else 0.0)

    def _load(self, now: float) -> None:
        columns = self.columns
        enough = 2 * self.settings.k
        ages = now - self._sample.rows[:, 0]
        cycles = np.rint(ages / self._length)
        away = np.where(cycles == 0, np.inf, np.abs(ages - cycles * self._length))
        reach = np.sort(away)[:enough].max(initial=0.0)
        near = away <= min(max(reach, _NEAR), c.FARTHEST_HOURS * HOUR)
        if np.count_nonzero(near) <= self.settings.k or away.min() > _NEAR:
            self.clear()
            return
        every = self.rows()
        least = deviation(columns.values(every)) / (
            2 * len(np.unique(cycles[near]))
        )  # sharper with each cycle
        scales = [deviation(columns.values(every[near])), least, resolution(every[:, : columns.numeric])]
        self.load(every[near])
        self.scale_by(np.max(scales, axis=0), columns.category_weights)

    def snapshot(self) -> dict[str, Any]:
        clock = [self.settings.season, self.settings.timezone]
        return super().snapshot() | {"clock": clock, "sample": self._sample.snapshot(), "hour": self._hour}

    def restore(self, state: dict[str, Any]) -> None:
        """What was learned by another season or zone is dropped."""
        if state["clock"] == [self.settings.season, self.settings.timezone]:
            super().restore(state)
            self._sample.restore(state["sample"])
            self._hour = state["hour"]
