"""From an adjacency matrix: sparse or dense, on the host or on a device."""

import sys
from typing import Any

import numpy as np

from ..backends import cpu_backend, holder
from ..backends.memory import is_device_array, is_device_sparse, on_host
from ..backends.types import Csr
from ..errors import InputError, check_real
from ..io.directions import RECTANGLE_HINT, is_as_given, is_cleaned
from .cleaning import StoredMatrix, check_size, clean_edges, clean_stored


def from_matrix(data: Any, ignores_signs: bool = False) -> Csr:
    """The result may share the matrix's arrays. A caller that drops the weights has no use for signs."""
    sparse = is_host_sparse(data) or is_device_sparse(data)
    matrix: Any = data if sparse or is_device_array(data) else _dense(data)
    if len(matrix.shape) != 2 or (matrix.shape[0] != matrix.shape[1] and not is_as_given()):
        raise InputError(
            f"an adjacency matrix must be square (got shape {matrix.shape}); for edges use Graph.from_edges"
            + RECTANGLE_HINT * (len(matrix.shape) == 2)
        )
    if is_as_given():
        given = _as_given(on_host(matrix), ignores_signs)
        if given.n != given.n_columns or not is_cleaned(given.data):
            return given
        if not sparse:  # its entries have just been found
            matrix, sparse = cpu_backend().to_sparse(given), True
    if is_device_array(matrix) and matrix.dtype == np.float32:
        matrix = holder(matrix).widened(matrix)
    if ignores_signs and matrix.dtype.kind in "if":
        matrix = abs(matrix)
    if sparse:
        return clean_stored(holder(matrix), StoredMatrix.of(matrix))
    check_real(matrix.dtype)
    backend = holder(matrix)
    rows, columns = backend.xp.nonzero(matrix)
    return clean_edges(backend, len(matrix), rows, columns, matrix[rows, columns], expect_symmetric=True)


def _as_given(matrix: Any, is_pattern: bool) -> Csr:
    """A copy on the host, with repeated entries added up."""
    backend = cpu_backend()
    check_size(max(matrix.shape))
    check_real(matrix.dtype)
    try:
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        copy = backend.sparse.csr_array(matrix.astype(np.float64))
    except ValueError as error:
        raise InputError(f"the sparse matrix is corrupt: {error}") from None
    copy.sum_duplicates()
    return backend.from_sparse(copy != 0 if is_pattern else copy)


def is_host_sparse(data: Any) -> bool:
    """This does not import SciPy, which is slow to load. A caller with a SciPy matrix has imported it."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


def _dense(data: Any) -> np.ndarray:
    try:
        matrix = np.asarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"the graph is not a matrix: {error}") from None
    if matrix.ndim == 0:
        raise InputError(
            "a graph must be a path, a matrix, a table or list of edges, a dict, or another library's graph "
            f"(got {type(data).__name__})"
        )
    return matrix
