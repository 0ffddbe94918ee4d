"""Smoothed-aggregation multigrid, as an approximate inverse of ceiling·I − M.

With M = S A S + diag(c) that matrix is S (diag(d) − A) S for d = (ceiling − c)/s²: a graph Laplacian,
plus a non-negative diagonal. The cycle is made of products alone, so the same code runs on a GPU.

Source: Vaněk, Mandel and Brezina (1996).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend
from ...backends.blas import host_eigh
from ...backends.memory import on_host
from ...backends.types import Array, BlockTerms, Csr, Matrix
from ...thresholds import THRESHOLDS as AT
from ..dense_forms import to_dense
from ..policy import sum_of_squared_lengths
from ..problem import Stalled
from .aggregation import aggregate, coarse_matrix, indicators, prolongator

_DAMPING = 0.8
_BOOST = 1.3  # interpolation overestimates the energy of a coarse correction, so it comes out too small
_STRONG = 0.4  # of the heaviest edge at either end


@dataclass
class _Level:
    adjacency: Csr  # minus the off-diagonal part
    negated: Array  # minus the diagonal
    relax: Array  # the Jacobi step per node
    leftover: Array  # 1 − relax·diagonal
    boost: Array
    prolong: Csr
    restrict: Csr
    visits: int = 1  # to the next level: 2 makes a W-cycle
    #: Where a cycle on one vector may keep its residual, its solution twice, and the coarse right side.
    spare: Sequence[Array] = ()


def _first_level(xp: Any, ones: Array, diagonal: Array | None, scale: Array | None, ceiling: float) -> Array:
    found = ceiling * ones if diagonal is None else ceiling - diagonal
    return found if scale is None else found / (scale * scale)


def _inverse(a: Csr, diagonal: np.ndarray) -> np.ndarray:
    """The smallest eigenvalues are raised, not dropped: one may belong to a very light cut."""
    root = diagonal**-0.5
    values, vectors = host_eigh(np.eye(a.n) - to_dense(cpu_backend(), Matrix(a, 1.0, scale=root)))
    vectors = vectors * root[:, None]
    return (vectors / np.maximum(values, 1e-9)) @ vectors.T


class Multigrid:
    def __init__(self, backend: Backend, m: Matrix) -> None:
        self.backend, xp, a = backend, backend.xp, m.adjacency
        self.unscale = None if m.scale is None else backend.evaluate(lambda xp, scale: 1 / scale, m.scale)
        diagonal = backend.evaluate(_first_level, xp.ones(m.n), m.diagonal, m.scale, m.ceiling)
        self.levels: list[_Level] = []
        while a.n > AT.coarsest_level:
            level, a, diagonal = _coarsen(backend, a, diagonal)
            level.visits = 2 if self.levels and 4 * a.nnz < level.adjacency.nnz else 1
            level.spare = *xp.empty((3, level.adjacency.n)), xp.empty(a.n)
            self.levels.append(level)
        with np.errstate(all="ignore"):
            self.inverse = xp.asarray(_inverse(on_host(a), backend.download(diagonal)))

    def __call__(self, r: Array) -> Array:
        """For one vector, or several as columns. The next call may overwrite a vector that it returns."""
        if self.unscale is None:
            return self._cycle(0, r)
        return _times(self.unscale, self._cycle(0, _times(self.unscale, r)))

    def _cycle(self, depth: int, b: Array) -> Array:
        if depth == len(self.levels):
            return self.inverse @ b
        level, product = self.levels[depth], self.backend.fused_product
        for_residual, for_corrected, for_smoothed, for_coarse = level.spare if b.ndim == 1 else (None,) * 4
        x = relaxed = _times(level.relax, b)
        for visit in range(level.visits):
            terms = (
                BlockTerms(None, None, level.negated, x, b)
                if visit
                else BlockTerms(None, None, level.leftover, b)
            )
            coarse = product(
                level.restrict, product(level.adjacency, x, terms, for_residual), BlockTerms(), for_coarse
            )
            x = product(
                level.prolong,
                self._cycle(depth + 1, coarse),
                BlockTerms(scale=level.boost, other=x),
                for_corrected,
            )
            x = product(
                level.adjacency, x, BlockTerms(None, level.relax, level.leftover, x, relaxed), for_smoothed
            )
        return x


def _times(factors: Array, x: Array) -> Array:
    return factors * x if x.ndim == 1 else factors[:, None] * x


def _jacobi(xp: Any, diagonal: Array, sums: Array) -> tuple[Array, ...]:
    """The fields of a level from `negated` to `boost`, and the step that smooths the prolongator."""
    relax = _DAMPING / xp.maximum(diagonal, (diagonal + sums) / 2)
    return -diagonal, relax, 1 - relax * diagonal, _BOOST + 0 * sums, relax * (2 / 3 / _DAMPING)


def _coarsen(backend: Backend, a: Csr, diagonal: Array) -> tuple[_Level, Csr, Array]:
    """Return one level, and the next level's adjacency and diagonal."""
    groups, count = aggregate(backend, a, _STRONG)
    if count > 0.9 * a.n:
        raise Stalled("the graph does not coarsen")
    negated, relax, leftover, boost, smoothing = backend.evaluate(_jacobi, diagonal, backend.absolute_sums(a))
    prolong = prolongator(backend, a, diagonal, smoothing, groups, count)
    # Where a node touches many aggregates, as in a social graph, smoothing would fill the coarse matrix.
    ends = prolong.indptr[:-1], prolong.indptr[1:]
    if backend.longest_row(prolong) > 5 and backend.evaluate(sum_of_squared_lengths, *ends) > 25 * a.n:
        prolong = indicators(backend, groups, count)
    restrict = backend.transposed(prolong)
    coarse, coarse_diagonal = coarse_matrix(backend, a, diagonal, prolong, restrict)
    # An aggregate that is nearly cut off has a diagonal of pure rounding error.
    largest = backend.neighbor_max(restrict, diagonal)
    coarse_diagonal = backend.evaluate(
        lambda xp, d, largest: xp.maximum(d, 1e-13 * largest), coarse_diagonal, largest
    )
    return _Level(a, negated, relax, leftover, boost, prolong, restrict), coarse, coarse_diagonal
