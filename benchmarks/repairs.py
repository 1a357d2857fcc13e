"""Repairs on the DCFO paper's tables: distance, validity, time, diversity, and growth with the table.

It needs the public tables alone: it chooses its own cases, and its searches are each other's references.
"""

import argparse
import time
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.neighbors import LocalOutlierFactor
from threadpoolctl import threadpool_limits

from benchmarks.tables import problems, read_table, table_paths
from explainer import Explainer
from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import Floats

KS = (10, 15, 20)  # the paper's
OUTLIERS = 5  # of each table, at most
FAR = 1.25  # times the nearest repair that any search found

# The k and the mean distance in the paper's appendix. Its other means seem to leave out some outliers.
PAPER = {
    "baskball": (15, 1.16),
    "confidence": (10, 0.19),
    "diggle_table_a1": (10, 0.29),
    "pm10": (15, 0.02),
    "rabe_131": (10, 2.29),
    "sonar": (10, 0.62),
}


class Case(NamedTuple):
    """One outlier of a table, to be repaired."""

    path: Path
    k: int
    threshold: float
    row: int
    fixed: list[int]


class Result(NamedTuple):
    """What one search made of one case."""

    distance: float  # of the first repair; NaN unless scikit-learn confirms it
    seconds: float
    repairs: int
    diversity: float


Search = Callable[[Case, int], list[Floats]]


@cache
def table(path: Path) -> Floats:
    """The paper's protocol: no duplicate rows, and z-scored columns."""
    rows = read_table(path)
    rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
    return (rows - rows.mean(axis=0)) / np.where(rows.std(axis=0) > 0, rows.std(axis=0), 1.0)


@cache
def explainer(path: Path, k: int, threshold: float) -> Explainer:
    return Explainer(table(path), k, threshold)


def threshold_of(path: Path, k: int) -> float:
    """The paper's: 1.5, or the 95th percentile of the scores if none is above that."""
    lof = explainer(path, k, 1.5)
    return 1.5 if len(lof.outliers) else float(np.quantile(lof.scores, 0.95))


def choose_cases(paths: list[Path]) -> list[Case]:
    """Outliers spread evenly over each table's ranking, each with all features free and a quarter fixed."""
    cases = []
    for number, path in enumerate(paths):
        k = KS[number % len(KS)]
        threshold = threshold_of(path, k)
        lof = explainer(path, k, threshold)
        ranked = lof.outliers[np.argsort(-lof.scores[lof.outliers], kind="stable")]
        features = table(path).shape[1]
        for place, part in enumerate(np.array_split(ranked, OUTLIERS)):
            if len(part):
                row = int(part[len(part) // 2])
                fixed = list(range(place % min(features, 4), features, 4))
                cases += [Case(path, k, threshold, row, []), Case(path, k, threshold, row, fixed)]
    return cases


def explain(case: Case, n: int, **options: Any) -> list[Floats]:
    result = explainer(*case[:3]).explain(case.row, fixed=case.fixed, n=n, **options)
    return [repair.point for repair in result.repairs]


def nearest_inliers(case: Case, n: int) -> list[Floats]:
    """The paper's baseline. Fixed features keep their values."""
    rows = table(case.path)
    inliers = rows[explainer(*case[:3]).scores <= case.threshold]
    points = inliers[np.argsort(np.linalg.norm(inliers - rows[case.row], axis=1))[:n]]
    points[:, case.fixed] = rows[case.row, case.fixed]
    return list(points)


SEARCHES: dict[str, Search] = {
    "closest, fast": explain,
    "closest, thorough": partial(explain, effort="thorough"),
    "dcfo": partial(explain, method="dcfo"),
    "sparse": partial(explain, method="sparse"),
    "nearest inlier": nearest_inliers,
}


def is_valid(case: Case, point: Floats) -> bool:
    rows = table(case.path)
    moved = np.vstack([np.delete(rows, case.row, axis=0), point])
    score = -LocalOutlierFactor(min(case.k, len(rows) - 1)).fit(moved).negative_outlier_factor_[-1]
    return bool(score <= case.threshold and (point[case.fixed] == rows[case.row, case.fixed]).all())


def run(search: Search, cases: list[Case], n: int = 1) -> list[Result]:
    for case in cases:
        explainer(*case[:3])
    search(cases[0], n)  # loads the kernels
    found = []
    for case in cases:
        started = time.process_time()
        found.append((case, search(case, n), time.process_time() - started))
    results = []
    for case, points, seconds in found:
        valid = [point for point in points if is_valid(case, point)]
        distance = float(np.linalg.norm(valid[0] - table(case.path)[case.row])) if valid else np.nan
        diversity = np.linalg.det(1 / (1 + cdist(valid, valid))) if len(valid) == n else 0.0
        results.append(Result(distance, seconds, len(valid), diversity))
    return results


def geometric_mean(values: Floats) -> float:
    return float(np.exp(np.nanmean(np.log(values))))


def report_paper(data: Path) -> None:
    print("\n| table | the paper's mean distance | dcfo |\n|---|---|---|")
    for name, (k, published) in PAPER.items():
        path = data / "tabular" / f"{name}.csv"
        lof = explainer(path, k, threshold_of(path, k))
        mean = np.mean([lof.explain(row, method="dcfo").repairs[0].distance for row in lof.outliers])
        print(f"| {name} | {published} | {mean:.3f} |")


def report_nearest(cases: list[Case]) -> None:
    results = {name: np.array(run(search, cases)).T for name, search in SEARCHES.items()}
    dcfo = results["dcfo"][0]
    nearest = np.fmin.reduce([distance for distance, *_ in results.values()])
    solved = ~np.isnan(nearest)
    free = np.array([not case.fixed for case in cases])
    print(
        f"\n{len(cases)} cases of {len({case.path for case in cases})} tables; {solved.sum()} were solved\n"
    )
    print(
        "| search | distance | farther than dcfo | far from the nearest | valid, all free "
        "| valid, a quarter fixed | median | p99 |\n" + "|---" * 8 + "|"
    )
    for name, (distance, seconds, _, _) in results.items():
        ratio = distance / dcfo
        valid = ~np.isnan(distance)
        print(
            f"| {name} | {geometric_mean(ratio):.3f} | {np.mean(ratio[~np.isnan(ratio)] > 1.01):.1%} "
            f"| {np.mean(~(distance <= FAR * nearest)[solved]):.1%} "
            f"| {valid[free].mean():.3f} | {valid[~free].mean():.3f} "
            f"| {np.median(seconds) * 1e3:.2f} ms | {np.quantile(seconds, 0.99) * 1e3:.1f} ms |",
            flush=True,
        )


def report_diversity(cases: list[Case]) -> None:
    print(f"\nTen repairs each, for {len(cases)} outliers\n")
    print(
        "| search | valid repairs | median diversity | mean diversity | median time |\n|---|---|---|---|---|"
    )
    for name in "closest, fast", "dcfo", "nearest inlier":
        _, seconds, repairs, diversity = np.array(run(SEARCHES[name], cases, n=10)).T
        print(
            f"| {name} | {repairs.mean():.1f} | {np.median(diversity):.2g} | {diversity.mean():.2g} "
            f"| {np.median(seconds) * 1e3:.1f} ms |",
            flush=True,
        )


def report_growth(data: Path) -> None:
    diamonds = table(data / "tabular/diamonds.csv")
    print("\n| rows of diamonds | outliers | repaired | median repair | one score |\n" + "|---" * 5 + "|")
    for size in 1000, 10_000, len(diamonds):
        rows = diamonds[np.random.default_rng(0).permutation(len(diamonds))[:size]]
        lof = Explainer(rows, k=10)
        index = NeighbourIndex(rows.shape[1], 10, size)
        index.load(rows)
        outliers = lof.outliers[:200]
        repaired = sum(lof.explain(row).status == "found" for row in outliers)
        repair = median_seconds(lof.explain, outliers)
        search = median_seconds(index.score, rows[outliers])
        print(f"| {size:,} | {len(outliers)} | {repaired} | {repair * 1e3:.2f} ms | {search * 1e3:.2f} ms |")


def median_seconds(function: Callable[[Any], object], arguments: np.ndarray) -> float:
    seconds = []
    for argument in arguments:
        function(argument)  # lists any neighbours that are not listed yet
        started = time.process_time()
        function(argument)
        seconds.append(time.process_time() - started)
    return float(np.median(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    data = parser.parse_args().data
    if wrong := list(problems(data)):
        parser.exit(2, "\n".join(wrong) + "\n")
    import_module("scipy.optimize")  # so that its threads are limited too, whose spinning would count as time
    threadpool_limits(1)
    cases = choose_cases(table_paths(data))
    report_paper(data)
    report_nearest(cases)
    report_diversity(list({case.path: case for case in reversed(cases) if not case.fixed}.values())[::2])
    report_growth(data)


if __name__ == "__main__":
    main()
