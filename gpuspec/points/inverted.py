"""Exact neighbours of sparse rows, through an index of the rows that use each column.

The distance of two rows follows from their sizes and from the overlap in the columns that they share. So a
query meets only the rows that share a column with it, and the smallest of the others.
"""

from typing import Any, NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.base import Backend, accelerated
from ..backends.types import Csr
from .nearest import Neighbors, smallest, too_far

_SQUARES, _MANHATTAN, _JACCARD = range(3)


class Split(NamedTuple):
    """Rows in two parts. Columns that are mostly filled may lie far from 0, so they go by differences."""

    sparse: Csr
    sizes: np.ndarray  # of each row's sparse part: the sum of its squares, or of its absolute values
    filled: np.ndarray


@accelerated
def nearest_sparse(
    backend: Backend,
    queries: Split,
    index: Split,
    by_size: np.ndarray,
    signs: np.ndarray,
    metric: int,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The points and their distances, squared if Euclidean. The index is transposed.

    A filled column adds to the distance with its sign. `by_size` orders the points, for the kernel.
    """
    found, own, by_column = [], queries.sparse, backend.to_sparse(index.sparse)
    for query in range(own.n):
        entries = slice(*own.indptr[query : query + 2])
        common = by_column[own.indices[entries]]
        values, others = np.repeat(own.weights[entries], np.diff(common.indptr)), common.data
        gaps = np.abs(index.filled - queries.filled[query][:, None])
        if metric == _MANHATTAN:
            shared = np.minimum(np.abs(values), np.abs(others)) * ((values > 0) == (others > 0))
        else:
            shared, gaps = values * others, gaps * gaps
        overlaps = np.bincount(common.indices, shared, len(index.sizes))
        distances = queries.sizes[query] + index.sizes - 2 * overlaps + signs @ gaps
        if metric == _JACCARD:
            distances /= np.maximum(distances + overlaps, 1.0)
        found.append(smallest(distances[None], count))
    return np.concatenate([row.points for row in found]), np.concatenate([row.distances for row in found])


def _as_csr(matrix: Any) -> Csr:
    return Csr(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data, matrix.shape[1])


class InvertedSearch:
    """On the host."""

    def __init__(self, points: Any, metric: str) -> None:
        self.metric, self.order = metric, np.arange(points.shape[0])
        self.is_filled = np.bincount(points.indices, minlength=points.shape[1]) > points.shape[0] / 2
        self.is_filled &= metric != "jaccard"
        rows, self.sizes, filled = self._split(points)
        self.by_column, self.filled = rows.T.tocsr(), filled.T.copy()
        self.by_size = np.argsort(self.sizes, kind="stable").astype(np.int32)
        self.signs = np.ones(len(self.filled))
        if metric == "correlation":
            self.signs[-1] = -1.0

    def _split(self, points: Any) -> tuple[Any, np.ndarray, np.ndarray]:
        rows, filled = points[:, ~self.is_filled], points[:, self.is_filled].toarray()
        if self.metric == "correlation":  # centring the rows takes away the part along the constant vector
            filled = np.c_[filled, points.sum(axis=1) / points.shape[1] ** 0.5]
        sizes = (abs(rows) if self.metric == "manhattan" else rows.multiply(rows)).sum(axis=1)
        return rows, sizes, np.ascontiguousarray(filled)

    def nearest(self, queries: Any, count: int) -> Neighbors:
        rows, sizes, filled = self._split(queries)
        own = Split(_as_csr(rows), sizes, filled)
        index = Split(_as_csr(self.by_column), self.sizes, self.filled)
        metric = {"manhattan": _MANHATTAN, "jaccard": _JACCARD}.get(self.metric, _SQUARES)
        points, distances = nearest_sparse(cpu_backend(), own, index, self.by_size, self.signs, metric, count)
        if not np.isfinite(distances).all():
            raise too_far()
        distances = np.maximum(distances, 0.0)
        return Neighbors(points, np.sqrt(distances) if metric == _SQUARES else distances)
