"""A first look at a spectrum, from a few Lanczos steps on a random vector.

The Ritz values of those steps bound the spectrum from inside. With their weights they are a Gauss
quadrature rule for the density of eigenvalues (Golub and Meurant, Matrices, Moments and Quadrature).
"""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.blas import host_eigh
from ..backends.types import ROUNDING, Array, Matrix

#: Enough to find both ends of a spectrum to a few percent of its width, even with millions of nodes.
STEPS = 24


class Probe(NamedTuple):
    """The spectrum of a matrix, without the eigenvector that is known."""

    values: np.ndarray  # Ritz values, rising
    weights: np.ndarray  # the share of all eigenvalues that each stands for

    @property
    def top(self) -> float:
        """The largest eigenvalue is at least this."""
        return float(self.values[-1])

    @property
    def bottom(self) -> float:
        return float(self.values[0])

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values)

    @property
    def deviation(self) -> float:
        return float(self.weights @ (self.values - self.mean) ** 2) ** 0.5

    def value_at(self, share: float) -> float:
        """About the eigenvalue that this share of all eigenvalues lies above."""
        place = int(np.searchsorted(np.cumsum(self.weights[::-1]), share))
        return float(self.values[::-1][min(place, len(self.values) - 1)])

    def share_above(self, value: float) -> float:
        return float(self.weights[self.values > value].sum())

    @property
    def floor(self) -> float:
        """A safe estimate from below of the smallest eigenvalue."""
        return self.bottom - 0.05 * (self.top - self.bottom)


def unit_vector(xp: Any, x: Array, known: Array | None) -> Array:
    """A formula: x without its part along `known`, at unit length."""
    if known is not None:
        x = x - (x * known).sum() * known
    return x / xp.sqrt((x * x).sum())


def probe_spectrum(backend: Backend, m: Matrix, known: Array | None, seed: int, steps: int = STEPS) -> Probe:
    vector = backend.evaluate(unit_vector, backend.noise(m.n, seed), known)
    alphas: list[float] = []
    betas: list[float] = []
    for _, alpha, beta in islice(backend.lanczos_steps(m, vector, vector, 0.0, known), min(steps, m.n - 1)):
        alphas.append(alpha)
        betas.append(beta)
        if beta <= ROUNDING * m.size(max(map(abs, alphas + betas))):  # every distinct eigenvalue is found
            break
    values, vectors = host_eigh(np.diag(alphas) + np.diag(betas[:-1], -1))
    return Probe(values, vectors[0] ** 2)
