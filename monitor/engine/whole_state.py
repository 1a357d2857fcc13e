"""An engine's whole state, for a pickle: every key's snapshot, and what those snapshots leave out."""

from monitor.engine.engine import Engine
from monitor.migrations import State, migrate_key_state


def snapshot_all(engine: Engine) -> State:
    """Beyond the keys' snapshots it has whatever goes by the monitor's clock, and values that JSON lacks."""
    sensors = {
        (key, name): sensor for key, state in engine.states.items() for name, sensor in state.sensors.items()
    }
    return {
        "clock": engine.clock,
        "next_silence_check": engine.next_silence_check,
        "silence": engine.silence and engine.silence.snapshot(),
        "clocks": {who: (sensor.reporting.heard_at, sensor.last_input) for who, sensor in sensors.items()},
        "snoozes": {who: sensor.snooze.ends_at for who, sensor in sensors.items() if sensor.snooze},
        "keys": {key: state.snapshot() for key, state in engine.states.items()},
        "sensors": {
            who: (sensor.last_seen, sensor.incident and sensor.incident.latest.record)
            for who, sensor in sensors.items()
        },
    }


def restore_all(engine: Engine, snapshot: State, version: int) -> None:
    engine.clock = snapshot["clock"]
    engine.next_silence_check = snapshot["next_silence_check"]
    for key, state in snapshot["keys"].items():
        engine.restore(key, migrate_key_state(state, version))
    if engine.silence and snapshot.get("silence"):  # both are new in version 3
        engine.silence.restore(snapshot["silence"])
    clocks = snapshot.get("clocks", {})
    for (key, name), (last_seen, record) in snapshot["sensors"].items():
        sensor = engine.states[key].sensors[name]
        sensor.last_seen = last_seen
        sensor.reporting.heard_at, sensor.last_input = clocks.get((key, name), (last_seen, last_seen))
        if sensor.snooze:
            sensor.snooze.ends_at = snapshot["snoozes"][key, name]
        if sensor.incident:
            sensor.incident.latest = sensor.incident.latest.model_copy(update={"record": record})
