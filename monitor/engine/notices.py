"""The notices of what a sensor's detector has learned by itself."""

from typing import NamedTuple

from connectors.events import Learned
from monitor.engine.incidents import IncidentOutline


class Notice(NamedTuple):
    """What is kept of an `incident.learned` event for as long as the lesson is in force."""

    id: str  # the event's `incident`
    learned: Learned
    summary: str
    time: float | None  # event time
    label: int = 0  # of its lesson
    last_record: int = 0  # the last that the lesson was made from, as the detector counts

    def outline(self) -> IncidentOutline:
        """Describe it as feedback is kept on it. It spans no record, so it stands for no incident's."""
        return IncidentOutline(self.id, self.time, -1, -1, {})
