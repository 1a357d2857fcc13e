"""Drives the engine over a finite stream, for `replay` and `demo`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack

from connectors.events import Event, SensorEvent, encode
from connectors.outputs import ScoresFile, create_binary
from connectors.parsing.times import parse_time
from connectors.records import InputError, Record, Rejection
from monitor.compilation import announcing_compilation
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.replay.batches import in_batches
from monitor.replay.feedback import ScheduledFeedback
from monitor.replay.incident_lines import IncidentLines
from monitor.replay.summary import Summary
from monitor.terminal import note, say

Observer = Callable[[Record | Rejection, Outcome], None]
"""Called with each input and its outcome, in order. An alert's window is still as it was scored.

It is also called with each record that was put together and then completed by no input of its own.
"""

_REJECTIONS_SHOWN = 5


def run_replay(
    engine: Engine,
    inputs: Iterable[Record | Rejection],
    observers: Sequence[Observer],
    *,
    live: bool = False,
    feedback: ScheduledFeedback | None = None,
) -> Summary:
    """Pass the inputs through the engine, show the outcomes to the observers, and return the summary.

    An interruption or a failure ends up in `stopped_by`, so that the work so far can still be told. `live`
    inputs may pause, so none is read before its turn.
    """
    summary = Summary()
    incident_lines = IncidentLines(engine.settings.zone)

    def take(outcome: Outcome) -> None:
        summary.add(outcome)
        _print_outcome(outcome, engine, incident_lines, summary)
        for other in outcome.others:
            take_unprompted(other)

    def take_unprompted(outcome: Outcome) -> None:
        assert outcome.record
        for observe in observers:
            observe(outcome.record, outcome)
        take(outcome)

    try:
        with announcing_compilation():
            for item, outcome in _judge(engine, iter(inputs), live, feedback):
                summary.rows += 1
                for observe in observers:
                    observe(item, outcome)
                if not outcome.is_routine or engine.notices:
                    take(outcome)
            for outcome in engine.finish():
                take_unprompted(outcome)
    except (KeyboardInterrupt, InputError, OSError) as error:
        summary.stopped_by = error
    return summary


def _judge(
    engine: Engine, inputs: Iterator[Record | Rejection], live: bool, feedback: ScheduledFeedback | None
) -> Iterator[tuple[Record | Rejection, Outcome]]:
    for batch in ([item] for item in inputs) if live else in_batches(inputs, lambda: engine.window_count):
        yield from zip(batch, (feedback or engine).process_all(batch), strict=True)


def _print_outcome(outcome: Outcome, engine: Engine, incident_lines: IncidentLines, summary: Summary) -> None:
    while engine.notices:
        note(engine.notices.pop(0))
    for event in sorted(outcome.events, key=_when_it_happened):
        for line in incident_lines.lines(event):
            say(line)
    if (rejection := outcome.rejection) and summary.rejected.total() <= _REJECTIONS_SHOWN:
        row = rejection.source.position if rejection.source else summary.rows - 1
        note(f"row {row} rejected: {rejection.detail}")


def _when_it_happened(event: Event) -> tuple[float, bool]:
    """Return the key that sorts events by time. At the same time, a sensor is back before it alerts."""
    return parse_time(event.time) or 0.0, not isinstance(event, SensorEvent)


def scores_writer(path: str, files: ExitStack) -> Observer:
    scores = ScoresFile(files.enter_context(create_binary(path)))
    files.callback(scores.finish)

    def observe(item: Record | Rejection, outcome: Outcome) -> None:
        assert item.source
        if not outcome.unprompted:
            scores.add(item.source.position, outcome.key, outcome.score, outcome.alert)

    return observe


def events_writer(path: str, files: ExitStack) -> Observer:
    file = files.enter_context(create_binary(path))

    def observe(item: Record | Rejection, outcome: Outcome) -> None:
        for event in outcome.events:
            file.write(encode(event) + b"\n")

    return observe
