"""Smoothed-aggregation multigrid, as an approximate inverse of ceiling·I − M.

With M = S A S + diag(c) that matrix is S (diag(d) − A) S for d = (ceiling − c)/s²: a graph Laplacian,
plus a non-negative diagonal. The cycle is made of products alone, so the same code runs on a GPU.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..backends.base import Backend
from ..backends.loops.coarsening import indicators
from ..backends.types import Array, BlockTerms, Csr, Matrix
from .dense import to_dense
from .factored import Factored
from .problem import Stalled

_COARSEST = 300
_DAMPING = 0.8
_BOOST = 1.3  # a coarse correction falls short, since interpolation stiffens it
_UNEVEN = 10  # the heaviest weight over the lightest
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
        """For one vector, or several as columns."""
        if self.unscale is None:
            return self._cycle(0, r)
        return _times(self.unscale, self._cycle(0, _times(self.unscale, r)))

    def _product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        if x.ndim == 1:
            return self.backend.product(a, x, scale, add)
        return self.backend.block_product(a, x, BlockTerms(scale=scale, other=add), add)

    def _cycle(self, depth: int, b: Array) -> Array:
        if depth == len(self.levels):
            return self.inverse @ b
        level, product = self.levels[depth], self._product
        x = _times(level.relax, b)
        residual = product(level.adjacency, x, add=_times(level.leftover, b))
        for visit in range(level.visits):
            if visit:
                residual = product(level.adjacency, x, add=b - _times(level.diagonal, x))
            x = product(
                level.prolong, _BOOST * self._cycle(depth + 1, product(level.restrict, residual)), add=x
            )
            x = self._smoothed(level, x, b)
        return x

    def _smoothed(self, level: _Level, x: Array, b: Array) -> Array:
        rest = _times(level.relax, b)
        if x.ndim == 2:
            terms = BlockTerms(None, level.relax, level.leftover, x, rest)
            return self.backend.block_product(level.adjacency, x, terms, rest)
        rest += level.leftover * x
        return self.backend.product(level.adjacency, x, level.relax, rest)


def _times(factors: Array, x: Array) -> Array:
    return factors * x if x.ndim == 1 else factors[:, None] * x


def has_uneven_weights(backend: Backend, m: Matrix) -> bool:
    if (weights := m.adjacency.data) is None:
        return False
    return backend.evaluate(lambda xp, weights: weights.max() / weights.min(), weights) > _UNEVEN


def preconditioner(backend: Backend, m: Matrix) -> Callable[[Array], Array]:
    """An approximate inverse of ceiling·I − M.

    Aggregates are faster on meshes, but cannot follow uneven weights, long branches or a Laplacian's hubs.
    """
    a = m.adjacency
    tree_like, hubs = a.nnz < 3 * a.n, m.diagonal is not None and backend.longest_row(a) > 8 * a.nnz / a.n
    return (
        Factored(backend, m) if tree_like or hubs or has_uneven_weights(backend, m) else Multigrid(backend, m)
    )


def _coarsen(backend: Backend, a: Csr, diagonal: Array) -> tuple[_Level, Csr, Array]:
    """Return one level, and the next level's adjacency and diagonal."""
    xp = backend.xp
    groups, count = backend.aggregate(a, _STRONG)
    if count > 0.9 * a.n:
        raise Stalled("the graph does not coarsen")
    relax = _DAMPING / xp.maximum(diagonal, (diagonal + backend.absolute_sums(a)) / 2)
    prolong = backend.prolongator(a, diagonal, relax * (2 / 3 / _DAMPING), groups, count)
    # Where a node touches many aggregates, as in a social graph, smoothing would fill the coarse matrix.
    touched = xp.diff(prolong.indptr).astype(np.float64)
    if backend.dot(touched, touched) > 25 * a.n:
        prolong = indicators(backend, groups, count)
    restrict = backend.transposed(prolong)
    coarse, coarse_diagonal = backend.coarse_matrix(a, diagonal, prolong, restrict)
    # An aggregate that is nearly cut off has a diagonal of pure rounding error.
    coarse_diagonal = xp.maximum(coarse_diagonal, 1e-13 * backend.neighbor_max(restrict, diagonal))
    return _Level(a, diagonal, relax, 1 - relax * diagonal, prolong, restrict), coarse, coarse_diagonal
