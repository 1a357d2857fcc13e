"""The field benchmark's protocol and set-ups, on cases small enough to work out on paper."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.field import detectors
from benchmarks.field.__main__ import main
from benchmarks.field.operator import RESPONSE_ROWS, inlier_with_operator
from benchmarks.field.runs import usual_and_best
from benchmarks.field.scoring import Counts, Figures, count, family_figures, mean_figures
from benchmarks.field.series import Series


def flags(*positions, length=100):
    return np.isin(np.arange(length), positions)


def write_series(folder, columns, family="pumps", start=0):
    path = folder / "field" / family / "one.csv.gz"
    path.parent.mkdir(parents=True)
    pd.DataFrame(columns).to_csv(path, index=False)
    index = folder / "field/index.tsv"
    lines = index.read_text() if index.exists() else "family\tseries\twarmup\tstart\n"
    index.write_text(f"{lines}{family}\tone\t{start}\t{start}\n")
    return Series(family, path, start, start)


def test_one_normal_row_separates_two_faults_and_each_is_caught_once():
    assert count(flags(0, 1, 60), labels=flags(0, 1, 2, 4, 99)) == Counts(
        faults=3,
        caught_faults=1,
        false_incidents=1,
        faulty_rows=5,
        faulty_alerts=2,
        normal_rows=95,
        normal_alerts=1,
    )


@pytest.mark.parametrize(
    ("alerts", "labels", "false_incidents"),
    [
        pytest.param((), (), 0, id="no alert"),
        pytest.param((0, 30, 60), (), 1, id="30 rows apart"),
        pytest.param((0, 31, 62), (), 3, id="31 rows apart"),
        pytest.param((0, 30, 60), (60,), 0, id="one alert is labelled"),
        pytest.param((10, 20), (15,), 1, id="the fault lies between the alerts"),
    ],
)
def test_false_incidents(alerts, labels, false_incidents):
    assert count(flags(*alerts), flags(*labels)).false_incidents == false_incidents


def test_a_family_pools_its_counts():
    # 1 of 3 faults is caught, beside 1 false incident; 19 of 190 normal rows and 3 of 10 faulty ones alert.
    # Precision is 1/2 * 0.9 = 9/20, and its harmonic mean with 1/3 is 18/47.
    first = count(flags(0, 1, 2), labels=flags(*range(8)))
    second = count(flags(*range(50, 69)), labels=flags(0, 2))
    assert family_figures([first, second]) == pytest.approx(
        Figures(event_f1=18 / 47, caught=1 / 3, false_incidents=1e4 / 190, false_alarms=0.1, record_f1=3 / 16)
    )


@pytest.mark.parametrize("alerts", [flags(), ~flags()], ids=["never", "always"])
def test_alerting_never_or_always_scores_nothing(alerts):
    assert family_figures([count(alerts, labels=flags(5, 6))]).event_f1 == 0


def test_the_mean_is_of_each_figure():
    assert mean_figures([Figures(1, 1, 0, 0, 1), Figures(0, 0.5, 8, 0.5, 0)]) == (0.5, 0.75, 4, 0.25, 0.5)


def test_a_peer_has_one_best_threshold_for_all_families():
    event_f1 = {"a": (0.2, 0.2), "b": (0.9, 0.0), "c": (0.5, 0.5)}
    results = {
        name: {"pumps": Figures(pumps, 0, 0, 0, 0), "wells": Figures(wells, 0, 0, 0, 0)}
        for name, (pumps, wells) in event_f1.items()
    }
    assert usual_and_best(results) == {"a (usual)": results["a"], "c (best of 3)": results["c"]}


def test_detectors_see_no_answer_and_gaps_are_filled_from_the_past(tmp_path):
    columns = {"time": range(4), "flow": [None, 2, None, 5], "label": 1, "culprits": "flow"}
    series = write_series(tmp_path, columns)
    assert list(series.records()) == ["time", "flow"]
    assert series.filled_rows().tolist() == [[0], [2], [2], [5]]


def test_the_z_score_is_against_earlier_rows_of_the_features_that_varied(tmp_path):
    # The first three flows have a mean of 2 and a deviation of 2, so 12 is 5 deviations off.
    series = write_series(tmp_path, {"flow": [0, 4, 2, 12], "valve": [0.1, 0.1, 0.1, 1], "label": 0})
    alerts = detectors.rolling_z_score(series)
    assert alerts["z > 4"].tolist() == [False, False, False, True]
    assert not alerts["z > 6"].any()


@pytest.mark.parametrize(
    "detect",
    [detectors.inlier_defaults, detectors.half_space_trees, detectors.rolling_z_score],
    ids=lambda detect: detect.__name__,
)
def test_a_spike_alerts_and_later_rows_change_no_earlier_alert(tmp_path, detect):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(700, 2)), columns=["flow", "heat"])
    table.loc[550] = 20
    table.loc[600:] *= 1000
    table["label"] = 0
    whole = detect(write_series(tmp_path, table, "whole", start=400))
    beginning = detect(write_series(tmp_path, table[:600], "beginning", start=400))
    assert next(iter(whole.values()))[550]
    for threshold, alerts in beginning.items():
        assert alerts.tolist() == whole[threshold][:600].tolist()


def test_the_operator_stops_a_false_alarm_and_keeps_a_fault_from_being_learned(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).uniform(size=(2000, 2)), columns=["flow", "heat"])
    table.loc[500:, "heat"] += 20

    def last_alerts(label):
        series = write_series(tmp_path, table.assign(label=label), f"labelled-{label}", start=400)
        runs = detectors.inlier_defaults(series) | inlier_with_operator(series)
        return [int(np.flatnonzero(alerts)[-1]) for alerts in runs.values()]

    alone, accepted = last_alerts(0)
    assert accepted == 500 + RESPONSE_ROWS < alone < 1999
    assert last_alerts(1) == [alone, 1999]


def test_the_command_counts_from_start_and_prints_families_and_parts(tmp_path, capsys):
    flow = np.resize([-1.0, 1.0], 100)
    flow[[20, 90]] = 5, 50  # the first spike is before the start, so it is no false incident
    write_series(tmp_path, {"flow": flow, "label": flags(90)}, "caught", start=40)
    write_series(tmp_path, {"flow": flow, "label": flags(50)}, "missed", start=40)
    main(["--data", str(tmp_path), "--detectors", "zscore", "--part", "check=missed", "--jobs", "1"])
    printed = capsys.readouterr().out
    name = "| rolling z-score, z > 3 (usual, and best of 8) |"
    assert [line.removeprefix(name) for line in printed.splitlines() if line.startswith(name)][:3] == [
        " 0.500 | 0.50 | 84.7 | 0.8% | 0.50 |",
        " 0.000 | 0.00 | 169.5 | 1.7% | 0.00 |",  # 1 of 59 normal rows
        " 1.000 | 0.000 | 0.500 |",
    ]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--families", "wells"], "no such family: wells"),
        (["--part", "check=wells"], "families that are not run: wells"),
        (["--part", "pumps"], "NAME=FAMILY"),
        (["--detectors", "forest"], "needs Maven, and Java"),
    ],
)
def test_what_cannot_run_is_refused_at_once(tmp_path, capsys, monkeypatch, words, complaint):
    write_series(tmp_path, {"flow": [1], "label": 0})
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit):
        main(["--data", str(tmp_path), *words])
    assert complaint in capsys.readouterr().err
