"""What a solver is asked, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Matrix

#: No solver aims for a residual below this share of the matrix's norm.
ROUNDING = 5e-14


class Stalled(Exception):
    """The solver gives up, so that the next one can try."""


@dataclass
class Problem:
    """Find the top eigenpair of `matrix` that is orthogonal to the unit eigenvector `known`."""

    backend: Backend
    matrix: Matrix
    start: Array
    known: Array | None
    accuracy: float  # of the unit eigenvector, in norm
    #: Called after every few steps with their count, the eigenvalue and the residual. May raise Stalled.
    report: Callable[[int, float, float], None] = lambda steps, value, residual: None
    #: Left by a solver that saw the next eigenvector on its way.
    runner_up: Array | None = None
    steps: int = 0

    def project(self, x: Array) -> Array:
        return x if self.known is None else x - self.backend.dot(x, self.known) * self.known

    def unit(self, x: Array) -> Array:
        x = self.project(x)
        norm = self.backend.norm(x)
        if not 0 < norm < np.inf:
            raise Stalled("the vector vanished or is not finite")
        return x * (1 / norm)


@dataclass
class Eigenpair:
    value: float
    vector: Array
    defect: Array  # M x − value·x
    residual: float  # the norm of the defect
    size: float  # the norm of the matrix
    solver: str


def random_vector(xp: Any, n: int, seed: int) -> Array:
    """Uniform on (−1, 1). Entry i is a hash of (seed, i), so every backend draws the same numbers."""
    h = xp.arange(n, dtype=np.uint64)
    h += np.uint64((seed + 1) * 0xD1B54A32D192ED03 % 2**64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        h *= np.uint64(multiplier)
        h ^= h >> np.uint64(31)
    return (h >> np.uint64(11)).astype(np.float64) * 2.0**-52 - 1.0
