"""Drives the engine over a finite stream, for `replay` and `demo`."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack

from connectors.events import encode
from connectors.files import read_records
from connectors.outputs import ScoresFile, create_binary
from connectors.records import Record, Rejection
from monitor.engine import Monitor, Outcome
from monitor.narration import announcing_compilation, counted, narrate
from monitor.reference import Reference
from monitor.settings import Settings
from monitor.summary import Summary
from monitor.terminal import note, say

Watcher = Callable[[Record | Rejection, Outcome], None]
"""Called with each input and its outcome, before the engine moves on."""

_REJECTIONS_SHOWN = 5


def play(monitor: Monitor, inputs: Iterable[Record | Rejection], watchers: Sequence[Watcher]) -> Summary:
    summary = Summary()
    with announcing_compilation():
        for item in inputs:
            outcome = monitor.process(item) if isinstance(item, Record) else Outcome(None, rejection=item)
            summary.add(outcome)
            for watch in watchers:
                watch(item, outcome)
            while monitor.notices:
                note(monitor.notices.pop(0))
            for event in outcome.events:
                for line in narrate(event):
                    say(line)
            if outcome.rejection and item.source and summary.rejected.total() <= _REJECTIONS_SHOWN:
                note(f"row {item.source[-1]} rejected: {outcome.rejection.detail}")
    return summary


def read_reference(path: str | None, settings: Settings) -> Reference | None:
    if path is None:
        return None
    with announcing_compilation():
        reference = Reference(settings, read_records(path))
    if reference.rejected:
        note(f"warning: left out {counted(reference.rejected, 'row')} of {path}: {reference.first_rejection}")
    return reference


def scores_writer(path: str, files: ExitStack) -> Watcher:
    scores = ScoresFile(files.enter_context(create_binary(path)))

    def watch(item: Record | Rejection, outcome: Outcome) -> None:
        assert item.source
        scores.add(item.source[-1], outcome.key, outcome.score, outcome.alert)

    return watch


def events_writer(path: str, files: ExitStack) -> Watcher:
    file = files.enter_context(create_binary(path))

    def watch(item: Record | Rejection, outcome: Outcome) -> None:
        for event in outcome.events:
            file.write(encode(event) + b"\n")

    return watch
