"""Notices the keys that fall silent, and tells them from a whole feed that stops."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from connectors.events import SensorEvent
from connectors.records import FileRow, Source
from monitor.engine.key_state import KeyState
from monitor.engine.sensor import Sensor
from monitor.health.losses import Loss
from monitor.health.reporting import FADING, MISSED_REPORTS, Reporting
from monitor.settings import Settings

_RECORDS_TO_JUDGE = 10  # that a sensor must have sent, for its rhythm to be known
_OVERDUE = 2  # times its usual gap


class SilenceWatch:
    """The watch over all the sensors of one engine.

    The loss of a whole feed is kept with the sensor that was missed first, and so is stored like any other.
    A worker has an engine for each partition, whose watches are each other's `peers` and share one notice.
    """

    def __init__(self, settings: Settings, states: Mapping[str, KeyState], unsaved: set[str]) -> None:
        self._silent_after = settings.silent_after
        self._states = states
        self._unsaved = unsaved
        self._keeper: tuple[str, Sensor] | None = None  # of the feed's latest loss, with its window key
        self._resumed_at = 0.0  # on the monitor's clock
        self._heard_at = 0.0
        self._checked_at = 0.0
        self._is_active = False  # a message has come since the start, or since the feed stopped
        self._is_covered = False  # by a peer's notice that the feed has stopped
        self._time: float | None = None  # of the latest message
        self._newest_time = -math.inf

    @property
    def _stopped(self) -> bool:
        """Whether a notice that the feed has stopped is open. Feedback or an expiry may have ended it."""
        loss = self._keeper and self._keeper[1].reporting.loss
        return loss is not None and loss.keys > 1

    def adopt(self, window_key: str, state: KeyState) -> None:
        """Take note of a key that has been restored."""
        for sensor in state.sensors.values():
            reporting = sensor.reporting
            if reporting.time is not None:
                self._newest_time = max(self._newest_time, reporting.time)
            if reporting.loss and reporting.loss.keys > 1:
                self._keeper = window_key, sensor
                self._is_active = False

    def hear_routine(self, reporting: Reporting, time: float | None, clock: float) -> bool:
        """The common case of `hear`, kept quick: a message in good time. Any other is left alone."""
        gap = clock - reporting.heard_at
        if time is not None:
            if reporting.time is None or time < reporting.time:
                return False
            if time - reporting.time > gap:
                gap = time - reporting.time
        if (
            (gap > self._silent_after and gap > MISSED_REPORTS * reporting.usual_gap)
            or reporting.loss
            or not self._is_active
        ):
            return False
        faded = FADING * reporting.usual_gap
        reporting.usual_gap = gap if gap > faded else faded
        reporting.heard_at = self._heard_at = clock
        self._time = time
        if time is not None:
            reporting.time = time
            if time > self._newest_time:
                self._newest_time = time
        return True

    def hear(
        self,
        state: KeyState,
        sensor: Sensor,
        time: float | None,
        source: Source | None,
        clock: float,
        live: bool,
    ) -> list[SensorEvent] | None:
        """Note a message. Unless it is `live`, it was processed before, and changes no other key."""
        reporting = sensor.reporting
        previous = reporting.time
        overdue_at = reporting.hear(time, clock, self._silent_after)
        events = None
        if live and not self._is_active:
            self._is_active = True
            if self._stopped:
                events = self._resume(time, source, clock)
            if self._is_covered:
                self._is_covered = False
                self._resumed_at = clock
                overdue_at = None
        if reporting.loss and reporting.loss.keys == 1:
            events = [*(events or ()), reporting.loss.event(True, time, source)]
            reporting.loss = None
        elif (
            overdue_at is not None
            and not events
            and overdue_at > self._newest_time
            and _is_judged(state, sensor)
        ):
            # Nothing came from any key meanwhile, so the silence shows only now that it is over.
            loss = Loss(sensor.name, "silent", sensor.records, previous, [], self._count_reporting())
            events = [loss.event(False, overdue_at, source), loss.event(True, time, source)]
        self._heard_at = clock
        self._time = time
        if time is not None and time > self._newest_time:
            self._newest_time = time
        return events

    def check(
        self, clock: float, source: Source | None, peers: Sequence["SilenceWatch"]
    ) -> list[SensorEvent]:
        """The notices of the keys that have been silent for too long."""
        self._checked_at = clock
        now = None if self._time is None else self._time + clock - self._heard_at
        if self._stopped:
            return self._resume(now, source, clock) if any(peer._is_active for peer in peers) else []
        if not self._is_active and any(peer._stopped for peer in peers):
            self._is_covered = True
            self._resumed_at = clock
            return []
        feed = [self, *peers]
        events = []
        feed_has_stopped = None
        for window_key, state, sensor in self._reporting():
            reporting = sensor.reporting
            woke_at = sensor.snooze.ends_at if sensor.snooze else 0.0
            silence = clock - max(reporting.heard_at, self._resumed_at, woke_at)
            if silence <= self._silent_after or not _is_judged(state, sensor):
                continue
            if now is not None and reporting.time is not None:
                silence = min(silence, now - reporting.time)  # a file may list one key after another
            elif isinstance(source, FileRow):
                continue  # and without times, it says nothing of silence
            if silence <= (limit := reporting.limit(self._silent_after)):
                continue
            if feed_has_stopped is None:
                feed_has_stopped = self._has_stopped(feed, limit / 2)
            keys = sum(watch._count_reporting() for watch in feed) if feed_has_stopped else 1
            # Feedback counts too, so that a silence which outlasts a snooze gets a notice with a new id.
            serial = sensor.records + sensor.answers.count
            reporting.loss = Loss(sensor.name, "silent", serial, reporting.time, [], keys)
            events.append(reporting.loss.event(False, now, source))
            sensor.snooze = None  # it is over, and a restore would start its timer again
            self._unsaved.add(window_key)
            if keys > 1:
                self._keeper = window_key, sensor
                for watch in feed:
                    watch._is_active = False
                    watch._is_covered = watch is not self
                break
        return events

    def snapshot(self) -> list[float | None]:
        """What the keys' snapshots leave out, as it goes by the monitor's clock."""
        return [self._resumed_at, self._heard_at, self._time, self._newest_time]

    def restore(self, state: list[Any]) -> None:
        self._resumed_at, self._heard_at, self._time, self._newest_time = state

    def _resume(self, time: float | None, source: Source | None, clock: float) -> list[SensorEvent]:
        """The feed is back. Each key gets its full time to follow."""
        assert self._keeper
        window_key, sensor = self._keeper
        loss = sensor.reporting.loss
        assert loss
        sensor.reporting.loss = None
        self._keeper = None
        self._resumed_at = clock
        if window_key in self._states:
            self._unsaved.add(window_key)
        return [loss.event(True, time, source)]

    def _reporting(self) -> Iterator[tuple[str, KeyState, Sensor]]:
        """The sensors that are neither known to be lost nor snoozed."""
        for window_key, state in self._states.items():
            for sensor in state.sensors.values():
                if not (sensor.reporting.loss or sensor.is_snoozed(self._checked_at)):
                    yield window_key, state, sensor

    def _count_reporting(self) -> int:
        return sum(1 for _ in self._reporting())

    @staticmethod
    def _has_stopped(feed: Sequence["SilenceWatch"], seconds: float) -> bool:
        """Whether nothing has come for this long, although most sensors were due."""
        if any(watch._states and watch._checked_at - watch._heard_at <= seconds for watch in feed):
            return False
        overdue = [
            watch._checked_at - sensor.reporting.heard_at > _OVERDUE * sensor.reporting.usual_gap
            for watch in feed
            for _, _, sensor in watch._reporting()
        ]
        return 2 * sum(overdue) > len(overdue)


def _is_judged(state: KeyState, sensor: Sensor) -> bool:
    return state.ready and sensor.records >= _RECORDS_TO_JUDGE
