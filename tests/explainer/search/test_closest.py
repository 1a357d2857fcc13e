import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.datasets import load_wine

from explainer import Explainer
from explainer.index.index import NeighbourIndex
from explainer.search.closest import closest
from tests.support.repairs import cloud, sklearn_lof


@pytest.fixture(scope="module")
def wine():
    table = load_wine().data
    return Explainer((table - table.mean(axis=0)) / table.std(axis=0), k=10, threshold=1.3)


def distances(lof, **options):
    return np.array([lof.explain(row, **options).repairs[0].distance for row in lof.outliers])


def test_on_real_data_it_is_nearer_than_dcfo(wine):
    ratios = distances(wine) / distances(wine, method="dcfo")
    assert len(ratios) >= 8
    assert np.exp(np.log(ratios).mean()) < 0.9
    assert ratios.max() < 1.01


def test_thorough_is_never_farther_than_fast_or_dcfo(wine):
    thorough, fast = distances(wine, effort="thorough"), distances(wine)
    assert (thorough <= np.minimum(fast, distances(wine, method="dcfo"))).all()
    assert (thorough < fast).any()


@pytest.mark.parametrize("seed", range(5))
def test_in_the_plane_no_point_of_a_fine_grid_is_nearer(seed):
    table, x = cloud(80, 2, seed), np.array([4.0, 2.5])
    nearest = Explainer(table, k=5).explain(point=x, effort="thorough").repairs[0].distance
    index = NeighbourIndex(2, 5, 80)
    index.load(table)
    angles = np.linspace(0, 2 * np.pi, 300)
    rings = np.linspace(0.02, 0.99, 50)[:, None, None] * nearest * np.c_[np.cos(angles), np.sin(angles)]
    assert min(map(index.score, x + rings.reshape(-1, 2))) > 1.5


def test_alternatives_are_far_apart_and_the_nearest_comes_first(wine):
    for row in wine.outliers[:4]:
        repairs = wine.explain(row, n=10).repairs
        assert len(repairs) == 10
        assert pdist([repair.point for repair in repairs]).min() > 0.2  # a neighbourhood's radius is over 2
        assert [repair.distance for repair in repairs] == sorted(repair.distance for repair in repairs)


def test_a_large_table_is_searched_on_a_patch_of_bounded_size(monkeypatch):
    table, sizes, explore = cloud(8000, 3), [], closest.explore
    monkeypatch.setattr(
        closest, "explore", lambda patch, *a: sizes.append(len(patch.slots)) or explore(patch, *a)
    )
    lof = Explainer(table, k=10)
    for row in lof.outliers[:5]:
        assert sklearn_lof(np.delete(table, row, axis=0), lof.explain(row).repairs[0].point, 10) <= 1.5
    assert 0 < max(sizes) < 500


def test_a_repair_far_outside_the_first_patch_is_found():
    # Only the distant cluster has the value of the fixed feature.
    table = np.vstack([cloud(600, 2) * 0.1, cloud(100, 2) * 0.1 + [50, 3]])
    repair = Explainer(table, k=10).explain(point=[0, 3], fixed=[1]).repairs[0]
    assert 49 < repair.distance < 49.9


def test_on_a_grid_repairs_are_valid_however_ties_are_broken():
    table = np.unique((2.5 * cloud(400, 3)).round(), axis=0)
    lof, shuffled = Explainer(table, k=10), np.random.default_rng(0).permutation(table)
    for point in 9 * (directions := cloud(25, 3, seed=1)) / np.linalg.norm(directions, axis=1)[:, None]:
        for repair in lof.explain(point=point).repairs:
            assert max(sklearn_lof(rows, repair.point, 10) for rows in (table, shuffled)) <= 1.5


def between_a_dense_and_a_sparse_cluster(seed):
    """A table, and a point with dense neighbours that has sparse rows nearly as close."""
    dense, sparse = 0.15 * cloud(120, 8, seed), cloud(40, 8, seed + 100)
    sparse[:, 0] += 5
    table = np.vstack([dense, sparse])
    line = np.linspace(0, 5, 101)[:, None] * np.eye(8)[0]
    is_dense = [(np.linalg.norm(table - point, axis=1).argsort()[:15] < 120).mean() > 0.7 for point in line]
    return table, line[is_dense.index(False) - 1]


def test_beside_a_dense_cluster_the_shorter_move_to_sparse_neighbours_is_found():
    ratios = []
    for seed in range(30):
        table, x = between_a_dense_and_a_sparse_cluster(seed)
        lof = Explainer(table, k=15)
        thorough = lof.explain(point=x, effort="thorough").repairs[0]
        assert thorough.point[0] > x[0]  # away from the dense cluster
        ratios.append(lof.explain(point=x).repairs[0].distance / thorough.distance)
    assert max(ratios) < 1.25
