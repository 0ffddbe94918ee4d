"""What does not change cluster's answer, and what it costs on many components."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.special import xlogy

import gpuspec
from gpuspec.backends import cpu_backend
from gpuspec.graph.grouping import Grouping
from gpuspec.graph.placed import Placed
from gpuspec.partition.groups.chance import _configured
from gpuspec.partition.groups.likelihood import Likelihood

from .. import graphs


def network(rng, weights):
    """Its groups are uncertain, so seeds differ."""
    upper = sp.triu(graphs.csr(nx.powerlaw_cluster_graph(1200, 3, 0.7, seed=int(rng.integers(999))))).tocsr()
    draws = {
        "none": np.ones,
        "counts": lambda m: rng.geometric(0.5, m) * 1.0,
        "wide": lambda m: rng.lognormal(0, 2, m),
    }
    upper.data = draws[weights](upper.nnz)
    return upper + upper.T


WEIGHTS = pytest.mark.parametrize("weights", ["none", "counts", "wide"])


@WEIGHTS
def test_scaling_all_weights_changes_nothing(rng, weights):
    a = network(rng, weights)
    right = gpuspec.cluster(a).labels
    assert all((gpuspec.cluster(factor * a).labels == right).all() for factor in (2, 0.3, 7e-30, 1e40))


@WEIGHTS
def test_small_changes_matter_no_more_than_a_seed(rng, weights):
    a, order, agreements = network(rng, weights), rng.permutation(1200), []
    noise = sp.triu(a).tocsr()
    noise.data *= 1e-6 * rng.random(noise.nnz)
    beside = sp.block_diag([a, 1000 * graphs.csr(nx.ring_of_cliques(400, 6)), 1 - np.eye(5)])
    for seed in range(6):
        own = gpuspec.cluster(a, seed=seed).labels
        others = [
            gpuspec.cluster(a, seed=seed + 100).labels,
            gpuspec.cluster(a + noise + noise.T, seed=seed).labels,
            gpuspec.cluster(a[order][:, order], seed=seed).labels[np.argsort(order)],
        ]
        agreements.append([gpuspec.nmi(own, other) for other in others])
        assert (gpuspec.cluster(beside, seed=seed).labels[:1200] == own).all()
    means, error = np.mean(agreements, axis=0), np.std(agreements, axis=0).max() * (2 / 6) ** 0.5
    assert means[1:].min() >= means[0] - 3 * error


@pytest.mark.parametrize("weights", ["none", "wide"])
def test_every_backend_gives_the_same_labels(backend, weights):
    a = network(np.random.default_rng(0), weights)[:400, :400]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpuspec.backends.cpu.compiled.module", None)
        right = gpuspec.cluster(a, backend="cpu")
    found = gpuspec.cluster(a, backend=backend)
    assert (found.labels == right.labels).all() and right.k > 5


@pytest.mark.parametrize("size", [999, 1000])  # on both sides of `lone_component`
def test_components_side_by_side_or_alone(size):
    a, truth = graphs.communities(size, 5, mixing=0.1, degree=12)
    found = gpuspec.cluster(sp.block_diag([a] * 17))
    assert gpuspec.nmi(found.labels, (truth + 5 * np.arange(17)[:, None]).ravel()) > 0.99 and found.k == 85


@pytest.mark.parametrize(
    ("part", "k"), [(nx.cycle_graph(6), 2), (nx.karate_club_graph(), None)], ids=["rings", "clubs"]
)
def test_memory_is_linear_in_the_components(part, k):
    a = sp.block_diag([graphs.csr(part)] * 100, "csr")
    tracemalloc.start()
    try:
        found = gpuspec.cluster(a, 100 * k if k else "auto")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found.k >= 200 and found.left_out == 0 and peak < 100 * 2**20


def test_the_likelihood_against_its_formula(rng):
    a, labels = graphs.communities(90, 3, mixing=0.2, degree=10)
    a = np.triu(a.toarray() * rng.uniform(1, 3, a.shape))
    a, n, members = a + a.T, 90, np.eye(3)[labels]
    degrees, sizes, pairs = a.sum(axis=1), members.sum(axis=0), n * (n - 1)
    expected, is_pair = np.outer(degrees, degrees) / a.sum(), ~np.eye(n, dtype=bool)
    edges = pairs / 2 * a.sum() / ((a - expected) ** 2 / expected)[is_pair].sum()
    e, p = np.diag(members.T @ a @ members) / a.sum(), degrees @ members / a.sum()
    fit = e @ np.log(e / p**2) + (1 - e.sum()) * np.log((1 - e.sum()) / (1 - p @ p))
    density, own_pairs = (a > 0).sum() / pairs, sizes * (sizes - 1)
    excess = ((a > 0).sum(axis=1) @ members * e / p / own_pairs - density) / (1 - density)
    filling = (
        (1 - density)
        * own_pairs
        @ (xlogy(1 - excess, 1 - excess) + excess - density * excess**2 / 2)
        / (a > 0).sum()
    )
    right = fit + filling + (sizes @ np.log(sizes / n) - 2 * np.log(n)) / edges
    model = Likelihood.of(Placed(cpu_backend(), gpuspec.Graph(a).csr))
    assert model.gain(Grouping(labels.astype(np.int32), 3)) == approx(right)


def test_a_rewired_graph_is_simple_and_keeps_its_degrees(rng):
    degrees = np.tile([degree for _, degree in nx.barabasi_albert_graph(500, 4, seed=0).degree], 2)
    ends = _configured(degrees, np.arange(1000) // 500, rng)
    assert len(np.unique(ends, axis=0)) == len(ends) and (ends[:, 0] < ends[:, 1]).all()
    assert (ends[:, 0] // 500 == ends[:, 1] // 500).all()
    kept = np.bincount(ends.ravel())
    assert (kept <= degrees).all() and kept.sum() > 0.995 * degrees.sum()


def test_random_graphs_seldom_have_groups(rng):
    found = []
    for n in (20, 60, 200, 1000):
        for degree in (3, 6, 16):
            upper = sp.triu(
                graphs.csr(nx.gnm_random_graph(n, n * degree // 2, seed=int(rng.integers(999))))
            ).tocsr()
            for weights in (upper.data, rng.geometric(0.3, upper.nnz) * 1.0):
                upper.data = weights
                found.append(gpuspec.cluster(upper + upper.T, components="largest").evidence.significant)
    assert np.mean(found) < 0.15


def test_two_triangles_are_groups_and_small_dense_graphs_have_none():
    assert gpuspec.cluster(nx.barbell_graph(3, 0)).sizes == (3, 3)
    assert np.mean([gpuspec.cluster(nx.gnp_random_graph(20, 0.7, seed)).k > 1 for seed in range(60)]) < 0.15


def test_modules_under_two_hubs(rng):
    a, truth = graphs.planted([12] * 6, 0.6, 0.005, seed=0)
    hubs = sp.csr_array(1.0 * ((truth // 3 == np.arange(2)[:, None]) & (rng.random((2, 72)) < 0.9)))
    assert gpuspec.nmi(gpuspec.cluster(sp.bmat([[a, hubs.T], [hubs, None]])).labels[:72], truth) > 0.95


@pytest.mark.parametrize("contrast", [0.5, 1e-6])
def test_a_baseline_under_all_pairs_hides_nothing(rng, contrast):
    truth = np.arange(120) % 4
    upper = np.triu(1 + contrast * ((truth[:, None] == truth) + rng.random((120, 120))), 1)
    assert (gpuspec.cluster(upper + upper.T).labels == truth).all()
