"""Checks a folder for the DCFO paper's tables, and says where each one that it lacks is published."""

import argparse
import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from explainer.kernels.compiled import Floats

with Path(__file__).with_suffix(".tsv").open(encoding="utf-8", newline="") as _file:
    SOURCES = list(csv.DictReader(_file, delimiter="\t"))


def table_paths(data: Path) -> list[Path]:
    """In the order of the list of sources."""
    return [data / "tabular" / f"{source['name']}.csv" for source in SOURCES]


def read_table(path: Path) -> Floats:
    return np.loadtxt(path, delimiter=",", skiprows=1, comments=None, ndmin=2, encoding="utf-8")


def problems(data: Path) -> Iterator[str]:
    """A message for each table that is missing or has another shape, with how to make it."""
    for path, source in zip(table_paths(data), SOURCES, strict=True):
        if problem := _problem(path, (int(source["rows"]), int(source["columns"]))):
            note = f" ({source['note']})" if source["note"] else ""
            address = f"https://github.com/{source['repository']}"
            yield (
                f"{path} {problem}. Take {source['path']} from {address}{note}, "
                f"leave out {source['without']}, and save it as CSV with a header line."
            )


def _problem(path: Path, shape: tuple[int, int]) -> str | None:
    if not path.is_file():
        return "is missing"
    try:
        rows, columns = read_table(path).shape
    except ValueError as error:
        return f"is not a table of numbers: {str(error).rstrip('.')}"
    if (rows, columns) != shape:
        return f"has {rows} rows of {columns} columns, and should have {shape[0]} of {shape[1]}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    wrong = list(problems(parser.parse_args().data))
    print("\n".join(wrong) or f"All {len(SOURCES)} tables are there.")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
