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
        """Remove the known eigenvector from x, in place."""
        if self.known is not None:
            self.backend.subtract(x, self.backend.dot(x, self.known), self.known)
        return x

    def unit(self, x: Array) -> Array:
        """x without the known eigenvector, at unit length. If nothing is left, it is NaN."""
        return self.backend.evaluate(_unit, self.backend.contiguous(x, np.float64), self.known)


def _unit(xp: Any, x: Array, known: Array | None) -> Array:
    if known is not None:
        x = x - (x * known).sum() * known
    return x / xp.sqrt((x * x).sum())


@dataclass
class Eigenpair:
    value: float
    vector: Array
    defect: Array  # M x − value·x
    residual: float  # the norm of the defect
    size: float  # the norm of the matrix
    solver: str
