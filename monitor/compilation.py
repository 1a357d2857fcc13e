"""A command's first run: tells the user why it is slow, and shares the compiling with a second core."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from explainer.kernels.compiled import on_first_compile
from explainer.precompile import precompiling
from monitor.terminal import note


@contextmanager
def announcing_compilation(tell: Callable[[str], None] = note) -> Iterator[None]:
    def begin() -> None:
        tell("Compiling the kernels that this command needs and no earlier one did. They are kept for later.")
        with suppress(OSError):  # the system has no room for another process
            stack.enter_context(precompiling())

    with ExitStack() as stack, on_first_compile(begin):
        yield
