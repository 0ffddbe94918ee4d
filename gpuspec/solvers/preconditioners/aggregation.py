"""The set-up of one multigrid level, whose matrix is L = diag(diagonal) − A."""

from dataclasses import replace

import numpy as np

from ...backends.base import Backend, accelerated
from ...backends.types import Array, Csr


def _strong_edges(backend: Backend, a: Csr, strong: float) -> Csr:
    if a.data is None:
        return a
    rows = backend.row_of_entries(a)
    heaviest = backend.group_max(rows, a.data, a.n)
    return backend.keep_entries(a, a.data >= strong * backend.xp.minimum(heaviest[rows], heaviest[a.indices]))


@accelerated
def aggregate(backend: Backend, a: Csr, strong: float) -> tuple[Array, int]:
    """Group each node with a root at most two strong edges away. Returns the groups and their number.

    An edge is strong if it has the share `strong` of the heaviest weight at one of its ends. The roots lie at
    least three edges apart, and are picked in Luby's parallel rounds.
    """
    a = _strong_edges(backend, a, strong)
    xp = backend.xp
    priority = backend.noise(a.n, 0)
    is_root, undecided = xp.zeros(a.n, dtype=bool), xp.ones(a.n, dtype=bool)
    while bool(undecided.any()):
        best = bid = xp.where(is_root, 2.0, xp.where(undecided, priority, -2.0))
        for _ in range(2):
            best = xp.maximum(best, backend.neighbor_max(a, best))
        is_root |= undecided & (best == bid)
        undecided &= ~is_root & (best < 2)
    groups = xp.where(is_root, xp.cumsum(is_root) - 1.0, -np.inf)
    for _ in range(2):
        groups = xp.where(groups >= 0, groups, backend.neighbor_max(a, groups))
    return groups.astype(np.int32), int(is_root.sum())


def _laplacian(backend: Backend, a: Csr, diagonal: Array) -> Csr:
    xp = backend.xp
    on_diagonal = Csr(xp.arange(a.n + 1, dtype=np.int64), xp.arange(a.n, dtype=np.int32), diagonal, a.n)
    return backend.from_sparse(backend.to_sparse(on_diagonal) - backend.to_sparse(a))


def indicators(backend: Backend, groups: Array, count: int) -> Csr:
    """A column for each group, with 1 at its nodes."""
    return Csr(backend.xp.arange(len(groups) + 1, dtype=np.int64), groups, None, count)


@accelerated
def prolongator(backend: Backend, a: Csr, diagonal: Array, step: Array, groups: Array, count: int) -> Csr:
    """(I − diag(step)·L) times the groups' indicator vectors: one step of Jacobi smoothing."""
    laplacian = _laplacian(backend, a, diagonal)
    rows = backend.row_of_entries(laplacian)
    jacobi = replace(laplacian, data=(rows == laplacian.indices) - step[rows] * laplacian.weights)
    return backend.sparse_product(jacobi, indicators(backend, groups, count))


@accelerated
def coarse_matrix(
    backend: Backend, a: Csr, diagonal: Array, prolong: Csr, restrict: Csr
) -> tuple[Csr, Array]:
    """The Galerkin product restrict·L·prolong, as minus its off-diagonal part, and its diagonal."""
    xp = backend.xp
    coarse = backend.sparse_product(
        restrict, backend.sparse_product(_laplacian(backend, a, diagonal), prolong)
    )
    rows = backend.row_of_entries(coarse)
    inner = xp.flatnonzero(rows == coarse.indices)
    coarse_diagonal = xp.zeros(coarse.n)
    coarse_diagonal[rows[inner]] = coarse.weights[inner]
    return backend.keep_entries(
        replace(coarse, data=-coarse.weights), rows != coarse.indices
    ), coarse_diagonal
