"""Which columns of a delimited file have a decimal point, and which a decimal comma."""

from collections.abc import Sequence

from connectors.files.context import ReadContext
from connectors.parsing.numbers import MISSING_WORDS, Mark, is_ambiguous, is_number, proven_marks, read_number
from connectors.records import excerpt


def decimal_marks(
    names: Sequence[str | None], columns: Sequence[Sequence[str]], separator: str, context: ReadContext
) -> list[Mark]:
    """Each column's mark: the one that it proves, or else the one that the rest of the file does."""
    if context.file.decimal:
        return [context.file.decimal] * len(names)
    cells = [
        [] if name is None or name in context.columns.verbatim else [*dict.fromkeys(map(str.strip, column))]
        for name, column in zip(names, columns, strict=True)
    ]
    has_commas = any("," in cell for column in cells for cell in column)
    if not has_commas and separator != ";":
        return ["point"] * len(names)
    proven = [proven_marks(column) if _holds_numbers(column) else set() for column in cells]
    in_file: set[Mark] = set().union(*proven)
    if separator == ",":  # a column then has decimal commas on its own proof alone
        in_file.discard("comma")
    return [
        _mark(name, column, own, in_file, separator, context)
        for name, column, own in zip(names, cells, proven, strict=True)
    ]


def _holds_numbers(cells: list[str]) -> bool:
    """Tell whether at least half of a column's first values are numbers.

    A "1,5" among notes proves nothing.
    """
    written = [cell for cell in cells[:50] if cell.lower() not in MISSING_WORDS]
    return 2 * sum(map(is_number, written)) >= len(written)


def _mark(
    name: str | None,
    cells: list[str],
    own: set[Mark],
    in_file: set[Mark],
    separator: str,
    context: ReadContext,
) -> Mark:
    """Choose one column's decimal mark.

    `own` are the marks that this column proves, and `in_file` those that any column does.
    """
    if len(own) == 1:
        return next(iter(own))
    doubtful = list(filter(is_ambiguous, cells)) if _holds_numbers(cells) else []
    doubtful.sort(key=lambda cell: "," not in cell)  # 1,234 is more in doubt than 1.234
    example = f"{excerpt(doubtful[0])} in the column {excerpt(name)}" if doubtful else ""
    if not own and len(in_file) == 1:
        (mark,) = in_file
        if doubtful and isinstance(number := read_number(doubtful[0], mark), int):
            context.announce(
                f"read {example} as {number}, as other columns have a decimal {mark} (see --decimal)"
            )
        return mark
    # 987 beside 1.204 looks like thousands. A column of 1.204 and 0.987 has proved otherwise.
    may_be_thousands = separator == ";" and any(cell.isdigit() and len(cell) == 3 for cell in cells)
    if doubtful and ("," in doubtful[0] or may_be_thousands or own or in_file):
        raise context.error(
            f"{example} could be {read_number(doubtful[0], 'point')} or {read_number(doubtful[0], 'comma')}; "
            "give --decimal point or --decimal comma"
        )
    commas, points = (sum(symbol in cell for cell in cells) for symbol in ",.")
    return "comma" if own and commas > points else "point"
