"""A graph's arrays as the caller holds them. A batch checks and cleans them later, all at once."""

from typing import Any, NamedTuple

import numpy as np

from ...backends.cpu import compiled
from ...backends.memory import is_device_array, is_device_sparse
from ...backends.types import Array, Csr
from ..graph import Graph
from ..matrices import is_host_sparse


class Candidate(NamedTuple):
    """A graph's compressed rows, and its node names."""

    indptr: Array
    indices: Array
    data: Array | None
    nodes: np.ndarray | None = None

    @classmethod
    def of_csr(cls, a: Csr, nodes: np.ndarray | None = None) -> "Candidate":
        return cls(a.indptr, a.indices, a.data, nodes)

    @classmethod
    def of(cls, graph: Any) -> "Candidate | None":
        """For a Graph or a CSR matrix."""
        if not isinstance(graph, Graph):
            return _of_matrix(graph, None)
        if graph._adjacency is None:
            return cls.of_csr(graph._csr, graph._nodes)
        return _of_matrix(graph._adjacency, graph._nodes)  # the caller may have edited the matrix


def _of_matrix(matrix: Any, nodes: np.ndarray | None) -> Candidate | None:
    if sparse_format(matrix) not in ("csr", "csc"):  # a graph's transpose is the same graph
        return None
    indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
    square = matrix.shape == (indptr.size - 1,) * 2 and indptr.ndim == indices.ndim == data.ndim == 1
    fits = square and data.dtype.kind in "biuf" and len(data) == len(indices)
    return Candidate(indptr, indices, data, nodes) if fits else None


_is_sparse: dict[type, bool] = {}


def sparse_format(matrix: Any) -> str | None:
    """That of one of SciPy's or CuPy's sparse matrices, or None for anything else."""
    if (known := _is_sparse.get(type(matrix))) is None:
        known = _is_sparse[type(matrix)] = is_host_sparse(matrix) or is_device_sparse(matrix)
    return matrix.format if known else None


class Coordinates(NamedTuple):
    """A COO matrix."""

    rows: Array
    indices: Array
    data: Array
    n: int

    @classmethod
    def of(cls, matrix: Any) -> "Coordinates | None":
        if len(shape := matrix.shape) != 2 or shape[0] != shape[1]:
            return None
        rows, columns, data = matrix.row, matrix.col, matrix.data
        fits = rows.shape == columns.shape == data.shape == (data.size,) and data.dtype.kind in "biuf"
        return cls(rows, columns, data, shape[0]) if fits else None


class EdgeIndex(NamedTuple):
    """The ends of the edges as a 2 × E array."""

    indices: Array
    data: Array | None
    n: int  # or −1, if the highest end tells it

    @classmethod
    def of(cls, ends: Any, weights: Any = None, n: Any = None) -> "EdgeIndex | None":
        if type(ends) is not np.ndarray and not is_device_array(ends):
            return None
        if ends.ndim != 2 or len(ends) != 2 or ends.dtype.kind not in "iu":
            return None
        if weights is not None and not (
            type(weights) is type(ends) and weights.shape == ends.shape[1:] and weights.dtype.kind in "iuf"
        ):
            return None
        if n is None:
            return cls(ends, weights, -1) if ends.shape[1] > 2 else None  # a square is a matrix
        return cls(ends, weights, n) if type(n) is int and n >= 0 else None

    @classmethod
    def of_pairs(cls, pairs: list[Any]) -> "EdgeIndex | None":
        """For pairs of integers, as JSON gives them. Those are names, so they must be just 0 to n − 1."""
        if len(pairs) < 3 or not compiled.available():  # the graph is then converted alone
            return None
        n = compiled.module.copy_pairs(pairs, ends := np.empty((len(pairs), 2), np.int32))
        return cls(ends.T, None, n) if n >= 3 else None  # a list of 0s and 1s is read as a matrix


#: Each has `indices`, whose size is about its entries, and `data`.
Stored = Candidate | Coordinates | EdgeIndex
