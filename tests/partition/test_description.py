"""describe, memberships and the modularity of a result, against NetworkX and dense sums."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpuspec


@pytest.mark.parametrize("unit", [1.0, 1e-30])
def test_against_dense_sums(backend, unit):
    rng = np.random.default_rng(0)
    a = np.triu(rng.random((60, 60)) * (rng.random((60, 60)) < 0.15), 1) * unit
    a[:, 59] = 0
    a, labels = a + a.T, np.r_[rng.choice([7, 3, 20, -1], 59), 3]
    table, shares = (
        gpuspec.describe(a, labels, central=2, backend=backend),
        gpuspec.memberships(a, labels, backend=backend),
    )
    groups = np.array([3, 7, 20])
    members = labels[:, None] == groups
    between, to_groups = members.T @ a @ members, a @ members
    volumes, cuts = between.sum(axis=1), between.sum(axis=1) - between.diagonal()
    assert (
        table["group"].tolist() == groups.tolist() and table["size"].tolist() == members.sum(axis=0).tolist()
    )
    assert_allclose(table["weight_inside"], between.diagonal() / 2)
    assert_allclose(table["conductance"], cuts / np.minimum(volumes, volumes.sum() - volumes))
    assert table["nearest"].tolist() == groups[(between * (1 - np.eye(3))).argmax(axis=1)].tolist()
    assert table["central"].tolist() == (-to_groups * members).argsort(axis=0)[:2].T.tolist()
    to_groups[59] = members[59]
    assert_allclose(shares.toarray(), to_groups / to_groups.sum(axis=1, keepdims=True))


def test_anyones_labels():
    graph = nx.karate_club_graph()
    table = gpuspec.describe(graph, dict(graph.nodes(data="club")), central=1)
    assert table[["group", "nearest", "central"]].values.tolist() == [
        ["Mr. Hi", "Officer", [0]],
        ["Officer", "Mr. Hi", [33]],
    ]
    assert gpuspec.describe(graph, [set(graph)])["nearest"].tolist() == [None]
    for labels in ([0, 1], [-1] * 34):
        with pytest.raises(gpuspec.InputError, match="labels must"):
            gpuspec.memberships(graph, labels)


@pytest.mark.parametrize("dimensions", [2, 30])
def test_the_central_points_are_typical(dimensions):
    blobs = np.arange(900) % 3
    offsets = np.random.default_rng(0).normal(size=(900, dimensions))
    table = gpuspec.describe(gpuspec.neighbor_graph(offsets + 12 * blobs[:, None]), blobs)
    ranks = np.linalg.norm(offsets, axis=1).argsort().argsort() / 900
    assert ranks[np.concatenate(table["central"])].mean() < 0.25


@pytest.mark.parametrize(("k", "degree"), [(2, 10), (5, 6), (3, 30), (20, 10)])
def test_stability_tells_groups_from_noise(k, degree):
    noise = nx.fast_gnp_random_graph(600, degree / 600, seed=k)
    assert gpuspec.describe(noise, gpuspec.cluster(noise, k), stability=5)["stability"].max() < 0.5
    planted = nx.planted_partition_graph(k, 600 // k, 0.9 * degree * k / 600, 0.05 * degree / 600, seed=k)
    assert gpuspec.describe(planted, gpuspec.cluster(planted, k), stability=5)["stability"].min() > 0.75


def test_a_result_shows_its_modularity(backend):
    graph = nx.disjoint_union(nx.les_miserables_graph(), nx.path_graph(2))
    result = gpuspec.cluster(graph, 4, backend=backend)
    right = nx.community.modularity(graph.subgraph(range(77)), result.communities)
    assert result.modularity == result.summary()["modularity"] == pytest.approx(right)
    assert f"modularity={right:.3f}" in repr(result) and f"{right:.3f}" in result._repr_html_()
