"""inlier demo"""

import argparse
import csv
import json
import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from connectors.outputs import create_binary
from connectors.parsing.times import format_time
from connectors.records import FileRow, InputError, Record
from monitor.cli.config import Config
from monitor.compilation import announcing_compilation
from monitor.console.options import ConsoleOptions
from monitor.engine.engine import Engine
from monitor.replay import simulation
from monitor.replay.labels import LabelCounts
from monitor.replay.runner import Observer, events_writer, run_replay, scores_writer
from monitor.report.page import render
from monitor.report.recorder import Recorder
from monitor.settings import RepairOptions
from monitor.terminal import say

USAGE = "[--out DIR | --live] [--method METHOD]"
GROUPS = (RepairOptions, ConsoleOptions)

_LABEL = "fault"  # as words, which no run over pumps.csv takes for a feature
_SETTINGS: dict[str, Any] = {
    "key": "sensor_id",
    "time": "time",
    "features": list(simulation.UNITS),
    "fixed": ["ambient"],
    "controls": list(simulation.CONTROLS),
    "feature": {name: {"unit": unit} for name, unit in simulation.UNITS.items()},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--live", action="store_true", help="run the pumps without end, on the console's page")
    where.add_argument(
        "--out", metavar="DIR", default="inlier-demo", help="where the data and the results go (%(default)s)"
    )


def main(arguments: argparse.Namespace, config: Config) -> int:
    out = Path(arguments.out)
    settings = _SETTINGS | config.get(RepairOptions).model_dump(exclude_unset=True)
    if arguments.live:
        return _run_live(settings, config.get(ConsoleOptions))
    faulty = simulation.faulty_rows()
    rows = [
        {**fields, _LABEL: "yes" if row in faulty else "no"}
        for row, fields in enumerate(simulation.readings())
    ]
    _write_inputs(out, rows, settings)
    _introduce()
    engine = Engine(**settings)
    records = (Record(fields, FileRow(str(out / "pumps.csv"), row)) for row, fields in enumerate(rows))
    labels = LabelCounts(_LABEL)
    recorder = Recorder(engine.settings, _LABEL)
    with ExitStack() as files:
        observers: list[Observer] = [
            labels,
            recorder,
            scores_writer(str(out / "scores.csv"), files),
            events_writer(str(out / "events.jsonl"), files),
        ]
        summary = run_replay(engine, records, observers)
        summary.labels = labels
        page = files.enter_context(create_binary(str(out / "report.html")))
        page.write(render("Simulated pumps", recorder, summary, engine))
    say()
    for line in summary.lines(engine):
        say(line)
    if summary.stopped_by:
        raise summary.stopped_by
    say()
    say(f"Open the report: {(out / 'report.html').resolve().as_uri()}")
    replay = [str(out / "pumps.csv"), "--config", str(out / "inlier.toml"), "--label", _LABEL]
    say(f"Try other settings: inlier replay {shlex.join(replay)} --threshold 3")
    return 0


def _run_live(settings: dict[str, Any], options: ConsoleOptions) -> int:
    # Not at the top, so that the ordinary demo need not load a web server.
    from monitor.console.access import Access
    from monitor.console.demo import LiveDemo
    from monitor.console.server import Console, serve

    access = Access(options)
    demo = LiveDemo(Engine(**settings))
    say(f"{len(simulation.PUMPS)} simulated pumps report every second, and faults come and go.")
    with announcing_compilation():
        demo.start()
    console = Console("Simulated pumps", demo.fleet, demo.send, access)
    serve(console, options, lambda address: print(f"Open {address} (Ctrl-C stops it)", flush=True))
    return 0


def _introduce() -> None:
    pumps = len(simulation.PUMPS)
    apart = simulation.SECONDS_APART
    say(f"{pumps} simulated pumps report every {apart} s. These faults lie ahead:")
    for fault in simulation.FAULTS:
        time = format_time(simulation.START + fault.start * simulation.SECONDS_APART)
        say(f"  {str(time)[11:16]}  {fault.pump}  {fault.description}")
    say()
    say("Inlier is told only that speed and cooling can be set, and that ambient cannot. It reports:")
    say()


def _write_inputs(out: Path, rows: list[dict[str, Any]], settings: dict[str, Any]) -> None:
    config = [f"{name} = {json.dumps(value)}" for name, value in settings.items() if name != "feature"]
    config += [f'\n[feature.{name}]\nunit = "{unit}"' for name, unit in simulation.UNITS.items()]
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / "inlier.toml").write_text("\n".join(config) + "\n", encoding="utf-8")
        with open(out / "pumps.csv", "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None
