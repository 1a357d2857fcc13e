"""Keeps Python's garbage collector out of the way of imports, compiling and batches."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS = 100_000  # more than a batch makes


@contextmanager
def rare_collections() -> Iterator[None]:
    """By default every batch would set off the collector, which would find nothing."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
