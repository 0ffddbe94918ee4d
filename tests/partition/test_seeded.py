"""local_cluster, propagate_labels, and the epidemic threshold along arrows."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.linalg import expm
from scipy.sparse.linalg import eigs

import gpuspec
from gpuspec.cli import main

from .. import graphs


def exact_scores(a, seed, method):
    """By dense algebra. The epidemic's is the paper's du/dt = −R u, over the centrality."""
    a, eye = a.toarray(), np.eye(a.shape[0])
    if method == "epidemic":
        values, vectors = np.linalg.eigh(a)
        return expm(5 * (a / values[-1] - eye))[seed] / np.abs(vectors[:, -1])
    walk = a / a.sum(axis=1, keepdims=True)
    return (expm(5 * (walk - eye)) if method == "heat" else np.linalg.inv(eye - 5 / 6 * walk))[seed] / a.sum(
        axis=1
    )


@pytest.mark.parametrize("method", ["heat", "pagerank", "epidemic"])
def test_scores_and_conductance_against_dense_algebra(backend, method):
    a = graphs.random_connected(40, 60, seed=3, decades=1)
    found = gpuspec.local_cluster(a, 7, method, tolerance=1e-14, backend=backend)
    exact = exact_scores(a, 7, method)
    assert found.scores == approx(exact[found.members] / exact[found.members].max(), abs=1e-4)
    assert found.members[0] == 7 and 1 < len(found.members) < 40
    assert exact[found.members[1:]].min() >= np.delete(exact, found.members).max() * (1 - 1e-4)
    inside = np.isin(np.arange(40), found.members)
    assert found.conductance == approx(gpuspec.cut_quality(a, inside, "conductance"))


@pytest.mark.parametrize("method", ["heat", "pagerank"])
def test_planted_groups(method):
    a, truth = graphs.communities(4000, 80, mixing=0.1, degree=16)
    for seed, group in enumerate(gpuspec.local_cluster(a, [[seed] for seed in range(30)], method)):
        found, planted = set(group.members), set(np.flatnonzero(truth == truth[seed]))
        assert 2 * len(found & planted) / (len(found) + len(planted)) > 0.9


def test_a_batch_is_its_single_calls_on_every_backend(backend):
    graph = gpuspec.Graph(nx.relabel_nodes(nx.ring_of_cliques(12, 5), "n{}".format))
    rows = [["n3"], {"n11", "n12"}, np.array(["n59"])]
    batch = gpuspec.local_cluster(graph, rows, backend=backend)
    for row, group, first in zip(rows, batch, (0, 10, 55), strict=True):
        assert set(group.members) == {f"n{node}" for node in range(first, first + 5)}
        assert list(group.members) == list(gpuspec.local_cluster(graph, row, backend="cpu").members)


def test_seeds_in_odd_places():
    graph = nx.disjoint_union_all([nx.path_graph(50), nx.complete_graph(4), nx.empty_graph(1)])
    whole, alone, apart = gpuspec.local_cluster(graph, [[51], [54], [0, 49]])
    assert (sorted(whole.members), whole.conductance) == ([50, 51, 52, 53], 0)
    assert (list(alone.members), alone.conductance) == ([54], 0) and {0, 49} <= set(apart.members)
    assert (3, 3) in gpuspec.local_cluster(nx.grid_2d_graph(9, 9), (3, 3)).members.tolist()


def test_a_second_call_reads_no_far_edge(core):
    graph = gpuspec.Graph(nx.ring_of_cliques(200, 6))
    first = gpuspec.local_cluster(graph, 600)
    graph.csr.indices[:500] = 600
    assert list(gpuspec.local_cluster(graph, 600).members) == list(first.members)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeds": 9}, "not among"),
        ({"seeds": []}, "at least one"),
        ({"seeds": [0, [1]]}, "not among"),
        ({"seeds": 0, "steps": 0}, "steps"),
        ({"seeds": 0, "method": "walk"}, "method"),
    ],
)
def test_bad_seeds(options, message):
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.local_cluster(nx.path_graph(5), **options)


@pytest.mark.parametrize("scale", [None, 1e-60, 1e60])
def test_propagation_finds_planted_groups(backend, scale):
    a, truth = graphs.communities(600, 5, mixing=0.15, degree=14)
    known = {node: f"c{truth[node]}" for node in np.random.default_rng(0).choice(600, 40).tolist()}
    found = gpuspec.propagate_labels(a if scale is None else a * scale, known, backend=backend)
    assert np.mean(found.labels == [f"c{group}" for group in truth]) > 0.98
    assert found.memberships.sum(axis=1) == approx(1) and found.to_dict().items() >= known.items()
    assert (found.classes[found.memberships.argmax(axis=1)] == found.labels).all()


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_rare_class_takes_few_nodes_from_a_large_one(share, rng):
    """A mean, since ten known members say little. Always naming the large class would get 5% wrong."""
    graph = gpuspec.Graph(nx.stochastic_block_model([1900, 100], [[0.005, 0.002], [0.002, 0.12]], seed=0))
    truth, errors = 1 * (np.arange(2000) >= 1900), []
    for is_known in rng.random((20, 2000)) < share:
        found = gpuspec.propagate_labels(graph, np.where(is_known, truth, -1)).labels
        errors.append(np.mean((found != truth)[~is_known]))
    assert np.mean(errors) < 0.02


def test_propagation_tends_to_the_harmonic_function():
    """On a path between two known ends that is linear, and each class has a mean of one half."""
    found = gpuspec.propagate_labels(nx.path_graph(11), {0: 7, 10: 9}, steps=400)
    assert found.memberships[:, 1] == approx(np.linspace(0, 1, 11), abs=1e-5) and list(found.classes) == [
        7,
        9,
    ]


@pytest.mark.parametrize(
    "form", [dict, pd.Series, lambda known: [known.get(node, -1) for node in range(203)]]
)
def test_far_nodes_and_other_components(backend, form):
    graph = nx.disjoint_union(nx.path_graph(200), nx.path_graph(3))
    with pytest.warns(gpuspec.GpuspecWarning, match="3 nodes have no path"):
        found = gpuspec.propagate_labels(graph, form({0: 4, 199: 2}), backend=backend)
    assert found.labels.tolist() == [4] * 100 + [2] * 100 + [-1] * 3 and not found.memberships[200:].any()


@pytest.mark.parametrize(
    ("known", "message"), [({}, "at least one"), ({"x": 1}, "not among"), ([1], "one value")]
)
def test_bad_known_labels(known, message):
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.propagate_labels(nx.path_graph(5), known)


def test_the_commands(tmp_path, capsys):
    nx.write_edgelist(nx.ring_of_cliques(8, 5), edges := tmp_path / "edges.txt", data=False)
    assert (
        main(["local", str(edges), "--seeds", "2", "22", "--each", "-o", str(out := tmp_path / "out.csv")])
        == 0
    )
    assert pd.read_csv(out).groupby("group").node.agg(set).tolist() == [set(range(5)), set(range(20, 25))]
    (known := tmp_path / "known.csv").write_text(
        "node,class\n" + "".join(f"{5 * i + 2},=c{i}\n" for i in range(8))
    )
    assert main(["propagate", str(edges), "--known", str(known), "-o", str(out)]) == 0
    table = pd.read_csv(out)
    assert table.label.tolist() == [f"'=c{node // 5}" for node in table.node]
    assert "warning" not in capsys.readouterr().err


def test_the_directed_threshold_against_dense_algebra(backend, rng):
    for n in 2, 7, 40:
        a = rng.random((n, n)) * (rng.random((n, n)) < 1.5 / n) * (1 - np.eye(n))
        top = gpuspec.epidemic_threshold(sp.csr_array(a), backend=backend, directed=True).lambda_max
        parts = [list(part) for part in nx.strongly_connected_components(nx.DiGraph(a))]
        assert top == approx(
            max(np.abs(np.linalg.eigvals(a[np.ix_(own, own)])).max() for own in parts), rel=1e-8
        )


def test_a_long_weighted_cycle_has_the_geometric_mean(rng):
    weights = 10 ** rng.uniform(-1, 1, 2000)
    edges = [(i, (i + 1) % 2000, weight) for i, weight in enumerate(weights)]
    assert gpuspec.epidemic_threshold(edges, directed=True).lambda_max == approx(
        np.exp(np.log(weights).mean())
    )


def test_no_cycle_no_epidemic():
    graph = nx.DiGraph((i, j) for i in range(9) for j in range(i))
    assert gpuspec.epidemic_threshold(graph, directed=True) == (0, np.inf)
    with pytest.warns(gpuspec.GpuspecWarning, match="directed=True"):
        assert gpuspec.epidemic_threshold(graph).lambda_max == approx(8)


def test_wiki_vote(shared):
    assert gpuspec.epidemic_threshold(shared / "graphs/wiki-Vote.txt", directed=True).lambda_max == approx(
        45.14, abs=0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_directed_chain_whose_eigenvector_underflows(seed):
    rng, later = np.random.default_rng(seed), np.arange(2, 3000)
    ends = np.r_[later, later, later - 2, later - 1], np.r_[later - 2, later - 1, later, later]
    weights = np.tile(np.ceil(rng.pareto(1, 2 * len(later))), 2) * (rng.random(4 * len(later)) < 0.9)
    a = sp.csr_array((weights, ends))
    right = abs(eigs(a, 2, v0=np.ones(3000), return_eigenvectors=False)).max()
    assert gpuspec.epidemic_threshold(a, directed=True).lambda_max == approx(right, rel=1e-9)


def test_many_nodes_with_the_mean_membership_are_in_doubt():
    n = 500_000
    ties = sp.csr_array(np.repeat([[0.11], [0.89]], n, axis=1))
    found = gpuspec.propagate_labels(sp.bmat([[None, ties], [ties.T, None]]), [0, 1, *[-1] * n], steps=1)
    assert found.memberships[2] == approx([0.5, 0.5], abs=1e-5)
