"""A graph's arrays as the caller holds them, for the batch solvers, which check them themselves."""

import sys
from typing import Any, NamedTuple

import numpy as np

from ..backends.memory import is_device_sparse
from ..backends.types import Array, Csr
from .graph import Graph


class Candidate(NamedTuple):
    """A graph's arrays, not yet checked, and its node names."""

    indptr: Array
    indices: Array
    data: Array | None
    nodes: np.ndarray | None = None

    @classmethod
    def of_csr(cls, a: Csr, nodes: np.ndarray | None = None) -> "Candidate":
        return cls(a.indptr, a.indices, a.data, nodes)

    @classmethod
    def of(cls, graph: Any) -> "Candidate | None":
        """A Graph's or a CSR matrix's own arrays, with nothing cleaned or copied."""
        if not isinstance(graph, Graph):
            return _of_matrix(graph, None)
        if graph._adjacency is None:
            return cls.of_csr(graph._csr, graph._nodes)
        return _of_matrix(graph._adjacency, graph._nodes)  # the caller may have edited the matrix


def _of_matrix(matrix: Any, nodes: np.ndarray | None) -> Candidate | None:
    sparse = sys.modules.get("scipy.sparse")
    from_scipy = sparse is not None and type(matrix) in (sparse.csr_array, sparse.csr_matrix)
    if not (from_scipy or (is_device_sparse(matrix) and matrix.format == "csr")):
        return None
    indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
    square = matrix.shape == (indptr.size - 1,) * 2 and indptr.ndim == indices.ndim == data.ndim == 1
    fits = square and data.dtype.kind in "biuf" and len(data) == len(indices)
    return Candidate(indptr, indices, data, nodes) if fits else None
