"""The peers. Each takes a CSR array and an operator, converts untimed, and returns the call to time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import gpuspec

Call = Callable[[], Any]


def plain_sweep(a: Any, scores: Any, operator: str, theta: Any = None, xp: Any = np) -> Any:
    """argsort, bincount and cumsum, as a user would write them."""
    n, entries = a.shape[0], a.tocoo()
    rank = xp.empty(n, dtype=np.int32)
    rank[xp.argsort(scores)] = xp.arange(n, dtype=np.int32)
    own, other = rank[entries.row], rank[entries.col]
    weights = entries.data if theta is None else entries.data * theta[entries.row] * theta[entries.col]
    cut = xp.cumsum(xp.bincount(own, xp.where(other > own, weights, -weights), n))[:-1]
    mass = xp.cumsum(xp.ones(n) if operator == "laplacian" else xp.bincount(own, weights, n))
    with np.errstate(all="ignore"):
        values = cut / mass[:-1] + cut / (mass[-1] - mass[:-1])
    return rank > xp.argmin(xp.where(xp.isfinite(values), values, np.inf))


def script(a: Any, operator: str, xp: Any = np, sparse: Any = sp, solve: Any = eigsh) -> Any:
    """The SciPy script: the paper's recipe, typed straight in. With CuPy's modules it is the CuPy script."""
    matrix = a
    if operator != "replicator":
        degrees = a @ xp.ones(a.shape[0])
        matrix = (
            a - sparse.diags(degrees)
            if operator == "laplacian"
            else sparse.diags(degrees**-0.5) @ a @ sparse.diags(degrees**-0.5)
        )
    vectors = solve(matrix, k=2, which="LA", tol=1e-8)[1]
    theta = xp.abs(vectors[:, 1])
    with np.errstate(all="ignore"):
        return plain_sweep(
            a, vectors[:, 0] / theta, operator, theta if operator == "replicator" else None, xp
        )


def _scikit_learn(solver: str) -> Callable[[Any, str], Call]:
    def prepare(a: Any, operator: str) -> Call:
        from sklearn.manifold import spectral_embedding

        if solver == "amg":
            import pyamg  # noqa: F401
        options = {"eigen_solver": solver, "norm_laplacian": operator == "normalized", "random_state": 0}
        return lambda: plain_sweep(
            a, spectral_embedding(sp.csr_matrix(a), n_components=1, **options)[:, 0], operator
        )

    return prepare


def _networkx(a: Any, operator: str) -> Call:
    import networkx as nx

    graph, normalized = nx.from_scipy_sparse_array(a), operator == "normalized"
    divisor = np.sqrt(a.sum(axis=1)) if normalized else 1.0
    return lambda: plain_sweep(a, nx.fiedler_vector(graph, normalized=normalized, seed=0) / divisor, operator)


def _scikit_network(a: Any, operator: str) -> Call:
    from sknetwork.embedding import Spectral

    model = Spectral(1, decomposition="rw" if operator == "normalized" else "laplacian", normalized=False)
    return lambda: plain_sweep(a, model.fit_transform(sp.csr_matrix(a))[:, 0], operator)


def _metis(a: Any, operator: str) -> Call:
    import pymetis

    adjacency = pymetis.CSRAdjacency(a.indptr, a.indices)
    return lambda: np.asarray(pymetis.part_graph(2, adjacency=adjacency).vertex_part)


def _leiden(a: Any, operator: str) -> Call:
    import random

    import igraph

    random.seed(0)
    upper = sp.triu(a).tocoo()
    graph = igraph.Graph(a.shape[0], np.stack([upper.row, upper.col], axis=1))
    return lambda: np.asarray(graph.community_leiden("modularity").membership)


def _plm(a: Any, operator: str) -> Call:
    import networkit

    networkit.setNumberOfThreads(gpuspec.get_threads())
    upper, graph = sp.triu(a).tocoo(), networkit.Graph(a.shape[0])
    graph.addEdges((upper.row.astype(np.uint64), upper.col.astype(np.uint64)))
    return lambda: np.asarray(networkit.community.PLM(graph, refine=True).run().getPartition().getVector())


def stag(a: Any, k: int) -> Call:
    from stag.cluster import spectral_cluster
    from stag.graph import Graph

    matrix = sp.csc_matrix(a)
    # A graph keeps its Laplacian, so each call makes its own.
    return lambda: np.asarray(spectral_cluster(Graph(matrix), k))


SPECTRAL: dict[str, Callable[[Any, str], Call]] = {
    "script": lambda a, operator: lambda: script(a, operator),
    **{solver: _scikit_learn(solver) for solver in ("arpack", "lobpcg", "amg")},
    "NetworkX": _networkx,
    "sknetwork": _scikit_network,
}
CONTEXT = {"METIS": _metis}
COMMUNITIES = {"PLM": _plm, "Leiden": _leiden}
