"""Brings saved windows up to date by scoring the records that they lack, and publishing nothing."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from connectors.events import Alert, Event, Notification
from connectors.records import InputError, Record, Rejection
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.engine.reference import Reference
from monitor.engine.runs import identify_all
from monitor.service.state.plan import Plan
from monitor.service.state.published import Published, reconcile
from monitor.service.state.store import Saved, Store
from monitor.settings import Settings

_NEW_WINDOWS = "To learn new windows without reading the topic again, name a new --state-topic."


class Recovery:
    """An engine that is being brought from its snapshots up to the committed offset.

    The records are scored with the settings of their time, so that the incidents come out as they were
    published. New settings take over afterwards.
    """

    def __init__(
        self,
        settings: Settings,
        saved: Saved,
        plan: Plan,
        store: Store,
        reference: Reference | None,
        published: Published | None = None,
    ) -> None:
        self.events: list[Event] = []  # to publish once it is finished
        self._published = published
        self._openings: dict[str, Notification] = {}  # by incident
        self._reference = reference
        self.end = plan.recovery.stop
        self._settings = settings
        self._plan = plan
        self._store = store
        self._waiting = saved.snapshots  # emptied as they are restored, which frees their memory
        if not plan.keep_windows:
            self._waiting.clear()
        self._offsets = {key: snapshot.offset for key, snapshot in self._waiting.items()}
        self._complete_until = saved.checkpoint.offset if saved.checkpoint else 0
        then = _settings_from(saved.checkpoint.settings, settings) if saved.checkpoint else settings
        self._settings_changed = then != settings
        self.engine = Engine(
            then if plan.recovery else settings, reference=reference, timer=time.perf_counter
        )
        self.engine.recovering = True

    def feed(self, items: Sequence[Record | Rejection], now: float) -> Iterator[Outcome]:
        """Score the records that the windows lack. Their sources give their offsets."""
        lacking: list[Record] = []
        restored: dict[int, str] = {}  # each key, by the place of its first record among those
        for item, identity in zip(items, identify_all(items, self.engine.settings), strict=True):
            if not (identity and isinstance(item, Record) and item.source):
                continue
            key = identity[0]
            offset = item.source.position
            if offset < self._offsets.get(key, self._complete_until):
                continue
            if key in self._waiting:
                self._restore(self.engine, key, self._waiting.pop(key).state)
                restored[len(lacking)] = key
            elif self._waiting and key not in self._offsets:
                yield from self._score(lacking, restored)
                lacking, restored = [], {}
                self._restore_rest()  # whether a new key is admitted depends on how many there are
            if key not in self._store.behind:
                self._store.behind[key] = offset, now
            lacking.append(item)
        yield from self._score(lacking, restored)

    def _score(self, records: list[Record], restored: Mapping[int, str]) -> Iterator[Outcome]:
        engine = self.engine
        outcomes = engine.process_all(records)
        for place in range(len(records)):
            if place in restored:  # or it would seem to have been silent during the others' records
                for sensor in engine.states[restored[place]].sensors.values():
                    sensor.start_clock(engine.clock)
            outcome = next(outcomes)
            for event in outcome.all_events() if self._published else ():
                if event.type in ("incident.opened", "incident.sensor_lost"):
                    self._openings[event.incident] = event
            yield outcome

    def finish(self) -> Engine:
        """Restore the remaining keys, and return the engine to go on with.

        Its `unsaved` keys belong in the first commit.
        """
        self._restore_rest()
        engine = self.engine
        store = self._store
        if engine.settings != self._settings:
            engine = Engine(self._settings, reference=self._reference, timer=time.perf_counter)
            engine.unsaved |= self.engine.unsaved
            for key in self._offsets.keys() | self.engine.unsaved:
                if state := self.engine.snapshot(key):
                    self._restore(engine, key, state)
        if self._published:
            for ending in self.events:
                assert not isinstance(ending, Alert)
                self._published.add(ending)
            self.events += reconcile(engine, self._published, self._openings)
        if self._plan.losses:
            engine.unsaved.update(store.keys())
        if self.needs_checkpoint:
            engine.unsaved.update(store.behind)
        if self._settings_changed:  # each is saved in its turn, as the new settings have made it
            store.behind |= dict.fromkeys(engine.states, (self._plan.resume, time.monotonic()))
        engine.recovering = False
        return engine

    @property
    def needs_checkpoint(self) -> bool:
        """Whether no later recovery may reach back beyond this one."""
        plan = self._plan
        return self._settings_changed or not plan.continuous or bool(plan.losses or self._published)

    def _restore_rest(self) -> None:
        while self._waiting:
            key, snapshot = self._waiting.popitem()
            self._restore(self.engine, key, snapshot.state)

    def _restore(self, engine: Engine, key: str, state: dict[str, Any]) -> None:
        try:
            self.events += engine.restore(key, state, self._store.place(self._plan.resume))
        except InputError as error:
            raise InputError(f"{error}. {_NEW_WINDOWS}") from None


def _settings_from(saved: dict[str, Any], current: Settings) -> Settings:
    try:
        return Settings(**saved)
    except ValidationError:  # written by a release with settings that this one lacks
        return current
