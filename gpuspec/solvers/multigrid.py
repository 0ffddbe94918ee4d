"""Smoothed-aggregation multigrid, as an approximate inverse of ceiling·I − M.

With M = S A S + diag(c) that matrix is S (diag(d) − A) S for d = (ceiling − c)/s²: a graph Laplacian,
plus a non-negative diagonal. Every step is a product or a maximum over neighbours, so the same code
runs on a GPU.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Csr, Matrix
from .dense import to_dense
from .problem import Stalled, random_vector

_COARSEST = 300
_DAMPING = 0.8
_STRONG = 0.1  # of the heaviest edge at either end


@dataclass
class _Level:
    adjacency: Csr  # minus the off-diagonal part
    relax: Array  # the Jacobi step per node
    leftover: Array  # 1 − relax·diagonal
    prolong: Csr
    restrict: Csr


class Multigrid:
    def __init__(self, backend: Backend, m: Matrix) -> None:
        self.backend, xp = backend, backend.xp
        self.unscale = None if m.scale is None else 1 / m.scale
        diagonal = xp.full(m.n, m.ceiling) if m.diagonal is None else m.ceiling - m.diagonal
        if self.unscale is not None:
            diagonal = diagonal * self.unscale * self.unscale
        a = m.adjacency
        self.levels: list[_Level] = []
        while a.n > _COARSEST:
            level, a, diagonal = _coarsen(backend, a, diagonal)
            self.levels.append(level)
        # Clipping the smallest eigenvalues, not dropping them, keeps the mode of a near-cut.
        root = 1 / xp.sqrt(diagonal)
        values, vectors = xp.linalg.eigh(xp.eye(a.n) - to_dense(backend, Matrix(a, 1.0, scale=root)))
        vectors = vectors * root[:, None]
        self.inverse = (vectors / xp.maximum(values, 1e-9)) @ vectors.T

    def __call__(self, r: Array) -> Array:
        return self._cycle(0, r) if self.unscale is None else self.unscale * self._cycle(0, self.unscale * r)

    def _cycle(self, depth: int, b: Array) -> Array:
        if depth == len(self.levels):
            return self.inverse @ b
        level, product = self.levels[depth], self.backend.product
        first = level.relax * b
        coarse = product(level.restrict, product(level.adjacency, first, add=level.leftover * b))
        x = product(level.prolong, self._cycle(depth + 1, coarse), add=first)
        first += level.leftover * x
        return product(level.adjacency, x, level.relax, first)


def _coarsen(backend: Backend, a: Csr, diagonal: Array) -> tuple[_Level, Csr, Array]:
    """Return one level, and the next level's adjacency and diagonal."""
    xp, sparse = backend.xp, backend.to_sparse
    groups, count = _aggregate(backend, _strong_edges(backend, a))
    if count > 0.9 * a.n:
        raise Stalled("the graph does not coarsen")
    absolute = a if a.data is None else replace(a, data=xp.abs(a.data), cache={})
    relax = _DAMPING / xp.maximum(diagonal, (diagonal + backend.product(absolute, xp.ones(a.n))) / 2)
    one_per_row, nodes = xp.arange(a.n + 1, dtype=np.int64), xp.arange(a.n, dtype=np.int32)
    laplacian = sparse(Csr(one_per_row, nodes, diagonal, a.n)) - sparse(a)
    prolong = sparse(Csr(one_per_row, groups, None, count))
    pushed = laplacian @ prolong
    # Where a node touches many aggregates, as in a social graph, smoothing would fill the coarse matrix.
    touched = xp.diff(pushed.indptr).astype(np.float64)
    if backend.dot(touched, touched) < 25 * a.n:
        prolong = prolong - sparse(Csr(one_per_row, nodes, relax * (2 / 3 / _DAMPING), a.n)) @ pushed
        pushed = laplacian @ prolong
    restrict = prolong.T.tocsr()
    coarse = backend.from_sparse(restrict @ pushed)
    rows = backend.row_of_entries(coarse)
    inner = xp.flatnonzero(rows == coarse.indices)
    coarse_diagonal = xp.zeros(count)
    coarse_diagonal[rows[inner]] = coarse.weights[inner]
    # An aggregate that is nearly cut off has a diagonal of pure rounding error.
    coarse_diagonal = xp.maximum(coarse_diagonal, 1e-13 * backend.group_max(groups, diagonal, count))
    coarse = backend.keep_entries(replace(coarse, data=-coarse.weights), rows != coarse.indices)
    transfers = backend.from_sparse(prolong), backend.from_sparse(restrict)
    return _Level(a, relax, 1 - relax * diagonal, *transfers), coarse, coarse_diagonal


def _strong_edges(backend: Backend, a: Csr) -> Csr:
    if a.data is None:
        return a
    rows = backend.row_of_entries(a)
    heaviest = backend.group_max(rows, a.data, a.n)
    return backend.keep_entries(
        a, a.data >= _STRONG * backend.xp.minimum(heaviest[rows], heaviest[a.indices])
    )


def _aggregate(backend: Backend, a: Csr) -> tuple[Array, int]:
    """Pick roots at least three edges apart (Luby's rounds), and give each node to a root near it."""
    xp = backend.xp

    def spread(x: Array) -> Array:
        return xp.maximum(x, backend.neighbor_max(a, x))

    priority = random_vector(xp, a.n, 0)
    is_root = xp.zeros(a.n, dtype=bool)
    undecided = xp.ones(a.n, dtype=bool)
    while bool(undecided.any()):
        bid = xp.where(is_root, 2.0, xp.where(undecided, priority, -2.0))
        best = spread(spread(bid))
        is_root |= undecided & (best == bid)
        undecided &= ~is_root & (best < 2)
    groups = xp.where(is_root, xp.cumsum(is_root) - 1.0, -np.inf)
    for _ in range(2):
        groups = xp.where(groups >= 0, groups, backend.neighbor_max(a, groups))
    return groups.astype(np.int32), int(is_root.sum())
