"""Reads a file of any format, after a look ahead at its fields and its times."""

from collections.abc import Callable, Iterator
from itertools import chain

from connectors.files.context import ReadContext
from connectors.files.formats import open_items
from connectors.files.lookahead import Items, Lookahead, choose_time_reader, require_fields
from connectors.files.order import in_order_of_time
from connectors.input_options import FileOptions, InputOptions
from connectors.parsing.columns import Columns


def read_records(
    path: str,
    columns: Columns | None = None,
    values: InputOptions | None = None,
    file: FileOptions | None = None,
    notify: Callable[[str], None] = lambda _: None,
) -> Items:
    """One item for each data row; "-" is standard input. For their order, see order.py.

    `notify` is told what was decided about the file. What cannot be decided raises InputError.
    """
    context = ReadContext(path, columns or Columns(), values or InputOptions(), file or FileOptions(), notify)
    return chain.from_iterable(_stages(context))


def _stages(context: ReadContext) -> Iterator[Items]:
    """Yield one iterator, that of the file's items.

    As a generator, it opens the file when that is first read, and rows pass no Python code.
    """
    quiet = context._replace(notify=lambda _: None)
    reopen = (lambda: open_items(quiet)[0]) if context.is_regular_file else None
    items, has_header = open_items(context)
    lookahead = Lookahead(items, reopen)
    if not has_header:
        require_fields(lookahead, context)
    yield in_order_of_time(lookahead, choose_time_reader(lookahead, context), context)
