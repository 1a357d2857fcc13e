"""Reruns every published figure, each benchmark in a process of its own."""

import argparse
import subprocess
import sys

from benchmarks.builds import add_release_flag

ON_PUBLIC_DATA = (
    "field --detectors sensitivity operator trees zscore forest",
    "field.advice",
    "field.losses",
    "field.nab",
    "field.rules",
    "detection",
    "repairs",
    "repairs_operator",
    "repairs_methods",
    "speed",
    "replay",
)
ON_SIMULATED_DATA = (
    "closed_loop",
    "reading",
    "report",
    "kafka_throughput",
    "kafka_latency",
    "kafka_restore",
    "console",
)
AGAINST_THE_RELEASE = "replay", "kafka_throughput", "kafka_latency", "kafka_restore"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, help="the public data sets: see docs/benchmarks.md")
    add_release_flag(parser)
    given = parser.parse_args()
    failed = 0
    for name in *ON_PUBLIC_DATA, *ON_SIMULATED_DATA:
        print(f"\n## {name}\n", flush=True)
        arguments = ["--data", given.data] if name in ON_PUBLIC_DATA else []
        if given.release and name in AGAINST_THE_RELEASE:
            arguments += ["--release", given.release]
        failed |= (
            subprocess.run([sys.executable, "-m", *f"benchmarks.{name}".split(), *arguments]).returncode != 0
        )
    return failed


if __name__ == "__main__":
    sys.exit(main())
