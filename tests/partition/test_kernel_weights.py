"""Similarity weights: tiny eigenvalues, and graphs that are disconnected to rounding."""

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree

import gpuspec
from gpuspec.backends import cpu_backend
from gpuspec.backends.types import Matrix
from gpuspec.solvers.preconditioners.factored import Factored

from .. import graphs


def image(side, beta):
    """A noisy square on a noisy ground."""
    pixels = np.pad(np.ones((side // 2, side // 2)), side // 4).ravel()
    pixels += np.random.default_rng(0).normal(0, 0.2, len(pixels))
    line = sp.diags_array([np.ones(side - 1)] * 2, offsets=[1, -1])
    a = sp.coo_array(sp.kronsum(line, line))
    a.eliminate_zeros()
    steps = np.abs(pixels[a.row] - pixels[a.col])
    return sp.csr_array((np.exp(-beta * steps / steps.std()) + 1e-6, (a.row, a.col)))


def blobs(n, gamma):
    rng, truth = np.random.default_rng(1), np.arange(n) % 3
    points = rng.normal(size=(n, 2)) + 4.5 * truth[:, None]
    distances, nearest = KDTree(points).query(points, range(2, 14))
    a = sp.csr_array(
        (np.exp(-gamma * distances.ravel() ** 2), (np.repeat(np.arange(n), 12), nearest.ravel()))
    )
    return a.maximum(a.T), truth


@pytest.mark.parametrize(("operator", "beta"), [("normalized", 2), ("normalized", 15), ("laplacian", 10)])
def test_against_shift_invert(backend, in_steps, operator, beta):
    a = image(20 if backend == "cuda" else 40, beta)
    matrix = gpuspec.operator_matrix(a, operator)
    right = np.sort(eigsh(matrix.tocsc(), 4, sigma=-1e-9)[0])
    cut = gpuspec.bisect(a, operator, solver="multigrid", backend=backend)
    assert cut.solver == "multigrid" and cut.eigenvalues[1] == approx(right[1], rel=1e-6, abs=0)
    assert 0.99 * right[1] < cut.lower_bound <= cut.quality
    x, values = gpuspec.embed(a, 4, operator, backend=backend, return_eigenvalues=True)
    assert values[1:] == approx(right[1:], rel=1e-6, abs=0) and np.abs(matrix @ x - x * values).max() < 1e-10


def test_a_stalled_solver_hands_on():
    assert gpuspec.bisect(image(100, 15), "normalized", solver="lanczos").solver == "multigrid"


@pytest.mark.parametrize("host", ["reference", "core"])
def test_the_factor_is_exact_on_a_tree_and_close_on_a_grid(request, host):
    request.getfixturevalue(host)
    for a, worst in ((graphs.random_connected(200, 0, seed=0, decades=4), 1 + 1e-6), (image(16, 5), 6)):
        diagonal = a.sum(axis=1) * 1.001
        solve = Factored(cpu_backend(), Matrix(cpu_backend().from_sparse(a), 1.0, 1.0, diagonal**-0.5))
        scaled = np.eye(len(diagonal)) - a.toarray() / np.sqrt(np.outer(diagonal, diagonal))
        values = np.linalg.eigvals(solve(scaled)).real
        assert 1 / worst < values.min() <= values.max() < worst


def test_a_graph_in_pieces(backend):
    a, truth = blobs(900, 80)
    assert gpuspec.Graph(a).largest_component().n_nodes == 900
    with pytest.warns(gpuspec.GpuspecWarning, match="disconnected to rounding"):
        cut = gpuspec.bisect(a, "normalized", backend=backend)
    assert (cut.solver, cut.lower_bound) == ("pieces", 0) and min(cut.sizes) > 280
    assert cut.quality == approx(gpuspec.cut_quality(a, cut.labels), rel=1e-9, abs=0) and cut.quality < 1e-12
    groups = gpuspec.cluster(a, 3, backend=backend)
    assert gpuspec.nmi(groups.labels, truth) > 0.95 and "disconnected to rounding" in groups.notes[0]
    assert gpuspec.cluster(a, 5, "normalized", "kmeans", backend=backend).k == 5
    x = gpuspec.embed(a, 3, "normalized", backend=backend)
    assert x.T @ x == approx(np.eye(3)) and np.abs(gpuspec.operator_matrix(a, "normalized") @ x).max() < 1e-7


def test_the_factor_of_a_node_with_a_subnormal_degree():
    """A Gaussian kernel gives an outlier such weights."""
    a = sp.diags_array([[1.0, 1.0, 1e-320]] * 2, offsets=[-1, 1]).tocsr()
    backend = cpu_backend()
    m = Matrix(backend.from_sparse(a), 1.0, 1.0, a.sum(axis=1) ** -0.5)
    assert np.isfinite(Factored(backend, m)(np.ones((4, 1)))).all()


@pytest.mark.parametrize("seed", [634, 694, 958])
def test_a_repair_that_overflows_leaves_the_vectors_right_in_norm(seed):
    """The seeds are those that reach it, among the first thousand."""
    upper = sp.triu(graphs.random_connected(30, 10, seed)).tocsr()
    upper.data = 10 ** (-300 * np.random.default_rng(seed).random(upper.nnz))
    x, values = gpuspec.embed(a := upper + upper.T, 3, "normalized", return_eigenvalues=True)
    assert x.T @ x == approx(np.eye(3), abs=1e-6)
    assert gpuspec.operator_matrix(a, "normalized") @ x == approx(x * values, abs=1e-7)


def test_a_largest_component_in_pieces_has_no_order():
    cut = gpuspec.bisect(sp.block_diag([blobs(900, 80)[0], [[0.0]]]), "normalized")
    assert (cut.solver, cut.left_out, cut.order) == ("pieces", 1, None)
