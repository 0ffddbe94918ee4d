"""gpuspec as a NetworkX backend. NetworkX imports this only when a call names backend="gpuspec".

Each function keeps NetworkX's meaning, which is not always gpuspec's own: the bisection is at the Fiedler
vector's zero, parallel edges add up, and a Laplacian takes each weight's magnitude.
"""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse

from ..backends import cpu_backend
from ..backends.types import Matrix
from ..graph import as_graph
from ..graph.components import find_components
from ..graph.placed import Placed, on_backend
from ..partition.leiden.call import leiden
from ..solvers.problem import Problem
from ..solvers.solving import solve
from ..spectrum.centrality import checked_perron
from ..spectrum.conventions import sign_flips
from ..spectrum.operators import get_operator
from ..spectrum.ordering import second_pair

_METHODS = ("tracemin", "tracemin_pcg", "tracemin_lu", "lanczos", "lobpcg")
_UNDIRECTED_ONLY = "gpuspec works on undirected graphs"


@dataclass(frozen=True)
class _Held:
    """The caller's graph itself. NetworkX caches this, and a copy could go stale."""

    graph: nx.Graph
    __networkx_backend__ = "gpuspec"


def convert_from_nx(graph: nx.Graph, *arguments: Any, **options: Any) -> _Held:
    if graph.is_directed():  # older versions of NetworkX do not ask can_run
        raise NotImplementedError(_UNDIRECTED_ONLY)
    return _Held(graph)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    return value.graph if isinstance(value, _Held) else value


def can_run(name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> bool | str:
    graph = convert_to_nx(arguments[0] if arguments else options["G"])
    return _UNDIRECTED_ONLY if graph.is_directed() else True


def _matrix(graph: nx.Graph, weight: Any, magnitudes: bool) -> tuple[Any, np.ndarray]:
    """The symmetric matrix without its diagonal, and that diagonal."""
    place, n = {node: number for number, node in enumerate(graph)}, len(graph)
    edges = (
        ((u, v, 1.0) for u, v in graph.edges()) if weight is None else graph.edges(data=weight, default=1.0)
    )
    try:
        rows, columns, weights = np.fromiter(((place[u], place[v], w) for u, v, w in edges), (float, 3)).T
    except (TypeError, ValueError):
        raise NotImplementedError("gpuspec needs weights that are real numbers") from None
    weights = np.abs(weights) if magnitudes else weights
    if not ((weights >= 0) & (weights < np.inf)).all():
        raise NotImplementedError("gpuspec needs weights that are finite and not negative")
    rows, columns, between = rows.astype(np.int32), columns.astype(np.int32), rows != columns
    half = scipy.sparse.csr_array((weights * between, (rows, columns)), shape=(n, n))
    return half + half.T, np.bincount(rows, weights * ~between, n)


def _run(matrix: Any, job: Any) -> Any:
    return on_backend(as_graph(matrix), "auto", job, 1)


def _is_connected(g: Placed) -> bool:
    return len(find_components(g.backend, g.adjacency).sizes) == 1


def _check_method(method: str) -> None:
    if method not in _METHODS:
        raise nx.NetworkXError(f"unknown method {method!r}.")


def _fiedler(g: Placed, normalized: bool, method: str) -> tuple[float, np.ndarray]:
    """Of a connected graph. The first node that is clearly not 0 is negative."""
    if g.n == 2:
        return 2.0 * (1.0 if normalized else g.largest_degree * g.unit), np.array([1.0, -1.0])
    _check_method(method)
    g = g.renumbered()
    eigenproblem = get_operator("normalized" if normalized else "laplacian").set_up(g, "auto")
    pair = second_pair(g, eigenproblem, "auto", 0, 1e-11)
    x = g.backend.download(g.restore(pair.vector))
    x = x * sign_flips(cpu_backend(), x[:, None], np.array([0, g.n]))[0]
    return float(eigenproblem.eigenvalues(np.array(pair.value))), x


def _whole_fiedler(
    held: _Held, weight: Any, normalized: bool, method: str
) -> tuple[float, np.ndarray] | None:
    if len(held.graph) < 2:
        raise nx.NetworkXError("graph has less than two nodes.")
    return _run(
        _matrix(held.graph, weight, True)[0],
        lambda g: _fiedler(g, normalized, method) if _is_connected(g) else None,
    )


def algebraic_connectivity(
    G: _Held,
    weight: Any = "weight",
    normalized: bool = False,
    tol: float = 1e-8,
    method: str = "tracemin_pcg",
    seed: Any = None,
) -> float:
    found = _whole_fiedler(G, weight, normalized, method)
    return 0.0 if found is None else found[0]


def fiedler_vector(
    G: _Held,
    weight: Any = "weight",
    normalized: bool = False,
    tol: float = 1e-8,
    method: str = "tracemin_pcg",
    seed: Any = None,
) -> np.ndarray:
    if (found := _whole_fiedler(G, weight, normalized, method)) is None:
        raise nx.NetworkXError("graph is not connected.")
    return found[1]


def spectral_bisection(
    G: _Held,
    weight: Any = "weight",
    normalized: bool = False,
    tol: float = 1e-8,
    method: str = "tracemin_pcg",
    seed: Any = None,
) -> tuple[set[Any], set[Any]]:
    entries = zip(G.graph, fiedler_vector(G, weight, normalized, tol, method).tolist(), strict=True)
    below = {node for node, entry in entries if entry < 0}
    return below, set(G.graph) - below


def spectral_ordering(
    G: _Held,
    weight: Any = "weight",
    normalized: bool = False,
    tol: float = 1e-8,
    method: str = "tracemin_pcg",
    seed: Any = None,
) -> list[Any]:
    if len(nodes := list(G.graph)) == 0:
        raise nx.NetworkXError("graph is empty.")
    _check_method(method)

    def job(g: Placed) -> np.ndarray:
        found, scores = find_components(g.backend, g.adjacency), np.zeros(g.n)
        for members in map(found.members, range(int((found.sizes > 2).sum()))):
            scores[g.backend.download(members)] = _fiedler(g.induced(members), normalized, method)[1]
        return np.lexsort((scores, g.backend.download(found.root)))

    return [nodes[place] for place in _run(_matrix(G.graph, weight, True)[0], job).tolist()]


def _centrality_matrix(graph: nx.Graph, weight: Any) -> tuple[Any, np.ndarray]:
    if len(graph) == 0:
        raise nx.NetworkXPointlessConcept("cannot compute centrality for the null graph")
    return _matrix(graph, weight, False)


def eigenvector_centrality(
    G: _Held, max_iter: int = 100, tol: float = 1e-6, nstart: Any = None, weight: Any = None
) -> dict[Any, float]:
    """NetworkX defines it by a power iteration on A + I, with its start, its stop and its failure."""
    matrix, loops = _centrality_matrix(G.graph, weight or None)
    if nstart is not None and not any(nstart.values()):
        raise nx.NetworkXError("initial vector cannot have all zero values")
    if nstart is not None and set(nstart) != set(G.graph):
        raise NotImplementedError("gpuspec needs a start for every node")
    start = np.array([1.0 if nstart is None else nstart[node] for node in G.graph], dtype=float)

    def job(g: Placed) -> np.ndarray:
        x, scale, own = g.xp.asarray(start / start.sum()), g.xp.full(g.n, g.unit), g.xp.asarray(loops + 1)
        for _ in range(max_iter):
            earlier, x = x, g.backend.product(g.adjacency, x, scale, own * x)
            x /= g.backend.norm(x) or 1.0
            if float(g.xp.abs(x - earlier).sum()) < g.n * tol:
                return g.backend.download(x)
        raise nx.PowerIterationFailedConvergence(max_iter)

    return dict(zip(G.graph, _run(matrix, job).tolist(), strict=True))


def eigenvector_centrality_numpy(
    G: _Held, weight: Any = None, max_iter: int = 50, tol: float = 0
) -> dict[Any, float]:
    matrix, loops = _centrality_matrix(G.graph, weight)

    def job(g: Placed) -> np.ndarray:
        if not _is_connected(g):
            if nx.is_connected(G.graph):
                raise NotImplementedError("only edges of weight 0 connect this graph")
            raise nx.AmbiguousSolution("centrality does not give consistent results for disconnected graphs")
        if g.n > 1 and not loops.any():
            return g.backend.download(checked_perron(g).pair.vector)
        ceiling = g.largest_degree + float(loops.max()) / g.unit + 1
        shifted = Matrix(g.adjacency, ceiling, ceiling, diagonal=g.xp.asarray(loops / g.unit))
        pair = solve(Problem(g.backend, shifted, g.xp.ones(g.n), None, 1e-11), "lanczos")
        return np.abs(g.backend.download(pair.vector))

    return dict(zip(G.graph, _run(matrix, job).tolist(), strict=True))


def _communities(
    graph: nx.Graph, weight: Any, resolution: float, max_level: int | None, seed: Any, objective: Any
) -> list[set[Any]]:
    if max_level is not None:
        raise NotImplementedError("gpuspec always runs every level")
    if len(nodes := list(graph)) == 0:
        return []
    (matrix, loops), degrees = _matrix(graph, weight, False), None
    if objective == "modularity" and loops.any() and matrix.nnz:  # a loop counts twice in its node's degree
        degrees = matrix.sum(axis=1) + 2 * loops
        resolution *= degrees.sum() / matrix.sum()
    number = nx.utils.create_py_random_state(seed).randrange(2**31)
    found = leiden(matrix, resolution, objective=objective, node_weights=degrees, seed=number)
    return [{nodes[place] for place in group} for group in found.communities]


def louvain_communities(
    G: _Held,
    weight: Any = "weight",
    resolution: float = 1,
    threshold: float = 1e-7,
    max_level: int | None = None,
    seed: Any = None,
) -> list[set[Any]]:
    """By the Leiden method, which has the same objective and a stop of its own."""
    return _communities(G.graph, weight, resolution, max_level, seed, "modularity")


def leiden_communities(
    G: _Held,
    weight: Any = "weight",
    resolution: float = 1,
    max_level: int | None = None,
    seed: Any = None,
    metric: str = "modularity",
    theta: float = 0.01,
) -> list[set[Any]]:
    """NetworkX passes its own default `metric`, if it has one.

    The refinement is greedy, and needs no theta.
    """
    return _communities(G.graph, weight, resolution, max_level, seed, metric)
