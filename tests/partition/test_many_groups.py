"""Many groups, given or found, and the dendrogram."""

import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec
from gpuspec.backends import cpu_backend
from gpuspec.backends.cuda import devices
from gpuspec.backends.memory import on_host
from gpuspec.graph.components import connected_parts
from gpuspec.graph.grouping import entries_within
from gpuspec.graph.tallies import contracted
from gpuspec.partition.groups.dendrogram import Merges, leaders, paying_merges
from gpuspec.spectrum.operators import OPERATORS
from gpuspec.thresholds import THRESHOLDS

from .. import graphs, oracles


def steps(result):
    return {step.name for step in result.trace}


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_operator(backend, operator):
    a, truth = graphs.communities(1500, 30, mixing=0.2, degree=14)
    result = gpuspec.cluster(a, 30, operator, backend=backend)
    assert ("k-means" in steps(result)) == (operator != "regularized")
    assert result.k == 30 and gpuspec.nmi(result.labels, truth) > 0.98
    assert result.quality == approx(oracles.quality(a, result.labels, result.measure), rel=1e-9)


@pytest.mark.parametrize("operator", ["regularized", "replicator"])
@pytest.mark.parametrize("k", [14, 100, 500])
def test_any_number_of_groups(core, operator, k):
    a, truth = graphs.communities(20_000, k, seed=k)
    assert gpuspec.nmi(gpuspec.cluster(a, k, operator).labels, truth) > 0.985


@pytest.mark.parametrize("k", [64, 65])
@pytest.mark.parametrize("planted", [60, 70])
def test_both_sides_of_the_most_eigenvectors(planted, k):
    a, truth = graphs.communities(3000, planted, mixing=0.2)
    result = gpuspec.cluster(a, k)
    assert ("block lobpcg" in steps(result)) == (k == 64) and result.k == k
    assert gpuspec.nmi(result.labels, truth) > 0.96


@pytest.mark.parametrize("method", ["kmeans", "recursive"])
def test_the_other_methods_keep_their_algorithm(method):
    assert "propose" not in steps(gpuspec.cluster(graphs.communities(1500, 16)[0], 16, method=method))


AWKWARD = {
    "star": lambda: nx.star_graph(1200),
    "bipartite": lambda: nx.complete_bipartite_graph(10, 1100),
    "clique": lambda: 1 - np.eye(610),
    "tree": lambda: nx.random_labeled_tree(1500, seed=0),
    "grid": lambda: graphs.grid(40, 30),
    "wide weights": lambda: graphs.random_connected(1200, 3000, seed=0, decades=12),
    "islands": lambda: sp.block_diag([graphs.communities(n, 5)[0] for n in (700, 400, 150)] + [[[0]]] * 3),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("operator", ["regularized", "replicator", "laplacian"])
def test_exactly_k_groups_on_awkward_graphs(name, operator):
    graph = gpuspec.Graph(AWKWARD[name]())
    for k in (70, 600, graph.n_nodes):
        result = gpuspec.cluster(graph, k, operator, components="all")
        assert set(result.labels) == set(range(k)) and np.isfinite(result.quality)


def test_components_share_the_groups(backend):
    parts = [
        graphs.communities(n, k, mixing=0.15, degree=12, seed=n) for n, k in ((900, 18), (450, 9), (150, 3))
    ]
    truth = np.concatenate([groups + 100 * number for number, (_, groups) in enumerate(parts)])
    for k in (30, "auto"):
        result = gpuspec.cluster(sp.block_diag([a for a, _ in parts]), k, components="all", backend=backend)
        assert result.k == 30 and gpuspec.nmi(result.labels, truth) > 0.98


def test_scaling_threads_and_refinement(core, monkeypatch):
    a = graphs.communities(12_000, 80)[0] * 1.5
    plain = gpuspec.cluster(a, 60)
    monkeypatch.setattr("gpuspec.backends.threads._setting", lambda: 3)
    for factor in (1, 4.0**-40, 4.0**5):
        assert (gpuspec.cluster(a * factor, 60).labels == plain.labels).all()
    assert gpuspec.cluster(a, 60, refine=True).quality <= plain.quality


def test_eigenvalues_are_computed_when_they_are_read():
    a = graphs.communities(1200, 20)[0]
    right = np.linalg.eigvalsh(oracles.operator_matrix(a, "normalized"))
    assert gpuspec.cluster(a, 20, "normalized").eigenvalues == approx(right[:52], abs=1e-3)


@pytest.mark.parametrize("name", ["facebook.csv", "power.graph", "citeseer.gml"])
def test_modularity_is_near_leidens(shared, name):
    import random

    import igraph

    graph = gpuspec.read_graph(shared / "graphs" / name, weight=None).largest_component()
    random.seed(0)
    peer = igraph.Graph(np.transpose(sp.triu(graph.adjacency).nonzero())).community_leiden("modularity")
    assert (
        gpuspec.cut_quality(graph, gpuspec.cluster(graph, resolution=1), "modularity")
        > peer.modularity - 0.005
    )


@pytest.mark.parametrize("weighted", [False, True])
def test_contraction_against_dense_algebra(backend, weighted):
    rng, matrix = np.random.default_rng(0), graphs.random_connected(300, 1500, seed=0)
    dense = np.triu(matrix.toarray() * (rng.integers(1, 5, (300, 300)) if weighted else 1))
    dense, labels = dense + dense.T, rng.integers(12, size=300, dtype=np.int32)
    chosen = devices.cuda_backend() if backend == "cuda" else cpu_backend()
    a, up, members = chosen.upload(gpuspec.Graph(dense).csr), chosen.xp.asarray, np.eye(12)[labels]
    links, inside = dense @ members, on_host(entries_within(chosen, a, up(labels)))
    assert (cpu_backend().to_sparse(inside).toarray() == dense * (members @ members.T)).all()
    roots = chosen.download(connected_parts(chosen, a, up(labels)))
    parts = sp.csgraph.connected_components(dense * (members @ members.T))[1]
    assert (roots == np.unique(parts, return_index=True)[1][parts]).all()
    small = cpu_backend().to_sparse(on_host(contracted(chosen, a, up(labels), 12))).toarray()
    assert (small == members.T @ links * (1 - np.eye(12))).all()


@pytest.mark.parametrize("host", ["reference", "core"])
@pytest.mark.parametrize("hub_links", [4, 64])
def test_merges_against_dense_algebra(request, monkeypatch, host, hub_links):
    """Each is the densest of all pairs, unless a hub takes in several groups at a time."""
    request.getfixturevalue(host)
    monkeypatch.setattr(THRESHOLDS, "merge_hub_links", hub_links)
    matrix = graphs.random_connected(60, 200, seed=1, decades=1)
    weights = matrix.toarray() + np.diag(np.random.default_rng(0).uniform(0, 6, 60))
    merges = Merges.of(gpuspec.Graph(matrix).csr, weights.sum(axis=1), weights.sum())
    assert len(merges.pairs) == 59
    for (kept, joining), density, weight in zip(*merges, strict=True):
        volumes = np.maximum(weights.sum(axis=1), 1e-9)
        densities = np.triu(weights, 1) * weights.sum() / np.outer(volumes, volumes)
        assert weight == approx(weights[kept, joining]) and weight > 0
        assert hub_links == 4 or density == approx(densities.max()) == densities[kept, joining]
        for view in (weights, weights.T):
            view[kept] += view[joining]
            view[joining] = 0


@pytest.mark.parametrize("host", ["reference", "core"])
def test_a_loose_neighbour_does_not_lower_a_hubs_later_merges(request, host):
    """Node 101 prefers the hub 0, but hardly belongs to it. Node 102 does, once it has met node 103."""
    request.getfixturevalue(host)
    edges = [(0, leaf, 1.0) for leaf in range(1, 101)] + [(0, 101, 1e-6), (0, 102, 1.0), (102, 103, 0.02)]
    volumes = np.r_[1e4, np.ones(101), 10, 10]
    merges = Merges.of(gpuspec.Graph(edges).csr, volumes, volumes.sum())
    assert merges.pairs[-2:].tolist() == [[0, 102], [0, 101]]
    assert merges.densities[-2] == approx(volumes.sum() / 10_100 / 20)


@pytest.mark.parametrize("host", ["reference", "core"])
def test_the_best_cut_against_every_cut(request, host, rng):
    backend = request.getfixturevalue(host)
    a = gpuspec.Graph(graphs.random_connected(9, 12, seed=rng.integers(99), decades=1))
    pairs = Merges.of(a.csr, a.adjacency.sum(axis=1), 1.0).pairs

    def is_cut(is_made):
        """No merge that is made comes after one that is not, within its own branch."""
        return not any(
            is_made[i] and not is_made[j] and pairs[j, 0] in pairs[i] for i in range(8) for j in range(i)
        )

    cuts = np.array(list(filter(is_cut, itertools.product([False, True], repeat=8))))
    for gains in rng.normal(size=(20, 8)):
        found = paying_merges(backend, 9, pairs, gains)
        assert (found == cuts[(cuts @ gains).argmax()]).all() and len(
            set(leaders(9, pairs[found]))
        ) == 9 - found.sum()


@pytest.mark.parametrize("seed", range(3))
def test_large_groups_with_uneven_degrees(core, seed):
    from bench.communities import _uneven

    with pytest.warns(gpuspec.GpuspecWarning, match="cleaned"):
        graph, truth = _uneven(100_000, 16)
    result = gpuspec.cluster(graph, seed=seed)
    assert result.k == 16 and gpuspec.nmi(result.labels, truth) > 0.99
