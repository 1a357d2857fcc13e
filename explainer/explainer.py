"""Outlier scores and repairs for a static table."""

import threading
from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np

from explainer.explanation import Explanation
from explainer.index.index import NeighbourIndex
from explainer.index.leave_out import LeaveOneOut
from explainer.kernels.compiled import Floats
from explainer.limits import Limits
from explainer.request import ExplainRequest, check_count, check_positive
from explainer.search.methods import Effort, Method
from explainer.tables import read_point, read_table


class Explainer:
    """The Local Outlier Factors of a table, and the changes that would make an outlier normal.

    X, an array or a DataFrame, is used as given: scale it first if its columns have different units.
    A point is scored as a member of the table, and a row as if it were moved, as in DCFO (Amico et
    al., arXiv 2512.10659). A table of k rows or fewer uses all other rows as neighbours.

    >>> grid = [[i, j] for i in range(6) for j in range(6)]
    >>> lof = Explainer([*grid, [2, 12]], k=5)
    >>> lof.outliers.tolist()
    [36]
    >>> lof.explain(row=36, method="sparse").repairs[0].changes
    {1: (12.0, 5.0)}
    """

    def __init__(self, X: Any, k: int = 20, threshold: float = 1.5) -> None:
        values, self._names = read_table(X)
        self._threshold = check_positive("threshold", threshold)
        self._index = NeighbourIndex(values.shape[1], min(check_count("k", k), len(values)), len(values))
        self._index.load(values)
        self._scores = self._index.scores()
        self._scores.flags.writeable = False
        self._rows = LeaveOneOut(self._index)
        self._lock = threading.Lock()  # a row is hidden from the index while it is explained

    @classmethod
    def from_sklearn(cls, model: Any, threshold: float | None = None) -> Self:
        """Make an explainer with a fitted `LocalOutlierFactor`'s table, k and, by default, threshold."""
        if not hasattr(model, "n_neighbors"):
            raise TypeError(f"expected a LocalOutlierFactor, not {type(model).__name__}")
        if not hasattr(model, "negative_outlier_factor_"):
            raise ValueError("the LocalOutlierFactor is not fitted; call its fit method first")
        parameters = {
            name: value for name, value in model.effective_metric_params_.items() if value is not None
        }
        if model.effective_metric_ not in ("euclidean", "l2") or parameters:
            raise ValueError(
                f"only the Euclidean metric is supported; the model uses {model.effective_metric_!r}"
                + (f" with {', '.join(parameters)}" if parameters else "")
            )
        explainer = cls(model._fit_X, model.n_neighbors, -model.offset_ if threshold is None else threshold)
        explainer._names = list(getattr(model, "feature_names_in_", explainer._names))
        return explainer

    @property
    def threshold(self) -> float:
        return self._threshold

    @property
    def scores(self) -> Floats:
        """The LOF of each row."""
        return self._scores

    @property
    def outliers(self) -> np.ndarray:
        """The positions of the rows that score above the threshold."""
        return np.flatnonzero(self._scores > self._threshold)

    def explain(
        self,
        row: int | None = None,
        *,
        point: Any = None,
        fixed: Iterable[Hashable] | None = None,
        limits: Mapping[Any, Limits] | None = None,
        n: int = 1,
        method: Method = "closest",
        effort: Effort = "fast",
        target: float | None = None,
    ) -> Explanation:
        """Find up to n repairs of a row (by position) or of a new point.

        Args:
            fixed: Features that must not change, by name or position.
            limits: What may be done to a feature, by name or position.
            method: "closest" moves least, "sparse" changes the fewest features, and "dcfo" is the
                paper's algorithm.
            effort: "thorough" searches longer. It makes no difference to "dcfo".
            target: A score below the threshold that the repairs must reach.
        """
        if (row is None) == (point is None):
            raise ValueError("give either row or point")
        request = ExplainRequest(
            self._names,
            self._threshold,
            fixed=fixed,
            limits=limits,
            n=n,
            method=method,
            effort=effort,
            target=target,
        )
        if row is None:
            x = read_point(point, self._names)
            with self._lock:
                return request.answer(self._index, x, self._index.score(x))
        position = self._position(row)
        with self._lock, self._rows.without(position) as x:
            return request.answer(self._index, x, float(self._scores[position]))

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {
                "X": self._index.rows(),
                "k": self._index.k,
                "threshold": self._threshold,
                "names": self._names,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        Explainer.__init__(self, state["X"], state["k"], state["threshold"])
        self._names = state["names"]

    def _position(self, row: int) -> int:
        rows = len(self._scores)
        if not isinstance(row, Integral) or isinstance(row, bool):
            raise TypeError(f"row must be a position, not {type(row).__name__}; pass values as point=")
        if not -rows <= row < rows:
            raise IndexError(f"there is no row {row}: X has {rows}")
        return int(row) % rows
