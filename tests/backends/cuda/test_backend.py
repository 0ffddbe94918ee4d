"""What is particular to the CUDA backend: device inputs, transfers, and every way to have no GPU."""

import sys

import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.backends import cuda
from gpuspec.cli import main

from ... import graphs
from . import standin
from .test_kernels import without

A = graphs.random_connected(300, 3000, seed=0, decades=1)


def to_device(cupy, a):
    arrays = tuple(map(cupy.asarray, (a.data, a.indices, a.indptr)))
    return sys.modules["cupyx.scipy.sparse"].csr_array(arrays, shape=a.shape)


def test_every_kind_of_device_input(cupy):
    right, entries = gpuspec.bisect(A), A.tocoo()
    dirty = A.toarray() + np.eye(300)
    dirty[np.tril_indices(300, -1)] = 0
    sparse, ends = (
        to_device(cupy, A),
        [cupy.asarray(array) for array in (entries.row, entries.col, entries.data)],
    )
    for graph in (
        sparse,
        sparse.tocoo(),
        sparse.T,
        cupy.asarray(dirty),
        gpuspec.Graph(sparse),
        gpuspec.Graph.from_edges(*ends),
    ):
        cut = gpuspec.bisect(graph)
        assert (cut.backend, type(cut.labels)) == ("cuda", np.ndarray) and (cut.labels == right.labels).all()
    assert gpuspec.Graph.from_edges(*ends[:2]).largest_component().n_edges == A.nnz // 2
    assert gpuspec.bisect(sparse, backend="cpu").quality == right.quality
    assert gpuspec.bisect_many([sparse, A])[0].backend == "cuda"
    assert gpuspec.sweep(sparse, cupy.arange(300)).values == approx(gpuspec.sweep(A, np.arange(300)).values)
    assert gpuspec.reweight(sparse).data.get() == approx(gpuspec.reweight(A).data)
    assert (sparse.data.get() == A.data).all()


@pytest.mark.parametrize("operator", ["replicator", "normalized"])
def test_one_upload_and_only_results_come_back(emulated, in_steps, operator):
    a = graphs.spotted_grid(100, 3, 12)  # whose small entries need repair
    cuda.cuda_backend()
    results = 3 * 300 - 1  # labels, order and profile
    for graph, uploaded in ((a, a.nnz + 301), (to_device(emulated, a), 0)):
        standin.traffic.clear()
        gpuspec.bisect(graph, operator, backend="cuda")
        assert standin.traffic["up"] == uploaded
        assert standin.traffic["largest down"] == 300 and results <= standin.traffic["down"] < results + 30


def test_the_stand_in_is_strict(emulated):
    x = emulated.ones(3)
    for mix in (
        lambda: x + np.ones(3),
        lambda: np.ones(3) * x,
        lambda: np.asarray(x),
        lambda: np.exp(x),
        lambda: emulated.dot(x, np.ones(3)),
    ):
        with pytest.raises(TypeError):
            mix()


def test_the_default_solver_is_cupys(cupy, in_steps):
    assert gpuspec.bisect(A, backend="cuda").solver == "eigsh"


QUIRKS = {
    "NaN": lambda values, vectors: (values * np.nan, vectors * np.nan),
    "nonsense": lambda values, vectors: (values * 40, vectors * 7),
    "not converged": lambda values, vectors: (values, np.roll(vectors, 1, axis=0)),
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_recovery_from_eigsh(emulated, quirk):
    standin.faults["eigsh"] = QUIRKS[quirk]
    cut = gpuspec.bisect(A, solver="eigsh", backend="cuda")
    assert (cut.solver, cut.backend) == ("lanczos", "cuda") and cut.quality == approx(
        gpuspec.bisect(A).quality
    )


FAULTS = {
    "missing": "CuPy is not installed.*cuda13",
    "half installed": "half installed.*cuda13",
    "no driver": "NVIDIA driver",
    "wrong answers": r"self-test \(product\)",
    "out of memory": "out of memory.*backend='cpu'",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_auto_goes_on_and_cuda_says_what_to_do(emulated, monkeypatch, capsys, fault):
    monkeypatch.setattr(cuda, "_devices", {})
    monkeypatch.setattr(gpuspec.backends, "GPU_ENTRIES", 1000)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr("shutil.which", lambda name: name)  # nvidia-smi is there
    if fault in ("missing", "half installed"):
        monkeypatch.setitem(sys.modules, "cupy" if fault == "missing" else "cupyx.scipy.sparse.linalg", None)
    standin.faults.update(
        {
            "no driver": {"driver": False},
            "wrong answers": {"source": without("sum.value += data", 0, "sum.value -= data")},
            "out of memory": {"memory": A.data.nbytes - 1},
        }.get(fault, {})
    )
    with pytest.warns(gpuspec.GpuspecWarning, match="using the CPU.*" + FAULTS[fault]):
        assert gpuspec.bisect(A).backend == "cpu"
    for call in (gpuspec.bisect, lambda a, **options: gpuspec.bisect_many([a], on_error="record", **options)):
        with pytest.raises(gpuspec.BackendError, match=FAULTS[fault]):
            call(A, backend="cuda")
    if fault != "out of memory":
        assert main(["doctor"]) == 0 and "not available" in capsys.readouterr().out


@pytest.mark.filterwarnings("error")
def test_auto_takes_the_gpu_only_for_a_big_job_and_is_quiet_without_one(emulated, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert gpuspec.bisect(A).backend == "cpu"
    monkeypatch.setattr(gpuspec.backends, "GPU_ENTRIES", 1000)
    assert gpuspec.bisect(A).backend == "cuda"
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert gpuspec.bisect(A).backend == "cpu"


def test_doctor(cupy, capsys):
    assert main(["doctor", "--nodes", "200"]) == 0
    out = capsys.readouterr().out
    assert "self-test passed" in out and out.count("agree") == 4
