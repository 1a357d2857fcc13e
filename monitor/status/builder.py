"""Keeps the status of one engine's keys and incidents, as named values. It does no I/O and reads no clock."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from operator import countOf

import orjson
from pydantic import ValidationError

from connectors.events import Alert, Event, IncidentEvent, LearnedEvent, SensorEvent
from connectors.parsing.times import format_time
from monitor.detection.detector import ScoredPoint
from monitor.engine.engine import Engine
from monitor.engine.notices import Notice
from monitor.engine.outcome import Outcome, RoutineOutcome
from monitor.engine.sensor import Sensor
from monitor.report.traces import own_reading
from monitor.status.chart import Reading
from monitor.status.incident import FollowedIncident
from monitor.status.models import (
    CHART,
    HEARTBEAT,
    HEARTBEAT_SECONDS,
    INCIDENT,
    KEY,
    GivenFeedback,
    Heartbeat,
    IncidentStatus,
    KeyStatus,
    NoticeStatus,
)

MOST_ENDED = 500
MOST_ENDED_OF_A_KEY = 8  # as many as feedback can name

_LEAD_IN = 60  # readings before an incident's onset
_MOST_FEEDBACK = 16
_LONGEST_NOTICE = 400  # characters; all of a key's notices share one message
_WARMUP_STEP = 20  # percent
# Drawing a chart takes as long as scoring ten records or so.
_CHARTS_A_SECOND = 4
_CHARTS_AT_ONCE = 50
_FIRST_REFRESH_SECONDS = 2
_LONGEST_REFRESH_SECONDS = 30

_KeySummary = tuple[int | None, bool, int, tuple[Notice, ...]]
"""A key's warm-up, whether it is snoozed, its count of feedback, and what it has learned."""


class StatusBuilder:
    """The values that the status topic should hold for one engine, and which of them have changed.

    `now` is always Unix time.
    """

    def __init__(self, engine: Engine, partitions: int = 1) -> None:
        self._engine = engine
        self._partitions = partitions
        self._values: dict[str, bytes] = {}
        self._changed: dict[str, None] = {}
        self._key_summaries: dict[str, _KeySummary] = {}  # a change in one is a new status
        self._recent: dict[str, deque[Reading | Outcome]] = defaultdict(partial(deque, maxlen=_LEAD_IN))
        self._open: dict[str, FollowedIncident] = {}  # by id
        self._alerting: dict[str, FollowedIncident] = {}  # by key
        self._outdated: dict[str, FollowedIncident] = {}  # by id: those that have had readings since a chart
        self._ended: dict[str, str] = {}  # the key of each id, oldest first
        self._chart_allowance = float(_CHARTS_AT_ONCE)
        self._refreshed_at = 0.0
        self._heartbeat_at = 0.0

    @property
    def has_changes(self) -> bool:
        return bool(self._changed)

    def take_changes(self) -> dict[str, bytes | None]:
        """Return the values that have changed since the last call. None deletes a value."""
        changes = {name: self._values.get(name) for name in self._changed}
        self._changed.clear()
        return changes

    def see(self, outcomes: Iterable[Outcome], now: float) -> None:
        """Keep each outcome as a recent reading, or follow its incident.

        Every outcome passes through here, so a routine one must cost little.
        """
        recent = self._recent
        alerting = self._alerting
        for outcome in outcomes:
            if outcome.events or outcome.others or outcome.key in alerting:
                self._see_closely(outcome, now)
            elif outcome.key is not None and (outcome.is_routine or outcome.scored):
                recent[outcome.key].append(outcome)

    def note(self, events: Iterable[Event], now: float) -> None:
        """Open and end incidents for events that are in no outcome, such as those of feedback."""
        for event in events:
            if isinstance(event, Alert | LearnedEvent):  # `review_keys` finds what was learned
                continue
            if event.is_ending:
                self._end(event, now)
            elif event.incident not in self._open:
                self._put_incident(self._follow(IncidentStatus.of(event, _written(now)), now))

    def refresh(self, now: float, lag: int = 0) -> None:
        """Bring the keys, the incidents and the heartbeat up to date. Call it about once a second."""
        self.review_keys()
        self._refresh_incidents(now)
        if abs(now - self._heartbeat_at) >= HEARTBEAT_SECONDS:
            self._heartbeat_at = now
            settings = self._engine.settings
            heartbeat = Heartbeat(
                sent=now,
                lag=lag,
                partitions=self._partitions,
                key_field=settings.key,
                timezone=settings.timezone,
            )
            self._put(HEARTBEAT, heartbeat.encode())

    def review_keys(self) -> None:
        """Find the keys that have changed by looking at all of them, whatever the cause may be."""
        engine = self._engine
        before = self._key_summaries
        self._key_summaries = {}
        for state in engine.states.values():
            warmup = None if state.ready else _warmup_percent(state.learned, engine.settings.warmup_rows)
            for name, sensor in state.sensors.items():
                summary = warmup, sensor.is_snoozed(engine.clock), sensor.answers.count, tuple(sensor.notices)
                self._key_summaries[name] = summary
                if before.pop(name, None) != summary:
                    self._put(KEY + name, _describe_key(sensor, warmup, engine.clock).encode())
                    if warmup == 0:
                        self._recent.pop(name, None)  # after a reset, its features may be others
        for name in before:
            self._put(KEY + name, None)
            self._recent.pop(name, None)

    def reconcile(self, published: Mapping[str, bytes], now: float) -> None:
        """Take over from earlier workers. The changes are then just what the topic lacks or has wrong."""
        earlier = {status.incident: status for status in _incidents_in(published)}
        for event in _open_in(self._engine):
            if event.incident not in self._open:
                self._inherit(event, earlier.get(event.incident), published.get(CHART + event.incident), now)
        own_endings = self._ended
        self._ended = {}
        for incident, status in sorted(earlier.items(), key=lambda item: item[1].ended or _written(now)):
            if CHART + incident in published:
                self._values.setdefault(CHART + incident, published[CHART + incident])
            if incident not in self._open and incident not in own_endings:
                if not status.ended:
                    status.ended = _written(now)
                    status.resolution = "untracked"
                self._put(INCIDENT + incident, status.encode())
                self._keep_ended(incident, status.key)
        for incident, key in own_endings.items():
            self._keep_ended(incident, key)
        self._heartbeat_at = 0.0
        self.review_keys()
        names = (*self._values, *published)
        self._changed = {name: None for name in names if self._values.get(name) != published.get(name)}

    def _inherit(
        self,
        event: IncidentEvent | SensorEvent,
        earlier: IncidentStatus | None,
        chart: bytes | None,
        now: float,
    ) -> None:
        status = IncidentStatus.of(event, earlier.noticed if earlier else _written(now))
        if earlier:
            status.similar = earlier.similar
            if status.repair.status == "skipped":
                status.view = earlier.view
                status.repair = earlier.repair
        incident = self._follow(status, now)
        with suppress(orjson.JSONDecodeError):
            incident.inherited_chart = orjson.loads(chart or b"null")
        self._put_incident(incident)

    def _see_closely(self, outcome: Outcome, now: float) -> None:
        """Take an outcome that has events or further records, or whose key is alerting.

        An opening is published after its first alert, but has to be known before it.
        """
        self.see(outcome.others, now)
        alert = None
        for event in outcome.events:
            if isinstance(event, Alert):
                alert = event
            elif event.type == "incident.opened":
                status = IncidentStatus.of(event, _written(now))
                self._put(INCIDENT + event.incident, status.encode())
                status.alerts = 0  # the first is about to be counted
                self._follow(status, now)
        if (scored := outcome.scored) and outcome.key is not None:
            self._add_reading(outcome.key, outcome, scored, alert)
        self.note(outcome.events, now)

    def _add_reading(self, key: str, outcome: Outcome, scored: ScoredPoint, alert: Alert | None) -> None:
        reading = scored.x
        incident = self._alerting.get(key)
        if alert and outcome.kinds is not None and (incident := self._open.get(alert.incident)):
            reading = own_reading(alert, scored, outcome.kinds)
            incident.add_alert(alert, outcome, reading, self._lead_in(key, outcome))
            self._alerting[key] = incident
        elif incident and incident.chart:
            incident.chart.follow(outcome.time, reading)
        if incident:
            self._outdated[incident.status.incident] = incident
        self._recent[key].append((outcome.time, reading))

    def _lead_in(self, key: str, outcome: Outcome) -> Iterator[Reading]:
        """Yield the readings before an incident, for its chart.

        Soon after a restore there are few recent readings, but the key has those that it has to learn.
        """
        recent = [*map(_as_reading, self._recent[key])]
        state = self._engine.states.get(outcome.window_key or "")
        first = recent[0][0] if recent else outcome.time
        if len(recent) < _LEAD_IN and first is not None and state and key in state.sensors:
            waiting = state.sensors[key].history.timed_rows()
            yield from ((time, row) for time, row in waiting if time < first)
        yield from recent

    def _follow(self, status: IncidentStatus, now: float) -> FollowedIncident:
        incident = self._open[status.incident] = FollowedIncident(status, now)
        return incident

    def _end(self, event: IncidentEvent | SensorEvent, now: float) -> None:
        ending = IncidentStatus.of(event, _written(now))
        ending.ended = _written(now)
        ending.resolution = event.resolution or "recovered"
        incident = self._open.pop(event.incident, None) or FollowedIncident(ending, now)
        incident.end(ending)
        if self._alerting.get(event.key) is incident:
            del self._alerting[event.key]
            self._outdated[event.incident] = incident
            incident.refresh_at = now
        self._put_incident(incident)
        self._keep_ended(event.incident, event.key)

    def _keep_ended(self, incident: str, key: str) -> None:
        self._ended[incident] = key
        if countOf(self._ended.values(), key) > MOST_ENDED_OF_A_KEY:
            self._forget(next(each for each, owner in self._ended.items() if owner == key))
        elif len(self._ended) > MOST_ENDED:
            self._forget(next(iter(self._ended)))

    def _forget(self, incident: str) -> None:
        del self._ended[incident]
        self._outdated.pop(incident, None)
        self._put(INCIDENT + incident, None)
        self._put(CHART + incident, None)

    def _refresh_incidents(self, now: float) -> None:
        """Redraw and rewrite the incidents that are due, as far as the allowance for charts goes.

        Open incidents that have no chart yet go first, and then those that have waited longest.
        """
        earned = max(now - self._refreshed_at, 0) * _CHARTS_A_SECOND
        self._chart_allowance = min(self._chart_allowance + earned, _CHARTS_AT_ONCE)
        self._refreshed_at = now
        due = [name for name, incident in self._outdated.items() if incident.refresh_at <= now]
        due.sort(key=lambda name: name not in self._open or CHART + name in self._values)
        for name in due[: int(self._chart_allowance)]:
            self._chart_allowance -= 1
            incident = self._outdated.pop(name)
            pause = max((now - incident.followed_since) / 20, _FIRST_REFRESH_SECONDS)
            incident.refresh_at = now + min(pause, _LONGEST_REFRESH_SECONDS)
            if chart := incident.draw(self._engine.settings):
                self._put(CHART + name, orjson.dumps(chart))
            self._put_incident(incident)

    def _put_incident(self, incident: FollowedIncident) -> None:
        self._put(INCIDENT + incident.status.incident, incident.describe().encode())

    def _put(self, name: str, value: bytes | None) -> None:
        if self._values.get(name) == value:
            return
        self._changed[name] = None
        if value is None:
            del self._values[name]
        else:
            self._values[name] = value


def _as_reading(seen: Reading | Outcome) -> Reading:
    if isinstance(seen, RoutineOutcome):
        return seen.time, seen.x
    if not isinstance(seen, Outcome):
        return seen
    scored = seen.scored
    assert scored
    return seen.time, scored.x


def _written(now: float) -> str:
    """Format a time in whole seconds, so that such times sort as text."""
    return str(format_time(int(now)))


def _warmup_percent(learned: int, needed: int) -> int:
    return min(100 * learned // needed, 99) // _WARMUP_STEP * _WARMUP_STEP


def _describe_key(sensor: Sensor, warmup: int | None, clock: float) -> KeyStatus:
    snooze = sensor.snooze if sensor.is_snoozed(clock) else None
    in_force = [each for each in sensor.answers.given if snooze or each.verdict != "snooze"]
    verdicts = {each.incident: each.verdict for each in in_force}
    return KeyStatus(
        key=sensor.name,
        warmup=warmup,
        snoozed=snooze is not None,
        snoozed_until=_written(snooze.wall_until) if snooze and snooze.wall_until else None,
        snoozed_with_all=snooze is not None and snooze.is_for_all,
        feedback=[
            GivenFeedback(id=each.id, verdict=each.verdict, note=each.note, incident=each.incident)
            for each in in_force[-_MOST_FEEDBACK:]
        ],
        learned=[_describe_notice(each, verdicts.get(each.id)) for each in sensor.notices],
    )


def _describe_notice(notice: Notice, verdict: str | None) -> NoticeStatus:
    summary = notice.summary
    return NoticeStatus(
        incident=notice.id,
        learned=notice.learned,
        summary=summary if len(summary) <= _LONGEST_NOTICE else summary[: _LONGEST_NOTICE - 1] + "…",
        time=format_time(notice.time),
        confirmed=verdict == "normal",
    )


def _open_in(engine: Engine) -> Iterator[IncidentEvent | SensorEvent]:
    for state in engine.states.values():
        for sensor in state.sensors.values():
            if sensor.incident:
                yield sensor.incident.opened()
            yield from (loss.event(False, None, None) for loss in sensor.losses())


def _incidents_in(published: Mapping[str, bytes]) -> Iterator[IncidentStatus]:
    for name, value in published.items():
        if name.startswith(INCIDENT):
            with suppress(ValidationError):
                yield IncidentStatus.model_validate_json(value)
