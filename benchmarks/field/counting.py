"""Sums what a benchmark counts in each series of the field set."""

from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

from benchmarks.field.runs import on_each
from benchmarks.field.series import Series, read_index


def count_by_family(data: Path, count: Callable[[Series], Counter[str]]) -> dict[str, Counter[str]]:
    """The families in order, and then "all"."""
    every = read_index(data / "field")
    families: dict[str, Counter[str]] = defaultdict(Counter)
    for series, counts in zip(every, on_each(count, every, jobs=2), strict=True):
        families[series.family] += counts
    return dict(sorted(families.items())) | {"all": sum(families.values(), Counter[str]())}
