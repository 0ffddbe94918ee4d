"""cluster(refine=True), and the default's rough eigenvectors on meshes."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec
from gpuspec.backends import cpu_backend, reference_backend
from gpuspec.backends.types import Formula
from gpuspec.cuts.jet import jet
from gpuspec.cuts.refinement import improved
from gpuspec.graph.placed import Placed, on_backend
from gpuspec.moves.coarsening import Coarse, coarsened
from gpuspec.spectrum.operators import OPERATORS

from .. import graphs


def check_refined(a, k, operator, method, backend="cpu"):
    plain, refined = (
        gpuspec.cluster(a, k, operator, method, refine=refine, backend=backend) for refine in (False, True)
    )
    assert refined.quality <= plain.quality and refined.k == k and min(refined.sizes) > 0
    assert refined.quality == approx(gpuspec.cut_quality(a, refined.labels, refined.measure), rel=1e-9)
    return refined.quality < plain.quality


@pytest.mark.parametrize("method", ["tapered", "kmeans", "recursive"])
@pytest.mark.parametrize("host", ["reference", "core"])
def test_never_worse_and_never_empty(request, host, method):
    request.getfixturevalue(host)
    cases = product(OPERATORS, [(9, 8), (60, 5)])
    gains = [
        check_refined(graphs.random_connected(n, n, seed=n, decades=1), k, operator, method)
        for operator, (n, k) in cases
    ]
    assert any(gains)


def test_on_a_gpu(cupy):
    check_refined(graphs.random_connected(80, 80, seed=1), 4, "normalized", "tapered", "cuda")


@pytest.mark.parametrize(
    "formula", [Formula.RATIO, Formula.NORMALIZED, Formula.REGULARIZED, Formula.NEGATIVE_MODULARITY]
)
@pytest.mark.parametrize("host", ["reference", "core"])
def test_a_coarse_level_scores_as_the_whole_graph_does(request, host, formula):
    request.getfixturevalue(host)
    a = graphs.random_connected(200, 150, seed=2, decades=1)
    levels = list(coarsened(Coarse.of(Placed(cpu_backend(), cpu_backend().from_sparse(a))), 8, 0))
    _, score, labels = improved(
        levels[-1], np.arange(levels[-1].n, dtype=np.int32) % 4, np.full(4, np.inf), formula, 0
    )
    for level in levels[:0:-1]:
        labels = labels[level.parents]
    measure = {Formula.NEGATIVE_MODULARITY: "negative_modularity"}.get(formula, formula.name.lower() + "_cut")
    assert len(levels) > 2 and score == approx(gpuspec.cut_quality(a, labels, measure))


def test_a_grid_is_cut_nearly_as_well_as_by_straight_lines(core):
    a, (rows, columns) = graphs.csr(nx.grid_2d_graph(60, 90)), np.divmod(np.arange(5400), 90)
    for k, straight in ((2, columns // 45), (6, rows // 30 * 3 + columns // 30)):
        best = gpuspec.cut_quality(a, straight)
        assert gpuspec.cluster(a, k, "normalized", refine=True).quality < 1.05 * best
        assert gpuspec.cut_quality(a, gpuspec.cluster(a, k).labels) < 1.4 * best


def test_threads_change_no_label(core):
    a, found = graphs.csr(nx.grid_2d_graph(50, 50)), []
    for threads in (1, 2):
        gpuspec.set_threads(threads)
        found.append(gpuspec.cluster(a, 7, refine=True).labels)
    gpuspec.set_threads(None)
    assert (found[0] == found[1]).all()


def test_a_mesh_on_every_backend(backend):
    halves = sp.block_diag([graphs.csr(nx.grid_2d_graph(side, 30)) for side in (50, 20)], "lil")
    halves[1499, 1500] = halves[1500, 1499] = 1
    rough, refined = (gpuspec.cluster(halves, 2, backend=backend, refine=refine) for refine in (False, True))
    assert gpuspec.nmi(rough.labels, np.arange(2100) < 1500) > 0.98 and refined.sizes == (1500, 600)


@pytest.mark.parametrize("formula", sorted(set(Formula) - {Formula.CONDUCTANCE}))
@pytest.mark.parametrize(("k", "limit"), [(2, 70), (5, 300), (5, 54)])
def test_every_backend_makes_the_same_moves(backend, formula, k, limit):
    """The sums are of integers. The start is over the limit, unless that is 300."""
    matrix, rng = graphs.random_connected(130 if k > 2 else 66, 200, seed=k), np.random.default_rng(k)
    n = matrix.shape[0]
    sizes, start = 1.0 + np.arange(n) % 3, rng.choice(k + 1, n).clip(1).astype(np.int32) - 1

    def moved(g):
        labels, up = g.xp.asarray(start).copy(), g.xp.asarray
        found = jet(
            g.backend, g.adjacency, g.degrees, up(sizes), up(np.full(k, 1.0 * limit)), labels, formula, 5, 1
        )
        return found, g.backend.download(labels)

    (excess, score), labels = on_backend(gpuspec.Graph(matrix), backend, moved)
    expected = moved(Placed(reference_backend(), gpuspec.Graph(matrix).csr))
    assert (labels == expected[1]).all() and (labels != start).sum() > 10 and score == approx(expected[0][1])
    assert excess == 0 and np.bincount(labels, sizes).max() <= limit


def test_the_core_changes_no_label(core, request):
    a = graphs.grid(60, 40)

    def calls():
        return gpuspec.cluster(a, 5, refine=True), gpuspec.bisect(a, "normalized", "median", refine=True)

    with_core = calls()
    request.getfixturevalue("reference")
    assert all(
        (first.labels == second.labels).all() for first, second in zip(with_core, calls(), strict=True)
    )
