"""The lost sensors of a replay, as the report lists them."""

from typing import Any

from connectors.events import FileSource, SensorEvent
from connectors.parsing.times import parse_time


class LossList:
    """The first losses of a replay, each with its end if that came."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._by_incident: dict[str, dict[str, Any]] = {}

    def add(self, event: SensorEvent) -> None:
        row = event.source.row if isinstance(event.source, FileSource) else 0
        if event.is_ending:
            if loss := self._by_incident.get(event.incident):
                loss["end"] = [row, parse_time(event.time)]
                loss["resolution"] = event.resolution
        elif len(self._by_incident) < self._most:
            self._by_incident[event.incident] = {
                "key": event.key,
                "wholeFeed": event.keys is not None,
                "summary": event.repair.summary,
                "start": [row, parse_time(event.started)],
                "end": None,
            }

    def describe(self) -> list[dict[str, Any]]:
        return list(self._by_incident.values())
