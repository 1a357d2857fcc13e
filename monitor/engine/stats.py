"""What the metrics and a replay's progress show of an engine."""

from collections.abc import Collection
from typing import NamedTuple

from monitor.engine.key_state import KeyState


class EngineStats(NamedTuple):
    """Counts of an engine's windows and incidents."""

    warming: int
    ready: int
    open_incidents: int
    warmup_progress: float  # of the key that is furthest along among those warming, from 0 to 1
    lost_sensors: int = 0


def count_states(states: Collection[KeyState], warmup_rows: int) -> EngineStats:
    warming = [state.learned for state in states if not state.ready]
    incidents = sum(sensor.incident is not None for state in states for sensor in state.sensors.values())
    progress = min(max(warming, default=0) / warmup_rows, 1.0)
    lost = sum(len(sensor.losses()) for state in states for sensor in state.sensors.values())
    return EngineStats(len(warming), len(states) - len(warming), incidents, progress, lost)
