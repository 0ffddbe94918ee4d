"""A random projection of the spectral embedding, which needs no eigenvector.

Row i of f(M)·R, for a few random vectors R, is row i of the eigenvectors weighted by f(λ) and projected at
random. That keeps the distances between rows, which is all that k-means needs (Tremblay, Puy, Gribonval and
Vandergheynst, 2016; Macgregor, 2023). Here f is a Chebyshev polynomial that grows above a cut-off.
"""

from math import acosh, ceil, cosh
from typing import NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array
from ..solvers.chebyshev import chebyshev, shifted_and_scaled
from ..solvers.probe import Probe
from ..solvers.ritz import orthogonalized
from ..tracing import step
from .operators import Eigenproblem

WIDTH = 32  # float32 vectors, which make two cache lines for each node
_BYTES_PER_NODE = 520
_SIGNAL = 3  # the amplitude of the wanted eigenvectors together, over that of all the others
_MOST_DEGREE = 20
_FLOAT32 = 1e-6  # of the matrix's norm: a narrower filter would amplify rounding until it overflows
_IMBALANCE = 6  # the top eigenvector may gain e to this power more than a typical wanted one


class _Filter(NamedTuple):
    """The Chebyshev polynomial of this degree that lies within ±1 on centre ± half_width."""

    centre: float
    half_width: float
    degree: int


def _design(probe: Probe, norm: float, n: int, rank: int) -> _Filter:
    """The filter of least degree that lifts about `rank` eigenvectors clear of the rest."""
    typical, cutoff = probe.value_at(rank / 2 / n), probe.value_at((3 * rank + 20) / n)
    growth = acosh(_SIGNAL * max(n / rank, 1.0) ** 0.5)
    # Where the eigenvalues have no gap, a lower cut-off keeps the degree within its limit.
    cutoff = min(cutoff, probe.floor + 2 * (typical - probe.floor) / (cosh(growth / _MOST_DEGREE) + 1))
    half_width = max((cutoff - probe.floor) / 2, 1e-3 * (probe.top - probe.floor), _FLOAT32 * norm)
    centre = probe.floor + half_width

    def rate(value: float) -> float:
        return acosh(max((value - centre) / half_width, 1 + 1e-9))

    degree = min(growth / rate(typical), _IMBALANCE / max(rate(probe.top) - rate(typical), 1e-9))
    return _Filter(centre, half_width, int(np.clip(ceil(degree - 1e-6), 2, _MOST_DEGREE)))


def sketch(backend: Backend, eigenproblem: Eigenproblem, rank: int, seed: int) -> Array:
    """A float32 block that stands for about `rank` eigenvectors. M is an A with a norm of at most 1."""
    m, first = eigenproblem.matrix, eigenproblem.first.astype(np.float32).reshape(-1, 1)
    backend.require_bytes(_BYTES_PER_NODE * m.n, "the sketch")
    centre, half_width, degree = _design(eigenproblem.probe(backend), eigenproblem.first_value, m.n, rank)
    doubled = shifted_and_scaled(backend.xp, m, centre, 2 / half_width)
    # The first eigenvector would grow fastest. It is removed before float32 could lose the others.
    period = max(1, int(12 / acosh(max(abs(eigenproblem.first_value - centre) / half_width, 1.01))))
    with step("sketch", f"{WIDTH} filtered random vectors stand in for about {rank:,} eigenvectors") as taken:
        taken.products = degree
        start = backend.noise(m.n * WIDTH, seed).astype(np.float32).reshape(-1, WIDTH)
        x = chebyshev(backend, doubled, orthogonalized(backend, start, [first]), degree, first, period)
        return orthogonalized(backend, x, [first])
