"""The method for many groups, which computes no eigenvector."""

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
from gpuspec.graph.tallies import contracted
from gpuspec.partition.groups import sketch
from gpuspec.partition.groups.merging import Merges
from gpuspec.partition.groups.moves import moved_labels
from gpuspec.solvers.thresholds import THRESHOLDS
from gpuspec.spectrum.operators import OPERATORS

from .. import graphs, oracles


def steps(result):
    return {step.name for step in result.trace}


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_operator(backend, operator):
    a, truth = graphs.communities(1500, 30, mixing=0.2, degree=14)
    result = gpuspec.cluster(a, 30, operator, backend=backend)
    assert "sketch" in steps(result) and not steps(result) & {"block lobpcg", "dense"}
    assert result.k == 30 and gpuspec.nmi(result.labels, truth) > 0.98
    assert result.quality == approx(oracles.quality(a, result.labels, result.measure), rel=1e-9)


@pytest.mark.parametrize("operator", ["regularized", "replicator"])
@pytest.mark.parametrize("k", [14, 100, 500])
def test_any_number_of_groups(core, operator, k):
    a, truth = graphs.communities(20_000, k, seed=k)
    assert gpuspec.nmi(gpuspec.cluster(a, k, operator).labels, truth) > 0.985


@pytest.mark.parametrize(
    ("n", "k", "sketched"), [(1000, 20, False), (1001, 20, True), (1500, 13, False), (1500, 14, True)]
)
def test_both_sides_of_the_thresholds(n, k, sketched):
    a, truth = graphs.communities(n, k, mixing=0.2)
    result = gpuspec.cluster(a, k)
    assert ("sketch" in steps(result)) == sketched and gpuspec.nmi(result.labels, truth) > 0.97


@pytest.mark.parametrize("method", ["kmeans", "recursive"])
def test_the_other_methods_keep_their_algorithm(method):
    assert "sketch" not in steps(gpuspec.cluster(graphs.communities(1500, 16)[0], 16, method=method))


AWKWARD = {
    "star": lambda: nx.star_graph(1200),
    "bipartite": lambda: nx.complete_bipartite_graph(10, 1100),
    "clique": lambda: 1 - np.eye(1010),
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


@pytest.mark.parametrize("failures", [1, 2])
def test_the_check_against_noise_guards_it(monkeypatch, failures):
    (a, truth), real, calls = graphs.communities(6000, 16, mixing=0.1), sketch.sketch, []

    def faulty(*arguments):
        calls.append(1)
        rows = real(*arguments)
        return np.random.default_rng(0).permutation(rows) if len(calls) <= failures else rows

    monkeypatch.setattr(sketch, "sketch", faulty)
    if failures == 1:
        assert gpuspec.nmi(gpuspec.cluster(a, 16).labels, truth) > 0.99 and len(calls) == 2
    else:
        with pytest.raises(gpuspec.ConvergenceError, match="no better than chance"):
            gpuspec.cluster(a, 16)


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
def test_moves_and_contraction_against_dense_algebra(backend, weighted):
    rng, matrix = np.random.default_rng(0), graphs.random_connected(300, 1500, seed=0)
    dense = np.triu(matrix.toarray() * (rng.integers(1, 5, (300, 300)) if weighted else 1))
    dense, labels = dense + dense.T, rng.integers(12, size=300, dtype=np.int32)
    chosen = devices.cuda_backend() if backend == "cuda" else cpu_backend()
    a, up, members = chosen.upload(gpuspec.Graph(dense).csr), chosen.xp.asarray, np.eye(12)[labels]
    degrees, links, penalty = dense.sum(axis=1), dense @ members, 2.0**-12
    volumes = degrees @ members
    gains = np.where(
        (links > 0) | (members > 0),
        links - penalty * degrees[:, None] * (volumes - degrees[:, None] * members),
        -np.inf,
    )
    right = (gains + 1e-9 * members).argmax(axis=1)
    found = chosen.download(moved_labels(chosen, a, up(labels), up(degrees), up(volumes), penalty, 0.0, 0))
    assert (found == right).all() and (found != labels).mean() > 0.5
    found = chosen.download(moved_labels(chosen, a, up(labels), up(degrees), up(volumes), penalty, 0.5, 0))
    assert (found == np.where(cpu_backend().noise(300, 0) >= 0, right, labels)).all()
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
    merges = Merges.of(gpuspec.Graph(matrix).csr, weights.sum(axis=1))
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
    merges = Merges.of(gpuspec.Graph(edges).csr, volumes)
    assert merges.pairs[-2:].tolist() == [[0, 102], [0, 101]]
    assert merges.densities[-2] == approx(volumes.sum() / 10_100 / 20)


@pytest.mark.parametrize("beyond", [0, 1])
def test_both_kinds_of_moves(backend, monkeypatch, beyond):
    a, truth = graphs.communities(1500, 30, mixing=0.2, degree=14)
    monkeypatch.setattr(THRESHOLDS, "serial_move_entries", a.nnz - beyond)
    result = gpuspec.cluster(a, backend=backend)
    assert (
        any(step.rounds for step in result.trace if step.name == "moves") == beyond
        and result.k == 30
        and gpuspec.nmi(result.labels, truth) > 0.98
    )


@pytest.mark.parametrize("seed", range(3))
def test_groups_so_large_that_their_clusters_fall_apart(core, seed):
    from bench.communities import _uneven

    with pytest.warns(gpuspec.GpuspecWarning, match="cleaned"):
        graph, truth = _uneven(100_000, 16)
    result = gpuspec.cluster(graph, seed=seed)
    assert result.k == 16 and gpuspec.nmi(result.labels, truth) > 0.99
