"""Advice on the field set: does it name a faulty feature, and do the readings then move as advised?"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.field.counting import count_by_family
from benchmarks.field.detectors import monitor_for
from benchmarks.field.series import TIME, Series
from connectors.events import Alert, IncidentEvent

Z_WINDOW = 1000


def count(series: Series) -> Counter[str]:
    monitor, records = monitor_for(series)
    labels = series.labels()
    counts: Counter[str] = Counter()
    blamed = {}
    labelled_incidents = set()
    for row, record in enumerate(records):
        for event in monitor.process(record).events:
            if row < series.start:
                continue
            if isinstance(event, Alert):
                if labels[row]:
                    labelled_incidents.add(event.incident)
                if event.repair.changes:
                    blamed[row] = event.repair.changes[0].feature
            elif isinstance(event, IncidentEvent) and event.moved_as_advised is not None:
                kind = "true" if event.incident in labelled_incidents else "false"
                counts[f"{kind} recovered"] += 1
                counts[f"{kind} as advised"] += event.moved_as_advised
    return counts + _count_culprits(series, blamed)


def _count_culprits(series: Series, blamed: dict[int, str]) -> Counter[str]:
    """Each fault is judged at its first alert that has a repair and labelled features."""
    counts: Counter[str] = Counter()
    if (culprits := series.culprits()) is None:
        return counts
    table = series.records().drop(columns=TIME, errors="ignore")
    edges = np.flatnonzero(np.diff(series.labels(), prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges.tolist():
        row = next((row for row in range(start, end) if row in blamed and culprits[row]), None)
        if row is not None:
            counts["judged"] += 1
            counts["by repair"] += blamed[row] in culprits[row]
            counts["by z"] += (
                _largest_z(table.iloc[row], table[max(start - Z_WINDOW, 0) : start]) in culprits[row]
            )
    return counts


def _largest_z(record: pd.Series, before: pd.DataFrame) -> str:
    deviation = before.std() + 1e-3 * before.mean().abs() + 1e-9  # a constant feature has none of its own
    return str(((record - before.mean()).abs() / deviation).fillna(0).idxmax())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field.advice", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds field/")
    families = count_by_family(parser.parse_args().data, count)
    shares = {
        "the repair names a faulty feature": ("by repair", "judged"),
        "the largest z-score does": ("by z", "judged"),
        "true incidents that recovered as advised": ("true as advised", "true recovered"),
        "false incidents that did": ("false as advised", "false recovered"),
    }
    print(f"| family | {' | '.join(shares)} |\n{'|---' * (1 + len(shares))}|")
    for family, counts in families.items():
        cells = [
            f"{counts[part]} of {counts[whole]}" if counts[whole] else "" for part, whole in shares.values()
        ]
        print(f"| {family} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
