"""Distances from a block of queries to all points, for the metrics and inputs that have no faster search."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..graph.matrices import is_host_sparse
from .nearest import Neighbors, nearest_first

_BLOCK_DISTANCES = 2**21


def _row_sums(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.sum(axis=1)).ravel()


class FullSearch:
    """An exact search on the host. The points are sparse, unless the metric is Manhattan's."""

    def __init__(self, points: Any, metric: str) -> None:
        self.points, self.metric, self.order = points, metric, np.arange(points.shape[0])
        if not is_host_sparse(points):
            return
        #: Columns that are mostly filled may lie far from 0. They are measured by differences.
        self.filled = np.bincount(points.indices, minlength=points.shape[1]) > points.shape[0] / 2
        self.filled &= metric != "jaccard"
        self.dense, rows = points[:, self.filled].toarray(), points[:, ~self.filled]
        self.by_column, self.sizes = rows.T.tocsr(), self._sizes(rows)

    def _sizes(self, rows: Any) -> np.ndarray:
        return _row_sums(abs(rows) if self.metric == "manhattan" else rows.multiply(rows))

    def _overlaps(self, rows: Any) -> np.ndarray:
        """For each pair, what their common columns take from the sum of their sizes, halved."""
        if self.metric != "manhattan":
            return (rows @ self.by_column).toarray()
        overlaps = np.empty((rows.shape[0], len(self.sizes)))
        for row, (start, end) in enumerate(zip(rows.indptr[:-1], rows.indptr[1:], strict=True)):
            common = self.by_column[rows.indices[start:end]]
            own = np.repeat(rows.data[start:end], np.diff(common.indptr))
            shared = np.minimum(np.abs(own), np.abs(common.data)) * (np.sign(own) == np.sign(common.data))
            overlaps[row] = np.bincount(common.indices, shared, len(self.sizes))
        return overlaps

    def _distances(self, queries: Any) -> np.ndarray:
        if not is_host_sparse(queries):
            return cdist(queries, self.points, "cityblock")
        rows = queries[:, ~self.filled]
        overlaps = self._overlaps(rows)
        differences = np.maximum(self._sizes(rows)[:, None] + self.sizes - 2 * overlaps, 0.0)
        if self.metric == "jaccard":
            return differences / np.maximum(differences + overlaps, 1.0)
        if self.filled.any():
            kind = "cityblock" if self.metric == "manhattan" else "sqeuclidean"
            differences += cdist(queries[:, self.filled].toarray(), self.dense, kind)
        return differences if self.metric == "manhattan" else np.sqrt(differences)

    def nearest(self, queries: Any, count: int) -> Neighbors:
        found, rows = [], max(1, _BLOCK_DISTANCES // self.points.shape[0])
        for first in range(0, queries.shape[0], rows):
            distances = self._distances(queries[first : first + rows])
            chosen = np.sort(np.argpartition(distances, count - 1)[:, :count]).astype(np.int32)
            found.append(nearest_first(np, chosen, np.take_along_axis(distances, chosen, 1), count))
        return Neighbors(*map(np.concatenate, zip(*found, strict=True)))
