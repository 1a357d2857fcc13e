"""The tally of a replay, and what it means."""

from collections import Counter
from collections.abc import Iterator

from connectors.events import Alert, IncidentEvent
from connectors.records import Rejection
from monitor.engine import Monitor, Outcome
from monitor.narration import counted


class Summary:
    def __init__(self) -> None:
        self.records = self.scored = self.alerts = self.repaired = self.incidents = self.late = 0
        self.rejected: Counter[str] = Counter()
        self._first_rejections: dict[str, Rejection] = {}

    def add(self, outcome: Outcome) -> None:
        self.records += 1
        self.late += outcome.late
        if outcome.score is not None:
            self.scored += 1
        elif rejection := outcome.rejection:
            self.rejected[rejection.reason] += 1
            self._first_rejections.setdefault(rejection.reason, rejection)
        for event in outcome.events:
            if isinstance(event, Alert):
                self.alerts += 1
                self.repaired += event.repair.status == "found"
            elif isinstance(event, IncidentEvent):
                self.incidents += event.resolution is None

    @property
    def all_rejected(self) -> bool:
        return self.records == self.rejected.total()

    def lines(self, monitor: Monitor) -> Iterator[str]:
        census, rejected = monitor.census(), self.rejected.total()
        yield (
            f"{counted(self.records, 'record')}: {self.scored:,} scored, "
            f"{self.records - self.scored - rejected:,} learned in warm-up, {rejected:,} rejected"
        )
        for reason, count in self.rejected.most_common():
            first = self._first_rejections[reason]
            where = f" at row {first.source[-1]}" if first.source else ""
            yield f"  {count:,} rejected as {reason}, the first{where}: {first.detail}"
        if self.late:
            yield f"  {counted(self.late, 'record')} came late, and went through in the order of arrival"
        if census.warming:
            needed = monitor.settings.warmup_rows
            yield (
                f"{counted(census.warming, 'key')} never left warm-up: the furthest has "
                f"{round(census.warmup_progress * needed):,} of {needed:,} rows. Give more history, or lower --warmup"
            )
        if not self.scored:
            yield "Nothing was scored, so this run says nothing about anomalies."
        elif not self.alerts:
            yield "No alerts."
        else:
            still_open = f" ({census.open_incidents:,} still open)" if census.open_incidents else ""
            yield (
                f"{counted(self.alerts, 'alert')} in {counted(self.incidents, 'incident')}{still_open}; "
                f"{self.repaired:,} with a repair"
            )
