"""How often the defaults report a lost sensor on the field set, which has no labels for such losses."""

import argparse
from collections import Counter
from pathlib import Path

from benchmarks.field.counting import count_by_family
from benchmarks.field.detectors import monitor_for
from benchmarks.field.series import Series
from connectors.events import SensorEvent

PROBLEMS = "silent", "stuck", "missing"


def count(series: Series) -> Counter[str]:
    monitor, records = monitor_for(series)
    counts = Counter(records=len(records))
    for record in records:
        for event in monitor.process(record).events:
            if isinstance(event, SensorEvent) and event.type == "incident.sensor_lost":
                counts[event.problem] += 1
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field.losses", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds field/")
    families = count_by_family(parser.parse_args().data, count)
    columns = "records", *PROBLEMS
    print(f"| family | {' | '.join(columns)} |\n{'|---' * (1 + len(columns))}|")
    for family, counts in families.items():
        print(f"| {family} | {' | '.join(f'{counts[column]:,}' for column in columns)} |")


if __name__ == "__main__":
    main()
