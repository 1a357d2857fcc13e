"""Which of a sensor's features are stuck, have gone quiet or have stopped arriving."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from connectors.events import SensorProblem
from explainer.kernels.compiled import Floats
from monitor.features.layout import Layout
from monitor.health.counts import (
    DOUBTFUL,
    GAP,
    IS_QUIET,
    MISSING,
    QUIET_RUN,
    REPEATS,
    STUCK,
    SUSPICION,
    accept_quiet,
    count,
    count_all,
    new_counts,
    without_runs,
)
from monitor.health.losses import Loss, restore_loss
from monitor.health.pauses import Pause, remember, usual_length

_PROBLEMS: dict[float, SensorProblem] = {STUCK: "stuck", MISSING: "missing"}
_MOST_SINGLE_NOTICES = 3  # more features that go at once have one cause, and share a notice
_QUIET_LEAD = 5  # records; a quiet run is counted in blocks, so its first few steps may be usual ones

Change = tuple[Loss, bool]
"""A loss, and whether it has ended."""


@dataclass(slots=True)
class _Spell:
    """A feature's present run of repeats, gaps or tiny steps, from when it came under suspicion."""

    problem: SensorProblem
    since: float | None  # event time
    started: float | None  # when the run itself began, as far as the sensor's pace tells
    usual_length: float  # in records
    length: float = 0.0
    loss: Loss | None = None
    quiet: bool = False  # it is stuck but for tiny steps


@dataclass(slots=True)
class FeatureHealth:
    """The counts, the spells and the earlier pauses of one sensor's features."""

    counts: Floats | None = None
    spells: dict[str, _Spell] = field(default_factory=dict)
    pauses: dict[str, list[Pause]] = field(default_factory=dict)

    def observe(self, x: Floats, layout: Layout, holds: bool) -> bool:
        """Count a record, which has NaN for each gap. Returns whether `review` has work to do."""
        if self.counts is None:
            self.counts = new_counts(len(x))
        return count(self.counts, x, layout.numeric, holds) or bool(self.spells)

    def observe_all(self, rows: Floats, layout: Layout) -> int:
        """Count whole records at once, up to the first that needs a review. Returns how many."""
        if self.counts is None or self.spells:
            return 0
        before = self.counts.copy()
        healthy = count_all(self.counts, rows, layout.numeric)
        if healthy < len(rows):
            self.counts = before
            count_all(self.counts, rows[:healthy], layout.numeric)
        return healthy

    def review(
        self,
        layout: Layout,
        key: str,
        records: int,
        time: float | None,
        interval: float,
        may_report: bool,
        fault_age: int,
    ) -> list[Change]:
        """The losses that begin or end with the latest record.

        `interval` is the sensor's usual one, and `fault_age` the records since its open incident began.
        """
        assert self.counts is not None
        counts = self.counts
        self._excuse_quiet(layout, may_report, fault_age)
        changes = [
            change
            for name in list(self.spells)
            if self._is_over(self.spells[name], layout.columns[name])
            for change in self._end(name, time)
        ]
        overdue: dict[tuple[SensorProblem, bool], list[str]] = defaultdict(list)
        for column in np.flatnonzero((counts[:, SUSPICION] > DOUBTFUL) | (counts[:, IS_QUIET] > 0)).tolist():
            name = layout.names[column]
            quiet = bool(counts[column, SUSPICION] <= DOUBTFUL)
            problem = "stuck" if quiet else _PROBLEMS[counts[column, SUSPICION]]
            length = float(counts[column, QUIET_RUN if quiet else REPEATS if problem == "stuck" else GAP])
            if name not in self.spells:
                started = None if time is None else round(time - length * interval, 3)
                usual = usual_length(self.pauses.get(name, []), time)
                self.spells[name] = _Spell(problem, time, started, usual, quiet=quiet)
            spell = self.spells[name]
            spell.length = max(spell.length, length)
            # A valve that runs to its stop during an incident is part of that, and must go on being scored.
            is_part_of_fault = spell.problem == "stuck" and fault_age >= spell.length
            if may_report and not is_part_of_fault and not spell.loss and spell.length > spell.usual_length:
                overdue[spell.problem, spell.quiet].append(name)
        for (problem, quiet), names in overdue.items():
            for group in [names] if len(names) > _MOST_SINGLE_NOTICES else [[name] for name in names]:
                loss = Loss(key, problem, records, self.spells[group[0]].started, group, quiet=quiet)
                changes.append((loss, False))
                for name in group:
                    self.spells[name].loss = loss
        return changes

    def unusable(self, layout: Layout, fault_age: int) -> list[str]:
        """The features that are lost, or about to be: a frozen value soon drags the trend into an alert."""
        assert self.counts is not None
        doubtful = (self.counts[:, SUSPICION] == DOUBTFUL) & (fault_age < self.counts[:, REPEATS])
        has_no_readings = self.counts[:, SUSPICION] > DOUBTFUL  # one that is only quiet is still scored
        lost = [
            name
            for name, spell in self.spells.items()
            if spell.loss and has_no_readings[layout.columns[name]]
        ]
        return [*lost, *(layout.names[column] for column in np.flatnonzero(doubtful))]

    def is_stuck(self, name: str) -> bool:
        return name in self.spells and self.spells[name].problem == "stuck"

    def losses(self) -> Sequence[Loss]:
        return list(
            {
                (spell.loss.records, spell.loss.features[0]): spell.loss
                for spell in self.spells.values()
                if spell.loss
            }.values()
        )

    def withdraw_losses(self) -> list[Loss]:
        """Return the reported losses, and treat them as never reported.

        A feature that is still lost at the next review is reported anew.
        """
        losses = list(self.losses())
        for spell in self.spells.values():
            spell.loss = None
        return losses

    def change_columns(self, layout: Layout, source: Sequence[int | None]) -> list[Loss]:
        """Move the counts to a new layout, and return the losses of which no feature is left.

        `source` has each column's old place, or None.
        """
        if (old := self.counts) is not None:
            self.counts = new_counts(len(source))
            for column, place in enumerate(source):
                if place is not None:
                    self.counts[column] = old[place]
        before = self.losses()
        self.spells = {name: spell for name, spell in self.spells.items() if name in layout.columns}
        self.pauses = {name: pauses for name, pauses in self.pauses.items() if name in layout.columns}
        return [loss for loss in before if loss not in self.losses()]

    def habits(self) -> "FeatureHealth":
        """Return what it has learned, without the present spells."""
        return FeatureHealth(None if self.counts is None else without_runs(self.counts), {}, self.pauses)

    def _excuse_quiet(self, layout: Layout, may_report: bool, fault_age: int) -> None:
        """Take it as a feature's nature if it goes quiet in the warm-up, or as part of an incident."""
        assert self.counts is not None
        for column in np.flatnonzero(self.counts[:, IS_QUIET]).tolist():
            is_new = layout.names[column] not in self.spells
            is_part_of_fault = fault_age + _QUIET_LEAD >= self.counts[column, QUIET_RUN]
            if is_new and (is_part_of_fault or not may_report):
                accept_quiet(self.counts, column)

    def _is_over(self, spell: _Spell, column: int) -> bool:
        assert self.counts is not None
        is_still_quiet = spell.quiet and self.counts[column, IS_QUIET]
        return bool(self.counts[column, SUSPICION] <= DOUBTFUL and not is_still_quiet)

    def _end(self, name: str, time: float | None) -> list[Change]:
        spell = self.spells.pop(name)
        seconds = 0.0 if time is None or spell.since is None else time - spell.since
        remember(
            self.pauses.setdefault(name, []), Pause(spell.since, spell.length, seconds, bool(spell.loss))
        )
        if spell.loss is None or any(other.loss == spell.loss for other in self.spells.values()):
            return []
        return [(spell.loss, True)]

    def snapshot(self) -> dict[str, Any]:
        losses = list(self.losses())
        return {
            "counts": None if self.counts is None else self.counts.copy(),
            "losses": [list(loss) for loss in losses],
            "spells": {
                name: [
                    *(spell.problem, spell.since, spell.started, spell.usual_length, spell.length),
                    spell.loss and losses.index(spell.loss),
                    spell.quiet,
                ]
                for name, spell in self.spells.items()
            },
            "pauses": {name: [list(pause) for pause in pauses] for name, pauses in self.pauses.items()},
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        losses = [restore_loss(loss) for loss in state["losses"]]
        spells = {}
        for name, (problem, since, started, usual, length, loss, quiet) in state["spells"].items():
            spells[name] = _Spell(
                problem, since, started, usual, length, None if loss is None else losses[loss], quiet
            )
        return cls(
            counts=None if state["counts"] is None else np.array(state["counts"]),
            spells=spells,
            pauses={name: [Pause(*pause) for pause in pauses] for name, pauses in state["pauses"].items()},
        )
