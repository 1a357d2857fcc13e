"""Makes the open incidents of an engine agree with those that the alerts topic has told of.

They differ when state was lost or left behind, or when a recovery scored records differently than they were
scored at first. An incident that people were told of must still end, and none may end that they never
heard of.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, partial

from kafka.consumer.fetcher import ConsumerRecord
from pydantic import ValidationError

from connectors.events import (
    ALERT_PREFIX,
    NOTIFICATION,
    Event,
    KafkaSource,
    LearnedEvent,
    Notification,
    SensorEvent,
)
from monitor.engine.engine import Engine
from monitor.engine.incidents import event_id
from monitor.health.losses import withdrawn
from monitor.service.results import GROUP_HEADER

_ENDINGS_KEPT = 64  # for each key; more than a recovery can span


class Published:
    """What the alerts topic says of one input partition's incidents."""

    def __init__(self) -> None:
        self.open: dict[str, Notification] = {}  # by incident
        self._ended: dict[str, deque[str]] = defaultdict(partial(deque, maxlen=_ENDINGS_KEPT))  # by key

    def add(self, event: Notification) -> None:
        """Take the topic's next event. A notice of what was learned neither opens nor ends anything."""
        if isinstance(event, LearnedEvent):
            return
        if event.is_ending:
            self.open.pop(event.incident, None)
            self._ended[event.key].append(event.incident)
        else:
            self.open[event.incident] = event

    def has_ended(self, key: str, incident: str) -> bool:
        return incident not in self.open and incident in self._ended.get(key, ())


def find_published(
    messages: Iterable[ConsumerRecord], input_topic: str, group: str, is_running: Callable[[str], bool]
) -> dict[int, Published]:
    """By input partition. What another group has opened is left to that group, if it `is_running`."""
    by_partition: dict[int, Published] = defaultdict(Published)
    is_running = cache(is_running)
    for message in messages:
        if not message.value or message.value.startswith(ALERT_PREFIX):
            continue
        with suppress(ValidationError):
            event = NOTIFICATION.validate_json(message.value)
            author = (dict(message.headers).get(GROUP_HEADER) or group.encode()).decode(errors="replace")
            if (
                isinstance(event.source, KafkaSource)
                and event.source.topic == input_topic
                and (event.is_ending or author == group or not is_running(author))
            ):
                by_partition[event.source.partition].add(event)
    return by_partition


def reconcile(engine: Engine, published: Published, recovered: Mapping[str, Notification]) -> list[Event]:
    """The events to publish. `recovered` has the openings that the recovery made, by incident.

    Only those can be unknown to readers. An older opening that the topic lacks was lost to retention.
    """
    untold: list[Event] = []
    strays = dict(published.open)
    anomalies = {each.key: each for each in strays.values() if not isinstance(each, SensorEvent)}
    for window_key, state in engine.states.items():
        for sensor in state.sensors.values():
            for loss in sensor.losses():
                if strays.pop(loss.incident, None) is None and loss.incident in recovered:
                    untold.append(recovered[loss.incident])
            incident = sensor.incident
            if incident is None:
                continue
            own = incident.latest.incident
            if own in strays:
                del strays[own]
                continue
            if known := anomalies.get(sensor.name):  # it goes on, under the id that people were given
                incident.latest = incident.latest.model_copy(update={"incident": known.incident})
                del strays[known.incident]
            elif published.has_ended(sensor.name, own):  # if it goes on, its next alert opens another
                sensor.incident = None
            elif own in recovered:
                untold.append(recovered[own])
            engine.unsaved.add(window_key)
    return [*map(_ending, strays.values()), *untold]


def _ending(opening: Notification) -> Event:
    # Not the id of an ordinary ending: a group that reads the input again may yet publish that one.
    ending_id = event_id("untracked", opening.incident)
    if isinstance(opening, SensorEvent):
        return withdrawn(opening, ending_id, "untracked")
    return opening.model_copy(
        update={
            "type": "incident.resolved",
            "id": ending_id,
            "resolution": "untracked",
            "similar": None,
            "update": None,
        }
    )
