"""A SciPy matrix that is bound for a GPU goes up as it is, and is checked and cleaned there."""

from typing import Any

import numpy as np

from ..backends import Work, prefers_gpu
from ..backends.base import Backend
from ..backends.types import Csr
from ..concurrency import lazy_attribute
from .cleaning import StoredMatrix, clean_stored
from .graph import Graph, as_graph
from .matrices import from_matrix, is_host_sparse


class Unchecked(Graph):
    """It is cleaned on the host only if the host comes to need it."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, self._adjacency, self._nodes, self.attributes = matrix, None, None, {}

    @lazy_attribute
    def _csr(self) -> Csr:  # type: ignore[override]
        return from_matrix(self.matrix)

    @property
    def n_nodes(self) -> int:
        return self.matrix.shape[0]


def graph_for(data: Any, backend: str, work: Work) -> Graph:
    """`as_graph`, for a call that will hand the graph to `on_backend`."""
    if is_host_sparse(data) and data.shape == (data.shape[0],) * 2 and prefers_gpu(backend, data.nnz, work):
        return Unchecked(data)
    return as_graph(data)


def cleaned_on(backend: Backend, matrix: Any) -> Csr:
    stored = StoredMatrix.of(matrix)
    arrays = (backend.xp.asarray(_in_machine_order(array)) for array in stored.arrays)
    return clean_stored(backend, stored._replace(arrays=tuple(arrays)))


def _in_machine_order(array: np.ndarray) -> np.ndarray:
    """A GPU holds no other byte order, and no float longer than a double."""
    return array.astype(np.float64 if array.itemsize > 8 else array.dtype.newbyteorder("="), copy=False)
