"""Smoothed-aggregation multigrid, as an approximate inverse of ceiling·I − M.

With M = S A S + diag(c) that matrix is S (diag(d) − A) S for d = (ceiling − c)/s²: a graph Laplacian,
plus a non-negative diagonal. The cycle is made of products alone, so the same code runs on a GPU.
"""

from dataclasses import dataclass

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array, BlockTerms, Csr, Matrix
from ..dense_forms import to_dense
from ..problem import Stalled
from .aggregation import aggregate, coarse_matrix, indicators, prolongator

_COARSEST = 300
_DAMPING = 0.8
_BOOST = 1.3  # interpolation overestimates the energy of a coarse correction, so it comes out too small
_STRONG = 0.4  # of the heaviest edge at either end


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
        # The smallest eigenvalues are raised, not dropped: one may belong to a very light cut.
        root = 1 / xp.sqrt(diagonal)
        values, vectors = backend.eigh(xp.eye(a.n) - to_dense(backend, Matrix(a, 1.0, scale=root)))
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


def _coarsen(backend: Backend, a: Csr, diagonal: Array) -> tuple[_Level, Csr, Array]:
    """Return one level, and the next level's adjacency and diagonal."""
    xp = backend.xp
    groups, count = aggregate(backend, a, _STRONG)
    if count > 0.9 * a.n:
        raise Stalled("the graph does not coarsen")
    relax = _DAMPING / xp.maximum(diagonal, (diagonal + backend.absolute_sums(a)) / 2)
    prolong = prolongator(backend, a, diagonal, relax * (2 / 3 / _DAMPING), groups, count)
    # Where a node touches many aggregates, as in a social graph, smoothing would fill the coarse matrix.
    touched = xp.diff(prolong.indptr).astype(np.float64)
    if backend.dot(touched, touched) > 25 * a.n:
        prolong = indicators(backend, groups, count)
    restrict = backend.transposed(prolong)
    coarse, coarse_diagonal = coarse_matrix(backend, a, diagonal, prolong, restrict)
    # An aggregate that is nearly cut off has a diagonal of pure rounding error.
    coarse_diagonal = xp.maximum(coarse_diagonal, 1e-13 * backend.neighbor_max(restrict, diagonal))
    return _Level(a, diagonal, relax, 1 - relax * diagonal, prolong, restrict), coarse, coarse_diagonal
