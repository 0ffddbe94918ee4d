from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from sklearn.metrics import normalized_mutual_info_score

import gpuspec
from gpuspec.cuts.measures import MEASURES

from .. import graphs, oracles


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("decades", [0, 2])
def test_every_cut_against_the_definition(backend, measure, decades):
    a = graphs.random_connected(40, 200, seed=decades, decades=decades)
    scores = np.random.default_rng(0).integers(0, 15, 40)
    result = gpuspec.sweep(a, scores, measure, backend=backend)
    assert (result.order == np.argsort(scores, kind="stable")).all()
    right = oracles.profile(a, result.order, measure)
    assert result.values == approx(right, rel=1e-9)
    assert result.quality == approx(right.max() if measure == "modularity" else right.min())
    assert gpuspec.cut_quality(a, result.labels, measure, backend=backend) == approx(result.quality)
    for groups in (scores % 3, scores):
        assert gpuspec.cut_quality(a, groups, measure, backend=backend) == approx(
            oracles.quality(a, groups, measure)
        )


@pytest.mark.parametrize("measure", oracles.PLAIN_MEASURES)
@pytest.mark.parametrize("seed", range(3))
def test_no_cancellation_against_exact_arithmetic(backend, measure, seed):
    a = graphs.grid(20, 2)
    rng = np.random.default_rng(seed)
    factor = 10 ** rng.uniform(-60, 0, 40)
    dense = a.toarray() * np.outer(factor, factor)
    exact = np.array([[Fraction(entry) for entry in row] for row in dense])
    right = [float(value) for value in oracles.profile(exact, np.arange(40), measure)]
    assert gpuspec.sweep(dense, np.arange(40), measure, backend=backend).values == approx(
        right, rel=1e-9, abs=0
    )


def test_the_best_cut_is_found_where_scores_underflow(backend):
    result = gpuspec.sweep(
        graphs.barbell(40, 260, 40), np.arange(340), "reweighted_conductance", backend=backend
    )
    assert (result.best, result.quality) == (169, 0)


def test_isolated_nodes_cut_nothing(backend):
    a = np.zeros((4, 4))
    a[1, 2] = a[2, 1] = 0.5
    assert gpuspec.sweep(a, [0, 1, 2, 3], backend=backend).values == approx([0, 2, 0])


def test_min_size(backend):
    a = graphs.csr(nx.lollipop_graph(12, 3))
    assert gpuspec.sweep(a, np.arange(15), backend=backend).best == 11
    result = gpuspec.sweep(a, np.arange(15), min_size=5, backend=backend)
    assert result.best == 4 + result.values[4:10].argmin()


def test_bad_arguments():
    graph = gpuspec.example_graph()
    for call, message in [
        (lambda: gpuspec.sweep(graph, [1, 2]), "11 real numbers"),
        (lambda: gpuspec.sweep(graph, [np.nan] * 11), "NaN"),
        (lambda: gpuspec.sweep(graph, range(11), "cut"), "measure must be"),
        (lambda: gpuspec.sweep(np.zeros((2, 2)), [0, 1], "reweighted_conductance"), "connected"),
        (lambda: gpuspec.cut_quality(graph, [0] * 11), "two groups"),
        (lambda: gpuspec.cut_quality(graph, [0, 1]), "each of the 11 nodes"),
        (lambda: gpuspec.nmi([0, 1], [0]), "equally long"),
        (lambda: gpuspec.nmi([0, -1], [None, 0]), "no node"),
    ]:
        with pytest.raises(gpuspec.InputError, match=message):
            call()


def test_nmi_against_scikit_learn():
    rng = np.random.default_rng(0)
    for _ in range(50):
        a, b = rng.integers(0, rng.integers(1, 6), (2, 30))
        assert gpuspec.nmi(a, b.astype(str)) == approx(normalized_mutual_info_score(a, b), abs=1e-12)
    assert gpuspec.nmi([0, 0, 1, -1, 1], ["a", "a", "b", "a", None]) == approx(1)
