"""A random projection of the spectral embedding, which needs no eigenvector.

Row i of f(M)·R, for a few random vectors R, is row i of the eigenvectors weighted by f(λ) and projected at
random. That keeps the distances between rows, which is all that k-means needs (Tremblay, Puy, Gribonval and
Vandergheynst, 2016; Macgregor, 2023). Here f is a Chebyshev polynomial that grows above a cut-off.
"""

from math import acosh, ceil, cosh
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, BlockTerms, Csr
from ..graph.placed import Placed
from ..solvers.probe import Probe
from ..tracing import step
from .operators import Eigenproblem

WIDTH = 32  # float32 vectors, which make two cache lines for each node
_BYTES_PER_NODE, _BYTES_PER_SLAB_ENTRY = 520, 70
_SIGNAL = 3  # the amplitude of the wanted eigenvectors together, over that of all the others
_MOST_DEGREE = 20
_SCALE_RANGE = 1e9  # float32 holds no wider one, so the degrees of fainter nodes are raised
_IMBALANCE = 6  # the top eigenvector may gain e to this power more than a typical wanted one


class _Filter(NamedTuple):
    """The Chebyshev polynomial of this degree that lies within ±1 on centre ± half_width."""

    centre: float
    half_width: float
    degree: int


def _design(probe: Probe, n: int, rank: int, strength: float, rounding: float) -> _Filter:
    """The filter of least degree that lifts about `rank` eigenvectors clear of the rest."""
    typical, cutoff = probe.value_at(rank / 2 / n), probe.value_at((3 * rank + 20) / n)
    growth = acosh(strength * _SIGNAL * max(n / rank, 1.0) ** 0.5)
    # Where the eigenvalues have no gap, a lower cut-off keeps the degree within its limit.
    cutoff = min(cutoff, probe.floor + 2 * (typical - probe.floor) / (cosh(growth / _MOST_DEGREE) + 1))
    half_width = max((cutoff - probe.floor) / 2, 1e-3 * (probe.top - probe.floor), rounding)
    centre = probe.floor + half_width

    def rate(value: float) -> float:
        return acosh(max((value - centre) / half_width, 1 + 1e-9))

    degree = min(growth / rate(typical), _IMBALANCE / max(rate(probe.top) - rate(typical), 1e-9))
    return _Filter(centre, half_width, int(np.clip(ceil(degree - 1e-6), 2, _MOST_DEGREE)))


def _recurrence(
    xp: Any,
    first: Array,
    scale: Array | None,
    diagonal: Array | None,
    centre: float,
    factor: float,
    widest: float,
) -> tuple[Array, Array, Array, Array, Array]:
    """factor·(M − centre) on vectors that are held as scale·x, which saves a gather in each product.

    Returns its row factors and diagonal, the scale, and the first eigenvector's right and left forms.
    """
    scale = 1 + 0 * first if scale is None else xp.minimum(scale, widest)
    shift = 0 * first - centre if diagonal is None else diagonal - centre
    return scale * scale * factor, shift * factor, scale, first * scale, first / scale


def sketch_bytes(backend: Backend, a: Csr) -> int:
    """The memory that a sketch and its labels need beyond the graph."""
    return _BYTES_PER_NODE * a.n + _BYTES_PER_SLAB_ENTRY * min(a.nnz, backend.slab_entries)


def sketch(g: Placed, eigenproblem: Eigenproblem, rank: int, seed: int, strength: float = 1.0) -> Array:
    """Unit rows, as (nodes, WIDTH) in float32, for about `rank` eigenvectors of a connected graph."""
    backend, m = g.backend, eigenproblem.matrix
    backend.require_bytes(sketch_bytes(backend, g.adjacency), "the sketch")
    probe, size = eigenproblem.probe(backend), m.size(eigenproblem.first_value)
    centre, half_width, degree = _design(probe, g.n, rank, strength, 1e-6 * size)
    with step("sketch", f"{WIDTH} filtered random vectors stand in for about {rank:,} eigenvectors") as taken:
        taken.products = degree
        widest = 1.0 if m.scale is None else _SCALE_RANGE * backend.evaluate(lambda xp, s: s.min(), m.scale)
        factors, shifts, scale, right, left = backend.evaluate(
            _recurrence, eigenproblem.first, m.scale, m.diagonal, centre, 2 / half_width, widest
        )
        # Only directions matter, so the scale is brought near 1, where float32 can hold it.
        unit = backend.evaluate(lambda xp, scale: scale.max(), scale)
        right, left = (
            (vector * by).astype(np.float32).reshape(-1, 1)
            for vector, by in ((right, 1 / unit), (left, unit))
        )
        if m.outer is not None:  # modularity's matrix is A without its part along the degrees
            right = left = (m.outer / backend.norm(m.outer)).astype(np.float32).reshape(-1, 1)

        def without_first(x: Array) -> Array:
            return backend.block_mix([right], [-backend.block_gram([left], [x])], x)

        # The first eigenvector would grow fastest. It is removed before float32 could lose the others.
        first_rate = acosh(max(abs(eigenproblem.first_value - centre) / half_width, 1.01))
        period = 1 if m.outer is not None else max(1, int(12 / first_rate))
        before = without_first(backend.signs(scale / unit, WIDTH, seed))
        x = backend.factored_product(m, before, BlockTerms(None, 0.5 * factors, 0.5 * shifts, before))
        for number in range(1, degree):
            if number % period == 0:
                before, x = without_first(before), without_first(x)
            before, x = (
                x,
                backend.factored_product(m, x, BlockTerms(None, factors, shifts, x, before, -1.0), before),
            )
        backend.normalize_rows(without_first(x))
    return x
