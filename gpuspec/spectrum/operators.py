"""The table of operators. Each is set up as a symmetric matrix M whose top eigenvectors are wanted.

Sources: Hagen and Kahng (1992); Shi and Malik (2000); Qin and Rohe (2013); Newman (2006).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Kind, Matrix
from ..choices import MeasureName
from ..errors import check_choice
from ..graph.placed import Placed
from ..solvers.policy import Facts
from ..solvers.probe import Probe, probe_spectrum
from ..solvers.problem import Problem
from ..solvers.solving import solve
from ..tracing import step
from .centrality import Centrality, perron, spectral_radius

_PROBE_SEED = 2**40


@dataclass
class Eigenproblem:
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
    #: Whether the divisor may be so small that noise in the second eigenvector would decide the order.
    repairs: bool = False
    #: Where it may, if not everywhere.
    ill_conditioned: Array | None = None
    centrality: Centrality | None = None  # if the first eigenvector had to be solved for
    #: Whether the operator is a graph Laplacian, with no negative eigenvalue.
    laplacian: bool = True
    #: False if M only stands in for the operator, so that its eigenvalues are not the operator's.
    exact: bool = True
    _probe: Probe | None = None

    def probe(self, backend: Backend) -> Probe:
        """A first look at the other eigenvalues, from a start that no solver shares."""
        if self._probe is None:
            with step("probe", "to see the range of the eigenvalues") as taken:
                self._probe = probe_spectrum(backend, self.matrix, self.first, _PROBE_SEED)
                taken.products = len(self._probe.values)
        return self._probe

    def eigenvalues(self, values: np.ndarray) -> np.ndarray:
        """The operator's eigenvalues from M's."""
        shifted = (self.top - values) * self.unit
        return np.maximum(shifted, 0.0) if self.laplacian else shifted

    def rise(self, value: float) -> float:
        """How far an eigenvalue of M lies from the first, in a unit that components of one graph share."""
        return (self.first_value - value) * (1 / self.first_value if self.centrality else abs(self.unit))


Posed = Eigenproblem  # its released name, which operators from outside this package use


class Terms(NamedTuple):
    """An operator on any graph, as unit·(diag(diagonal) − diag(left) A diag(right))."""

    diagonal: Array
    left: Array
    right: Array
    unit: float


@dataclass(frozen=True)
class Operator:
    set_up: Callable[[Placed, str], Eigenproblem]
    measure: MeasureName
    terms: Callable[[Placed], Terms] | None  # None if it is not sparse
    #: What k-means gets of each row of eigenvectors: its "direction", its "ratio" to the first, or "plain".
    points: str
    kind: Kind | None = None  # its number in the small-graph pipeline, if that knows it
    #: For the default method of cluster, if that differs. It takes the accuracy of the first eigenvector.
    set_up_for_taper: Callable[[Placed, float], Eigenproblem] | None = None


def _replicator(g: Placed, solver: str) -> Eigenproblem:
    """R = λmax·I − A, with M = A."""
    theta = perron(g, solver)
    top = theta.pair.value
    return Eigenproblem(
        theta.matrix,
        theta.pair.vector,
        top,
        top,
        g.unit,
        theta.log,
        lambda second: max(0.0, 1 - second / top),
        repairs=True,
        centrality=theta,
    )


def _roots(xp: Any, degrees: Array) -> tuple[Array, Array, Array, Array, float]:
    root = xp.sqrt(degrees)
    first, ill_conditioned = root / xp.sqrt(degrees.sum()), degrees < 1e-8 * degrees.max()
    return 1 / root, first, xp.log(first), ill_conditioned, ill_conditioned.max()


def _normalized(g: Placed, solver: str) -> Eigenproblem:
    """Ls = I − D^-½ A D^-½. Lrw = I − D⁻¹A is similar to it, with eigenvectors D^-½ times those of Ls."""
    scale, first, log, ill_conditioned, any_ill_conditioned = g.backend.evaluate(_roots, g.degrees)
    matrix = Matrix(g.adjacency, ceiling=1.0, radius=1.0, scale=scale)
    return Eigenproblem(
        matrix,
        first,
        1.0,
        1.0,
        1.0,
        log,
        lambda second: max(0.0, 1 - second),
        bool(any_ill_conditioned),
        ill_conditioned,
    )


def _laplacian(g: Placed, solver: str) -> Eigenproblem:
    """L = D − A, with M = −L."""
    matrix = Matrix(g.adjacency, ceiling=0.0, radius=2 * g.largest_degree, diagonal=-g.degrees)
    first = g.xp.full(g.n, g.n**-0.5)
    return Eigenproblem(
        matrix, first, 0.0, 0.0, g.unit, g.xp.log(first), lambda second: max(0.0, -second) * g.unit
    )


def _regularized(g: Placed, solver: str) -> Eigenproblem:
    """I − Dτ^-½ A Dτ^-½ with Dτ = D + (mean degree)·I (Qin and Rohe). Its first eigenvector is not known."""
    padded = g.degrees + float(g.degrees.mean())
    matrix = Matrix(g.adjacency, ceiling=float((g.degrees / padded).max()), scale=1 / g.xp.sqrt(padded))
    first = perron(g, solver, matrix)
    top = first.pair.value
    # Adding τ/N to every pair is a rank-one change, so that graph's second eigenvalue is at most `top`.
    bound = 1 - top - first.pair.residual
    return Eigenproblem(
        first.matrix, first.pair.vector, top, 1.0, 1.0, first.log, lambda second: bound, True, None, first
    )


def _lightly_regularized(g: Placed, accuracy: float) -> Eigenproblem:
    """The same with τ a tenth of the mean degree, or with none if the degrees are even."""
    if not Facts(g.backend, g.adjacency).has_skewed_degrees:
        return replace(_normalized(g, "auto"), exact=False)
    padded = g.degrees + 0.1 * float(g.degrees.mean())
    matrix = Matrix(g.adjacency, float((g.degrees / padded).max()), 1.0, 1 / g.xp.sqrt(padded))
    first = solve(Problem(g.backend, matrix, g.xp.sqrt(padded), None, accuracy), "auto")
    return Eigenproblem(matrix, first.vector, first.value, 1.0, 1.0, None, lambda second: 0.0, exact=False)


def _modularity(g: Placed, solver: str) -> Eigenproblem:
    """Newman's B = A − ddᵀ/2m, held as A and one vector. B·1 = 0, and a cut s has Q = sᵀBs/4m."""
    total = float(g.degrees.sum())
    ceiling = float(g.backend.product(g.adjacency, g.degrees).max()) ** 0.5  # at least λmax(A)
    outer = g.degrees / total**0.5  # with a hub, its term gives an eigenvalue far under −λmax(A)
    matrix = Matrix(g.adjacency, ceiling, ceiling + g.backend.dot(outer, outer), outer=outer)
    first = g.xp.full(g.n, g.n**-0.5)

    def bound(second: float) -> float:
        return max(-0.5, -g.n * max(second, 0.0) / (2 * total))

    return Eigenproblem(matrix, first, 0.0, 0.0, -g.unit, g.xp.log(first), bound, laplacian=False)


def _replicator_terms(g: Placed) -> Terms:
    return Terms(g.xp.full(g.n, spectral_radius(g)), g.xp.ones(g.n), g.xp.ones(g.n), g.unit)


def _laplacian_terms(g: Placed) -> Terms:
    return Terms(g.degrees, g.xp.ones(g.n), g.xp.ones(g.n), g.unit)


def _normalized_terms(g: Placed, left: float = 0.5, padding: float = 0.0) -> Terms:
    degrees = g.degrees + padding * float(g.degrees.mean())
    linked = (degrees > 0).astype(np.float64)
    degrees = degrees + (1 - linked)
    return Terms(linked, degrees**-left, degrees ** (left - 1), 1.0)


OPERATORS = {
    "replicator": Operator(
        _replicator, "reweighted_normalized_cut", _replicator_terms, "direction", Kind.REPLICATOR
    ),
    "normalized": Operator(_normalized, "normalized_cut", _normalized_terms, "direction", Kind.NORMALIZED),
    "random_walk": Operator(
        _normalized, "normalized_cut", partial(_normalized_terms, left=1.0), "ratio", Kind.NORMALIZED
    ),
    "laplacian": Operator(_laplacian, "ratio_cut", _laplacian_terms, "plain", Kind.LAPLACIAN),
    "regularized": Operator(
        _regularized,
        "regularized_cut",
        partial(_normalized_terms, padding=1.0),
        "direction",
        None,
        _lightly_regularized,
    ),
    "modularity": Operator(_modularity, "negative_modularity", None, "direction"),
}


def get_operator(name: str) -> Operator:
    check_choice("operator", name, OPERATORS)
    return OPERATORS[name]
