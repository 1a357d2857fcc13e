"""Replays a file of many keys on several cores, with the results of one.

Keys share a clock, and so a file cannot simply be split. One engine still takes every record in order. Once
the keys are known, forked helpers read the file too, and do the detection and the repairs of some keys for
it: see transcript.py. If their answers ever fail to fit, the replay catches up alone and goes on.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from itertools import compress, islice
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import Queue

from connectors.records import InputError, Record, Rejection
from monitor.engine.engine import Engine
from monitor.engine.outcome import Outcome
from monitor.engine.runs import identify_all
from monitor.replay.batches import in_batches
from monitor.replay.transcript import Diverged, Playback, Transcriber

Inputs = Iterator[Record | Rejection]
Judged = Generator[tuple[Record | Rejection, Outcome], None, None]

_LEAST_ROWS = 5000  # a shorter file is done before a helper could help
_MOST_HELPERS = 3  # more would only wait for the main process
_OWN_WORK = 0.15  # what the main process does for every key, as a share of a helper's work for one
_SETTLED = 0.9  # the share of the keys whose features must be known
_BATCHES_AHEAD = 8


def spare_cores() -> int:
    """Forking is safe only on Linux, and without threads."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return 0
    return min(len(os.sched_getaffinity(0)) - 1, _MOST_HELPERS)


def judge_on_cores(engine: Engine, inputs: Inputs, read_again: Callable[[], Inputs]) -> Judged:
    """Each input with its outcome. `engine` is new. An outcome's `scored` may have no index."""
    done = 0
    try:
        with closing(_Helpers(engine, read_again)) as helpers:
            for batch in in_batches(inputs, lambda: helpers.windows):
                helpers.receive()
                for judged in zip(batch, engine.process_all(batch), strict=True):
                    yield judged
                    done += 1
                helpers.start_if_due(done)
    except Diverged:
        inputs = read_again()
        engine.restart()
        again = (
            judged
            for batch in in_batches(inputs, lambda: engine.window_count)
            for judged in zip(batch, engine.process_all(batch), strict=True)
        )
        for _ in islice(again, done):
            engine.notices.clear()
        yield from again


class _Helpers:
    """The helper processes of one replay. Keys that appear after they have started stay with the engine."""

    def __init__(self, engine: Engine, read_again: Callable[[], Inputs]) -> None:
        self.windows = 0  # sets the size of the batches, which must be the same in every process
        self._engine = engine
        self._read_again = read_again
        self._processes: list[BaseProcess] = []
        self._pipes: list[Connection] = []
        self._playbacks: dict[str, Playback] = {}
        self._has_started = False

    def start_if_due(self, rows: int) -> None:
        """Between two batches, after so many rows."""
        if self._has_started:
            return
        states = self._engine.states
        has_grown = len(states) != self.windows
        self.windows = len(states)
        if has_grown or rows < _LEAST_ROWS:
            return
        records = {key: state.sensors[key].records for key, state in states.items() if key and state.detector}
        if len(records) >= max(_SETTLED * len(states), 2):
            self._has_started = True
            with suppress(OSError, InputError):  # no room for another process, or the file is gone
                for keys in filter(None, _share_out(records, spare_cores())):
                    self._start(keys, rows)

    def _start(self, keys: list[str], rows: int) -> None:
        inputs = islice(self._read_again(), rows, None)  # the file is opened by whoever reads them
        context = multiprocessing.get_context("fork")
        reading, writing = context.Pipe(duplex=False)
        process = context.Process(target=self._help, args=(keys, inputs, reading, writing), daemon=True)
        with writing:
            process.start()
        self._processes.append(process)
        self._pipes.append(reading)
        self._playbacks |= {key: Playback(self._engine.states[key]) for key in keys}

    def receive(self) -> None:
        """The answers for the next batch."""
        states = self._engine.states
        for pipe in self._pipes:
            try:
                transcript = pickle.loads(pipe.recv_bytes())
            except (EOFError, OSError):
                raise Diverged("a helper has ended") from None
            for key, entries in transcript.items():
                # A key that has expired gets a detector of its own if it comes back.
                if key in states and states[key].detector is self._playbacks[key]:
                    self._playbacks[key].entries += entries

    def close(self) -> None:
        for process, pipe in zip(self._processes, self._pipes, strict=True):
            process.kill()
            process.join()
            pipe.close()

    def _help(self, keys: list[str], inputs: Inputs, reading: Connection, writing: Connection) -> None:
        """A helper's whole life. It fails in silence: the main process meets the same fault, and says so."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for pipe in reading, *self._pipes:
            pipe.close()
        outbox: Queue[bytes | None] = Queue(_BATCHES_AHEAD)
        sender = threading.Thread(target=_send, args=(iter(outbox.get, None), writing))
        sender.start()
        with suppress(Exception):
            for transcript in self._transcribe(keys, inputs):
                outbox.put(transcript)
        outbox.put(None)
        sender.join()

    def _transcribe(self, keys: list[str], inputs: Inputs) -> Iterator[bytes]:
        engine = self._engine
        engine.recovering = True  # it sees too few of the keys to tell the time
        transcribers = {key: Transcriber(engine.states[key]) for key in keys}
        own = {(key, key) for key in keys}
        for batch in in_batches(inputs, lambda: self.windows):
            is_own = map(own.__contains__, identify_all(batch, engine.settings))
            for _ in engine.process_all([*compress(batch, is_own)]):
                pass
            yield pickle.dumps({key: each.take_entries() for key, each in transcribers.items()})


def _send(transcripts: Iterable[bytes], pipe: Connection) -> None:
    try:
        for transcript in transcripts:
            pipe.send_bytes(transcript)
    except OSError:  # the main process was killed
        os._exit(0)


def _share_out(records: dict[str, int], helpers: int) -> list[list[str]]:
    """Each helper's keys, by their numbers of records so far. The rest stay with the main process."""
    shares: list[list[str]] = [[] for _ in range(1 + helpers)]
    loads = [_OWN_WORK * sum(records.values())] + [0.0] * helpers
    for key in sorted(records, key=records.__getitem__, reverse=True):
        lightest = loads.index(min(loads))
        shares[lightest].append(key)
        loads[lightest] += records[key]
    return shares[1:]
