"""inlier replay"""

import argparse
import os
import sys
from contextlib import ExitStack
from itertools import chain

from connectors.files.context import is_regular_file
from connectors.outputs import create_binary, refuse_overwriting, refuse_unwritable
from connectors.payloads.mixed_tags import MixedTagsCheck, is_tagged_metric
from connectors.records import InputError, Rejection
from connectors.webhooks.options import WebhookOptions
from monitor.cli.config import Config
from monitor.cli.inputs import FILE_GROUPS, columns_of, read_file
from monitor.cli.reference_file import read_reference
from monitor.engine.engine import Engine
from monitor.replay.feedback import ScheduledFeedback, read_feedback
from monitor.replay.labels import LabelCounts, without_label
from monitor.replay.progress import Progress, estimate_rows
from monitor.replay.runner import Observer, events_writer, run_replay, scores_writer
from monitor.replay.webhooks import ReplayWebhooks
from monitor.report.page import render
from monitor.report.recorder import Recorder
from monitor.settings import ReferenceOptions, Settings
from monitor.terminal import note, say

USAGE = "FILE [settings]"
GROUPS = (Settings, ReferenceOptions, *FILE_GROUPS, WebhookOptions)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the records; - is standard input")
    parser.add_argument("--scores", metavar="OUT.csv", help="write row,key,score,alert for each data row")
    parser.add_argument("--events", metavar="OUT.jsonl", help="write the events that `run` would publish")
    parser.add_argument("--report", metavar="OUT.html", help="write a self-contained report with charts")
    parser.add_argument(
        "--label",
        metavar="COL",
        help="a field that marks known faults: never scored; gives F1 and false alarms",
    )
    parser.add_argument(
        "--feedback", metavar="FILE.jsonl", help="operators' feedback, as `inlier feedback --log` prints it"
    )
    parser.add_argument(
        "--send-to",
        metavar="NAME",
        action="append",
        default=[],
        help="send incidents to this [notify.NAME] target of the config file; repeat it for more",
    )


def main(arguments: argparse.Namespace, config: Config) -> int:
    settings = config.get(Settings)
    reference_path = config.get(ReferenceOptions).reference
    if arguments.label:
        settings = without_label(settings, arguments.label)
    reference = read_reference(settings, config)
    engine = Engine(settings, reference=reference)
    feedback = None
    if arguments.feedback:
        feedback = ScheduledFeedback(engine, read_feedback(arguments.feedback, settings.zone))
    outputs = [arguments.scores, arguments.events, arguments.report]
    refuse_overwriting([arguments.file, arguments.config, reference_path, arguments.feedback], outputs)
    refuse_unwritable(outputs)
    webhooks = ReplayWebhooks(config.get(WebhookOptions), arguments.send_to)
    inputs = read_file(arguments.file, columns_of(settings, arguments.label, reference), config)
    first = next(inputs, None)  # before any output is opened, so that a typo costs no earlier result
    if first is None:
        raise InputError(f"{arguments.file} has no data rows")
    labels = LabelCounts(arguments.label) if arguments.label else None
    observers: list[Observer] = [observer for observer in (webhooks, labels) if observer]
    if isinstance(first, Rejection) or is_tagged_metric(first):  # other files are spared the time
        mixed_tags = MixedTagsCheck(settings.named_fields, engine.notices.append)
        observers.append(lambda item, outcome: mixed_tags.see(item, outcome.key))
    if sys.stderr.isatty():
        observers.append(Progress(engine, estimate_rows(arguments.file)))
    with ExitStack() as files:
        if arguments.scores:
            observers.append(scores_writer(arguments.scores, files))
        if arguments.events:
            observers.append(events_writer(arguments.events, files))
        if arguments.report:
            page = files.enter_context(create_binary(arguments.report))
            observers.append(recorder := Recorder(settings, arguments.label))
        summary = run_replay(
            engine,
            chain([first], inputs),
            observers,
            live=not is_regular_file(arguments.file),
            feedback=feedback,
        )
        summary.labels = labels
        if arguments.report:
            title = "standard input" if arguments.file == "-" else os.path.basename(arguments.file)
            page.write(render(title, recorder, summary, engine))
            note(f"wrote the report to {arguments.report}")
    for line in summary.lines(engine):
        say(line)
    if feedback:
        say(feedback.summary())
    delivered = not isinstance(summary.stopped_by, KeyboardInterrupt) and webhooks.finish()
    if summary.stopped_by:
        raise summary.stopped_by
    if summary.all_rejected:
        return 2
    return 0 if delivered else 1
