"""A small operator as a dense array."""

from ..backends.base import Backend
from ..backends.types import Array, Matrix


def to_dense(backend: Backend, m: Matrix) -> Array:
    xp, a = backend.xp, m.adjacency if m.inner is None else backend.sparse_product(m.adjacency, m.inner)
    dense = xp.zeros((m.n, m.n))
    dense[backend.row_of_entries(a), a.indices] = 1.0 if a.data is None else a.data
    if m.scale is not None:
        dense = m.scale[:, None] * dense * m.scale
    if m.diagonal is not None:
        dense += xp.diag(m.diagonal)
    if m.outer is not None:
        dense -= m.outer[:, None] * m.outer
    return dense


def deflated(backend: Backend, m: Matrix, known: Array | None) -> Array:
    """M as a dense array, with the eigenvalue of `known` moved below all others."""
    matrix = to_dense(backend, m)
    return matrix if known is None else matrix - 3 * m.size(m.ceiling) * known[:, None] * known
