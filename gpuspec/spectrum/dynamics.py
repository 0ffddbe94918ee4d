"""The operators as matrices, the epidemic threshold, and diffusion under an operator."""

from typing import Any, NamedTuple

import numpy as np

from ..backends.memory import host_array, is_device_array
from ..backends.types import Array, Csr
from ..choices import BackendName, GraphLike, OperatorName
from ..errors import InputError, collected_warnings, warn
from ..graph import as_graph
from ..graph.entries import square_entries
from ..graph.keyed import in_node_order
from ..graph.placed import Placed, node_values, on_backend
from ..io.source import ReadOptions
from ..progress import progress
from ..solvers.directed import directed_radius
from ..solvers.exponential import Flow
from .centrality import export, spectral_radius
from .operators import get_operator


class EpidemicThreshold(NamedTuple):
    #: The largest eigenvalue of A, which the paper calls the epidemic threshold.
    lambda_max: float
    #: 1/λmax: an epidemic dies out if its infection rate over its recovery rate is below this.
    critical_infection_rate: float


def epidemic_threshold(
    graph: GraphLike, *, backend: BackendName = "auto", directed: bool = False
) -> EpidemicThreshold:
    """Both numbers that go by this name, over the whole graph.

    Args:
        graph: Anything that `Graph` takes.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        directed: Infection follows the arrows, from an edge's first end to its second. With no cycle, λmax is
            0. A `Graph` has no arrows left, so pass its file, matrix or table.

    Returns:
        `lambda_max`, and `critical_infection_rate`, which is 1/λmax.

    Raises:
        InputError: The graph or an argument is not valid.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> round(epidemic_threshold([[0, 4], [4, 0]]).critical_infection_rate, 12)
        0.25
    """
    if directed:
        top = directed_radius(square_entries(graph, ReadOptions()).check(takes_signs=False).matrix, backend)
    else:
        with collected_warnings() as said:
            graph = as_graph(graph)
        for message in said:
            warn(message + ". For infection along the arrows, pass directed=True" * ("undirected" in message))
        top = on_backend(graph, backend, lambda g: spectral_radius(g) * g.unit, min_nodes=1)
    return EpidemicThreshold(top, 1 / top if top else np.inf)


def operator_matrix(
    graph: GraphLike, operator: OperatorName = "replicator", *, backend: BackendName = "auto"
) -> Any:
    """R, Ls, Lrw, L or the regularized Laplacian as a CSR array. An isolated node's row of Ls and Lrw is 0.

    The modularity matrix A − ddᵀ/2m is dense, so it comes as a SciPy LinearOperator.

    Args:
        graph: Anything that `Graph` takes.
        operator: Which matrix.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        A CSR array; for "modularity", a SciPy LinearOperator.

    Raises:
        InputError: The graph or an argument is not valid.

    Examples:
        >>> operator_matrix([[0, 2], [2, 0]], "laplacian").toarray().tolist()
        [[2.0, -2.0], [-2.0, 2.0]]
    """
    graph, terms_of = as_graph(graph), get_operator(operator).terms
    if terms_of is None:
        return on_backend(graph, "cpu", _modularity_operator)

    def job(g: Placed) -> Any:
        backend, xp, a, terms = g.backend, g.xp, g.adjacency, terms_of(g)
        data = (
            terms.left[backend.row_of_entries(a)]
            * terms.right[a.indices]
            * (1.0 if a.data is None else a.data)
        )
        diagonal = Csr(
            xp.arange(g.n + 1, dtype=np.int64),
            xp.arange(g.n, dtype=np.int32),
            terms.diagonal * terms.unit,
            g.n,
        )
        matrix = backend.to_sparse(diagonal) - backend.to_sparse(
            Csr(a.indptr, a.indices, data * terms.unit, g.n)
        )
        return export(g, backend.from_sparse(matrix), is_device_array(graph.csr.indices))

    return on_backend(graph, backend, job)


def _modularity_operator(g: Placed) -> Any:
    from scipy.sparse.linalg import aslinearoperator

    column = aslinearoperator((g.degrees / np.sqrt(g.degrees.sum() or 1.0))[:, None])
    return (aslinearoperator(g.backend.to_sparse(g.adjacency).copy()) - column @ column.T) * g.unit


def diffuse(
    graph: GraphLike,
    u0: Any,
    times: Any,
    operator: OperatorName = "replicator",
    *,
    backend: BackendName = "auto",
) -> np.ndarray:
    """Solve du/dt = −R u (the paper's equation 3), or the same for another Laplacian, from u(0) = u0.

    Returns one row for each time, or one vector for a single time. The error is about 1e-13 of the
    largest entry of u0, so entries far below that are noise. A rate of decay is known to about 1e-16 of the
    operator's norm, and one under 1e-14 of it counts as 0.

    Args:
        graph: Anything that `Graph` takes.
        u0: The state at time 0: in node order, or as a dict or a pandas Series.
        times: The times, none of them negative.
        operator: The Laplacian whose equation it is.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        A row for each time.

    Raises:
        InputError: The graph or an argument is not valid.

    Examples:
        >>> diffuse([[0, 1], [1, 0]], [1, 0], [0, 50], "laplacian").round(6).tolist()
        [[1.0, 0.0], [0.5, 0.5]]
    """
    terms_of, when = get_operator(operator).terms, host_array(times)
    if terms_of is None:
        raise InputError("the modularity matrix is no Laplacian, so nothing diffuses under it")
    if when.ndim > 1 or when.dtype.kind not in "iuf" or not ((when >= 0) & (when < np.inf)).all():
        raise InputError(
            f"times must be a number or a list of numbers, finite and not negative (got {times!r})"
        )
    graph = as_graph(graph)
    u0 = in_node_order(u0, graph.nodes, "u0")

    def job(g: Placed) -> np.ndarray:
        backend, terms = g.backend, terms_of(g)
        u = node_values(g, "u0", u0).astype(np.float64)
        if (height := float(g.xp.abs(u).max()) or 1.0) == np.inf:
            raise InputError("u0 must be finite")
        half = float(terms.diagonal.max()) or 1.0  # the eigenvalues lie in [0, 2·half]
        stay, left = 1 - terms.diagonal / half, terms.left / half

        def reflect(x: Array) -> Array:
            return backend.product(g.adjacency, terms.right * x, left, stay * x)

        flow, rows = Flow(backend, reflect, terms.right / terms.left, u / height), np.empty((when.size, g.n))
        with progress("diffusion", "times", when.size) as advance:
            for row in np.argsort(when.ravel()):
                rows[row] = backend.download(flow.at(float(when.ravel()[row]) * half * terms.unit)) * height
                advance(1)
        return rows if when.ndim else rows[0]

    return on_backend(graph, backend, job, min_nodes=1)
