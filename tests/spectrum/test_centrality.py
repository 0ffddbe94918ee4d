from functools import cache

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.solvers import repair
from gpuspec.thresholds import THRESHOLDS

from .. import graphs, oracles
from ..conftest import GPU

LOCALISED = {
    "two cliques": (lambda: graphs.barbell(30, 300, 20), 1400),
    "lollipop": (lambda: graphs.csr(nx.lollipop_graph(20, 280)), 1000),
    "spotted grid": (lambda: graphs.spotted_grid(300, 2, 16), 900),
    "wild weights": (lambda: graphs.random_connected(50, 3, seed=4, decades=40), 900),
}


@cache
def exact(name):
    build, digits = LOCALISED[name]
    return build(), *oracles.exact_replicator(build(), digits)


@pytest.mark.parametrize("name", LOCALISED)
def test_against_mpmath(route, name):
    a, log_theta, quality, smaller = exact(name)
    assert gpuspec.eigenvector_centrality(a, log=True, backend=route) == approx(log_theta, abs=1e-8, rel=0)
    cut = gpuspec.bisect(a, backend=route)
    assert cut.quality == approx(quality, rel=1e-8, abs=0)
    assert gpuspec.cut_quality(a, cut.labels, cut.measure, backend=route) == approx(quality, rel=1e-8, abs=0)
    assert cut.localized and "cluster(graph, 2)" in cut.notes[-1]
    assert ("operator='normalized'" in cut.notes[-1]) == (name != "wild weights")  # which has many leaves
    if name == "two cliques":
        assert (min(cut.sizes), smaller) == (19, 19)
        assert (log_theta.min() / np.log(10), quality) == approx((-441.7846, 0.3793350009), rel=2e-7)


@cache
def exact_power_grid():
    """A deep tree with a few short loops. Leaves come first, so the oracle's elimination has little fill."""
    rng, n = np.random.default_rng(0), 1500
    graph = nx.empty_graph(n)
    graph.add_edges_from((i, min(n - 1, i + int(rng.integers(1, 25)))) for i in range(n - 1))
    graph.add_edges_from((i, i + 3) for i in rng.integers(n - 3, size=n // 8).tolist())
    graph.update(nx.complete_graph(range(n - 7, n)))
    return graphs.csr(graph), *oracles.exact_replicator(graphs.csr(graph), 400)


@pytest.mark.parametrize("route", ["reference", "core", "core in_steps", GPU], indirect=True)
def test_a_sparse_network_with_tiny_centralities_against_mpmath(route):
    a, log_theta, quality, _ = exact_power_grid()
    assert np.median(log_theta) < np.log(1e-16)
    assert gpuspec.eigenvector_centrality(a, log=True, backend=route) == approx(log_theta, abs=1e-8, rel=0)
    cut = gpuspec.bisect(a, backend=route)
    assert cut.quality == approx(quality, rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_random_weighted_trees_against_mpmath(route, seed):
    a = graphs.random_connected(30, seed % 3, seed, decades=3 * seed + 1)
    log_theta, quality, _ = oracles.exact_replicator(a, 400)
    assert gpuspec.eigenvector_centrality(a, log=True, backend=route) == approx(log_theta, abs=1e-8, rel=0)
    assert gpuspec.bisect(a, backend=route).quality == approx(quality, rel=1e-8, abs=0)


def test_narrow_bands_give_the_same_answer(backend, in_steps, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "whole_repair", 0)
    for name, value in (("_BAND_HOPS", 4), ("_BAND_NODES", 1)):
        monkeypatch.setattr(repair, name, value)
    a, log_theta, quality, _ = exact("two cliques")
    assert gpuspec.eigenvector_centrality(a, log=True, backend=backend) == approx(log_theta, abs=1e-8, rel=0)
    assert gpuspec.bisect(a, backend=backend).quality == approx(quality, rel=1e-8)


@pytest.mark.core
def test_a_long_tail_decays_at_its_exact_rate():
    a = graphs.csr(nx.lollipop_graph(10, 40_000))
    log_theta = gpuspec.eigenvector_centrality(a, log=True)
    top = np.linalg.eigvalsh(a[:100, :100].toarray())[-1]
    assert np.diff(log_theta[10:-20]) == approx(-np.arccosh(top / 2), abs=1e-9)


def test_underflow_is_never_silent():
    a = exact("two cliques")[0]
    with pytest.warns(gpuspec.GpuspecWarning, match="log=True"):
        gpuspec.eigenvector_centrality(a)
    with pytest.warns(gpuspec.GpuspecWarning, match="underflow"):
        gpuspec.reweight(a)


@pytest.mark.parametrize("function", [gpuspec.bisect, gpuspec.eigenvector_centrality])
def test_equal_peaks_are_reported(route, function):
    with pytest.warns(gpuspec.GpuspecWarning, match="rounding decides"):
        function(graphs.barbell(20, 50, 20), backend=route)


def test_centrality_and_reweighting(backend):
    a = graphs.random_connected(150, 700, seed=0, decades=2) * 1e20
    theta = oracles.perron(a)
    assert gpuspec.eigenvector_centrality(a, backend=backend) == approx(theta, rel=1e-8)
    assert gpuspec.reweight(a, backend=backend).toarray() == approx(
        a.toarray() * np.outer(theta, theta), rel=1e-8
    )
    assert not gpuspec.bisect(a, backend=backend).localized


def test_centrality_outside_the_largest_component(backend):
    graph = nx.disjoint_union(nx.path_graph(2), nx.cycle_graph(4))
    with pytest.warns(gpuspec.GpuspecWarning, match="0 on the other 2 nodes"):
        assert gpuspec.eigenvector_centrality(graph, backend=backend) == approx([0, 0, 0.5, 0.5, 0.5, 0.5])
    with pytest.raises(gpuspec.InputError, match="no edges"):
        gpuspec.eigenvector_centrality(np.zeros((3, 3)), backend=backend)
