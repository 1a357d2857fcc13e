"""Reads a file ahead, so that the engine can take each key's records together."""

from collections.abc import Callable, Iterator
from itertools import islice

from connectors.records import InputError, Record, Rejection, approx_size

_RECORDS_PER_WINDOW = 240  # beyond this, a window's wait for memory is no longer what counts
_MOST_FIELDS = 250_000  # some 25 MB
# At most so many records and fields are taken to be of the size of the first of them.
_STEP = 128
_STEP_FIELDS = 15_000


def in_batches(
    inputs: Iterator[Record | Rejection], windows: Callable[[], int]
) -> Iterator[list[Record | Rejection]]:
    batch: list[Record | Rejection] = []
    fields = 0
    try:
        for first in inputs:
            batch.append(first)
            each = approx_size(first)
            step = min(_STEP, _STEP_FIELDS // each + 1)
            batch.extend(islice(inputs, step - 1))
            fields += step * each
            if len(batch) >= _RECORDS_PER_WINDOW * windows() or fields >= _MOST_FIELDS:
                yield batch
                batch = []
                fields = 0
    except (InputError, OSError):
        yield batch  # what came before the damage still counts
        raise
    yield batch
