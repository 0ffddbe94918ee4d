"""cluster never returns noise as groups, and says so where there are none."""

import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import gpuspec
from gpuspec.spectrum import eigenpairs

from .. import graphs, oracles


def speakers(counts, seed=0):
    """Unit vectors of 192 dimensions, each as far from its centre as the centres are from the origin."""
    rng, truth = np.random.default_rng(seed), np.arange(len(counts)).repeat(counts)
    x = rng.standard_normal((len(counts), 192))[truth] + rng.standard_normal((len(truth), 192))
    return x / np.sqrt((x * x).sum(axis=1, keepdims=True)), truth


@pytest.mark.parametrize("gamma", [1, 1e-3, 1e-7])
def test_blobs_under_a_wide_kernel(gamma):
    points, truth = make_blobs(
        1000, centers=[[0.2, 0.2], [0.8, 0.3], [0.5, 0.8]], cluster_std=0.05, random_state=0
    )
    found = gpuspec.SpectralClustering(3, gamma=gamma, random_state=0).fit_predict(points)
    assert adjusted_rand_score(truth, found) == 1


def test_speakers():
    x, truth = speakers([400, 300, 300])
    model = gpuspec.SpectralClustering(3, affinity="precomputed", random_state=0).fit((1 + x @ x.T) / 2)
    assert adjusted_rand_score(truth, model.labels_) == 1 and model.result_.notes == ()


@pytest.mark.parametrize("operator", ["regularized", "replicator", "laplacian", "modularity"])
def test_a_dense_graph_of_low_contrast(operator):
    a, truth = graphs.planted([600, 600], 0.92, 0.84, seed=0)
    assert adjusted_rand_score(truth, gpuspec.cluster(a, 2, operator).labels) > 0.99


@pytest.mark.parametrize("operator", ["normalized", "laplacian", "modularity"])
@pytest.mark.parametrize("failures", [1, 2])
def test_noise_from_a_solver_is_noticed(monkeypatch, operator, failures):
    """After one failure a stronger solver finds the groups. After two, cluster raises."""
    (a, truth), solve_block, calls = graphs.planted([400, 400], 0.8, 0.4, seed=0), eigenpairs.solve_block, []

    def faulty(*arguments):
        values, vectors = solve_block(*arguments)
        calls.append(1)
        return values, np.random.default_rng(0).permutation(vectors) if len(calls) <= failures else vectors

    monkeypatch.setattr(eigenpairs, "solve_block", faulty)
    if failures == 1:
        assert adjusted_rand_score(truth, gpuspec.cluster(a, 2, operator).labels) == 1 and len(calls) == 2
    else:
        with pytest.raises(gpuspec.ConvergenceError, match="no better than chance"):
            gpuspec.cluster(a, 2, operator)


def kernel(counts):
    x = speakers(counts)[0]
    return (1 + x @ x.T) / 2


WITHOUT_GROUPS = {
    "clique": lambda: nx.complete_graph(400),
    "star": lambda: nx.star_graph(400),
    "bipartite": lambda: nx.complete_bipartite_graph(30, 50),
    "sparse random": lambda: nx.gnm_random_graph(2000, 10_000, seed=0),
    "dense random": lambda: nx.gnp_random_graph(200, 0.5, seed=0),
    "preferential": lambda: nx.barabasi_albert_graph(1000, 4, seed=0),
    "one speaker": lambda: kernel([100]),
}


@pytest.mark.parametrize("name", WITHOUT_GROUPS)
def test_a_graph_without_groups_says_so(name):
    result = gpuspec.cluster(WITHOUT_GROUPS[name](), 3)
    assert result.k == 3 and "no clear groups" in result.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("density", [0.3, 0.48])
def test_small_dense_random_graphs_seldom_get_groups(density):
    found = [gpuspec.cluster(nx.fast_gnp_random_graph(200, density, seed=seed)).k for seed in range(100)]
    assert sum(k > 1 for k in found) <= 2


@pytest.mark.parametrize(
    "graph",
    [
        nx.karate_club_graph(),
        nx.grid_2d_graph(30, 30),
        nx.planted_partition_graph(40, 50, 0.4, 0.0025, seed=0),
    ],
    ids=["karate", "grid", "more groups than asked for"],
)
def test_a_graph_with_groups_does_not(graph):
    assert gpuspec.cluster(graph, 2).notes == ()


@pytest.mark.parametrize("n", [1900, 2100])
def test_refinement_with_wide_weights_and_hubs(n):
    upper = sp.triu(graphs.csr(nx.barabasi_albert_graph(n, 2, seed=1))).tocsr()
    upper.data = np.random.default_rng(1).lognormal(0, 2.5, upper.nnz)
    plain, refined = (
        gpuspec.cluster(upper + upper.T, 4, "laplacian", refine=refine) for refine in (False, True)
    )
    assert refined.quality <= plain.quality < 0.5


def test_eigenvalues_that_were_not_needed_are_computed_when_read():
    a = graphs.csr(nx.barabasi_albert_graph(400, 3, seed=0)) * 2
    right, result = np.linalg.eigvalsh(oracles.operator_matrix(a, "regularized")), gpuspec.cluster(a, 4)
    restored, edited = pickle.loads(pickle.dumps(result)), gpuspec.cluster(a, 4)
    assert result.eigenvalues == approx(right[:12], abs=1e-3)
    a.data[:] = 3
    assert restored.summary()["eigenvalues"] == approx(result.eigenvalues)
    assert pickle.loads(pickle.dumps(restored)).eigenvalues == approx(result.eigenvalues)
    with pytest.raises(gpuspec.InputError, match="has been edited"):
        edited.summary()


def test_localised_eigenvectors_are_no_failure_of_the_solver():
    """Each of the heaviest edges has an eigenvector, so labels like chance are the operator's true answer."""
    notes = []
    for seed in range(12):
        upper = sp.triu(graphs.random_connected(300, 900, seed)).tocsr()
        upper.data = np.exp(3 * np.random.default_rng(seed).normal(size=upper.nnz))
        with warnings.catch_warnings(record=True, action="always") as said:
            found = gpuspec.cluster(upper + upper.T, 3, "replicator")
        own = [note for note in found.notes if "no better than chance" in note]
        assert found.k == 3 and set(own) <= {str(warning.message) for warning in said}
        notes += own
    assert notes
