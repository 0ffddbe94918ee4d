"""The rest of the paper: other splits, refinement, the operators as matrices, and diffusion."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import gpuspec
from gpuspec.spectrum.operators import OPERATORS

from .. import graphs, oracles

LAPLACIANS = [*oracles.OPERATORS, "regularized"]


def same_cut(labels, side):
    return (labels == side ^ side[0]).all()


@pytest.mark.parametrize("operator", ["replicator", "normalized", "laplacian", "regularized"])
def test_splits(backend, operator):
    a = graphs.random_connected(40, 120, seed=5, decades=1)
    ratio = oracles.spectrum(a, operator)[1]
    ranked = np.sort(ratio)

    def cut(split, **options):
        found = gpuspec.bisect(a, operator, split, backend=backend, **options)
        assert found.lower_bound <= found.quality == approx(oracles.quality(a, found.labels, found.measure))
        return found.labels

    assert same_cut(cut("zero"), ratio > 0)
    assert same_cut(cut("median"), ratio > np.median(ratio))
    assert same_cut(cut("sweep", min_size=0.5), ratio > np.median(ratio))
    assert same_cut(cut("gap"), ratio > ranked[np.diff(ranked).argmax()])
    for measure in ("conductance", "reweighted_ratio_cut"):
        assert same_cut(cut(measure), ratio > ranked[oracles.profile(a, np.argsort(ratio), measure).argmin()])
    assert np.bincount(cut("gap", min_size=15)).min() >= 15


def test_modularity_is_newmans(backend):
    graph = nx.karate_club_graph()
    a = nx.to_numpy_array(graph, weight=None)
    values, vectors = np.linalg.eigh(oracles.operator_matrix(a, "modularity"))
    for solver in ("auto", "lanczos"):
        cut = gpuspec.bisect(a, "modularity", "zero", solver=solver, backend=backend)
        assert same_cut(cut.labels, vectors[:, -1] > 0) and cut.eigenvalues[1] == approx(values[-1])
        assert (
            cut.lower_bound
            < cut.quality
            == approx(-nx.community.modularity(graph, cut.communities, weight=None))
        )


@pytest.mark.parametrize("operator", ["regularized", "modularity"])
@pytest.mark.parametrize("name", graphs.AWKWARD)
def test_the_further_operators_on_awkward_graphs(operator, name):
    a = graphs.AWKWARD[name]()
    cut = gpuspec.bisect(a, operator)
    assert cut.lower_bound <= cut.quality == approx(oracles.quality(a, cut.labels, cut.measure), abs=1e-12)


def test_regularizing_ignores_a_whisker(backend):
    a, truth = graphs.planted([30, 30], 0.4, 0.08, seed=0)
    graph = nx.from_scipy_sparse_array(a)
    nx.add_path(graph, [0, *range(60, 68)])
    assert min(gpuspec.bisect(graph, "normalized", backend=backend).sizes) == 8
    assert (gpuspec.bisect(graph, "regularized", backend=backend).labels[:60] == truth).all()


@pytest.mark.parametrize("operator", OPERATORS)
def test_refining_never_worsens(route, operator):
    gains = []
    for seed in range(2):
        a = graphs.random_connected(50, 200, seed, decades=seed)
        plain, refined = (
            gpuspec.bisect(a, operator, "median", min_size=20, refine=on, backend=route)
            for on in (False, True)
        )
        assert refined.quality == approx(oracles.quality(a, refined.labels, refined.measure))
        assert min(refined.sizes) >= 20 and refined.labels[0] == 0
        gains.append(plain.quality - refined.quality)
    assert min(gains) >= 0 and max(gains) > 0


def test_refining_where_centrality_underflows():
    a = graphs.barbell(30, 300, 20)
    assert gpuspec.bisect(a, refine=True).quality <= gpuspec.bisect(a).quality


@pytest.mark.parametrize("operator", OPERATORS)
def test_operator_matrices(backend, operator):
    a = graphs.random_connected(20, 40, seed=0, decades=1) * 1e9
    assert gpuspec.operator_matrix(a, operator, backend=backend) @ np.eye(20) == approx(
        oracles.operator_matrix(a, operator)
    )


def test_the_replicator_is_the_normalized_laplacian_of_the_reweighted_graph(backend):
    a = graphs.random_connected(25, 50, seed=1, decades=1)
    top, rate = gpuspec.epidemic_threshold(a, backend=backend)
    assert (top, 1 / rate) == approx([np.linalg.eigvalsh(a.toarray())[-1]] * 2)
    normalized = gpuspec.operator_matrix(gpuspec.reweight(a, backend=backend), "normalized", backend=backend)
    assert top * normalized.toarray() == approx(gpuspec.operator_matrix(a, backend=backend).toarray())


@pytest.mark.parametrize("operator", LAPLACIANS)
def test_diffusion_against_the_dense_exponential(backend, operator):
    a, times = graphs.random_connected(25, 30, seed=2, decades=1), [3.0, 0, 0.01, 400]
    start = np.random.default_rng(0).normal(size=25)
    right = [expm(-t * oracles.operator_matrix(a, operator)) @ start for t in times]
    assert gpuspec.diffuse(a, start, times, operator, backend=backend) == approx(np.array(right), abs=1e-11)
    slow = gpuspec.diffuse(
        a * 1e-50, start, 3e50 if operator in ("replicator", "laplacian") else 3, operator, backend=backend
    )
    assert slow == approx(right[0], abs=1e-11)


def test_diffusion_orders_the_nodes_as_the_eigenvectors_do(backend):
    a = graphs.planted([20, 20], 0.6, 0.05, seed=3)[0]
    values, ratio = oracles.spectrum(a, "replicator")
    start, theta = np.eye(40)[ratio.argmax()], oracles.perron(a)
    late, forever = gpuspec.diffuse(a, start, [14 / values[1], 1e30], backend=backend)
    assert (np.argsort(late / theta) == np.argsort(ratio)).all()
    assert forever == approx(theta * (theta @ start), abs=1e-11)


def test_diffusion_leaves_an_isolated_node_alone_and_checks_its_input():
    a = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    assert gpuspec.diffuse(a, [1, 0, 5], 99, "normalized") == approx([0.5, 0.5, 5])
    for arguments, message in [
        (([1, 0], 1), "u0"),
        (([1, 0, np.inf], 1), "finite"),
        (([1, 0, 0], -1), "times"),
        (([1, 0, 0], 1, "modularity"), "no Laplacian"),
    ]:
        with pytest.raises(gpuspec.InputError, match=message):
            gpuspec.diffuse(a, *arguments)
