import itertools
from typing import get_args

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec
from gpuspec.choices import SolverName
from gpuspec.graph.components import even_split
from gpuspec.paper.gallery import EXAMPLE_CUTS
from gpuspec.partition.two_groups import bisection
from gpuspec.solvers.problem import Stalled
from gpuspec.solvers.solving import METHODS

from .. import graphs, oracles


def test_the_papers_table(route):
    graph = gpuspec.example_graph()
    table = {
        "ratio_cut": (1.83, 1.83),
        "normalized_cut": (0.528, 0.417),
        "reweighted_ratio_cut": (0.114, 0.323),  # the paper prints 100 times these
        "reweighted_normalized_cut": (0.747, 0.778),
    }
    cuts = [~np.isin(graph.nodes, side) for side in EXAMPLE_CUTS.values()]
    for measure, printed in table.items():
        found = [gpuspec.cut_quality(graph, labels, measure, backend=route) for labels in cuts]
        # To the last printed digit. The paper's 0.528 is 48/91 = 0.52747 rounded twice.
        assert found == approx(printed, abs=0.005 if measure == "ratio_cut" else 0.00055)
    assert gpuspec.cut_quality(graph, cuts[0], backend=route) == approx(48 / 91, rel=1e-14)
    assert (gpuspec.bisect(graph, backend=route).labels == cuts[0]).all()
    assert (gpuspec.bisect(graph, "normalized", backend=route).labels == cuts[1]).all()


@pytest.mark.parametrize("operator", oracles.OPERATORS)
@pytest.mark.parametrize("solver", get_args(SolverName))
def test_agrees_with_dense_eigh(backend, in_steps, operator, solver):
    a = graphs.random_connected(140, 900, seed=1, decades=1) * 7
    values, ratio = oracles.spectrum(a, operator)
    cut = gpuspec.bisect(a, operator, solver=solver, backend=backend)
    assert cut.quality == approx(oracles.profile(a, np.argsort(ratio), cut.measure).min(), rel=1e-9)
    assert cut.quality == approx(oracles.quality(a, cut.labels, cut.measure), rel=1e-9)
    assert cut.eigenvalues == approx(values[:2], abs=1e-9)
    assert cut.lower_bound == approx(values[1] / (cut.lambda_max or 1), rel=1e-7)
    assert (cut.backend, cut.labels[0]) == (backend, 0)
    assert cut.residual < 1e-7
    assert solver == "auto" or cut.solver == solver


@pytest.mark.parametrize("operator", oracles.OPERATORS)
def test_no_cut_beats_the_lower_bound(route, operator):
    for seed in range(4):
        a = graphs.random_connected(8, 8, seed, decades=seed)
        cut = gpuspec.bisect(a, operator, backend=route)
        every = [(0, *rest) for rest in itertools.product((0, 1), repeat=7) if any(rest)]
        assert 0 < cut.lower_bound <= min(oracles.quality(a, labels, cut.measure) for labels in every)


@pytest.mark.parametrize("name", graphs.AWKWARD)
@pytest.mark.parametrize("solver", ["auto", "lanczos", "eigsh"])
def test_awkward_graphs(backend, in_steps, name, solver):
    a = graphs.AWKWARD[name]()
    for operator in ("replicator", "normalized", "laplacian"):
        cut = gpuspec.bisect(a, operator, solver=solver, backend=backend)
        assert set(cut.labels) == {0, 1}
        assert 0 <= cut.lower_bound <= cut.quality
        assert cut.eigenvalues == approx(
            np.linalg.eigvalsh(oracles.operator_matrix(a, operator))[:2], abs=1e-8
        )
        if "equal cliques" in name:
            assert cut.labels[:20].max() == 0 and cut.labels[-20:].min() == 1
            assert cut.sizes[0] == cut.sizes[1]
        else:
            assert cut.quality == approx(oracles.quality(a, cut.labels, cut.measure))


@pytest.mark.parametrize("operator", oracles.OPERATORS)
@pytest.mark.parametrize("factor", [1e-100, 1e100, 1e-300, 1e300])
def test_the_unit_of_weight_does_not_matter(route, operator, factor):
    a = graphs.random_connected(30, 60, seed=2, decades=1)
    plain, scaled = (gpuspec.bisect(m, operator, backend=route) for m in (a, a * factor))
    assert (plain.labels == scaled.labels).all()
    assert scaled.quality == approx(
        plain.quality * (factor if operator == "laplacian" else 1), rel=1e-12, abs=0
    )


def parts(*sizes):
    return graphs.csr(nx.disjoint_union_all(map(nx.path_graph, sizes)))


def test_components(route):
    with pytest.warns(gpuspec.GpuspecWarning, match="components='largest'"):
        cut = gpuspec.bisect(parts(1, 22, 2), backend=route)
    assert cut.labels.tolist() == [-1] + [0] * 11 + [1] * 11 + [-1] * 2
    assert gpuspec.cut_quality(parts(1, 22, 2), cut.labels, cut.measure, backend=route) == approx(cut.quality)
    with pytest.warns(gpuspec.GpuspecWarning, match="components='split'"):
        cut = gpuspec.bisect(parts(20, 2), backend=route)
    assert (cut.sizes, cut.quality, cut.lower_bound) == ((20, 2), 0, 0)
    assert gpuspec.bisect(parts(3, 3, 2, 2, 2), components="split", backend=route).sizes == (6, 6)
    assert gpuspec.bisect(parts(4, 6), components="largest", backend=route).sizes == (3, 3)
    assert sorted(gpuspec.bisect(np.zeros((5, 5)), backend=route).sizes) == [2, 3]
    with pytest.raises(gpuspec.InputError, match="2 components"):
        gpuspec.bisect(parts(4, 6), components="error", backend=route)
    with pytest.raises(gpuspec.InputError, match="no edges"):
        gpuspec.bisect(np.zeros((5, 5)), components="largest", backend=route)


def test_the_split_between_components_is_the_most_even():
    rng = np.random.default_rng(0)
    for _ in range(100):
        sizes = rng.choice([1, 4, 7, 9, 30], rng.integers(2, 9))
        best = min(abs(sizes @ signs) for signs in itertools.product((-1, 1), repeat=len(sizes)))
        assert abs(sizes @ (2 * even_split(sizes) - 1)) == best


def test_the_same_seed_gives_the_same_bits(route):
    first, second = (gpuspec.bisect(graphs.grid(12, 12), seed=5, backend=route) for _ in range(2))
    assert (first.labels == second.labels).all() and (first.profile == second.profile).all()


def test_solvers_pick_the_same_vector_of_a_repeated_eigenvalue(backend):
    a = graphs.csr(nx.cycle_graph(20))
    dense, lanczos = (gpuspec.bisect(a, solver=solver, backend=backend) for solver in ("dense", "lanczos"))
    assert (dense.order == lanczos.order).all()


@pytest.mark.parametrize(
    ("graph", "arguments", "message"),
    [
        (np.zeros((0, 0)), {}, "empty"),
        (sp.csr_array((1, 1)), {}, "one node"),
        (np.ones((2, 3)), {}, r"square \(got shape \(2, 3\)"),
        ([[0, -1], [-1, 0]], {}, "got -1"),
        (sp.csr_array([[0, np.nan], [1, 0]]), {}, "got nan"),
        (sp.coo_array([[0, np.inf], [1, 0]]), {}, "got inf"),
        ([[0, 1j], [1j, 0]], {}, "real numbers"),
        (None, {}, "NoneType"),
        ([[0, 1], [1, 0]], {"operator": "lap"}, "operator must be one of .* 'lap'"),
        ([[0, 1], [1, 0]], {"solver": "x"}, "solver"),
        ([[0, 1], [1, 0]], {"backend": "gpu"}, "backend"),
        ([[0, 1], [1, 0]], {"seed": 0.5}, "seed"),
        ([[0, 1], [1, 0]], {"min_size": 2}, "min_size"),
    ],
)
def test_bad_input(graph, arguments, message):
    with pytest.raises(ValueError, match=message) as caught:
        gpuspec.bisect(graph, **arguments)
    assert isinstance(caught.value, gpuspec.GpuspecError)


def test_a_wrong_vector_goes_to_a_stronger_solver_and_then_raises(in_steps, monkeypatch):
    a = graphs.random_connected(200, 900, seed=3)
    right = gpuspec.bisect(a)
    monkeypatch.setitem(METHODS, "lanczos", lambda problem: problem.start)
    rescued = gpuspec.bisect(a)
    assert rescued.solver == "eigsh" and (rescued.labels == right.labels).all()

    def stall(problem):
        raise Stalled("on purpose")

    for name in ("eigsh", "multigrid", "dense"):
        monkeypatch.setitem(METHODS, name, stall)
    with pytest.raises(gpuspec.ConvergenceError, match="relative residual.*on purpose"):
        gpuspec.bisect(a)


def test_a_missed_eigenvalue_is_caught_by_the_bound(in_steps, monkeypatch):
    a = graphs.barbell(6, 2, 5)
    last = np.linalg.eigh(oracles.operator_matrix(a, "laplacian"))[1][:, -1]
    monkeypatch.setitem(METHODS, "dense", lambda problem: last)
    with pytest.raises(gpuspec.ConvergenceError, match="eigenvalue was missed"):
        gpuspec.bisect(a, "laplacian")


def test_a_wrong_sweep_is_caught_by_the_labels(in_steps, monkeypatch):
    monkeypatch.setattr(bisection, "score_cuts", lambda g, *rest: (np.full(g.n - 1, 0.9), 3))
    with pytest.raises(gpuspec.ConvergenceError, match="the labels score"):
        gpuspec.bisect(gpuspec.example_graph())
