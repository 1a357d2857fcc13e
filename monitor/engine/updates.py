"""What people have been told of an incident: when they need an update, and whether the advice held."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from connectors.events import Alert, Change, Update, Value
from monitor.features.kinds import Kinds

_IN_A_ROW = 5  # alerts that make a level or a new feature count
_MUCH_WORSE = 3.0  # times the score's excess over 1
_MAIN_FEATURES = 3  # of a repair; its smaller changes come and go
_FIRST_WAIT = 30  # records before an update; it doubles with each one


@dataclass(slots=True)
class Told:
    """The latest opening or update of an incident, and the evidence since then for another."""

    record: int  # by the sensor's count
    level: float  # the highest score of that event and of the few records after it, as a fault sets in
    changes: list[list[Value]]  # the feature, old value and new value of each change that was advised
    moves: list[str]  # all that any of its events has advised, so that advice cannot flap between them
    updates: int = 0
    worse_for: int = 0  # alerts in a row
    new_for: dict[str, int] = field(default_factory=dict)  # likewise, for each move not yet advised

    @classmethod
    def by(cls, alert: Alert, record: int) -> Self:
        changes = alert.repair.changes
        return cls(record, alert.score, [[c.feature, c.from_, c.to] for c in changes], [*map(_move, changes)])

    def update_due(self, alert: Alert, record: int) -> Update | None:
        """Take in the incident's next alert."""
        if record - self.record <= _IN_A_ROW:
            self.level = max(self.level, alert.score)
        self.worse_for = self.worse_for + 1 if alert.score - 1 > _MUCH_WORSE * abs(self.level - 1) else 0
        main = map(_move, alert.repair.changes[:_MAIN_FEATURES])
        self.new_for = {name: self.new_for.get(name, 0) + 1 for name in main if name not in self.moves}
        if record - self.record < _FIRST_WAIT * 2**self.updates:
            return None
        if self.worse_for >= _IN_A_ROW:
            return "worse"
        return "other_features" if max(self.new_for.values(), default=0) >= _IN_A_ROW else None

    def updated_by(self, alert: Alert, record: int) -> "Told":
        told = Told.by(alert, record)
        told.level = max(told.level, self.level)
        told.moves = list(dict.fromkeys(self.moves + told.moves))
        told.updates = self.updates + 1
        return told

    def moved_as_advised(self, readings: Mapping[str, Value], kinds: Kinds) -> bool | None:
        """Whether every advised feature has moved the advised way, and the first by at least half as far."""
        shares = []
        for feature, before, after in self.changes:
            name = str(feature)
            if (now := readings.get(name)) is None:
                continue
            if isinstance(before, str) or isinstance(after, str) or isinstance(now, str):
                shares.append(float(now == after))
            else:
                start = kinds.scored(name, before)
                shares.append((kinds.scored(name, now) - start) / (kinds.scored(name, after) - start or 1.0))
        return shares[0] >= 0.5 and min(shares) > 0 if shares else None

    def snapshot(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)


def _move(change: Change) -> str:
    """Its feature and direction: "raise" after "lower" is other advice too."""
    is_down = isinstance(change.to, float) and isinstance(change.from_, float) and change.to < change.from_
    return f"{'-' if is_down else '+'}{change.feature}"
