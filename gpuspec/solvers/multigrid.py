"""Smoothed-aggregation multigrid, as an approximate inverse of ceiling·I − M.

With M = S A S + diag(c) that matrix is S (diag(d) − A) S for d = (ceiling − c)/s²: a graph Laplacian,
plus a non-negative diagonal. The cycle is made of products alone, so the same code runs on a GPU.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Csr, Matrix
from .dense import to_dense
from .problem import Stalled

_COARSEST = 300
_DAMPING = 0.8
_BOOST = 1.3  # a coarse correction falls short, since interpolation stiffens it
_STRONG = 0.4  # of the heaviest edge at either end


def smooth_width(m: Matrix, value: float) -> float:
    """The width of the spectrum once the diagonal is scaled out, so that hubs do not inflate it."""
    return m.size(value) if m.diagonal is None else -float(m.diagonal.mean())


def crowds_ceiling(m: Matrix, value: float) -> bool:
    """Whether an eigenvalue is close enough to the ceiling for multigrid to tell it from the rest."""
    return m.ceiling - value < 0.015 * smooth_width(m, value)


@dataclass
class _Level:
    adjacency: Csr  # minus the off-diagonal part
    diagonal: Array
    relax: Array  # the Jacobi step per node
    leftover: Array  # 1 − relax·diagonal
    prolong: Csr
    restrict: Csr
    visits: int = 1  # to the next level: 2 makes a W-cycle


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
            level.visits = 2 if self.levels and 4 * a.nnz < level.adjacency.nnz else 1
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
        first = x = level.relax * b
        residual = product(level.adjacency, x, add=level.leftover * b)
        for visit in range(level.visits):
            if visit:
                residual = product(level.adjacency, x, add=b - level.diagonal * x)
            x = product(
                level.prolong, _BOOST * self._cycle(depth + 1, product(level.restrict, residual)), add=x
            )
            rest = level.leftover * x
            rest += first
            x = product(level.adjacency, x, level.relax, rest)
        return x


def _coarsen(backend: Backend, a: Csr, diagonal: Array) -> tuple[_Level, Csr, Array]:
    """Return one level, and the next level's adjacency and diagonal."""
    xp, sparse = backend.xp, backend.to_sparse
    groups, count = backend.aggregate(_strong_edges(backend, a))
    if count > 0.9 * a.n:
        raise Stalled("the graph does not coarsen")
    absolute = a if a.data is None else replace(a, data=xp.abs(a.data), cache={})
    relax = _DAMPING / xp.maximum(diagonal, (diagonal + backend.product(absolute, xp.ones(a.n))) / 2)
    one_per_row, nodes = xp.arange(a.n + 1, dtype=np.int64), xp.arange(a.n, dtype=np.int32)
    laplacian = sparse(Csr(one_per_row, nodes, diagonal, a.n)) - sparse(a)
    constant = sparse(Csr(one_per_row, groups, None, count))
    smoother = backend.from_sparse(laplacian)
    rows = backend.row_of_entries(smoother)
    jacobi = (rows == smoother.indices) - (relax * (2 / 3 / _DAMPING))[rows] * smoother.weights
    prolong = backend.matmul(sparse(replace(smoother, data=jacobi)), constant)
    # Where a node touches many aggregates, as in a social graph, smoothing would fill the coarse matrix.
    touched = xp.diff(prolong.indptr).astype(np.float64)
    if backend.dot(touched, touched) > 25 * a.n:
        prolong = constant
    restrict = prolong.T.tocsr()
    coarse = backend.from_sparse(backend.matmul(restrict, backend.matmul(laplacian, prolong)))
    rows = backend.row_of_entries(coarse)
    inner = xp.flatnonzero(rows == coarse.indices)
    coarse_diagonal = xp.zeros(count)
    coarse_diagonal[rows[inner]] = coarse.weights[inner]
    # An aggregate that is nearly cut off has a diagonal of pure rounding error.
    coarse_diagonal = xp.maximum(coarse_diagonal, 1e-13 * backend.group_max(groups, diagonal, count))
    coarse = backend.keep_entries(replace(coarse, data=-coarse.weights), rows != coarse.indices)
    transfers = backend.from_sparse(prolong), backend.from_sparse(restrict)
    return _Level(a, diagonal, relax, 1 - relax * diagonal, *transfers), coarse, coarse_diagonal


def _strong_edges(backend: Backend, a: Csr) -> Csr:
    if a.data is None:
        return a
    rows = backend.row_of_entries(a)
    heaviest = backend.group_max(rows, a.data, a.n)
    return backend.keep_entries(
        a, a.data >= _STRONG * backend.xp.minimum(heaviest[rows], heaviest[a.indices])
    )
