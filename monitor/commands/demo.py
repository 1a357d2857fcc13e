"""inlier demo"""

import argparse
import csv
import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from connectors.records import InputError, Record
from connectors.times import format_time
from monitor import simulation
from monitor.config import Config
from monitor.engine import Monitor
from monitor.playback import events_writer, play, scores_writer
from monitor.terminal import say

USAGE = "[--out DIR]"
GROUPS = ()

_SETTINGS: dict[str, Any] = {
    "key": "sensor_id",
    "time": "time",
    "features": list(simulation.UNITS),
    "fixed": ["ambient"],
    "feature": {name: {"unit": unit} for name, unit in simulation.UNITS.items()},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", default="inlier-demo", help="where the data and the results go (%(default)s)"
    )


def main(arguments: argparse.Namespace, config: Config) -> int:
    out, rows = Path(arguments.out), list(simulation.readings())
    _write_inputs(out, rows)
    _introduce()
    monitor = Monitor(**_SETTINGS)
    records = (Record(fields, (str(out / "pumps.csv"), row)) for row, fields in enumerate(rows))
    with ExitStack() as files:
        watchers = [
            scores_writer(str(out / "scores.csv"), files),
            events_writer(str(out / "events.jsonl"), files),
        ]
        summary = play(monitor, records, watchers)
    say()
    for line in summary.lines(monitor):
        say(line)
    say(f"Try other settings: inlier replay {out / 'pumps.csv'} --config {out / 'inlier.toml'} --threshold 3")
    return 0


def _introduce() -> None:
    say(
        f"{len(simulation.PUMPS)} simulated pumps report every {simulation.SECONDS_APART} s. These faults lie ahead:"
    )
    for fault in simulation.FAULTS:
        time = format_time(simulation.START + fault.start * simulation.SECONDS_APART)
        say(f"  {str(time)[11:16]}  {fault.pump}  {fault.story}")
    say()
    say("Inlier is told only that ambient cannot be changed. It reports:")
    say()


def _write_inputs(out: Path, rows: list[dict[str, Any]]) -> None:
    config = [f"{name} = {json.dumps(value)}" for name, value in _SETTINGS.items() if name != "feature"]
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
