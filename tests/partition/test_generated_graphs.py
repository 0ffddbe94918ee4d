"""Graphs with the traps of the public ones, for a machine that has a GPU and no public data."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.sparse.linalg import eigsh

import gpuspec

from .. import graphs
from ..conftest import GPU


def with_chains(n):
    """As a power grid: a dense spot holds the centrality, which falls to under 1e-20 along the chains."""
    graph = nx.random_geometric_graph(n, (1.6 / n) ** 0.5, seed=0)
    graph.update(nx.complete_graph(12))
    return graph


SHAPES = {
    "hubs": lambda: graphs.csr(nx.powerlaw_cluster_graph(5000, 4, 0.5, seed=0)),
    "chains": lambda: graphs.csr(with_chains(3000)),
    "mesh": lambda: graphs.spotted_grid(90, 40, 6),
    "groups": lambda: graphs.communities(20_000, 12, mixing=0.1)[0],
}


@pytest.mark.parametrize("solver", ["auto", "eigsh"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("backend", ["core", GPU], indirect=True)
def test_against_arpack(backend, shape, solver):
    graph = gpuspec.Graph(SHAPES[shape]()).largest_component()
    a = graph.adjacency
    scale = a.sum(axis=1) ** -0.5
    for operator, matrix in (("replicator", a), ("normalized", a * scale * scale[:, None])):
        second, first = eigsh(matrix, 2, which="LA", v0=np.ones(len(scale)), ncv=40, tol=1e-12)[0]
        cut = gpuspec.bisect(graph, operator, solver=solver, backend=backend)
        assert solver in ("auto", cut.solver) and cut.backend == backend
        assert cut.eigenvalues[1] == approx(first - second, rel=1e-6)
        assert cut.quality == approx(gpuspec.bisect(graph, operator, seed=1, backend="cpu").quality, rel=1e-6)


@pytest.mark.parametrize("operator", ["replicator", "normalized", "laplacian"])
@pytest.mark.parametrize("backend", ["core", GPU], indirect=True)
def test_a_batch_of_threads(backend, operator):
    """Stars and trees with a few further edges, as the Reddit threads are."""
    rng, batch = np.random.default_rng(0), []
    for n in rng.integers(11, 98, 1500).tolist():
        replies = np.c_[np.arange(1, n), (np.arange(1, n) * rng.random(n - 1) ** 6).astype(int)]
        batch.append(gpuspec.Graph.from_edges(np.r_[replies, rng.integers(n, size=(n // 10, 2))]))
    cuts = gpuspec.bisect_many(batch, operator, backend=backend)
    assert all(set(cut.labels) == {0, 1} and 0 < cut.lower_bound <= cut.quality for cut in cuts)
    for graph, cut in zip(batch[::12], cuts[::12], strict=True):
        assert cut.quality == approx(gpuspec.bisect(graph, operator, solver="dense").quality, rel=1e-8)
