"""An incident as a worker follows it for the status topic."""

from collections.abc import Iterable
from typing import Any

from connectors.events import Alert
from explainer.kernels.compiled import Floats
from monitor.engine.outcome import Outcome
from monitor.features.kinds import Kinds
from monitor.settings import Settings
from monitor.status.chart import Chart, Marked, Reading
from monitor.status.models import IncidentStatus, without_values


class FollowedIncident:
    """An incident's status and its chart.

    While it is open, it shows the latest repair, which is the one to act on. Once it has ended, it shows
    that of its peak, since the last alert is often a marginal one.
    """

    def __init__(self, status: IncidentStatus, now: float) -> None:
        self.followed_since = now
        self.refresh_at = now
        self.inherited_chart: dict[str, Any] | None = None
        self.chart: Chart | None = None
        self.status = status
        self._alerts = status.alerts
        self._time = status.time
        self._latest: Marked | None = None
        self._peak: Marked | None = None

    def add_alert(self, alert: Alert, outcome: Outcome, reading: Floats, recent: Iterable[Reading]) -> None:
        assert outcome.scored
        if self.chart is None or self.chart.names != list(alert.scored):
            self._start_chart(alert, recent)
        assert self.chart
        position = self.chart.add_alert(outcome.time, reading)
        self._alerts += 1
        self._time = alert.time
        if alert.score > self.status.peak_score:
            self.status.peak_score = alert.score
        if alert.repair.status != "skipped" or self._latest is None:
            self._latest = Marked(alert, outcome.scored, outcome.kinds or Kinds({}), position)
            if self._peak is None or alert.score > self._peak.alert.score:
                self._peak = self._latest

    def end(self, ending: IncidentStatus) -> None:
        self._alerts = ending.alerts
        self._time = ending.time
        self.status.peak_score = ending.peak_score
        self.status.ended = ending.ended
        self.status.resolution = ending.resolution

    def describe(self) -> IncidentStatus:
        status = self.status
        status.alerts = self._alerts
        status.time = self._time
        if (marked := self._marked) and marked.alert.repair.status != "skipped":
            status.score = marked.alert.score
            status.threshold = marked.alert.threshold
            status.view = marked.alert.view
            status.repair = without_values(marked.alert.repair)
            status.alternatives = [other.summary for other in marked.alert.alternatives]
            status.filled = marked.alert.filled
        return status

    def draw(self, settings: Settings) -> dict[str, Any] | None:
        if not (self.chart and (marked := self._marked)):
            return None
        is_peak = self.status.ended and marked.alert.score >= self.status.peak_score
        label = "at the peak" if is_peak else "at an alert" if self.status.ended else "at the latest alert"
        return self.chart.draw(marked, label, settings)

    @property
    def _marked(self) -> Marked | None:
        return self._peak if self.status.ended else self._latest

    def _start_chart(self, alert: Alert, recent: Iterable[Reading]) -> None:
        self.chart = Chart(alert.scored)
        if self.inherited_chart:
            self.chart.resume(self.inherited_chart, recent)
        else:
            self.chart.begin(recent)
        self.inherited_chart = None
        self._latest = None
        self._peak = None
