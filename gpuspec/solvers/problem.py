"""What a solver is asked, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Matrix
from ..tracing import Step
from .probe import Probe, unit_vector


class Stalled(Exception):
    """The solver gives up, so that the next one can try."""


def _rayleigh(xp: Any, x: Array, image: Array) -> tuple[float, Array, float]:
    value = (x * image).sum()
    defect = image - value * x
    return value, defect, xp.sqrt((defect * defect).sum())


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
    steps: int = 0

    def unit(self, x: Array) -> Array:
        """x without the known eigenvector, at unit length. If nothing is left, it is NaN."""
        return self.backend.evaluate(unit_vector, self.backend.contiguous(x, np.float64), self.known)

    def rayleigh(self, x: Array) -> tuple[float, Array, float]:
        """For a unit vector x: the Rayleigh quotient λ, the vector Mx − λx, and its norm."""
        return self.backend.evaluate(_rayleigh, x, self.backend.apply(self.matrix, x))

    @property
    def limit(self) -> int:
        """The products after which a Lanczos method gives up."""
        return min(2000 + 20 * self.matrix.n, 2_000_000)


@dataclass
class Eigenpair:
    value: float
    vector: Array
    defect: Array  # M x − value·x
    residual: float  # the norm of the defect
    size: float  # the norm of the matrix
    solver: str


@dataclass
class BlockProblem:
    """Find the top `count` eigenpairs of `matrix` that are orthogonal to the unit eigenvector `known`.

    Each residual is at most `accuracy` times the spread of those eigenvalues, or at the level of rounding.
    With None the vectors are rough, and the rougher the nearer their eigenvalue is to the last. The first
    `needed` of them are still told apart from the rest of the spectrum, however narrow that is.
    """

    backend: Backend
    matrix: Matrix
    known: Array
    known_value: float
    count: int
    needed: int
    accuracy: float | None
    seed: int
    probe: Callable[[], Probe]
    step: Step = field(default_factory=lambda: Step("", ""))  # in which the solver notes its work
    enough: float = 0.0  # a residual that suffices for rough vectors, as a share of its eigenvalue
