"""inlier replay"""

import argparse
from contextlib import ExitStack
from itertools import chain

from connectors.files import read_records
from connectors.outputs import refuse_overwriting
from connectors.records import InputError
from monitor.config import Config
from monitor.engine import Monitor
from monitor.playback import Watcher, events_writer, play, read_reference, scores_writer
from monitor.settings import ReferenceOptions, Settings
from monitor.terminal import say

USAGE = "FILE [settings]"
GROUPS = (Settings, ReferenceOptions)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the records; - is standard input")
    parser.add_argument("--scores", metavar="OUT.csv", help="write row,key,score,alert for each data row")
    parser.add_argument("--events", metavar="OUT.jsonl", help="write the events that `run` would publish")


def main(arguments: argparse.Namespace, config: Config) -> int:
    settings, reference = config.get(Settings), config.get(ReferenceOptions).reference
    monitor = Monitor(settings, reference=read_reference(reference, settings))
    refuse_overwriting([arguments.file, arguments.config, reference], [arguments.scores, arguments.events])
    inputs = read_records(arguments.file)
    first = next(inputs, None)  # before any output is opened, so that a typo costs no earlier result
    if first is None:
        raise InputError(f"{arguments.file} has no data rows")
    with ExitStack() as files:
        watchers: list[Watcher] = []
        if arguments.scores:
            watchers.append(scores_writer(arguments.scores, files))
        if arguments.events:
            watchers.append(events_writer(arguments.events, files))
        summary = play(monitor, chain([first], inputs), watchers)
    for line in summary.lines(monitor):
        say(line)
    return 2 if summary.all_rejected else 0
