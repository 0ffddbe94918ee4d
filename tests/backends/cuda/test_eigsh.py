"""CuPy's eigsh: the guards against its faults, and its part as the safety net for our own Lanczos."""

import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.backends.cuda import devices, krylov, library_lanczos
from gpuspec.backends.cuda.backend import CudaBackend
from gpuspec.backends.cuda.kernels import CudaKernels
from gpuspec.cli import main

from ... import graphs, oracles
from . import standin

A = graphs.random_connected(300, 1500, seed=0)
RIGHT = oracles.profile(
    A, np.argsort(oracles.spectrum(A, "replicator")[1]), "reweighted_normalized_cut"
).min()


@pytest.mark.parametrize(("vectors", "solver"), [(20, "eigsh"), (3, "lanczos")])
def test_its_basis_stays_within_its_index(emulated, monkeypatch, vectors, solver):
    standin.faults["index limit"] = vectors * 300
    monkeypatch.setattr(library_lanczos, "INDEX_LIMIT", vectors * 300)
    cut = gpuspec.bisect(A, solver="eigsh", backend="cuda")
    assert (cut.solver, cut.quality) == (solver, approx(RIGHT))


QUIRKS = {
    "NaN": lambda values, vectors: (values * np.nan, vectors * np.nan),
    "nonsense": lambda values, vectors: (values * 40, vectors * 7),
    "not converged": lambda values, vectors: (values, np.roll(vectors, 1, axis=0)),
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_silent_failure_is_noticed(emulated, quirk):
    standin.faults["eigsh"] = QUIRKS[quirk]
    cut = gpuspec.bisect(A, solver="eigsh", backend="cuda")
    assert (cut.solver, cut.backend, cut.quality) == ("lanczos", "cuda", approx(RIGHT))


def test_it_takes_over_when_our_lanczos_gives_up(cupy, in_steps, monkeypatch):
    assert gpuspec.bisect(A, backend="cuda").solver == "lanczos"
    monkeypatch.setattr(CudaBackend, "lanczos_steps", lambda *_: iter([(None, np.nan, np.nan)]))
    cut = gpuspec.bisect(A, backend="cuda")
    assert (cut.solver, cut.quality) == ("eigsh", approx(RIGHT))


@pytest.fixture(params=["wrong", "does not compile"])
def broken_lanczos(request, emulated, monkeypatch):
    """A new device, on which both of our Lanczos kernels fail."""
    steps, pipeline = krylov.lanczos_steps, CudaKernels.bisect_small

    def wrong_steps(*arguments):
        if request.param != "wrong":
            raise standin.CUDARuntimeError("NVRTC_ERROR_COMPILATION")
        return ((v, 1.001 * alpha, beta) for v, alpha, beta in steps(*arguments))

    def wrong_pipeline(*arguments):
        found = pipeline(*arguments)
        return found._replace(findings=1.001 * found.findings)

    monkeypatch.setattr(krylov, "lanczos_steps", wrong_steps)
    monkeypatch.setattr(CudaKernels, "bisect_small", wrong_pipeline)
    monkeypatch.setattr(devices, "_devices", {})


def test_it_takes_over_when_our_kernels_fail_their_self_test(broken_lanczos):
    with pytest.warns(gpuspec.GpuspecWarning, match=r"self-test \(lanczos_steps\), so CuPy's eigsh"):
        cut = gpuspec.bisect(A, backend="cuda")
    for found in (cut, *gpuspec.bisect_many([A], backend="cuda")):
        assert (found.solver, found.backend, found.quality) == ("eigsh", "cuda", approx(RIGHT))
    values = gpuspec.embed(graphs.grid(20, 18), 3, "laplacian", backend="cuda", return_eigenvalues=True)[1]
    assert values == approx([0, 2 - 2 * np.cos(np.pi / 20), 2 - 2 * np.cos(np.pi / 18)], abs=1e-9)


def test_the_doctor_tries_it(emulated, monkeypatch, capsys):
    monkeypatch.setattr("gpuspec.cli.doctor._fill_cache", str)
    standin.faults["eigsh"] = QUIRKS["NaN"]
    assert main(["doctor", "--nodes", "200"]) == 1
    assert "it GAVE UP, and lanczos took over" in capsys.readouterr().out
