"""The set-up of one multigrid level, whose matrix is L = diag(diagonal) − A."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..types import Array, Csr


def _strong_edges(backend: Any, a: Csr, strong: float) -> Csr:
    if a.data is None:
        return a
    rows = backend.row_of_entries(a)
    heaviest = backend.group_max(rows, a.data, a.n)
    return backend.keep_entries(a, a.data >= strong * backend.xp.minimum(heaviest[rows], heaviest[a.indices]))


def aggregate(backend: Any, a: Csr, strong: float) -> tuple[Array, int]:
    """The roots lie at least three edges apart, and are picked in Luby's parallel rounds."""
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


def _laplacian(backend: Any, a: Csr, diagonal: Array) -> Any:
    xp = backend.xp
    on_diagonal = Csr(xp.arange(a.n + 1, dtype=np.int64), xp.arange(a.n, dtype=np.int32), diagonal, a.n)
    return backend.to_sparse(on_diagonal) - backend.to_sparse(a)


def indicators(backend: Any, groups: Array, count: int) -> Csr:
    """A column for each group, with 1 at its nodes."""
    return Csr(backend.xp.arange(len(groups) + 1, dtype=np.int64), groups, None, count)


def prolongator(backend: Any, a: Csr, diagonal: Array, step: Array, groups: Array, count: int) -> Csr:
    laplacian = backend.from_sparse(_laplacian(backend, a, diagonal))
    rows = backend.row_of_entries(laplacian)
    jacobi = replace(laplacian, data=(rows == laplacian.indices) - step[rows] * laplacian.weights)
    return backend.from_sparse(
        backend.to_sparse(jacobi) @ backend.to_sparse(indicators(backend, groups, count))
    )


def coarse_matrix(backend: Any, a: Csr, diagonal: Array, prolong: Csr, restrict: Csr) -> tuple[Csr, Array]:
    xp, sparse = backend.xp, backend.to_sparse
    coarse = backend.from_sparse(sparse(restrict) @ (_laplacian(backend, a, diagonal) @ sparse(prolong)))
    rows = backend.row_of_entries(coarse)
    inner = xp.flatnonzero(rows == coarse.indices)
    coarse_diagonal = xp.zeros(coarse.n)
    coarse_diagonal[rows[inner]] = coarse.weights[inner]
    return backend.keep_entries(
        replace(coarse, data=-coarse.weights), rows != coarse.indices
    ), coarse_diagonal
