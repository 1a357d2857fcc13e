"""The arrays of a window, which kernels reach through a handle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from explainer.kernels.compiled import Floats, Slots

UNLISTED = -1.0
HEAD, COUNT, K, NUMERIC = range(4)


class Graph(NamedTuple):
    """A ring of rows with their neighbour lists. Distances are weighted and squared.

    Features from NUMERIC on are category codes: any mismatch counts as the feature's weight, and NaN
    in a point (never in a row) matches every code. At least one feature is numeric. There is a whole
    number of blocks of slots, so that no loop has a ragged end.
    """

    rows: Floats  # (slots, features), as given
    weights: Floats  # (features,), what each feature's differences are multiplied by
    sketch: NDArray[np.float32]  # (blocks, features, BLOCK): see sketch.py
    centre: Floats  # (features,), the sketch's origin
    neighbours: Slots  # (slots, width): entry j is the j-th neighbour; entry 0 and padding are the row
    distance2: Floats  # (slots, width): d_j squared; 0 for entry 0 and inf for padding
    k_distance2: Floats  # (slots, 2): entries k - 1 and k of distance2, packed for the cache; or UNLISTED
    radius2: Floats  # (slots,): no row outside the list is nearer than this; or UNLISTED
    widest2: Floats  # (slots,): at least the k-distance of the row and of its k neighbours: see floor.py
    expires: Slots  # (slots,): the first eviction that can touch the list
    sizes: NDArray[np.int64]  # indexed by HEAD (the oldest row's slot), COUNT, K and NUMERIC
    floor: float  # a lower limit on every reachability distance; 0 gives the textbook score
