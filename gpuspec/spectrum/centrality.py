"""Eigenvector centrality θ, with A θ = λmax θ, and the graph reweighted by it.

Source: Bonacich (1972).
"""

from dataclasses import dataclass, replace
from math import log as ln
from typing import Any

import numpy as np

from ..backends import reference_backend
from ..backends.memory import is_device_array, on_host
from ..backends.types import Array, Csr, Matrix, Scale
from ..choices import BackendName, GraphLike, SolverName
from ..errors import ConvergenceError, InputError, check_choice, warn
from ..graph import as_graph
from ..graph.components import find_components
from ..graph.placed import Placed, on_backend
from ..solvers.probe import probe_spectrum
from ..solvers.problem import Eigenpair, Problem
from ..solvers.repair import LogVector, noisy_entries, rebuild
from ..solvers.solving import solve

#: A node counts as carrying centrality down to this share of the largest θ.
CARRYING = 1e-3


@dataclass
class Centrality:
    """θ of a connected graph. `matrix` is A, and `pair.value` is λmax, in the placed graph's unit."""

    matrix: Matrix
    pair: Eigenpair
    log: Array
    scale: Scale
    problem: Problem
    spread: float  # ln of the largest θ over the smallest
    carriers: int

    def undetermined(self, second: float) -> str | None:
        """Say so if λ2 is too close to λmax for float64 to tell how two peaks share the centrality."""
        gap = 1 - second / self.pair.value
        if gap > (1e-7 if self.spread > ln(1e7) else 1e-12):
            return None
        return (
            f"the two largest eigenvalues differ by only {max(gap, 0):.0e} of their size, so "
            "rounding decides how centrality is shared between the graph's dense parts"
        )


def _split_powers(xp: Any, log: Array) -> tuple[Array, Array]:
    exponent = xp.floor(log / ln(2))
    return xp.exp(log - exponent * ln(2)), exponent.astype(np.int64)


def _as_scale(placed: Placed, log: Array, theta: Array, least: float) -> Scale:
    """θ, with an exponent per node if a product A_ij θ_i θ_j could underflow."""
    if 2 * least + ln(placed.lightest) > -600:
        return Scale(theta)
    return Scale(*placed.backend.evaluate(_split_powers, log))


def scale_from_logs(placed: Placed, log: np.ndarray) -> Scale:
    """θ on the backend, from its logarithms on the host."""
    return _as_scale(placed, placed.xp.asarray(log), placed.xp.asarray(np.exp(log)), float(log.min()))


def _at_unit_norm(xp: Any, sign: Array, log: Array) -> tuple[Array, Array, float, float, float]:
    """ln θ and θ; the least ln θ, or −inf if an entry is not positive; the largest; and the carriers."""
    shift = 0.5 * xp.log(xp.exp(2 * log).sum())
    least, most = xp.where(sign > 0, log, -np.inf).min(), log.max()
    return log - shift, xp.exp(log - shift), least - shift, most - shift, (log >= most + ln(CARRYING)).sum()


def _perron_problem(placed: Placed, matrix: Matrix | None = None) -> Problem:
    matrix = matrix or Matrix(placed.adjacency, ceiling=placed.largest_degree)
    # A constant start has the graph's symmetries, so equal peaks get equal shares.
    return Problem(placed.backend, matrix, placed.xp.ones(placed.n), None, accuracy=1e-11)


def spectral_radius(placed: Placed) -> float:
    """λmax of any graph, in the placed graph's unit."""
    return solve(_perron_problem(placed), "auto").value if placed.adjacency.nnz else 0.0


def perron(placed: Placed, solver: str = "auto", matrix: Matrix | None = None) -> Centrality:
    """θ of a connected graph with an edge, accurate at every node. `matrix` may be a scaled form of A."""
    backend = placed.backend
    problem = _perron_problem(placed, matrix)
    matrix, pair = problem.matrix, solve(problem, solver)
    vector = backend.evaluate(lambda xp, x: x * xp.where(x.sum() < 0, -1.0, 1.0), pair.vector)
    theta = replace(LogVector.of(backend, vector), signed=False)
    if noisy := noisy_entries(
        backend, pair.defect, pair.size, vector, 1e-11 if pair.solver == "dense" else 1e-9
    ):
        rebuild(backend, matrix, pair, theta, noisy)
    log, vector, least, most, carriers = backend.evaluate(_at_unit_norm, theta.sign, theta.log)
    if not least > -np.inf:
        raise ConvergenceError("the centrality of some nodes did not come out positive")
    matrix, scale = replace(matrix, radius=pair.value), _as_scale(placed, log, vector, least)
    return Centrality(matrix, replace(pair, vector=vector), log, scale, problem, most - least, int(carriers))


def checked_perron(placed: Placed, solver: str = "auto") -> Centrality:
    """θ for callers that do not go on to find ψ, and so would not see a second peak of equal height."""
    found = perron(placed, solver)
    spread = 2 * found.spread - ln(placed.lightest / found.pair.value)
    if spread > ln(1e8):  # a second peak needs a very light edge in the reweighted graph
        steps = min(max(60, 2 * found.problem.steps), 1000)
        second = probe_spectrum(placed.backend, found.matrix, found.pair.vector, 0, steps).top
        if note := found.undetermined(second):
            warn(note)
    return found


def largest_part(placed: Placed) -> tuple[Placed, Array | None]:
    """The component on which centrality is defined, and its mask if it is not the whole graph."""
    if placed.adjacency.nnz == 0:
        raise InputError("the graph has no edges, so it has no eigenvector centrality")
    components = find_components(placed.backend, placed.adjacency)
    if len(components.sizes) == 1:
        return placed, None
    warn(
        f"the graph has {len(components.sizes):,} components. Centrality is that of the largest, "
        f"and 0 on the other {components.sizes[1:].sum():,} nodes"
    )
    members = components.largest()
    return placed.induced(members), members


def log_centrality(placed: Placed, solver: str) -> Array:
    check_choice("solver", solver, SolverName)
    part, members = largest_part(placed)
    part = part.renumbered()
    found = part.restore(checked_perron(part, solver).log)
    if members is None:
        return found
    log = placed.xp.full(placed.n, -np.inf)
    log[members] = found
    return log


def eigenvector_centrality(
    graph: GraphLike, log: bool = False, *, solver: SolverName = "auto", backend: BackendName = "auto"
) -> np.ndarray:
    """θ with A θ = λmax θ (Bonacich): positive, of unit 2-norm, and accurate at every node.

    Along chains and meshes θ falls below 1e-308; `log=True` returns its natural logarithm, which
    does not underflow. Outside the largest component θ is 0, with a warning.

    Args:
        graph: Anything that `Graph` takes.
        log: Return the natural logarithm.
        solver: The eigensolver to try first. One that fails hands over to another.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        One value per node.

    Raises:
        InputError: The graph is not valid, or has no edges.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> eigenvector_centrality([[0, 1, 0], [1, 0, 1], [0, 1, 0]]).round(4).tolist()
        [0.5, 0.7071, 0.5]
    """
    logs = on_backend(as_graph(graph), backend, lambda g: g.backend.download(log_centrality(g, solver)))
    if log:
        return logs
    theta = np.exp(logs)
    if lost := int(((theta < np.finfo(float).tiny) & (logs > -np.inf)).sum()):
        warn(f"the centrality of {lost:,} nodes underflows float64; use log=True")
    return theta


def reweight(graph: GraphLike, *, solver: SolverName = "auto", backend: BackendName = "auto") -> Any:
    """Ã_ij = A_ij θ_i θ_j as a CSR array: the graph whose normalized Laplacian is R/λmax.

    It is CuPy's array if the graph and the work were both on the GPU, and else SciPy's.

    Args:
        graph: Anything that `Graph` takes.
        solver: The eigensolver to try first. One that fails hands over to another.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        The symmetric CSR array.

    Raises:
        InputError: The graph is not valid, or has no edges.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> reweight([[0, 1], [1, 0]]).toarray().round(3).tolist()
        [[0.0, 0.5], [0.5, 0.0]]
    """
    graph = as_graph(graph)

    def job(placed: Placed) -> Any:
        xp, a = placed.xp, placed.adjacency
        log = log_centrality(placed, solver)
        logs = log[placed.backend.row_of_entries(a)] + log[a.indices]
        data = xp.exp(logs + ln(placed.unit) + (0.0 if a.data is None else xp.log(a.data)))
        if lost := int(((data == 0) & (logs > -np.inf)).sum()) // 2:
            warn(f"the new weights of {lost:,} edges underflow to 0; bisect and cut_quality do not lose them")
        return export(placed, Csr(a.indptr, a.indices, data, a.n), is_device_array(graph.csr.indices))

    return on_backend(graph, backend, job)


def export(placed: Placed, a: Csr, keep_on_device: bool) -> Any:
    """A sparse array for the caller, which shares nothing with the graph."""
    backend = placed.backend
    if backend.name == "cuda" and not keep_on_device:
        a, backend = on_host(a), reference_backend()
    return backend.to_sparse(a).copy()
