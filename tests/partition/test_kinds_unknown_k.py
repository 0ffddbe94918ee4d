"""The other kinds of matrix with k unknown or at a resolution, and the tables and reports of their groups."""

import json
import pickle
import re
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.stats import dirichlet_multinomial, multinomial
from sklearn.metrics import adjusted_rand_score as ari

import gpuspec
from gpuspec import InputError, cluster, cluster_roles, cluster_signed, cocluster, describe
from gpuspec.backends import cpu_backend
from gpuspec.cli import main
from gpuspec.partition.groups.chance import rewired
from gpuspec.partition.kinds.mixture import Mixture, information

from .test_kinds import cycle, rectangle, signed

pytestmark = pytest.mark.filterwarnings("ignore:.*small parts")


@pytest.mark.parametrize("sizes", [[120] * 5, [400, 20, 30, 15]])
def test_correlations_over_fewer_samples_than_variables(sizes, rng):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    values = rng.normal(size=(len(sizes), 50))[groups] + 0.7 * rng.normal(size=(len(groups), 50))
    for k in ("auto", len(sizes)):
        assert ari(cluster_signed(np.corrcoef(values), k).labels, groups) == 1


@pytest.mark.parametrize(
    ("n", "k", "inside", "between"),
    [(12, 3, 0.5, 0), (16, 4, 0.5, 0), (12, 2, 0.9, 0.8), (60, 3, 0.99, 0.97)],
)
def test_correlations_of_few_variables_or_with_a_common_factor(n, k, inside, between, rng):
    groups = np.arange(n) % k
    covariance = np.where(groups[:, None] == groups, inside, between) + (1 - inside) * np.eye(n)
    values = rng.multivariate_normal(np.zeros(n), covariance, 5000)
    assert ari(cluster_signed(np.corrcoef(values.T)).labels, groups) == 1


@pytest.mark.parametrize("k", [33, 64, 65, 100])
def test_many_perfect_blocks(k):
    found = cocluster(sp.block_diag([np.ones((10, 10))] * k))
    assert found.sizes == (20,) * k and found.evidence.significant


def test_small_groups_beside_a_large_one(rng):
    groups = np.repeat(np.arange(5), [1500, 20, 20, 25, 30])
    rows = np.arange(len(groups)).repeat(12)
    firsts, sizes = np.searchsorted(groups, groups[rows]), np.bincount(groups)[groups[rows]]
    ends = np.r_[firsts + rng.integers(sizes), rng.integers(len(groups), size=len(groups))]
    a = sp.csr_array((np.ones(len(ends)), (np.r_[rows, : len(groups)], ends)))
    with_signs = (a + a.T).tocoo()
    with_signs.data[groups[with_signs.row] != groups[with_signs.col]] *= -1
    calls = (cocluster, a), (cluster_roles, a), (cluster_signed, with_signs)
    for k, (divide, matrix) in product(("auto", 5), calls):
        assert ari(divide(matrix, k).labels[: len(groups)], groups) > 0.98


@pytest.mark.parametrize("edges", [600, 4000])
def test_a_random_graph_has_no_groups_of_any_kind(edges):
    a = nx.to_scipy_sparse_array(nx.gnm_random_graph(400, edges, seed=edges))
    for divide in (cocluster, cluster_signed, cluster_roles):
        assert (found := divide(a)).k == 1 and found.evidence.significant is False


def test_uneven_sums_are_no_groups(rng):
    rates = np.outer(*rng.lognormal(size=(2, 200)))
    assert [cocluster(a).k for a in (rates, rng.poisson(20 * rates), rng.poisson(rates / 50))] == [1, 1, 1]


def flows(k, rate, contrast, noise, rng, n=200):
    """Each group sends more to the next. Every node has its own size as a sender, and as a receiver."""
    groups, sizes = np.arange(n) % k, np.outer(*rng.lognormal(size=(2, n)))
    rates = rate * sizes * np.where((groups[:, None] + 1) % k == groups, contrast, 1)
    return rng.poisson(rates * rng.lognormal(0, noise, (n, n))) * (1 - np.eye(n)), groups


@pytest.mark.parametrize(("k", "rate", "contrast", "noise"), [(2, 2, 2, 0), (5, 10, 2, 0), (3, 100, 4, 1)])
def test_dense_flows_between_nodes_of_uneven_size(k, rate, contrast, noise, rng):
    a, groups = flows(k, rate, contrast, noise, rng)
    for divide, count in product((cluster_roles, cocluster), ("auto", k)):
        assert ari(divide(a, count).labels[: len(groups)], groups) > 0.95


def test_dense_flows_on_every_backend(backend, rng):
    a, groups = flows(3, 10, 3, 0, rng, n=60)
    assert ari(cluster_roles(a, backend=backend).labels, groups) == 1


@pytest.mark.parametrize(("rate", "noise"), [(2, 0), (10, 0), (10, 1)])
def test_flows_that_follow_only_the_sizes_have_no_roles(rate, noise, rng):
    assert cluster_roles(flows(2, rate, 1, noise, rng)[0]).k == 1


@pytest.mark.parametrize("odds", [[[0, 0.05], [0, 0]], [[0.02, 0.1], [0.004, 0.02]]])
def test_senders_and_receivers_are_roles(odds, rng):
    groups = np.arange(400) % 2
    assert (
        ari(cluster_roles(rng.random((400, 400)) < np.array(odds)[groups][:, groups]).labels, groups) > 0.95
    )


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_a_tiny_matrix_is_never_single_nodes(n, rng):
    for _ in range(5):
        assert cluster_signed(np.corrcoef(rng.normal(size=(n, 30)))).k < n
    groups = np.arange(2 * n + 2) % 2
    assert ari(cluster_signed(np.where(groups[:, None] == groups, 0.9, -0.5)).labels, groups) == 1


def test_a_long_path_takes_no_more_rounds_than_a_short_one():
    def rounds(n):
        trace = cluster_signed(sp.diags([(-1.0) ** (np.arange(n - 1) % 3)], [1]), 2).trace
        return sum(step.rounds or 0 for step in trace if "lobpcg" in step.name)

    assert 0 < rounds(20_000) <= 2 * rounds(2000)


def test_features_that_say_little_leave_the_communities(rng):
    a, groups = nx.planted_partition_graph(5, 100, 0.16, 0.005, seed=0), np.arange(500) // 100
    unrelated, coarse = np.eye(3)[rng.integers(3, size=500)], 1.0 + (groups < 2)
    for values, k in product((np.ones(500), unrelated, coarse, np.arange(500.0) % 7), ("auto", 5)):
        assert ari(cluster(a, k, features=values).labels, groups) == 1
    noise = cluster(nx.gnm_random_graph(500, 3000, seed=0), features=rng.normal(size=(500, 10)))
    assert not noise.evidence.significant and not noise.evidence.clear


@pytest.mark.parametrize("options", [{}, {"k": 4}, {"min_k": 3}])
def test_features_beside_random_edges_and_stray_nodes(options, rng):
    graph = nx.disjoint_union_all(
        [nx.gnm_random_graph(2000, 10_000, seed=0), nx.path_graph(2), nx.path_graph(2)]
    )
    groups = np.arange(2004) % 4
    values = 10 * np.eye(4)[groups] + rng.normal(size=(2004, 4))
    assert ari(cluster(graph, features=values, **options).labels, groups) > 0.99


@pytest.mark.filterwarnings("ignore:min_k and max_k have no effect")
@pytest.mark.parametrize("limits", [{"max_k": 3}, {"min_k": 9}])
def test_limits_leave_a_given_k_alone_with_features(limits, rng):
    values = 10 * np.eye(6)[np.arange(600) % 6] + rng.normal(size=(600, 6))
    assert cluster(nx.gnm_random_graph(600, 3000, seed=0), 6, features=values, **limits).k == 6


def sparse_blocks(groups, size, links, mixing, rng):
    rows = np.arange(len(groups)).repeat(links)
    inside = groups[rows] * size + rng.integers(size, size=len(rows))
    ends = np.where(rng.random(len(rows)) < mixing, rng.integers(len(groups), size=len(rows)), inside)
    return np.c_[rows, ends][rows != ends]


@pytest.mark.filterwarnings("ignore:cleaned")
@pytest.mark.parametrize("width", [2, 30])
def test_noise_in_the_features_leaves_the_groups_of_a_sparse_weighted_network(width, rng):
    edges = sparse_blocks(np.arange(600) // 100, 100, 2, 0.1, rng)
    graph = gpuspec.Graph.from_edges(edges, weights=rng.lognormal(0, 2, len(edges)))
    found = cluster(graph, features=rng.normal(size=(600, width)))
    assert gpuspec.nmi(found, cluster(graph, components="all")) > 0.7


@pytest.mark.filterwarnings("ignore:cleaned")
@pytest.mark.parametrize(("k", "size", "mixing"), [(100, 50, 0.7), (100, 100, 0.7), (200, 30, 0.3)])
def test_features_with_many_groups(k, size, mixing, rng):
    groups = np.arange(k * size) // size
    values = rng.normal(size=(k, 16))[groups] + 0.6 * rng.normal(size=(len(groups), 16))
    found = cluster(gpuspec.Graph.from_edges(sparse_blocks(groups, size, 5, mixing, rng)), features=values)
    assert found.k > 0.8 * k and ari(found.labels, groups) > 0.8


@pytest.mark.filterwarnings("ignore:cleaned")
@pytest.mark.parametrize("mixing", [0.3, 0.4, 0.5, 0.6])
def test_distinct_features_win_over_edges_that_blur_the_same_groups(mixing, rng):
    groups = np.arange(1200) // 150
    graph = gpuspec.Graph.from_edges(sparse_blocks(groups, 150, 4, mixing, rng))
    values = 2 * rng.normal(size=(8, 30))[groups] + rng.normal(size=(1200, 30))
    assert [ari(cluster(graph, k, features=values).labels, groups) > 0.97 for k in ("auto", 8)] == [
        True,
        True,
    ]


def test_the_likelihood_is_dirichlet_multinomial():
    counts, labels, _ = rectangle(3, 60, 30)
    shares, sums = counts.sum(axis=0) / counts.sum(), np.eye(3, dtype=int)[labels].T @ counts
    priors = np.geomspace(1, 1e4, 300)[:, None] * shares
    gains = [
        dirichlet_multinomial.logpmf(own, priors, own.sum()).max()
        - multinomial.logpmf(own, own.sum(), shares)
        for own in sums
    ]
    model = Mixture(cpu_backend(), cpu_backend().from_sparse(sp.csr_array(counts)), shares, counts.sum())
    assert 60 * model.fit(labels.astype(np.int32)) == pytest.approx(sum(gains), rel=2e-3)


@pytest.mark.parametrize("is_square", [False, True])
def test_rewiring_keeps_the_degrees_and_the_mutual_edges(is_square, rng):
    a = (rng.random((300, 300)) < 0.02) & ~np.eye(300, dtype=bool)
    a |= a.T & (rng.random(a.shape) < 0.5)
    host = cpu_backend()
    b = host.to_sparse(rewired(host.from_sparse(sp.csr_array(a)), is_square, rng)).toarray()
    assert (b.sum(axis=0) == a.sum(axis=0)).all() and (b.sum(axis=1) == a.sum(axis=1)).all()
    assert (a * b).sum() < 0.1 * a.sum()
    assert ((b * b.T).sum() > 0.99 * (a & a.T).sum()) == is_square


def test_a_resolution_on_every_backend(backend):
    counts, rows, _ = rectangle(4, 80, 60)
    shares = counts / counts.sum()
    chance = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    found = [cocluster(counts, resolution=resolution, backend=backend) for resolution in (0, 1, 8)]
    assert found[0].k == 1 and ari(found[1].row_labels, rows) == 1 and found[2].k > 4
    same = found[2].row_labels[:, None] == found[2].column_labels
    assert found[2].quality == pytest.approx(-(shares - 8 * chance)[same].sum())
    assert found[2].modularity == pytest.approx((shares - chance)[same].sum())

    fine = np.arange(40) % 4  # the resolution is in the unit of the weights
    ties = 100 * np.select([fine[:, None] == fine, fine[:, None] % 2 == fine % 2], [0.9, 0.3], -0.4)
    assert [cluster_signed(ties, resolution=r, backend=backend).k for r in (0, 50, 95)] == [2, 4, 40]
    a, groups = cycle(3, 90)
    assert ari(cluster_roles(a, resolution=1, backend=backend).labels, groups) == 1


def test_bad_resolutions():
    for divide in (cocluster, cluster_signed, cluster_roles):
        with pytest.raises(InputError, match="resolution cannot go with k"):
            divide(np.ones((4, 4)), 2, resolution=1)
        with pytest.raises(InputError, match="resolution must be"):
            divide(np.ones((4, 4)), resolution=-1)


def test_unread_evidence_survives_an_edit_and_a_pickle():
    a = sp.csr_array(rectangle(3)[0].astype(float))
    found = cocluster(a)
    a.data[:] = 0
    assert pickle.loads(pickle.dumps(found)).evidence.clear


def test_the_table_of_each_kind():
    counts = pd.DataFrame([[5, 4, 0], [3, 7, 1], [0, 0, 7], [0, 0, 0]], list("abcd"), list("xyz"))
    table = describe(counts, cocluster(counts, 2), central=1)
    assert table[["rows", "columns", "weight_inside"]].to_numpy().tolist() == [[2, 2, 19], [1, 1, 7]]
    assert table.central_rows.tolist() == [["b"], ["c"]] and table.central_columns.tolist() == [["y"], ["z"]]

    ties = [("a", "b", 2), ("b", "c", 1), ("a", "c", -1), ("a", "d", -3), ("c", "e", -1), ("d", "e", 1)]
    table = describe(ties, dict(zip("abcde", "LLLMR", strict=True)), kind="signed")
    assert table.weight_inside.tolist() == [3, 0, 0] and table.negative_inside.tolist() == [1, 0, 0]
    assert table.opposed.tolist() == ["M", "L", "L"] and table.nearest.tolist() == [None, "R", "M"]

    eats = [*product("AB", "cd"), *product("cd", "12")]
    table = describe(eats, found := cluster_roles(eats, 3))
    assert table.sends_to.tolist() == [1, 2, None] and table.receives_from.tolist() == [None, 0, 1]
    with pytest.raises(InputError, match="stability"):
        describe(eats, found, stability=True)
    with pytest.raises(InputError, match="kind"):
        describe(eats, found, kind="directed")


@pytest.mark.parametrize(
    ("task", "make", "phrase"),
    [
        ("cocluster", rectangle, "central columns: "),
        ("signed", signed, "opposed: "),
        ("roles", cycle, "sends to: "),
    ],
)
def test_reports_and_resolutions_of_the_commands(task, make, phrase, tmp_path):
    sp.save_npz(path := tmp_path / "a.npz", sp.csr_array(make(3)[0]))
    page, labels, resolution = tmp_path / "a.html", tmp_path / "a.csv", 0.1 if task == "signed" else 1.0
    assert (
        main([task, str(path), "--resolution", str(resolution), "--report", str(page), "-o", str(labels)])
        == 0
    )
    (level,) = json.loads(re.search(r'(\{"levels".*?)</script>', page.read_text())[1])["levels"]
    assert level["sizes"] == np.bincount(pd.read_csv(labels).label).tolist() and len(level["sizes"]) == 3
    assert all(any(own.startswith(phrase) for own in phrases) for phrases in level["apart"])
    (row,) = gpuspec.batch(path, tmp_path / "run", task=task, resolution=resolution).rows()
    assert (tmp_path / "run" / row["labels"]).read_text() == labels.read_text()


@pytest.mark.parametrize(("heavy", "light"), [(1.0, 1e-310), (1e300, 1e-300)])
def test_information_with_a_group_of_tiny_weight(heavy, light):
    assert information(sp.csr_array(np.diag([heavy, heavy, light]))) == pytest.approx(np.log(2))
