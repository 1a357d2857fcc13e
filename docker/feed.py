"""The demo's simulated pumps without end, as CSV for `inlier publish -`.

The quiet start comes at once, so the monitor warms up in moments.
"""

import csv
import sys
import time

from monitor.replay import simulation
from monitor.replay.endless import endless_rounds


def main() -> None:
    writer = csv.DictWriter(sys.stdout, next(simulation.readings()), lineterminator="\n")
    writer.writeheader()
    for due, rows in endless_rounds(present=min(fault.start for fault in simulation.FAULTS)):
        time.sleep(max(due - time.time(), 0))
        writer.writerows(rows)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
