"""Compiles on a second core the kernels that a first run needs last, while that run compiles the others.

The two processes meet in the disk cache. Nothing depends on this one, which may be stopped at any moment.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba import boolean, float64, int64

from explainer.index import index, lists, lof, scan
from explainer.index.graph import FLOATS, SLOTS, TABLE
from explainer.kernels.linking import shared_dispatcher, stop_loading_callees
from explainer.search import candidates, follow_up, problem

_HANDLE = int64[::1]
_MASK = boolean[::1]
_START = """
import gc, sys
gc.disable()  # it would take a tenth of this short life
sys.path.insert(0, sys.argv[1])
from explainer.precompile import main
main()
"""


def last_needed() -> list[tuple[Any, Any]]:
    """Kernels with the types of their arguments, in the reverse of the order in which a stream needs them."""
    return [
        (follow_up._is_allowed, (TABLE, FLOATS)),
        (candidates.bisect_towards_start, (_HANDLE, TABLE, FLOATS, float64, float64)),
        (candidates.best_blend, (_HANDLE, TABLE, _MASK, SLOTS, float64, int64)),
        (candidates.feature_distances2, (_HANDLE, TABLE, _MASK, SLOTS)),
        (candidates.nearest_reachable_rows, (_HANDLE, TABLE, _MASK, int64)),
        (problem._domains, (TABLE, TABLE, FLOATS, int64)),
        (problem._observed, (_HANDLE, _MASK)),
        (index._keep, (_HANDLE, SLOTS)),
        (index._list_all, (_HANDLE, int64, int64)),
        (index._score, (_HANDLE, FLOATS)),
        (index._insert_all, (_HANDLE, TABLE)),
        *map(shared_dispatcher, (lists.insert, lists.link, lof.score, lof.lof_as_member)),
        *map(shared_dispatcher, (scan.pick_reached, lof._list_two_hops, lists.list_neighbours)),
    ]


@contextmanager
def precompiling() -> Iterator[None]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 2:
        yield
        return
    command = sys.executable, "-P", "-c", _START, Path(__file__).parents[1]
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as process:
        try:
            yield
        finally:
            process.kill()


def main() -> None:
    stop_loading_callees()
    for kernel, arguments in last_needed():
        kernel.compile(arguments)
