"""Makes the open incidents of an engine agree with those that the event log has told of.

They differ when state was lost or left behind, or when a recovery scored records differently than they were
scored at first. An incident that people were told of must still end, and none may end that they never
heard of.
"""

from collections import defaultdict, deque
from collections.abc import Mapping
from functools import partial

from connectors.events import Event, LearnedEvent, Notification, SensorEvent
from monitor.engine.engine import Engine
from monitor.engine.incidents import event_id
from monitor.health.losses import withdrawn

_ENDINGS_KEPT = 64  # for each key; more than a recovery can span


class Published:
    """What the event log says of one input partition's incidents."""

    def __init__(self) -> None:
        self.open: dict[str, Notification] = {}  # by incident
        self._ended: dict[str, deque[str]] = defaultdict(partial(deque, maxlen=_ENDINGS_KEPT))  # by key

    def add(self, event: Notification) -> None:
        """Take the log's next event. A notice of what was learned neither opens nor ends anything."""
        if isinstance(event, LearnedEvent):
            return
        if event.is_ending:
            self.open.pop(event.incident, None)
            self._ended[event.key].append(event.incident)
        else:
            self.open[event.incident] = event

    def has_ended(self, key: str, incident: str) -> bool:
        return incident not in self.open and incident in self._ended.get(key, ())


def reconcile(engine: Engine, published: Published, recovered: Mapping[str, Notification]) -> list[Event]:
    """Bring the engine's open incidents into line with `published`, and return the events to publish.

    `recovered` has the openings that the recovery made, by incident. Only those can be unknown to readers. An
    older opening that the log lacks was lost to retention.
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
