"""From a header as it is written, or from none, to a name for each column."""

from itertools import islice, pairwise

from connectors.files.context import ReadContext
from connectors.files.header import Row, filled_width
from connectors.records import MAX_NAME_LENGTH, excerpt, long_name


def column_names(
    header: Row | None, data: list[Row], width: int, lines: list[str], separator: str, context: ReadContext
) -> list[str | None]:
    """Return each column's name, or None for one that is left out. `width` is that of the usual row."""
    full = [row for row in data if len(row.cells) == width]
    filled = max((filled_width(row.cells) for row in full), default=0)
    written = header.cells[: filled_width(header.cells)] if header else []
    if header and data and (len(header.cells) < filled or len(written) > width):
        if not (len(written) == filled - 1 and _has_row_names(full, lines, separator)):
            raise context.error(
                f"line {header.line} has {len(written)} column names, but the rows have {filled} values. "
                "Quote values that hold the separator, or give --separator or --header-line"
            )
        written = ["", *written]
    names = _distinct(written + [""] * (filled - len(written)), context)
    respelled = context.columns.respellings(set(names))
    result: list[str | None] = [respelled.get(name, name) for name in names]
    if written[:1] == [""] and "column_1" not in context.columns.names and _counts_rows(full):
        context.announce("left out the first column, which has no name and numbers the rows")
        result[0] = None
    return result


def _distinct(written: list[str], context: ReadContext) -> list[str]:
    """Make the columns' names distinct: one that is empty or taken gets its column's number."""
    names: dict[str, None] = {}
    for column, name in enumerate(written, 1):
        if len(name) > MAX_NAME_LENGTH:
            raise context.error(str(long_name(name)))
        name = " ".join(name.split()) or f"column_{column}"
        if name in names:
            context.announce(
                f"two columns are named {excerpt(name)}, so the later is {excerpt(f'{name}_{column}')}"
            )
        while name in names:
            name = f"{name}_{column}"
        names[name] = None
    return list(names)


def _has_row_names(rows: list[Row], lines: list[str], separator: str) -> bool:
    """Tell whether each row starts with a name for itself.

    R writes a name before each row, and none for that column. A decimal comma also adds a cell.
    """
    if separator == "," and not any("." in cell for row in rows for cell in row.cells[1:]):
        return all(lines[row.line - 1].startswith('"') for row in rows) and _counts_rows(rows)
    quoted = all(lines[row.line - 1].startswith('"') for row in islice(rows, 20))
    return _counts_rows(rows) or (quoted and len({row.cells[0] for row in rows}) == len(rows))


def _counts_rows(rows: list[Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    if not all(first.isascii() and first.isdigit() and len(first) < 10 for first in firsts):
        return False
    return bool(firsts) and all(int(before) < int(after) for before, after in pairwise(firsts))
