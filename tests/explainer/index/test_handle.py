import gc

import numpy as np

from explainer.index.handle import graph_of
from explainer.index.index import NeighbourIndex
from explainer.kernels.compiled import kernel


@kernel
def read_graph(handle):
    graph = graph_of(handle)
    return graph.rows.copy(), graph.sketch.shape, graph.sizes.copy(), graph.floor


def test_a_kernel_sees_the_graph_through_a_handle_that_outlives_its_index():
    index = NeighbourIndex(features=3, k=2, capacity=100, floor=0.25)
    index.load(np.arange(30.0).reshape(10, 3))
    handle, rows = index.handle, index.graph.rows.copy()
    del index
    gc.collect()
    NeighbourIndex(features=3, k=2, capacity=100).insert(np.ones(3))  # would reuse freed memory
    seen, shape, sizes, floor = read_graph(handle)
    np.testing.assert_array_equal(seen, rows)
    assert (shape, sizes.tolist(), floor) == ((1, 3, 64), [0, 10, 2, 3], 0.25)
