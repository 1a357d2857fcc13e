import doctest
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import LocalOutlierFactor

import explainer.explainer
from explainer import Explainer, Limits
from tests.support.repairs import cloud

TABLE = np.vstack([cloud(200, 3), [7, 0, 0]])
FRAME = pd.DataFrame(TABLE, columns=["flow", "pressure", "ambient"])


@pytest.mark.parametrize(("rows", "k"), [(201, 20), (201, 1), (5, 4), (5, 20), (2, 1)])
@pytest.mark.filterwarnings("ignore:n_neighbors")
def test_scores_equal_scikit_learns(rows, k):
    expected = -LocalOutlierFactor(k).fit(TABLE[:rows]).negative_outlier_factor_
    assert Explainer(TABLE[:rows], k).scores == pytest.approx(expected, rel=1e-9)


def test_an_inlier_needs_no_repair():
    result = Explainer(TABLE).explain(point=[0, 0, 0])
    assert (result.status, result.repairs) == ("inlier", [])


@pytest.mark.parametrize("method", ["closest", "sparse", "dcfo"])
def test_a_row_is_explained_as_a_point_against_the_other_rows(method):
    as_row = Explainer(TABLE).explain(row=-1, method=method)
    as_point = Explainer(TABLE[:-1]).explain(point=TABLE[-1], method=method)
    assert as_row.score == pytest.approx(as_point.score)
    assert as_row.repairs[0].point.tolist() == as_point.repairs[0].point.tolist()


def test_explaining_from_many_threads_changes_no_state():
    lof = Explainer(TABLE, threshold=1.2)

    def repair(row):
        return lof.explain(row).repairs[0].point.tolist()

    rows = lof.outliers.tolist()
    fresh = [Explainer(TABLE, threshold=1.2).explain(row).repairs[0].point.tolist() for row in rows]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(repair, rows * 2)) == fresh * 2


def test_a_dataframes_columns_are_addressed_by_name():
    lof = Explainer(FRAME)
    shuffled = FRAME.iloc[-1][["ambient", "flow", "pressure"]]
    for point in shuffled, shuffled.to_dict(), FRAME.tail(1), TABLE[-1]:
        result = lof.explain(point=point, fixed="ambient", limits={"pressure": Limits(fixed=True)})
        assert list(result.repairs[0].changes) == ["flow"]
    assert lof.explain(200, fixed=["flow"]).reason == "the anomaly is in the fixed feature flow"


def test_a_fitted_scikit_learn_model_gives_its_table_names_and_outliers():
    model = LocalOutlierFactor(12, contamination=0.05)
    flagged = np.flatnonzero(model.fit_predict(FRAME) < 0)
    lof = Explainer.from_sklearn(model)
    assert lof.outliers.tolist() == flagged.tolist()
    assert list(lof.explain(200, method="sparse").repairs[0].changes) == ["flow"]
    assert Explainer.from_sklearn(LocalOutlierFactor(metric="euclidean").fit(TABLE)).threshold == 1.5


@pytest.mark.parametrize(
    "options", [{"metric": "cosine"}, {"p": 1}, {"p": 3}, {"metric_params": {"w": np.array([1.0, 2.0, 3.0])}}]
)
def test_a_model_with_another_metric_is_refused(options):
    with pytest.raises(ValueError, match="only the Euclidean metric"):
        Explainer.from_sklearn(LocalOutlierFactor(**options).fit(TABLE))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Explainer.from_sklearn(LocalOutlierFactor()), "not fitted"),
        (lambda: Explainer.from_sklearn(TABLE), "expected a LocalOutlierFactor"),
        (lambda: Explainer([1, 2, 3]), "must be 2-D"),
        (lambda: Explainer([[1, 2]]), "at least 2 rows"),
        (lambda: Explainer(FRAME.assign(site="a")), "column 'site' is not numeric"),
        (lambda: Explainer(FRAME.assign(flow=np.nan)), "nan in row 0, column 'flow'"),
        (lambda: Explainer(TABLE, k=0), "k must be a whole number"),
        (lambda: Explainer(TABLE, threshold=np.nan), "threshold must be a positive number"),
        (lambda: Limits(min=2, max=1), "above max"),
        (lambda: Limits(step=0), "step must be positive"),
        (lambda: Limits(direction="up"), "'increase' or 'decrease'"),
    ],
)
def test_bad_construction_names_the_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"row": None}, "either row or point"),
        ({"point": [0, 0, 0]}, "either row or point"),
        ({"row": 201}, "no row 201"),
        ({"row": [1.0, 2.0, 3.0]}, "pass values as point="),
        ({"row": None, "point": [1, 2]}, "2 values, but X has 3"),
        ({"row": None, "point": [1, 2, np.inf]}, "inf for 'ambient'"),
        ({"row": None, "point": {"flow": 1}}, "no value for 'pressure'"),
        ({"fixed": ["presure"]}, "did you mean 'pressure'"),
        ({"fixed": [3]}, "no column 3"),
        ({"fixed": [True, False, False]}, "mask"),
        ({"limits": {"flow": (0, 1)}}, "must be a Limits"),
        ({"method": "best"}, "'closest' or 'sparse' or 'dcfo'"),
        ({"effort": "hard"}, "'fast' or 'thorough'"),
        ({"n": 0}, "n must be"),
        ({"target": 2}, "above the threshold"),
    ],
)
def test_a_bad_request_names_the_cause(options, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        Explainer(FRAME).explain(**{"row": 200, **options})


def test_it_survives_pickling():
    lof = Explainer(FRAME)
    assert (
        pickle.loads(pickle.dumps(lof)).explain(200).repairs[0].changes == lof.explain(200).repairs[0].changes
    )


def test_the_docstrings_example_runs():
    assert doctest.testmod(explainer.explainer) == (0, 4)


def test_importing_loads_no_heavy_library():
    heavy = "{'scipy.optimize', 'sklearn', 'pandas', 'river'}"
    code = f"import sys, explainer, monitor.engine; sys.exit(str({heavy} & set(sys.modules) or '') or 0)"
    subprocess.run([sys.executable, "-c", code], check=True)
