"""What a long silence leads to: a sensor's incident ends, and in the end the sensor is forgotten.

Both functions return the events that follow, and add the keys that they change to `unsaved`.
"""

from connectors.events import Event
from connectors.records import Source
from monitor.engine.alerts import resolve_incident
from monitor.engine.key_state import KeyState
from monitor.settings import Settings

_EXPIRY_WHEN_CROWDED = 7 * 86400


def silence_limit(settings: Settings) -> float:
    return min(settings.silent_after, settings.expire_after)


def end_silent_incidents(
    states: dict[str, KeyState], settings: Settings, clock: float, unsaved: set[str]
) -> list[Event]:
    events = []
    limit = silence_limit(settings)
    for window_key, state in states.items():
        for sensor in state.sensors.values():
            if sensor.incident and sensor.is_silent(clock, limit):
                events.append(resolve_incident(sensor, "silent"))
                unsaved.add(window_key)
    return events


def expire_sensors(
    states: dict[str, KeyState], settings: Settings, clock: float, unsaved: set[str], source: Source | None
) -> list[Event]:
    events: list[Event] = []
    for window_key, state in list(states.items()):
        expire_after = settings.expire_after
        # Keys that come and go, as containers do, must not fill the places for months.
        crowded = 2 * max(len(states), len(state.sensors)) > settings.max_keys
        if crowded and "expire_after" not in settings.model_fields_set:
            expire_after = max(_EXPIRY_WHEN_CROWDED, silence_limit(settings))
        for sensor in list(state.sensors.values()):
            if sensor.is_silent(clock, expire_after) and not sensor.is_snoozed(clock):
                events += sensor.end_losses("untracked", source)
                del state.sensors[sensor.name]
                unsaved.add(window_key)
        if not state.sensors:
            del states[window_key]
    return events
