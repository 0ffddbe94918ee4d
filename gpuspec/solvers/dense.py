"""The dense eigensolver: the fastest on tiny graphs, and the last resort on small ones."""

from ..backends.base import Backend
from ..backends.cpu.threads import interruptibly
from ..backends.types import Array, Matrix
from .problem import Problem, Stalled

DENSE_NODES = 128
DENSE_LIMIT = 6000
_SLOW_NODES = 1000  # above this, LAPACK would keep Ctrl-C waiting


def to_dense(backend: Backend, m: Matrix) -> Array:
    xp, a = backend.xp, m.adjacency
    dense = xp.zeros((m.n, m.n))
    dense[backend.row_of_entries(a), a.indices] = 1.0 if a.data is None else a.data
    if m.scale is not None:
        dense = m.scale[:, None] * dense * m.scale
    if m.diagonal is not None:
        dense += xp.diag(m.diagonal)
    if m.outer is not None:
        dense -= m.outer[:, None] * m.outer
    return dense


def eigh(backend: Backend, matrix: Array) -> tuple[Array, Array]:
    """All eigenvalues, rising, and their vectors as columns."""
    if backend.name == "cpu" and len(matrix) > _SLOW_NODES:
        return interruptibly(lambda: backend.xp.linalg.eigh(matrix))
    return backend.xp.linalg.eigh(matrix)


def deflated(backend: Backend, m: Matrix, known: Array | None) -> Array:
    """M as a dense array, with the eigenvalue of `known` moved below all others."""
    matrix = to_dense(backend, m)
    return matrix if known is None else matrix - 3 * m.size(m.ceiling) * known[:, None] * known


def dense(problem: Problem) -> Array:
    backend, m, known = problem.backend, problem.matrix, problem.known
    if m.n > DENSE_LIMIT:
        raise Stalled(f"more than {DENSE_LIMIT} nodes")
    values, vectors = eigh(backend, deflated(backend, m, known))
    top = float(values[-1])
    # In a repeated eigenvalue's space take the start's projection, which is what Lanczos finds.
    space = vectors[:, m.n - int((values >= top - 1e-13 * m.size(top)).sum()) :]
    return space @ (space.T @ problem.start)
