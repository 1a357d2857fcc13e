"""Simulated sensor streams, and what a monitor makes of them."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from connectors.events import Alert, IncidentEvent, LearnedEvent
from connectors.records import Record
from monitor.engine.engine import Engine


def noise(rows, features=4, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, features))


def smooth_noise(rows, features, memory, seed=0):
    """Unit variance, each value keeping this share of the one before."""
    return lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise(rows + 500, features, seed), axis=0)[500:]


def as_records(rows, **shared):
    return [{**shared, **{f"x{column}": value for column, value in enumerate(row)}} for row in rows.tolist()]


class Run(NamedTuple):
    monitor: Engine
    scores: np.ndarray  # NaN where there is none
    alerts: np.ndarray
    events: list

    def of_type(self, kind):
        return [event for event in self.events if event.type == kind]

    @property
    def opened(self) -> list[IncidentEvent]:
        return self.of_type("incident.opened")

    @property
    def resolved(self) -> list[IncidentEvent]:
        return self.of_type("incident.resolved")

    @property
    def learned(self) -> list[LearnedEvent]:
        return self.of_type("incident.learned")

    @property
    def alert_events(self) -> list[Alert]:
        return self.of_type("alert")


def watch(records, monitor=None, **settings) -> Run:
    monitor = monitor or Engine(**settings)
    return _collect(monitor, map(monitor.process, _as_dicts(records)))


def skim(records, monitor=None, **settings) -> Run:
    """As `watch`, but quicker: in batches, and with no repair but an incident's first."""
    monitor = monitor or Engine(**settings)
    monitor.skip_repairs = True
    records = [*map(Record, _as_dicts(records))]
    batches = records[:30], records[30:]  # a key needs its first records before it takes batches
    return _collect(monitor, (outcome for batch in batches for outcome in monitor.process_all(batch)))


def _as_dicts(records):
    return as_records(records) if isinstance(records, np.ndarray) else records


def _collect(monitor, outcomes) -> Run:
    scores, alerts, events = [], [], []
    for outcome in outcomes:
        scores.append(np.nan if outcome.score is None else outcome.score)
        alerts.append(outcome.alert)
        events += outcome.all_events()
    return Run(monitor, np.array(scores), np.array(alerts), events)
