"""Searches that look at every distance: Manhattan's in many dimensions, and those that the caller gives."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..errors import InputError
from ..graph.matrices import is_host_sparse
from .nearest import Neighbors, smallest

_BLOCK_DISTANCES = 2**21


def _nearest_stored(distances: Any, count: int) -> Neighbors:
    lengths = np.diff(distances.indptr)
    if lengths.min() < count:
        raise InputError(
            "the rows of a sparse matrix of distances must each hold n_neighbors of them, or all as many; "
            "ask for fewer neighbours, or give the full matrix"
        )
    order = np.lexsort((distances.data, np.repeat(np.arange(len(lengths)), lengths)))
    chosen = order[distances.indptr[:-1, None] + np.arange(count)]
    return Neighbors(distances.indices[chosen].astype(np.int32), distances.data[chosen])


class FullSearch:
    """On the host. Under the metric "precomputed", a query is its row of distances."""

    def __init__(self, points: Any, metric: str) -> None:
        self.points, self.metric, self.order = points, metric, np.arange(points.shape[0])

    def nearest(self, queries: Any, count: int) -> Neighbors:
        if is_host_sparse(queries):
            return _nearest_stored(queries, count)
        found, rows = [], max(1, _BLOCK_DISTANCES // self.points.shape[0])
        for first in range(0, len(queries), rows):
            block = queries[first : first + rows]
            is_given = self.metric == "precomputed"
            found.append(smallest(block if is_given else cdist(block, self.points, "cityblock"), count))
        return Neighbors(*map(np.concatenate, zip(*found, strict=True)))
