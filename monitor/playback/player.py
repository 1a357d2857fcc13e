"""Drives the engine over a finite stream, for `replay` and `demo`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any

from connectors.events import encode
from connectors.outputs import ScoresFile, create_binary
from connectors.records import InputError, Record, Rejection
from monitor.config import Config
from monitor.engine import Engine, Outcome
from monitor.inputs import read_history
from monitor.playback.narration import Narrator, announcing_compilation, counted
from monitor.playback.summary import Summary
from monitor.reference import Reference
from monitor.settings import Settings
from monitor.terminal import note, say

Watcher = Callable[[Record | Rejection, Outcome], None]
"""Called with each input and its outcome, before the engine moves on."""

_BATCH = 128
_REJECTIONS_SHOWN = 5


def play(
    engine: Engine, inputs: Iterable[Record | Rejection], watchers: Sequence[Watcher], *, live: bool = False
) -> Summary:
    """An interruption or a failure ends up in `stopped_by`, so that the work so far can still be told.

    `live` inputs may pause, so none is read before its turn.
    """
    summary, narrator = Summary(), Narrator()
    batch_size = _BATCH if engine.settings.plain and not live else 1
    try:
        with announcing_compilation():
            for item, outcome in chain.from_iterable(_outcomes(engine, iter(inputs), batch_size)):
                summary.records += 1
                for watch in watchers:
                    watch(item, outcome)
                if outcome.score is None or outcome.events or outcome.late or engine.notices:
                    summary.add(outcome)
                    _tell(outcome, engine, narrator, summary)
    except (KeyboardInterrupt, InputError, OSError) as error:
        summary.stopped_by = error
    return summary


def _outcomes(
    engine: Engine, inputs: Iterator[Record | Rejection], batch_size: int
) -> Iterator[Iterable[tuple[Record | Rejection, Outcome]]]:
    def each(items: Iterable[Record | Rejection]) -> Iterator[tuple[Record | Rejection, Outcome]]:
        for item in items:
            yield item, engine.process(item) if isinstance(item, Record) else Outcome(None, rejection=item)

    if batch_size == 1:
        yield each(inputs)
        return
    while True:
        batch: list[Any] = []
        try:
            batch.extend(islice(inputs, batch_size))
        except (InputError, OSError):  # what came before the damage still counts
            yield each(batch)
            raise
        if not batch:
            return
        yield (
            each(batch)
            if Rejection in map(type, batch)
            else zip(batch, engine.process_all(batch), strict=True)
        )


def _tell(outcome: Outcome, engine: Engine, narrator: Narrator, summary: Summary) -> None:
    while engine.notices:
        note(engine.notices.pop(0))
    for event in outcome.events:
        for line in narrator.lines(event):
            say(line)
    if (rejection := outcome.rejection) and summary.rejected.total() <= _REJECTIONS_SHOWN:
        row = rejection.source[-1] if rejection.source else summary.records - 1
        note(f"row {row} rejected: {rejection.detail}")


def read_reference(path: str | None, settings: Settings, config: Config) -> Reference | None:
    if path is None:
        return None
    with announcing_compilation():
        reference = Reference(settings, read_history(path, settings, config))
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
