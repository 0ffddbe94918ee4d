"""Weights over 30 orders of magnitude: there is always a cut, and no cut lies under its bound."""

import mpmath
import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.spectrum.operators import OPERATORS


def wide_graph(seed):
    """A random tree of up to 12 nodes and some further edges."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 13))
    upper = np.triu(rng.random((n, n)) < rng.choice([0, 0.1, 0.4]), 1)
    upper[rng.integers(0, np.arange(1, n)), np.arange(1, n)] = True
    upper = upper * 10 ** (rng.choice([5, 10, 15]) * rng.uniform(-1, 1, (n, n)))
    return upper + upper.T


def centrality(a):
    with mpmath.workdps(400):
        vectors = mpmath.eigsy(mpmath.matrix(a.tolist()))[1]
        return np.array([mpmath.nstr(abs(x), 25) for x in vectors[:, len(a) - 1]], dtype=np.longdouble)


def best_of_all_cuts(a, operator):
    """By sums of positive terms, which lose nothing."""
    n, w = len(a), a.astype(np.longdouble)
    if operator == "replicator":
        w = w * np.outer(theta := centrality(a), theta)
    if operator == "regularized":
        w = w + w.sum() / n**2
    inside = ((np.arange(1, 2 ** (n - 1))[:, None] >> np.arange(n)) & 1).astype(np.longdouble)
    cuts, mass = (
        ((inside @ w) * (1 - inside)).sum(axis=1),
        np.ones(n) if operator == "laplacian" else w.sum(1),
    )
    one, other = inside @ mass, (1 - inside) @ mass
    if operator == "modularity":
        return float((2 * cuts / w.sum() - 2 * one * other / w.sum() ** 2).min())
    return float((cuts / one + cuts / other).min())


def check(a, operator, backend):
    cut, best = gpuspec.bisect(a, operator, backend=backend), best_of_all_cuts(a, operator)
    rounding = 1e-15 if operator == "modularity" else 1e-9 * best  # modularity is a difference
    assert min(cut.sizes) > 0 and cut.lower_bound <= best + rounding
    assert cut.lower_bound != 0 or cut.notes or operator == "modularity"


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("install", ["reference", "core"])
def test_against_every_cut(request, install, operator):
    request.getfixturevalue(install)
    for seed in range(40 if operator == "replicator" else 150):
        check(wide_graph(seed), operator, "cpu")


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_star_with_one_light_edge(route, operator):
    check(np.array([[0, 0, 1], [0, 0, 1e-6], [1, 1e-6, 0]]), operator, route)


def test_a_large_graph_whose_second_eigenvalue_is_lost_in_rounding(core):
    a = np.kron(np.eye(3), 1 - np.eye(60))
    a[0, 60] = a[60, 0] = 1e-25
    a[61, 120] = a[120, 61] = 1e-10
    with pytest.warns(gpuspec.GpuspecWarning, match="second eigenvalue"):
        cut = gpuspec.bisect(a, "laplacian")
    assert cut.lower_bound == 0 and cut.quality == approx(gpuspec.cut_quality(a, cut.labels, "ratio_cut"))
    assert cut.sizes == (60, 120)
