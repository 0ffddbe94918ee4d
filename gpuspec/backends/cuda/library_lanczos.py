"""CuPy's `eigsh`, with a guard against each of the faults that its source shows."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ...errors import ConvergenceError
from ..types import Array

INDEX_LIMIT = 2**31  # it indexes its basis with 32-bit integers
_BASIS = 32
_LEAST_BASIS = 3


def _zeroed_from(cupy: Any, large: int) -> AbstractContextManager[Any]:
    """A context in which this thread's new arrays of `large` bytes or more start as zeros."""
    allocate = cupy.cuda.get_allocator()

    def allocate_zeros(size: int) -> Any:
        memory = allocate(size)
        if size >= large:
            memory.memset_async(0, size)
        return memory

    return cupy.cuda.using_allocator(allocate_zeros)


def eigsh(backend: Any, apply: Callable[[Array], Array], start: Array, tolerance: float, steps: int) -> Array:
    n = len(start)
    basis = min(_BASIS, n - 1, (INDEX_LIMIT - 1) // n)
    if basis < _LEAST_BASIS:
        raise ConvergenceError(f"CuPy's eigsh cannot hold a basis for {n:,} nodes")
    # Our product, unlike cuSPARSE's, adds in a fixed order, so a run can be repeated.
    operator = backend.sparse.linalg.LinearOperator((n, n), matvec=apply, dtype=np.float64)
    try:
        # It overwrites v0. Its first step multiplies an unset row of the basis by 0, and that may be NaN.
        with _zeroed_from(backend.xp, 8 * basis * n):
            _, vectors = backend.sparse.linalg.eigsh(
                operator, 1, which="LA", v0=start.copy(), ncv=basis, maxiter=steps, tol=tolerance
            )
    except np.linalg.LinAlgError as error:
        raise ConvergenceError(f"CuPy's eigsh broke down ({error})") from None
    # After a breakdown its basis is no longer orthonormal, and it returns NaN or nonsense.
    vector = backend.contiguous(vectors[:, 0], np.float64)
    if not abs(backend.norm(vector) - 1) < 1e-8:
        raise ConvergenceError("CuPy's eigsh broke down")
    return vector
