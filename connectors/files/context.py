"""What every part of the reading of one file needs to know."""

import os
from collections.abc import Callable
from typing import NamedTuple

from connectors.input_options import FileOptions, InputOptions
from connectors.parsing.columns import Columns
from connectors.records import InputError


def is_regular_file(path: str) -> bool:
    """Tell whether a path is an ordinary file, which unlike a pipe never pauses and can be read again."""
    return path != "-" and os.path.isfile(path)


class ReadContext(NamedTuple):
    """The file that is being read, with the settings for it and the means to report on it."""

    path: str
    columns: Columns
    values: InputOptions
    file: FileOptions
    notify: Callable[[str], None]

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path

    @property
    def source(self) -> str:
        """The path as events give it: valid Unicode, even if the file's name is not."""
        return os.fsencode(self.path).decode(errors="replace")

    @property
    def is_regular_file(self) -> bool:
        return is_regular_file(self.path)

    def announce(self, decision: str) -> None:
        """Say what was decided about the file, where the user might decide otherwise."""
        self.notify(f"{self.name}: {decision}")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")
