"""What only large jobs meet: a Lanczos basis that does not fit, and the choice of solver."""

import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.backends.base import Backend
from gpuspec.backends.cuda.backend import CudaBackend
from gpuspec.graph.placed import on_backend
from gpuspec.spectrum.centrality import perron

from .. import graphs

pytestmark = pytest.mark.usefixtures("in_steps")


def test_a_basis_that_does_not_fit_is_generated_again(backend, monkeypatch):
    a = graphs.random_connected(200, 600, seed=0)
    stored = gpuspec.bisect(a, solver="lanczos", backend=backend)
    for kind in (Backend, CudaBackend):
        monkeypatch.setattr(kind, "basis_bytes", lambda *_: 0)
    again = gpuspec.bisect(a, solver="lanczos", backend=backend)
    assert again.solver == "lanczos" and again.profile == approx(stored.profile, rel=1e-12)


def test_a_wide_mesh_goes_to_multigrid_under_the_replicator():
    cut = gpuspec.bisect(graphs.grid(100, 40))
    assert (cut.solver, cut.sizes) == ("multigrid", (2000, 2000))
    assert cut.lambda_max == approx(2 * np.cos(np.pi / 101) + 2 * np.cos(np.pi / 41), rel=1e-13)


def test_lobpcg_reaches_rounding_on_a_large_grid():
    theta = on_backend(gpuspec.Graph(graphs.grid(1000, 700)), "cpu", perron)
    assert theta.pair.solver == "multigrid" and theta.problem.steps < 40
    assert theta.pair.value == approx(2 * np.cos(np.pi / 1001) + 2 * np.cos(np.pi / 701), rel=1e-13)


@pytest.mark.parametrize("operator", ["normalized", "laplacian"])
def test_a_mesh_goes_to_multigrid(backend, operator):
    cut = gpuspec.bisect(graphs.grid(400, 8), operator, backend=backend)
    assert (cut.solver, cut.sizes) == ("multigrid", (1600, 1600))
    if operator == "laplacian":
        assert cut.eigenvalues[1] == approx(2 - 2 * np.cos(np.pi / 400), rel=1e-9)
