"""What users pickled with a release opens in every later one. tests/support/pickle_cases.py records it."""

import gzip
import io
import json
import pickle
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from monitor import Monitor, migrations
from monitor.migrations import Migration
from tests.support.pickle_cases import CASES, END, PAUSE, abridged, records

RELEASED = Path(__file__).with_name("pickles") / "0.1.0"
MONITORS = [name for name in CASES if name.startswith("monitor")]


def read(name):
    return gzip.decompress((RELEASED / f"{name}.gz").read_bytes())


def classes_in(data):
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return {name for name in found if not name.startswith("numpy")}


@pytest.mark.parametrize("name", [name for name in CASES if name not in MONITORS or "plain" in name])
def test_a_released_pickle_goes_on_as_it_did_in_its_release(name):
    """But for the default policy, which has changed since."""
    _, go_on = CASES[name]
    assert abridged(go_on(pickle.loads(read(f"{name}.pickle")))) == json.loads(read(f"{name}.json"))


@pytest.mark.parametrize("name", MONITORS)
def test_a_released_monitor_needs_no_new_warmup_and_its_open_incidents_end(name):
    monitor = pickle.loads(read(f"{name}.pickle"))
    results = [monitor.process(record) for record in records(range(PAUSE, END))]
    assert all(result.score is not None for result in results if result.key in ("faulty", "steady"))
    events = [event for result in results for event in result.events] + monitor.wait(1000)
    opened = {event.incident for event in events if event.type == "incident.opened"}
    inherited = [
        event for event in events if event.type == "incident.resolved" and event.incident not in opened
    ]
    assert {"faulty", "falls_silent"} <= {event.key for event in inherited}


@pytest.mark.parametrize("name", ["monitor-reference", "window-lof", "settings"])
def test_a_released_pickle_opens_in_a_program_that_has_imported_nothing(name):
    program = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", program], input=read(f"{name}.pickle"), cwd=root, check=True)


@pytest.mark.parametrize("name", CASES)
def test_a_new_pickle_goes_on_exactly_as_the_object_does(name):
    make, go_on = CASES[name]
    made = make()
    assert go_on(pickle.loads(pickle.dumps(made))) == go_on(made)


@pytest.mark.parametrize("name", [*MONITORS, "explainer", "window-lof", "settings"])
def test_a_new_pickle_names_only_public_classes(name):
    assert classes_in(pickle.dumps(CASES[name][0]())) <= {
        "explainer.explainer.Explainer",
        "monitor.monitor.Monitor",
        "monitor.settings.Settings",
        "monitor.window_lof.WindowLOF",
    }


def test_a_monitor_can_be_pickled_from_its_first_record_and_keeps_values_that_json_lacks():
    monitor = Monitor(k=5, window=30, warmup=30)
    when = datetime(2026, 1, 1)
    for step in range(41):
        monitor.process({"level": 99 if step == 40 else step % 7, "when": when})
        monitor = pickle.loads(pickle.dumps(monitor))
    resolved, _ = monitor.wait(1000)
    assert resolved.record == {"level": 99, "when": when}


def test_old_and_new_pickles_pass_through_the_migrations(monkeypatch):
    pickled = [read("monitor-reference.pickle"), pickle.dumps(CASES["monitor-reference"][0]())]
    keys = []
    step = Migration(
        migrations.VERSION,
        key_state=lambda state: keys.append([sensor["name"] for sensor in state["sensors"]]) or state,
        settings=lambda given: given | {"resolve_after": 7},
    )
    monkeypatch.setattr(migrations, "MIGRATIONS", [*migrations.MIGRATIONS, step])
    for data in pickled:
        keys.clear()
        assert pickle.loads(data).settings.resolve_after == 7
        assert ["faulty"] in keys
        assert [] in keys  # the reference's window has no sensor


def test_a_pickle_of_a_newer_format_is_refused(monkeypatch):
    monkeypatch.setattr("monitor.settings.VERSION", 99)
    with pytest.raises(ValueError, match="format 99"):
        pickle.loads(pickle.dumps(Monitor()))
