import pickle
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.neighbors import LocalOutlierFactor

from explainer.index.index import NeighbourIndex
from explainer.index.sketch import bound_distances
from explainer.kernels.compiled import kernel


@kernel
def lower_bounds(graph, x):
    bounds = np.empty(len(graph.rows))
    bound_distances(graph, x, bounds)
    return bounds


def refit(window, x, k):
    rows = np.vstack([window, x])
    # The tree measures differences directly; brute force loses digits far from the origin.
    return (
        -LocalOutlierFactor(min(k, len(window)), algorithm="kd_tree").fit(rows).negative_outlier_factor_[-1]
    )


def by_definition(rows, k, floor=0.0, weights=1.0, categorical=0):
    """Every row's LOF, with ties going to the newer row."""
    gaps = rows[:, None] - rows[None]
    if categorical:
        gaps[..., -categorical:] = gaps[..., -categorical:] != 0
    distance2 = ((gaps * weights) ** 2).sum(axis=2)
    np.fill_diagonal(distance2, np.inf)
    knn = len(rows) - 1 - np.argsort(distance2[:, ::-1], kind="stable")[:, : min(k, len(rows) - 1)]
    near = np.sqrt(np.take_along_axis(distance2, knn, axis=1))
    lrd = 1 / (np.maximum(np.maximum(near, near[:, -1][knn]), floor).mean(axis=1) + 1e-10)
    return lrd[knn].mean(axis=1) / lrd


def filled(rows, k, capacity=1000, **options):
    index = NeighbourIndex(rows.shape[1], k, capacity, **options)
    for row in rows:
        index.insert(row)
    return index


def run_steps(index, steps, draw):
    """Applies runs of operations to the index and to a list, and yields the list after each."""
    window = []
    for operation, repeats in steps:
        for _ in range(repeats):
            if operation == "evict":
                if window:
                    index.evict()
                    window.pop(0)
            else:
                x = draw()
                getattr(index, operation)(x)
                window = [*window, x][-index.capacity :]
        assert len(index) == len(window)
        if window:
            yield np.array(window)


STEPS = st.lists(
    st.tuples(st.sampled_from(["insert", "score_and_insert", "evict"]), st.integers(1, 120)),
    min_size=1,
    max_size=10,
)
SHAPES = {"seed": st.integers(0, 2**31), "k": st.integers(1, 45), "features": st.integers(1, 11)}


@settings(max_examples=80, derandomize=True, deadline=None)
@given(steps=STEPS, capacity=st.sampled_from([1, 5, 63, 64, 65, 128, 200]), **SHAPES)
def test_scores_equal_a_refit_after_any_inserts_and_evictions(steps, capacity, seed, k, features):
    random = np.random.default_rng(seed)
    index = NeighbourIndex(features, k, capacity)
    for window in run_steps(index, steps, lambda: random.normal(size=features)):
        np.testing.assert_array_equal(index.rows(), window)
        for x in random.normal(size=(2, features)) * [[1], [4]]:
            assert index.score(x) == pytest.approx(refit(window, x, k), rel=1e-9)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(steps=STEPS, floor=st.sampled_from([0.0, 1.5]), categorical=st.integers(0, 2), **SHAPES)
def test_ties_go_to_the_newer_row(steps, floor, categorical, seed, k, features):
    random = np.random.default_rng(seed)
    features = features % 4 + 1 + categorical
    weights = random.choice([0.5, 1.0, 2.0], features)
    index = NeighbourIndex(features, k, 150, floor=floor, categorical=categorical)
    index.set_weights(weights)

    def on_a_grid():
        return random.integers(0, 4, features).astype(float)

    for window in run_steps(index, steps, on_a_grid):
        x = on_a_grid()
        expected = by_definition(np.vstack([window, x]), k, floor, weights, categorical)
        assert index.score(x) == pytest.approx(expected[-1], rel=1e-9)
        if len(window) > 1:
            np.testing.assert_allclose(
                index.scores(), by_definition(window, k, floor, weights, categorical), rtol=1e-9
            )


def far_apart_clusters(random, features):
    return random.normal(size=features) + random.choice([0, 1e5, 3e7, -1e12])


def mixed_magnitudes(random, features):
    return random.normal(size=features) * 10.0 ** random.choice([-25, -8, 0, 16, 25])


def near_ties(random, features):
    """Apart by less than a float32 can tell."""
    return random.integers(0, 3, features) * 1000 + 1e-6 * random.normal(size=features)


@pytest.mark.parametrize("draw", [far_apart_clusters, mixed_magnitudes, near_ties])
@settings(max_examples=25, derandomize=True, deadline=None)
@given(steps=STEPS, seed=SHAPES["seed"], k=st.integers(1, 25), features=st.integers(1, 7))
def test_scores_stay_exact_where_float32_is_blind(draw, steps, seed, k, features):
    random = np.random.default_rng(seed)
    index = NeighbourIndex(features, k, 200)
    for window in run_steps(index, steps, lambda: draw(random, features)):
        x = draw(random, features)
        assert index.score(x) == pytest.approx(by_definition(np.vstack([window, x]), k)[-1], rel=1e-9)


@pytest.mark.parametrize("draw", [far_apart_clusters, mixed_magnitudes, near_ties])
@pytest.mark.parametrize("features", [1, 8, 700])
def test_the_sketch_never_overstates_a_distance(draw, features):
    random = np.random.default_rng(features)
    rows = np.array([draw(random, features) for _ in range(300)])
    index = filled(rows, 5)
    index.set_weights(10.0 ** random.uniform(-3, 3, features))
    for x in rows[:40]:
        assert (lower_bounds(index.graph, x)[:300] <= (((rows - x) * index.weights) ** 2).sum(axis=1)).all()


def test_the_sketch_stays_sharp_through_a_drift_and_a_wild_value():
    rows = np.random.default_rng(8).normal(size=(1000, 3))
    rows[100:] += 1e9
    rows[[768, 896]] = 1e20  # each begins a lap of the ring
    index = filled(rows, 5, capacity=100)
    bounds = np.sort(lower_bounds(index.graph, rows[-1]))[:100]
    np.testing.assert_allclose(bounds, np.sort(((rows[-100:] - rows[-1]) ** 2).sum(axis=1)), rtol=0.01)


def test_a_case_derived_on_paper():
    # k = 2 among 0, 1, 3 and x = 10. The 2-distances are 3, 2, 3 and 9.
    # Mean reachability: of 1, (3 + 3) / 2; of 3, (2 + 3) / 2; of x, (7 + 9) / 2.
    # LOF(x) = 8 * (1/3 + 1/2.5) / 2 = 44/15.
    index = filled(np.array([[0.0], [1.0], [3.0]]), k=2)
    assert index.score(np.array([10.0])) == pytest.approx(44 / 15, rel=1e-9)


def test_an_empty_window_has_no_score_and_nothing_to_evict():
    index = NeighbourIndex(2, 5, 10)
    assert np.isnan(index.score(np.zeros(2)))
    with pytest.raises(IndexError):
        index.evict()


@pytest.mark.parametrize("rows", [1, 2, 19, 20, 21])
def test_windows_around_k_rows_match_a_refit(rows):
    *window, x = np.random.default_rng(rows).normal(size=(rows + 1, 3))
    assert filled(np.array(window), 20).score(x) == pytest.approx(refit(window, x, 20), rel=1e-9)


@pytest.mark.filterwarnings("ignore:Duplicate values")
@pytest.mark.parametrize("copies", [2, 30])
def test_duplicates_match_a_refit(copies):
    distinct = np.random.default_rng(0).normal(size=(25, 3))
    window = np.tile(distinct, (copies, 1))
    index = filled(window, 20)
    for x in (distinct[3], distinct[3] + 0.25):
        assert index.score(x) == pytest.approx(refit(window, x, 20), rel=1e-9)


def test_a_constant_feature_changes_nothing():
    rows = np.random.default_rng(1).normal(size=(101, 2))
    padded = np.column_stack([np.full(101, 7.0), rows])
    assert filled(padded[:-1], 10).score(padded[-1]) == filled(rows[:-1], 10).score(rows[-1])


def test_a_large_offset_costs_no_precision():
    rows = 1e9 + np.random.default_rng(2).normal(size=(420, 4))
    index = filled(rows[:400], 20, capacity=300)
    for x in rows[400:]:
        assert index.score(x) == pytest.approx(refit(rows[100:400] - 1e9, x - 1e9, 20), rel=1e-9)


def test_a_window_of_several_blocks_matches_a_refit():
    rows = np.random.default_rng(3).normal(size=(6001, 5))
    assert filled(rows[:-1], 20, 2500).score(rows[-1]) == pytest.approx(
        refit(rows[3500:-1], rows[-1], 20), rel=1e-9
    )


def test_a_table_that_is_listed_by_several_threads_matches_a_refit():
    rows = np.random.default_rng(9).normal(size=(4500, 4))
    index = NeighbourIndex(4, 20, len(rows))
    index.load(rows)
    expected = -LocalOutlierFactor(20, algorithm="kd_tree").fit(rows).negative_outlier_factor_
    np.testing.assert_allclose(index.scores(), expected, rtol=1e-9)


def test_a_reloaded_window_scores_bit_for_bit_the_same():
    rows = np.random.default_rng(4).normal(size=(900, 3)).round(1)
    index = filled(rows[:700], 20, capacity=200)
    copy = pickle.loads(pickle.dumps(index))
    assert [copy.score_and_insert(x) for x in rows[700:]] == [index.score_and_insert(x) for x in rows[700:]]


def test_a_handle_keeps_its_window_alive_and_no_longer():
    index = filled(np.random.default_rng(5).normal(size=(30, 2)), 5)
    handle, weights = index.handle, weakref.ref(index.weights)
    index.load(np.zeros((3, 2)))
    assert weights() is not None
    del handle
    assert weights() is None


def test_scoring_changes_no_state():
    rows = np.random.default_rng(5).normal(size=(400, 3))
    scored, untouched = filled(rows[:300], 20, 200), filled(rows[:300], 20, 200)
    for x in rows[300:]:
        scored.score(x)
    assert pickle.dumps(scored) == pickle.dumps(untouched)
    np.testing.assert_array_equal(scored.scores(), untouched.scores())


def test_a_score_above_the_limit_is_not_inserted():
    index = filled(np.random.default_rng(6).normal(size=(50, 2)), 5)
    assert index.score_and_insert(np.array([9.0, 9.0]), unless_above=1.5) > 1.5
    assert len(index) == 50


def test_nan_matches_every_category():
    rows = np.column_stack([np.random.default_rng(7).normal(size=60), np.full(60, 3.0)])
    index = filled(rows, 5, categorical=1)
    assert (
        index.score(np.array([0.1, np.nan]))
        == index.score(np.array([0.1, 3.0]))
        < index.score(np.array([0.1, 4.0]))
    )


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seed=SHAPES["seed"], k=st.integers(1, 25), features=st.integers(1, 4), loaded=st.booleans())
def test_scores_stay_exact_as_rows_are_thinned_and_the_floor_and_weights_move(seed, k, features, loaded):
    random = np.random.default_rng(seed)
    index = NeighbourIndex(features, k, 300)
    window = random.normal(size=(40, features))
    index.load(window) if loaded else index.insert_all(window)
    for step in random.integers(5, size=15):
        if step == 0:
            index.set_floor(random.choice([0, 0.2, 0.5, 1, 3]))
        elif step == 1:
            index.set_weights(random.uniform(0.5, 2, features))
        elif step == 2 and len(window) > 30:
            kept = np.sort(random.permutation(len(window))[: len(window) * 3 // 4])
            index.keep(kept)
            window = window[kept]
        elif step == 3 and len(window) > 30:
            index.evict()
            window = window[1:]
        elif len(window) <= 260:
            index.insert_all(new := random.normal(size=(40, features)))
            window = np.vstack([window, new])
        for x in random.normal(size=(4, features)) * [[0.2], [0.5], [1], [3]]:
            expected = by_definition(np.vstack([window, x]), k, index.floor, index.weights)[-1]
            assert index.score(x) == pytest.approx(expected, rel=1e-9)
    np.testing.assert_array_equal(index.rows(), window)


def test_a_score_at_the_floor_is_the_same_to_the_bit_with_and_without_lists():
    rows = np.random.default_rng(10).normal(size=(400, 2))
    listed = filled(rows[:300], 20, floor=1.0)
    listed.listed()
    scores = [listed.score(x) for x in rows[300:] for _ in range(2)][1::2]
    assert scores == [listed.with_rows(rows[:300]).score(x) for x in rows[300:]]
    assert 50 < np.isclose(scores, 1).sum() < 100


def test_a_window_that_is_loaded_and_saved_again_takes_no_memory_for_lists():
    index = NeighbourIndex(2, 5, 100)
    index.load(rows := np.random.default_rng(11).normal(size=(50, 2)))
    index.set_weights(np.array([1.0, 2.0]))
    index.set_floor(0.5)
    np.testing.assert_array_equal(index.rows(), rows)
    assert "graph" not in vars(index)
