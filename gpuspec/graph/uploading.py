"""A SciPy matrix that is bound for a GPU goes up as it is, and is checked and cleaned there."""

from typing import Any

import numpy as np

from ..backends import Work, prefers_gpu
from ..backends.base import Backend
from ..backends.threads import side_by_side
from ..backends.types import Csr
from ..concurrency import lazy_attribute
from .cleaning import StoredMatrix, clean_stored
from .graph import Graph, as_graph
from .matrices import from_matrix, is_host_sparse

_SLAB_WEIGHTS = 2**21  # that one thread reads at a time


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
    *ends, weights = stored.arrays
    arrays = [backend.uploaded(array, array.dtype.newbyteorder("=")) for array in ends]
    # The weights are widened here: a GPU has no longer float than a double, and takes a subnormal one for 0.
    dtype = np.bool_ if weights.dtype.kind == "b" else np.float64
    slabs = np.array_split(weights, 1 + weights.size // _SLAB_WEIGHTS)
    are_ones = (weights[:1] == 1).all() and all(side_by_side(lambda slab: (slab == 1).all(), slabs))
    arrays.append(
        backend.xp.ones(weights.shape, dtype=dtype) if are_ones else backend.uploaded(weights, dtype)
    )
    return clean_stored(backend, stored._replace(arrays=tuple(arrays)))
