"""The open incidents that Alertmanager has been told of. It forgets any that is not repeated."""

from collections.abc import Collection

from pydantic import ValidationError

from connectors.events import Alert, IncidentEvent
from connectors.webhooks.answers import Answer, Kind
from connectors.webhooks.outbox import Letter

_EVERY_SECONDS = 60
_BATCH = 200
# An incident that was lost with its window never ends. So one without alerts is first left to lapse,
# and later forgotten.
_STALE_SECONDS = 86400
_FORGOTTEN_SECONDS = 7 * 86400


class Reminders:
    """Holds at most one incident for each sensor."""

    def __init__(self) -> None:
        self._open: dict[str, Letter] = {}
        self._heard: dict[str, float] = {}  # when each one's latest alert was published
        self._latest: dict[str, bytes] = {}  # that alert, which is parsed only when it is needed
        self._round: list[str] = []  # the sensors still to be repeated this time
        self._next_round = 0.0

    def note(self, letter: Letter) -> None:
        """The target has had this event."""
        key = letter.event.key
        if letter.event.resolution is None:
            self._open[key], self._heard[key] = letter, letter.published
        elif key in self._open and self._open[key].event.incident == letter.event.incident:
            self._forget(key)

    def hear(self, key: str, published: float, alert: bytes) -> None:
        if key in self._heard:
            self._heard[key], self._latest[key] = published, alert

    def drop(self, partitions: Collection[int]) -> None:
        for key in [key for key, letter in self._open.items() if letter.partition in partitions]:
            self._forget(key)

    def oldest(self, partition: int) -> int | None:
        """The offset from which a new owner of the partition must read to learn of them all."""
        return min((each.offset for each in self._open.values() if each.partition == partition), default=None)

    def hurry(self) -> None:
        self._next_round = 0.0

    def due(self, now: float) -> list[IncidentEvent]:
        """The next batch to repeat. `now` is Unix time."""
        if not self._round and now >= self._next_round:
            for key in [key for key, heard in self._heard.items() if now - heard > _FORGOTTEN_SECONDS]:
                self._forget(key)
            self._round = [key for key, heard in self._heard.items() if now - heard <= _STALE_SECONDS]
            self._next_round = now + _EVERY_SECONDS
        batch, self._round = self._round[:_BATCH], self._round[_BATCH:]
        return [self._up_to_date(key) for key in batch if key in self._open]

    def settle(self, answer: Answer, now: float) -> None:
        if answer.kind is not Kind.ACCEPTED:
            self._round, self._next_round = [], now + max(_EVERY_SECONDS, answer.retry_after)

    def _up_to_date(self, key: str) -> IncidentEvent:
        """A fault may have grown since it began, and its repair with it."""
        opened = self._open[key].event
        try:
            alert = Alert.model_validate_json(self._latest[key])
        except (KeyError, ValidationError):
            return opened
        news = {**vars(alert), "type": opened.type, "id": opened.id}
        return opened.model_copy(update=news) if alert.incident == opened.incident else opened

    def _forget(self, key: str) -> None:
        del self._open[key], self._heard[key]
        self._latest.pop(key, None)
