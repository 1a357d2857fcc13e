"""What the keys of a replay learned by themselves, as the report lists it."""

from collections import defaultdict
from collections.abc import Container
from typing import Any

from connectors.events import FileSource, LearnedEvent
from connectors.parsing.times import parse_time


class NoticeList:
    """The first notices of a replay, by key."""

    def __init__(self, most: int) -> None:
        self._room = most
        self._by_key: dict[str, list[dict[str, Any]]] = defaultdict(list)

    def add(self, event: LearnedEvent) -> None:
        """Keep the notice, if there is still room."""
        if not self._room:
            return
        self._room -= 1
        row = event.source.row if isinstance(event.source, FileSource) else 0
        self._by_key[event.key].append(
            {
                "id": event.incident,
                "learned": event.learned,
                "summary": event.repair.summary,
                "at": [row, parse_time(event.time)],
            }
        )

    def describe(self, in_force: Container[str]) -> list[dict[str, Any]]:
        """List each key with its notices, oldest first. `in_force` has the ids that hold at the end."""
        return [
            {"key": key, "notices": [each | {"inForce": each["id"] in in_force} for each in notices]}
            for key, notices in self._by_key.items()
        ]
