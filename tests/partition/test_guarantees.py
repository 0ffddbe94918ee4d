"""What holds of cluster's default method, whatever the graph."""

import pickle
import warnings
from functools import partial

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.cluster.hierarchy import is_valid_linkage
from sklearn.datasets import load_digits, make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

import gpuspec

from .. import graphs


def are_connected(graph, labels):
    a, kept = gpuspec.Graph(graph).adjacency.tocoo(), labels >= 0
    inside = labels[a.row] == labels[a.col]
    parts = sp.csgraph.connected_components(
        sp.coo_array((a.data[inside], (a.row[inside], a.col[inside])), a.shape)
    )
    return len(set(parts[1][kept])) == len(set(labels[kept]))


def untidy(seed):
    """A few components of several kinds, with weights for an odd seed."""
    rng = np.random.default_rng(seed)
    parts = [nx.powerlaw_cluster_graph(int(rng.integers(30, 1500)), 2, 0.5, seed=seed), nx.path_graph(25)]
    parts += [nx.gnm_random_graph(60, 70, seed=seed), nx.star_graph(30)]
    upper = sp.triu(graphs.csr(nx.disjoint_union_all(parts[: 1 + seed % 4]))).tocsr()
    upper.data = rng.lognormal(0, 2 * (seed % 2), upper.nnz)
    return upper + upper.T


@pytest.mark.parametrize("seed", range(8))
def test_groups_are_connected(seed):
    a = untidy(seed)
    components, n = sp.csgraph.connected_components(a)[0], a.shape[0]
    for k in ("auto", components, components + 3, components + 20, n // 2, n):
        for refine in (False, True):
            result = gpuspec.cluster(a, k, components="all", seed=seed, refine=refine)
            assert k in ("auto", result.k) and result.left_out == 0 and are_connected(a, result.labels)


def cliques_with_tails(seed):
    """Each clique is split from its group, and its tail is linked to nothing else there."""
    graph = nx.barabasi_albert_graph(1000, 2, seed=seed)
    for anchor in np.random.default_rng(seed).choice(1000, 40).tolist():
        n = len(graph)
        graph.add_edges_from([*nx.complete_graph(range(n, n + 10)).edges, (anchor, n)])
        nx.add_path(graph, [n + 1, n + 10, n + 11, n + 12])
    return graphs.csr(graph)


def faint_halves(seed):
    """Only the eigenvectors find these."""
    halves = nx.planted_partition_graph(2, 2000, 5 / 2000, 1 / 2000, seed=seed)
    return gpuspec.Graph(halves).largest_component()


def check_connected_groups_and_their_tree(graph, seed=0):
    found, tree = gpuspec.cluster(graph, seed=seed), gpuspec.hierarchy(graph, seed=seed)
    assert are_connected(graph, found.labels)
    assert any(np.array_equal(level.labels, found.labels) for level in tree.levels)
    assert np.array_equal(gpuspec.cluster(graph, initial=found).labels, found.labels)
    assert tree.cut(found.k).k == found.k and is_valid_linkage(tree.linkage())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", [cliques_with_tails, faint_halves])
def test_no_step_leaves_a_group_in_pieces(family, seed):
    check_connected_groups_and_their_tree(family(seed), seed)


def test_groups_are_connected_on_each_backend(backend):
    a = untidy(3)
    assert all(are_connected(a, gpuspec.cluster(a, k, backend=backend).labels) for k in ("auto", 30))


def test_each_component_is_judged_alone():
    parts = [graphs.communities(600, 6, mixing=0.2, seed=1)[0], graphs.random_connected(3000, 20_000, seed=0)]
    parts += [graphs.csr(nx.ring_of_cliques(3, 8))] * 20 + [graphs.csr(nx.path_graph(19))]
    result = gpuspec.cluster(sp.block_diag(parts))
    assert (result.k, result.left_out) == (6 + 1 + 60 + 1, 0)
    assert (result.labels[:600] == gpuspec.cluster(parts[0]).labels).all()
    assert (gpuspec.cluster(sp.block_diag(parts), 68).labels == result.labels).all()
    fewer = gpuspec.cluster(sp.block_diag(parts), 67)
    assert (fewer.labels[:-19] == result.labels[:-19]).all() and "leaving out 19 nodes" in fewer.notes[0]


def test_one_more_group_than_many_components():
    a = sp.block_diag([graphs.csr(nx.barbell_graph(4, 0))] + [1 - np.eye(3)] * 12_000, "csr")
    assert gpuspec.cluster(a, 12_002, components="all").sizes == (4, 4, *[3] * 12_000)


def test_a_large_k_leaves_no_tiny_groups():
    sizes = gpuspec.cluster(nx.powerlaw_cluster_graph(6000, 3, 0.6, seed=0), 200).sizes
    assert np.mean(np.array(sizes) < 5) < 0.05 and max(sizes) < 150


def test_heavy_tails_are_tempered(backend):
    a, truth = graphs.planted([60] * 4, 0.3, 0.02, seed=0)
    upper = sp.triu(a).tocsr()
    upper.data = np.random.default_rng(0).lognormal(0, 3, upper.nnz)
    result, raw = (
        gpuspec.cluster(upper + upper.T, temper=temper, backend=backend) for temper in (True, False)
    )
    assert adjusted_rand_score(truth, result.labels) > 0.9 > adjusted_rand_score(truth, raw.labels)
    assert "temper=False" in result.notes[0] and not any("temper" in note for note in raw.notes)
    assert result.quality == approx(gpuspec.cut_quality(upper + upper.T, result, result.measure))
    assert not any("temper" in note for note in gpuspec.cluster(a * 7).notes)


@pytest.mark.parametrize("k", ["auto", 4])
def test_repeated_rows_and_outliers_change_nothing(k):
    """For the other rows. With k unknown, far outliers form groups of their own."""
    points = make_blobs(800, 10, centers=4, cluster_std=2.5, random_state=0)[0]
    plain = gpuspec.cluster(gpuspec.neighbor_graph(points), k).labels
    rows = np.r_[:800, [5] * 900, :100]
    assert (gpuspec.cluster(gpuspec.neighbor_graph(points[rows]), k).labels == plain[rows]).all()
    graph = gpuspec.neighbor_graph(np.r_[points, 200 * np.random.default_rng(0).normal(size=(10, 10))])
    found = gpuspec.cluster(graph, k)
    assert adjusted_rand_score(plain, found.labels[:800]) == 1 and k in ("auto", found.k)
    assert are_connected(graph, found.labels)


def test_the_digits():
    points, truth = load_digits(return_X_y=True)
    assert adjusted_mutual_info_score(truth, gpuspec.cluster(gpuspec.neighbor_graph(points)).labels) > 0.85


@pytest.mark.parametrize("degree", [4, 10])
@pytest.mark.parametrize("seed", range(2))
def test_two_groups_near_the_detection_threshold(degree, seed):
    contrast = 1.5 * degree**0.5  # (c_in − c_out) / 2
    a, truth = graphs.planted([1000, 1000], (degree + contrast) / 2000, (degree - contrast) / 2000, seed=seed)
    result = gpuspec.cluster(a, components="largest")
    assert (
        result.k == 2
        and adjusted_rand_score(truth[result.labels >= 0], result.labels[result.labels >= 0]) > 0.4
    )


@pytest.mark.parametrize(
    "graph", [nx.karate_club_graph(), nx.les_miserables_graph(), nx.ring_of_cliques(20, 5)], ids=str
)
def test_the_evidence_and_the_scores_are_true(graph):
    results = [gpuspec.cluster(graph, seed=seed) for seed in range(8)]
    for own, *others in zip(results, results[1:], results[2:], strict=False):
        assert own.evidence.clear == all(
            own.k == other.k and gpuspec.nmi(own, other) >= 0.95 for other in others
        )
    result, tree = results[0], gpuspec.hierarchy(graph)
    assert (gpuspec.cluster(graph, result.k).labels == result.labels).all()
    for k, score in result.scores.items():
        assert score == approx(nx.community.modularity(graph, tree.cut(k).communities), abs=1e-12)


def test_a_pickled_result_does_not_carry_its_graph():
    result = gpuspec.cluster(graphs.communities(3000, 30)[0])
    stored = pickle.dumps(result)
    assert len(stored) < 2 * result.labels.nbytes
    assert pickle.loads(stored).eigenvalues == approx(result.eigenvalues[:40], abs=1e-3)


def test_the_hard_recipes(shared, core, monkeypatch):
    monkeypatch.syspath_prepend(shared)
    import hard_groups
    from plain_cases import is_right

    for name, make in (hard_groups.GRAPHS | hard_groups.POINTS).items():
        data, truth = make(0)
        found = gpuspec.cluster(data if name in hard_groups.GRAPHS else gpuspec.neighbor_graph(data)).labels
        assert is_right(truth, found), name


@pytest.mark.parametrize("k", ["auto", "given"])
def test_groups_full_of_triangles_need_no_eigenvector(backend, k):
    rng, groups, n = np.random.default_rng(0), 24, 80 * 24
    network = nx.disjoint_union_all([nx.powerlaw_cluster_graph(80, 4, 0.5, seed) for seed in range(groups)])
    network.add_edges_from((i, j) for i, j in rng.integers(n, size=(n // 4, 2)).tolist() if i != j)
    found = gpuspec.cluster(network, groups if k == "given" else k, backend=backend)
    assert found.k == groups and gpuspec.nmi(found.labels, np.arange(n) // 80) > 0.99
    assert "lanczos" not in [step.name for step in found.trace]


@pytest.mark.parametrize("seed", range(3))
def test_chance_triangles_do_not_stand_in_for_eigenvectors(seed):
    """Most edges lie in a triangle here, but node moves alone find two or three of the four groups."""
    rng, groups = np.random.default_rng(seed), np.arange(4000) % 4
    activity = np.minimum(rng.random(4000) ** -0.5, 15)
    ends = rng.choice(4000, (2, 160_000), p=activity / activity.sum())
    is_kept = (ends[0] != ends[1]) & ((groups[ends[0]] == groups[ends[1]]) | (rng.random(160_000) < 0.27))
    with warnings.catch_warnings(action="ignore"):
        found = gpuspec.cluster(gpuspec.Graph.from_edges(*ends[:, is_kept]), seed=seed)
    assert found.k == 4 and gpuspec.nmi(found.labels, groups) > 0.85


@pytest.mark.parametrize("shapes", [make_moons, partial(make_circles, factor=0.4)], ids=["moons", "rings"])
def test_thin_shapes_part_at_the_gap_between_them(shapes):
    """Strays bridge the gap, so the slowest modes run along the shapes. Alone, they cut across both."""
    scores = []
    for seed in range(12):
        points, truth = shapes(8000, noise=0.11, random_state=seed)
        found = gpuspec.cluster(gpuspec.neighbor_graph(points), 2, seed=seed)
        scores.append(adjusted_rand_score(truth, found.labels))
    assert np.mean(scores) > 0.9
