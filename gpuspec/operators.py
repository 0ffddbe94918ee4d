"""The table of operators. Each is posed as a symmetric matrix M whose top eigenvectors are wanted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .backends.types import Array, Kind, Matrix
from .centrality import Centrality, perron
from .errors import check_choice
from .placed import Placed


@dataclass
class Posed:
    """An operator on one connected graph. Its eigenvalues are (top − μ)·unit, for M's eigenvalues μ."""

    matrix: Matrix
    first: Array  # the unit eigenvector that says nothing about groups
    first_value: float
    top: float
    unit: float
    #: Nodes are ordered by the second eigenvector over exp(log_divisor).
    log_divisor: Array
    #: The lower bound on the operator's measure, given an upper bound on the second μ.
    bound: Callable[[float], float]
    #: Where the divisor may be so small that noise in the second eigenvector would decide the order.
    fragile: Array | None = None
    centrality: Centrality | None = None
    #: Whether the operator is a graph Laplacian, whose first eigenvalue is 0 and whose others are not less.
    laplacian: bool = True

    def eigenvalues(self, values: np.ndarray) -> np.ndarray:
        """The operator's eigenvalues from M's."""
        shifted = (self.top - values) * self.unit
        return np.maximum(shifted, 0.0) if self.laplacian else shifted


@dataclass(frozen=True)
class Operator:
    pose: Callable[[Placed, str], Posed]
    measure: str
    kind: Kind | None = None  # its number in the batch kernels, if they know it


def _replicator(g: Placed, solver: str) -> Posed:
    """R = λmax·I − A, with M = A."""
    theta = perron(g, solver)
    top = theta.pair.value
    return Posed(
        theta.matrix,
        theta.pair.vector,
        top,
        top,
        g.unit,
        theta.log,
        lambda second: max(0.0, 1 - second / top),
        fragile=g.xp.ones(g.n, dtype=bool),
        centrality=theta,
    )


def _normalized(g: Placed, solver: str) -> Posed:
    """Ls = I − D^-½ A D^-½. Lrw = I − D⁻¹A is similar to it, with eigenvectors D^-½ times those of Ls."""
    root = g.xp.sqrt(g.degrees)
    first = root / g.backend.norm(root)
    fragile = first < 1e-4 * float(first.max())
    return Posed(
        Matrix(g.adjacency, ceiling=1.0, radius=1.0, scale=1 / root),
        first,
        1.0,
        1.0,
        1.0,
        g.xp.log(first),
        lambda second: max(0.0, 1 - second),
        fragile=fragile if bool(fragile.any()) else None,
    )


def _laplacian(g: Placed, solver: str) -> Posed:
    """L = D − A, with M = −L."""
    matrix = Matrix(g.adjacency, ceiling=0.0, radius=2 * float(g.degrees.max()), diagonal=-g.degrees)
    first = g.xp.full(g.n, g.n**-0.5)
    return Posed(matrix, first, 0.0, 0.0, g.unit, g.xp.log(first), lambda second: max(0.0, -second) * g.unit)


OPERATORS = {
    "replicator": Operator(_replicator, "reweighted_normalized_cut", Kind.REPLICATOR),
    "normalized": Operator(_normalized, "normalized_cut", Kind.NORMALIZED),
    "random_walk": Operator(_normalized, "normalized_cut", Kind.NORMALIZED),
    "laplacian": Operator(_laplacian, "ratio_cut", Kind.LAPLACIAN),
}


def get_operator(name: str) -> Operator:
    check_choice("operator", name, OPERATORS)
    return OPERATORS[name]
