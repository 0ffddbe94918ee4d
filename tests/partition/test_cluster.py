import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from sklearn.datasets import make_blobs, make_moons

import gpuspec
from gpuspec.spectrum.operators import OPERATORS
from gpuspec.thresholds import THRESHOLDS

from .. import graphs, oracles


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("dense_up_to", [0, 400])
def test_embed_gives_the_first_eigenvectors(backend, operator, dense_up_to, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "block_dense_nodes", dense_up_to)
    a = graphs.planted([30, 25, 20], 0.5, 0.03, seed=0)[0] * 3
    matrix = oracles.operator_matrix(a, operator)
    values = np.sort(np.linalg.eigvals(matrix).real)
    values = values[::-1][:3] if operator == "modularity" else values[:3]
    x = gpuspec.embed(a, 3, operator, backend=backend)
    assert matrix @ x == approx(x * values, abs=1e-7)
    assert np.linalg.norm(x, axis=0) == approx(1)


@pytest.mark.parametrize("operator", ["replicator", "normalized", "laplacian"])
@pytest.mark.parametrize(
    "a", [graphs.grid(22, 22), graphs.csr(nx.hypercube_graph(9)), graphs.csr(nx.star_graph(500))]
)
def test_embed_finds_every_copy_of_a_repeated_eigenvalue(operator, a):
    matrix, x = oracles.operator_matrix(a, operator), gpuspec.embed(a, 6, operator)
    assert x.T @ matrix @ x == approx(np.diag(np.linalg.eigvalsh(matrix)[:6]), abs=1e-8)


@pytest.mark.parametrize("operator", ["replicator", "regularized"])
def test_embed_is_accurate_where_the_vectors_are_tiny(backend, operator):
    graph = nx.disjoint_union_all(map(nx.complete_graph, (14, 12, 10)))
    nx.add_path(graph, [0, 14, 26, *range(36, 100)])
    a, x = graphs.csr(graph), gpuspec.embed(graph, 3, operator, backend=backend)
    matrix = oracles.operator_matrix(a, operator)
    assert np.abs(x[-1]).max() < 1e-25
    assert matrix @ x == approx(x * np.linalg.eigvalsh(matrix)[:3], rel=1e-3, abs=1e-8)
    assert (np.abs(matrix @ x - x * np.linalg.eigvalsh(matrix)[:3]).max(1) < 1e-3 * np.abs(x).max(1)).all()


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("method", ["kmeans", "recursive"])
def test_planted_groups(backend, operator, method):
    a, truth = graphs.planted([22, 20, 21, 19], 0.75, 0.02, seed=1)
    result = gpuspec.cluster(a, "auto", operator, method, backend=backend, n_init=3, max_k=6)
    assert (result.labels == truth).all() and result.k == 4
    assert result.quality == approx(oracles.quality(a, truth, result.measure))


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("method", ["kmeans", "recursive"])
def test_exactly_k_groups_on_awkward_graphs(operator, method):
    for name in (
        "two nodes",
        "three nodes",
        "star",
        "clique",
        "cycle",
        "equal cliques",
        "complete bipartite",
    ):
        a = graphs.AWKWARD[name]()
        for k in {1, 2, min(3, a.shape[0]), min(10, a.shape[0])}:
            result = gpuspec.cluster(a, k, operator, method, n_init=2)
            assert set(result.labels) == set(range(k)) and np.isfinite(result.quality), (name, k)


@pytest.mark.parametrize("operator", ["regularized", "replicator", "laplacian"])
def test_components(backend, operator):
    parts = [nx.ring_of_cliques(3, 8), nx.complete_graph(9), nx.empty_graph(1)]
    graph = nx.disjoint_union_all(parts)

    def sizes(k, **options):
        result = gpuspec.cluster(graph, k, operator, backend=backend, n_init=2, **options)
        assert result.quality == approx(gpuspec.cut_quality(graph, result.labels, result.measure))
        return sorted(result.sizes)

    assert sizes(4) == sizes(4, method="recursive") == [8, 8, 8, 9]
    assert sizes("auto") == sizes(5, components="all") == [1, 8, 8, 8, 9]
    assert sizes(2) == [9, 24] and sizes(2, components="all") == [10, 24]
    assert sizes(3, components="all") == [1, 9, 24]
    assert sizes(3, components="split") == [1, 9, 24]
    assert sizes(3, components="largest") == [8, 8, 8]
    with pytest.raises(gpuspec.InputError, match="k=25 is larger than the largest component allows"):
        sizes(25, components="largest")
    assert gpuspec.cluster(np.zeros((4, 4)), 4, operator, backend=backend).sizes == (1, 1, 1, 1)


def test_bad_arguments():
    graph = gpuspec.example_graph()
    for function, arguments, message in [
        (gpuspec.cluster, {"k": 12}, "k=12 is larger.*11 nodes"),
        (gpuspec.embed, {"k": 12}, "k=12 is larger"),
        (gpuspec.cluster, {"k": 0}, "at least 1"),
        (gpuspec.cluster, {"k": "many"}, "'auto'"),
        (gpuspec.cluster, {"k": 2, "method": "x"}, "method"),
    ]:
        with pytest.raises(gpuspec.InputError, match=message):
            function(graph, **arguments)


def test_communities_suit_networkx():
    graph = nx.les_miserables_graph()
    result = gpuspec.cluster(graph, 5)
    assert nx.community.is_partition(graph, result.communities)
    assert gpuspec.cut_quality(graph, result, "modularity") == approx(
        nx.community.modularity(graph, result.communities)
    )
    assert repr(result).startswith("Clustering(regularized, sizes=(") and len(repr(result)) < 100


@pytest.mark.filterwarnings("error", "ignore:Graph is not fully connected")
def test_estimator(backend):
    points, truth = make_moons(120, noise=0.05, random_state=0)
    for options in ({"affinity": "nearest_neighbors", "n_neighbors": 7}, {"gamma": 60}):
        found = gpuspec.SpectralClustering(2, backend=backend, random_state=0, **options).fit_predict(points)
        assert gpuspec.nmi(found, truth) == approx(1)
    points, truth = make_blobs(60, centers=[(0, 0), (9, 0), (0, 90)], random_state=0)
    assert gpuspec.nmi(gpuspec.SpectralClustering(3, backend=backend).fit_predict(points), truth) == approx(1)
    a, truth = graphs.planted([20, 20], 0.6, 0.05, seed=0)
    found = gpuspec.SpectralClustering(2, affinity="precomputed", backend=backend).fit_predict(
        sp.block_diag([a, [[0]], [[0]]])
    )
    assert found.min() == 0 and (found[:40] == truth).all()


def test_islands_are_groups_too():
    sizes = [1200, 100, 100, 12]
    a = sp.block_diag(
        [graphs.random_connected(n, 3 * n, seed=number) for number, n in enumerate(sizes)], "csr"
    )
    assert gpuspec.cluster(a, 3).sizes == (1200, 100, 100)
    assert gpuspec.cluster(a, 3, components="all").sizes == (1200, 112, 100)
    assert gpuspec.cluster(a).sizes == gpuspec.cluster(a, 4).sizes == tuple(sizes)


def test_the_labelled_graphs(shared):
    from sklearn.metrics import adjusted_mutual_info_score

    scores = []
    for path in sorted((shared / "labelled").glob("*.npz")):
        edges, truth = (np.load(path)[key] for key in ("edges", "groups"))
        graph, known = gpuspec.Graph.from_edges(edges), truth >= 0
        found = (gpuspec.cluster(graph, k).labels for k in (len(set(truth[known])), "auto"))
        scores.append([adjusted_mutual_info_score(truth[known], labels[known]) for labels in found])
    assert len(scores) == 19 and (np.mean(scores, axis=0) >= (0.565, 0.52)).all()
