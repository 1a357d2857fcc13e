"""A command's first run: tells the user why it is slow, and shows that it is getting on."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager

from explainer.kernels.compiled import watching_compilation
from monitor.terminal import counted, note, status

_NOTICE = "Compiling the kernels that this command needs and no earlier one did. They are kept for later."


def announcing_compilation(tell: Callable[[str], None] = note) -> AbstractContextManager[None]:
    """Tell the user once if a kernel is not in the cache, and keep a progress line on a terminal."""
    shows_progress = tell is note and sys.stderr.isatty()  # a log would write into the line
    started = done = 0

    def on_start() -> None:
        nonlocal started
        if not started:
            tell(_NOTICE)
        started += 1

    def on_end() -> None:
        nonlocal done
        done += 1
        if shows_progress:
            status(f"compiling: {counted(done, 'function')} done" if done < started else "")

    return watching_compilation(on_start, on_end)
