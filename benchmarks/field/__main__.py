"""Detection on the field set, as Markdown tables: Inlier beside three peers."""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.field import detectors, forest
from benchmarks.field.operator import inlier_with_operator
from benchmarks.field.runs import evaluate, on_each, usual_and_best
from benchmarks.field.series import Series, read_index
from benchmarks.field.tables import Results, family_tables, means_table


class Detector(NamedTuple):
    """One choice of --detectors."""

    title: str
    run: Callable[[Sequence[Series], int], list[detectors.Alerts]]
    is_peer: bool


DETECTORS = {
    "inlier": Detector("Inlier", partial(on_each, detectors.inlier_defaults), is_peer=False),
    "sensitivity": Detector("Inlier", partial(on_each, detectors.inlier_sensitivities), is_peer=False),
    "operator": Detector("Inlier", partial(on_each, inlier_with_operator), is_peer=False),
    "trees": Detector("HalfSpaceTrees", partial(on_each, detectors.half_space_trees), is_peer=True),
    "zscore": Detector("rolling z-score", partial(on_each, detectors.rolling_z_score), is_peer=True),
    "forest": Detector("Random Cut Forest", detectors.random_cut_forest, is_peer=True),
}


def named_part(text: str) -> tuple[str, list[str]]:
    name, _, families = text.partition("=")
    if not (name and families):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=FAMILY,FAMILY")
    return name, list(dict.fromkeys(families.split(",")))


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds field/")
    parser.add_argument(
        "--detectors",
        nargs="+",
        choices=DETECTORS,
        default=["inlier", "trees", "zscore", "forest"],
        help="inlier is the defaults, sensitivity is that setting's three points, and operator is the "
        "defaults with feedback from the labels (default: inlier and the peers)",
    )
    parser.add_argument("--families", nargs="+", metavar="FAMILY", help="run only these (default: all)")
    parser.add_argument(
        "--part",
        type=named_part,
        action="append",
        default=[],
        metavar="NAME=FAMILY,FAMILY",
        help="also print the means over these families; may be repeated",
    )
    parser.add_argument("--jobs", type=int, default=2, help="the cores to use (default: 2)")
    return parser


def chosen_series(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[Series]:
    """Refuses a wrong name at once, since a run takes minutes."""
    folder = arguments.data / "field"
    if not (folder / "index.tsv").is_file():
        parser.error(f"{folder / 'index.tsv'} does not exist: see docs/benchmarks.md")
    every = read_index(folder)
    known = {series.family for series in every}
    wanted = set(arguments.families or known)
    if unknown := wanted - known:
        parser.error(f"no such family: {', '.join(sorted(unknown))}. There are {', '.join(sorted(known))}")
    for name, families in arguments.part:
        if absent := set(families) - wanted:
            parser.error(f"the part {name} names families that are not run: {', '.join(sorted(absent))}")
    return [series for series in every if series.family in wanted]


def main(words: Sequence[str] | None = None) -> None:
    parser = build_parser()
    arguments = parser.parse_args(words)
    every = chosen_series(parser, arguments)
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    if "forest" in arguments.detectors and not forest.can_run():
        parser.error(
            "Random Cut Forest needs Maven, and Java 17+ with its jdk.compiler module: "
            "apt-get install maven openjdk-17-jdk-headless, or leave forest out of --detectors"
        )

    reported: Results = {}
    tried: Results = {}
    for choice in arguments.detectors:
        detector = DETECTORS[choice]
        started = time.monotonic()
        results = evaluate(detector.title, every, detector.run(every, arguments.jobs))
        print(f"{choice}: {len(every)} series in {time.monotonic() - started:.0f} s", file=sys.stderr)
        if detector.is_peer:
            tried |= results
            results = usual_and_best(results)
        reported |= results

    families = sorted({series.family for series in every})
    tables = {"Means over the families": means_table(reported, families)}
    for name, part in arguments.part:
        tables[f"Means over the part {name} ({', '.join(part)})"] = means_table(reported, part)
    for measure, table in family_tables(reported, families).items():
        tables[f"By family, {measure}"] = table
    if tried:
        tables["Means at every threshold that was tried for a peer"] = means_table(tried, families)
    print("\n\n".join(f"{caption}:\n\n{table}" for caption, table in tables.items()))


if __name__ == "__main__":
    main()
