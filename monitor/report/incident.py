"""What the report keeps of one incident."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from connectors.events import Alert, Repair
from explainer.kernels.compiled import Floats
from monitor.detection.detector import ScoredPoint
from monitor.features.kinds import Kinds
from monitor.repairs.wording import summarise
from monitor.report.axis import Position, short
from monitor.report.neighbourhood import Neighbourhood
from monitor.report.traces import Traces
from monitor.settings import Settings

_MOST_CHANGES = 30  # spelled out one by one


def severity(score: float, threshold: float) -> float:
    """Return the log of the score over its threshold.

    Summed over an incident's alerts, this weighs both how far and how long the score was over.
    """
    return math.log(score / threshold)


class ReportedIncident:
    """An incident as the report shows it: at its peak, since its first alert is often a marginal one."""

    def __init__(
        self,
        alert: Alert,
        scored: ScoredPoint,
        position: Position,
        lead_in: Iterable[tuple[Position, Floats]],
        kinds: Kinds,
    ) -> None:
        self._kinds = kinds
        self.severity = 0.0
        self.similar: str | None = None
        self._first = alert
        self._peak = alert
        self._start = position
        self._end = position
        self._peak_position = position
        self._alerts = 0
        self._repaired = 0
        self._changed: Counter[str] = Counter()
        self._neighbourhood = Neighbourhood(alert, scored, kinds)
        self._features = len(scored.x)
        self._traces = Traces()
        for earlier in lead_in:
            self.follow(*earlier)

    def follow(self, position: Position, reading: Floats) -> None:
        if len(reading) == self._features:  # a key that expired may have come back with other features
            self._traces.add(position, reading)

    def add_alert(self, alert: Alert, scored: ScoredPoint, position: Position) -> None:
        self._alerts += 1
        self._repaired += alert.repair.status == "found"
        self.severity += severity(alert.score, alert.threshold)
        self._changed.update(change.feature for change in alert.repair.changes)
        self._end = position
        if alert.score > self._peak.score:
            self._peak = alert
            self._peak_position = position
            self._neighbourhood = Neighbourhood(alert, scored, self._kinds)

    def describe(self, resolution: str | None) -> dict[str, Any]:
        peak = self._peak
        return {
            "id": peak.incident,
            "key": peak.key,
            "start": list(self._start),
            "end": list(self._end),
            "peak": list(self._peak_position),
            "alerts": self._alerts,
            "repaired": self._repaired,
            "constant": self._constant_cause(),
            "score": short(peak.score),
            "threshold": short(peak.threshold),
            "trend": peak.view in ("trend", "drift"),
            "shape": peak.view == "shape",
            "resolution": resolution,
            "repair": _describe_repair(peak.repair),
            "alternatives": [other.summary for other in peak.alternatives],
            "first": None if peak is self._first else self._first.repair.summary,
            "filled": peak.filled,
            "similar": self.similar,
        }

    def picture(self, settings: Settings) -> dict[str, Any]:
        constant = self._constant_cause()
        columns = self._neighbourhood.columns(constant[0] if constant else None)
        features = describe_features(self._neighbourhood, self._traces, columns, self._kinds, settings)
        return {
            **self._traces.describe_axis(),
            "features": features,
            "undrawn": self._features - len(features),
            "plane": self._neighbourhood.describe_plane(columns),
            "changes": [
                summarise([change], kinds=self._kinds.by_name)
                for change in self._peak.repair.changes[:_MOST_CHANGES]
            ],
        }

    def _constant_cause(self) -> tuple[str, int] | None:
        """A feature that most repairs change, and how many do, where the peak's puts it second or lower.

        The peak of a long fault is often a passing spike on top of it.
        """
        changes = self._peak.repair.changes
        leading = self._changed[changes[0].feature] if changes else 0
        for name, count in self._changed.most_common(1):
            if count > max(self._alerts / 2, 1.5 * leading):
                return name, count
        return None


def describe_features(
    neighbourhood: Neighbourhood, traces: Traces, columns: list[int], kinds: Kinds, settings: Settings
) -> list[dict[str, Any]]:
    """Describe each of the columns for its chart: its readings, its usual range and its suggested value."""
    features = []
    for column in columns:
        feature = neighbourhood.describe_feature(column)
        name = feature["name"]
        limits = settings.feature.get(name)
        unit = _drawn_unit(name, limits.unit if limits else None, kinds)
        features.append(
            {**feature, **traces.describe(column), "unit": unit, "fixed": name in settings.fixed_features}
        )
    return features


def _drawn_unit(name: str, given: str | None, kinds: Kinds) -> str | None:
    """Return the unit of the feature as it was scored, which is what charts show."""
    if kinds.by_name.get(name) == "log":
        return f"log₁₀ of {given}" if given else "log₁₀"
    return kinds.unit(name, given)


def _describe_repair(repair: Repair) -> dict[str, Any]:
    return {
        "summary": repair.summary,
        "score": None if repair.score is None else short(repair.score),
        "changes": len(repair.changes),
        "marginal": bool(repair.marginal),
    }
