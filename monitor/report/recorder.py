"""Observes a replay, and keeps a bounded account of it."""

import heapq
import math
from collections.abc import Container
from typing import Any, NamedTuple

from connectors.events import Alert, IncidentEvent, LearnedEvent, SensorEvent
from connectors.parsing.zones import zone_periods
from connectors.records import Record, Rejection
from monitor.detection.detector import ScoredPoint
from monitor.engine.outcome import Outcome
from monitor.features.kinds import Kinds
from monitor.replay.labels import is_anomalous
from monitor.report.axis import Position
from monitor.report.incident import ReportedIncident, severity
from monitor.report.losses import LossList
from monitor.report.notices import NoticeList
from monitor.report.timeline import Timeline
from monitor.report.traces import own_reading
from monitor.settings import Settings


class ReportSize(NamedTuple):
    """The most that a report holds."""

    keys: int = 2000  # with a chart
    points: int = 2**17  # over all of those charts
    points_a_key: int = 1024
    listed: int = 1000  # incidents, and likewise losses and notices
    charted: int = 150  # of those, with traces and a plot


_LEVELS = Kinds({})
_Ranked = tuple[float, int, dict[str, Any]]  # severity, then a serial number that breaks ties


class Recorder:
    """An Observer that collects the report. When that is full, quiet keys and mild incidents go first."""

    def __init__(self, settings: Settings, label: str | None = None, size: ReportSize | None = None) -> None:
        self._settings = settings
        self._label = label
        self._size = size or ReportSize()
        self._rows = 0
        self._uncharted = 0
        self._closed = 0
        self._capacity = self._size.points_a_key
        self._timelines: dict[str, Timeline] = {}
        self._quiet: dict[str, None] = {}  # the charted keys that have not alerted
        self._open: dict[str, ReportedIncident] = {}  # by key
        self._losses = LossList(self._size.listed)
        self._notices = NoticeList(self._size.listed)
        self._first_time = math.inf
        self._last_time = -math.inf
        self._listed: list[_Ranked] = []  # heaps, with the mildest on top
        self._charted: list[_Ranked] = []

    def __call__(self, item: Record | Rejection, outcome: Outcome) -> None:
        position = Position(item.source.position if item.source else self._rows, outcome.time)
        self._rows += 1
        if outcome.time is not None:
            self._first_time = min(self._first_time, outcome.time)
            self._last_time = max(self._last_time, outcome.time)
        alert = None
        similar = None
        endings = []
        for event in outcome.events:
            if isinstance(event, Alert):
                alert = event
            elif isinstance(event, SensorEvent):
                self._losses.add(event)
            elif isinstance(event, LearnedEvent):
                self._notices.add(event)
            elif isinstance(event, IncidentEvent) and event.resolution:
                if event.resolution != "recovered" and alert is None:  # it ended before this record
                    self._close(event.key, event.resolution)
                else:
                    endings.append(event)
            elif event.similar:
                similar = event.similar.summary
        if (
            isinstance(item, Record)
            and outcome.key is not None
            and not (outcome.rejection or outcome.waiting)
        ):
            self._follow(outcome.key, item, position, outcome.scored, alert, outcome.kinds or _LEVELS)
        if alert and similar and alert.key in self._open:
            self._open[alert.key].similar = similar
        for event in endings:
            self._close(event.key, event.resolution)

    def finish(self, in_force: Container[str] = ()) -> dict[str, Any]:
        """Describe the keys and incidents, each worst first. `in_force` has the ids of lessons that hold."""
        for key in list(self._open):
            self._close(key, None)
        pictures = {serial: picture for _, serial, picture in self._charted}
        keys = sorted(self._timelines.items(), key=lambda entry: (-entry[1].severity, not entry[1].scored))
        return {
            "keys": [{"name": name, **timeline.describe()} for name, timeline in keys],
            "zone": zone_periods(self._settings.zone, self._first_time, self._last_time),
            "losses": self._losses.describe(),
            "learned": self._notices.describe(in_force),
            "uncharted": self._uncharted,
            "incidents": [
                {**incident, "picture": pictures.get(serial)}
                for _, serial, incident in sorted(self._listed, reverse=True)
            ],
        }

    def _follow(
        self,
        key: str,
        record: Record,
        position: Position,
        scored: ScoredPoint | None,
        alert: Alert | None,
        kinds: Kinds,
    ) -> None:
        timeline = self._timelines.get(key) or self._chart(key, position, alert is not None)
        if timeline:
            timeline.records += 1
        else:
            self._uncharted += 1
        if scored is None:
            return
        reading = own_reading(alert, scored, kinds) if alert else scored.x
        incident = self._open.get(key)
        if alert:
            if timeline:
                timeline.alerts += 1
                timeline.incidents += incident is None
                timeline.severity += severity(alert.score, alert.threshold)
                self._quiet.pop(key, None)
            if incident is None:
                incident = ReportedIncident(
                    alert, scored, position, timeline.recent if timeline else (), kinds
                )
            incident.add_alert(alert, scored, position)
        if incident:
            incident.follow(position, reading)
            self._open[key] = incident
        if timeline:
            labelled = self._label is not None and is_anomalous(record.fields.get(self._label)) is True
            timeline.add(position, scored.score, scored.threshold, labelled)
            timeline.recent.append((position, reading))

    def _chart(self, key: str, position: Position, alerting: bool) -> Timeline | None:
        full = len(self._timelines) >= self._size.keys
        if full:
            if not (alerting and self._quiet):
                return None
            self._uncharted += self._timelines.pop(self._quiet.popitem()[0]).records
        elif (len(self._timelines) + 1) * self._capacity > self._size.points:
            self._capacity //= 2
            for timeline in self._timelines.values():
                timeline.shrink(self._capacity)
        self._quiet[key] = None
        timeline = self._timelines[key] = Timeline(position, self._capacity, partial=full)
        return timeline

    def _close(self, key: str, resolution: str | None) -> None:
        if (incident := self._open.pop(key, None)) is None:
            return
        self._closed += 1
        rank = incident.severity, -self._closed
        if _make_room(self._listed, self._size.listed, incident.severity):
            heapq.heappush(self._listed, (*rank, incident.describe(resolution)))
        if _make_room(self._charted, self._size.charted, incident.severity):
            heapq.heappush(self._charted, (*rank, incident.picture(self._settings)))


def _make_room(heap: list[_Ranked], limit: int, newcomer: float) -> bool:
    if len(heap) >= limit and newcomer > heap[0][0]:
        heapq.heappop(heap)
    return len(heap) < limit
