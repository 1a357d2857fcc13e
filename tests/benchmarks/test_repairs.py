"""The repair benchmarks' own rules and references, on generated tables."""

import numpy as np
import pytest

from benchmarks import repairs, repairs_methods, tables
from benchmarks.streams import Series
from explainer.index.index import NeighbourIndex
from tests.support.repairs import cloud, lof_by_definition


def write_table(path, rows):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, rows, delimiter=",", header="features", comments="")
    return path


def test_cases_come_from_the_tables_alone_and_span_their_outliers(tmp_path):
    paths = [write_table(tmp_path / f"{seed}.csv", cloud(200, 5, seed) ** 3) for seed in range(2)]
    cases = repairs.choose_cases(paths)
    assert [(case.path, case.k) for case in cases] == [(paths[0], 10)] * 10 + [(paths[1], 15)] * 10
    assert [case.fixed for case in cases[:6]] == [[], [0, 4], [], [1], [], [2]]
    scores = repairs.explainer(*cases[0][:3]).scores[[case.row for case in cases[:10:2]]]
    assert (np.diff(scores) < 0).all()
    assert scores.min() > 1.5


def test_an_outlier_that_stays_where_it_is_does_not_count_as_repaired(tmp_path):
    cases = repairs.choose_cases([write_table(tmp_path / "table.csv", cloud(100, 3) ** 3)])[::2]
    unmoved = repairs.run(lambda case, _: [repairs.table(case.path)[case.row]], cases)
    assert [result.repairs for result in unmoved] == [0] * len(cases)
    assert [result.repairs for result in repairs.run(repairs.explain, cases)] == [1] * len(cases)


def test_a_missing_or_different_table_is_named_with_its_source(tmp_path):
    write_table(tmp_path / "tabular/iris.csv", cloud(150, 4))
    write_table(tmp_path / "tabular/glass.csv", cloud(214, 10))
    (tmp_path / "tabular/wine.csv").write_text("a,b\n1,red\n")
    told = {line.partition(".csv")[0].rpartition("/")[2]: line for line in tables.problems(tmp_path)}
    assert len(told) == len(tables.SOURCES) - 1
    assert "should have 214 of 9. Take classification/glass.arff from https://github.com/" in told["glass"]
    assert "not a table of numbers" in told["wine"]
    assert "is missing" in told["sonar"]


def test_the_check_of_a_streams_repairs_follows_the_definition_with_ties_scales_and_a_floor():
    index = NeighbourIndex(3, 5, 80, floor=0.7)
    index.load((2 * cloud(80, 3)).round())
    index.set_weights(np.array([1.0, 0.5, 2.0]))
    for point in (3 * cloud(10, 3, seed=1)).round():
        expected = lof_by_definition(index.rows(), point, 5, index.weights, 0.7)
        assert repairs_methods.lof_by_definition(index, point) == pytest.approx(expected)


def test_every_method_gets_the_same_alerts_and_a_steady_faults_repair_holds():
    rows = 0.2 * cloud(460, 3)
    rows[440:, 0] += 9
    *_, trials = repairs_methods.trials(Series(rows, np.zeros(460, bool), 400), most=5)
    assert [trial.valid for trial in trials] == [True] * 3 + [False] * 3  # the faulty feature is then fixed
    assert {len(trial.seconds) for trial in trials} == {1 + repairs_methods.FOLLOWING}
    assert all(np.mean(trial.values_held) > 0.5 for trial in trials[:3])
