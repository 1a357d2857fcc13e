"""The notices of what a sensor's detector has learned by itself."""

from typing import NamedTuple

from connectors.events import Learned


class Notice(NamedTuple):
    """What is kept of an `incident.learned` event for as long as the lesson is in force."""

    id: str  # the event's `incident`
    learned: Learned
    summary: str
    time: float | None  # event time
