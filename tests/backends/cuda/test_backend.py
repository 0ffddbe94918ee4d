"""What is particular to the CUDA backend: device inputs, transfers, and every way to have no GPU."""

import re
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec
from gpuspec.backends.base import Backend
from gpuspec.backends.cuda import devices, selftest
from gpuspec.backends.cuda.backend import CudaBackend
from gpuspec.backends.cuda.kernels import CudaKernels
from gpuspec.cli import main
from gpuspec.thresholds import THRESHOLDS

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
    gpuspec.bisect(a, operator, backend="cuda")  # which uploads the programs of its formulas
    results = 3 * 300 - 1  # labels, order and profile
    for graph, uploaded in ((a, a.nnz + 301), (to_device(emulated, a), 0)):
        standin.traffic.clear()
        gpuspec.bisect(graph, operator, backend="cuda")
        scalars = 100 + 2 * standin.traffic["products"]  # each Lanczos step has two
        assert uploaded <= standin.traffic["up"] < uploaded + 50
        assert (
            standin.traffic["largest down"] == 300 and results <= standin.traffic["down"] < results + scalars
        )


def test_cleaning_keeps_every_bit_of_a_weight(cupy):
    ends = [cupy.asarray(array) for array in ([0, 1, 1, 2], [1, 0, 2, 1], [0.1, 0.05, 1e-50, 1e-51])]
    assert gpuspec.Graph.from_edges(*ends).adjacency.data.get().tolist() == [0.1, 0.1, 1e-50, 1e-50]


@pytest.mark.parametrize("operator", ["replicator", "normalized"])
def test_cliques_joined_by_a_light_edge(cupy, operator):
    a = np.kron(np.eye(2), 1 - np.eye(6))
    a[5, 6] = a[6, 5] = 1e-7
    cut = gpuspec.bisect(cupy.asarray(a), operator)
    assert (cut.backend, cut.labels.tolist()) == ("cuda", [0] * 6 + [1] * 6)
    assert cut.quality == approx(gpuspec.bisect(a, operator, backend="cpu").quality, rel=1e-7)


def test_every_array_argument_takes_either_kind(cupy):
    up, a = cupy.asarray, graphs.random_connected(12, 20, seed=1, decades=1)
    entries, names, mask, labels = a.tocoo(), np.arange(12) + 50, np.arange(12) < 9, np.arange(12) % 2
    for graph in (a, to_device(cupy, a)):
        named = gpuspec.Graph(graph, nodes=up(names), attributes={"side": up(labels)}).subgraph(up(mask))
        assert named.nodes.tolist() == names[:9].tolist() and named.attributes["side"].sum() == 4
        assert named.n_edges == a[:9, :9].nnz // 2
        found = gpuspec.diffuse(graph, up(labels), up([0.5, 1.0]), "laplacian")
        assert found == approx(gpuspec.diffuse(a, labels, [0.5, 1.0], "laplacian"))
        assert gpuspec.cut_quality(graph, up(labels)) == approx(gpuspec.cut_quality(a, labels))
    for kinds in np.ndindex(2, 2, 2):
        arrays = [up(x) if kind else x for kind, x in zip(kinds, sp.find(a), strict=True)]
        graph = gpuspec.Graph.from_edges(*arrays, nodes=up(names))
        assert gpuspec.cut_quality(graph, labels) == approx(gpuspec.cut_quality(a, labels))
    huge = gpuspec.Graph.from_edges(up(entries.row - np.int64(2**40)), up(entries.col - np.int64(2**40)))
    assert (huge.n_nodes, huge.n_edges, huge.nodes[0]) == (12, a.nnz // 2, -(2**40))
    assert gpuspec.nmi(up(labels), 1 - labels) == 1
    assert gpuspec.nmi_many(up(labels[None]), [up(labels)]).tolist() == [1]


def test_cleaning_goes_on_with_the_host_when_the_gpu_is_full(emulated):
    entries, right = sp.triu(A).tocoo(), gpuspec.bisect(A).quality
    ends = [emulated.asarray(array) for array in (entries.row, entries.col, entries.data)]
    inputs = [to_device(emulated, entries.tocsr()), emulated.asarray(entries.toarray())]
    held = gpuspec.Graph(to_device(emulated, A))
    standin.faults["memory"] = 2000
    makers = [lambda: gpuspec.Graph.from_edges(*ends), held.largest_component, lambda: gpuspec.Graph(held)]
    for make in [*makers, *(lambda data=data: data for data in inputs)]:
        with pytest.warns(gpuspec.GpuspecWarning, match="to the host.*out of memory"):
            cut = gpuspec.bisect(make())
        assert (cut.backend, cut.quality) == ("cpu", approx(right))


def test_a_batch_of_device_graphs_is_packed_on_the_device(emulated):
    batch = [graphs.random_connected(n, 3 * n, seed=n) for n in (20, 25, 30)]
    right, whole = [cut.labels.tolist() for cut in gpuspec.bisect_many(batch)], sp.block_diag(batch, "csr")
    held = [to_device(emulated, a) for a in batch]
    devices.cuda_backend()
    standin.traffic.clear()
    cuts = gpuspec.bisect_many(held)
    assert standin.traffic["largest down"] < 100  # of nodes, but not of edges
    blocks = gpuspec.bisect_many(to_device(emulated, whole), offsets=emulated.asarray([0, 20, 45, 75]))
    for found in (cuts, blocks, gpuspec.bisect_many([batch[0], *held[1:]])):
        assert [cut.labels.tolist() for cut in found] == right and {cut.backend for cut in found} == {"cuda"}


def test_the_self_test_covers_the_protocol():
    # These only move or hold data, and every check goes through them.
    plumbing = {"session", "upload", "uploaded", "download", "to_sparse", "contiguous", "slabs"}
    plumbing |= {
        "require_bytes",
        "basis_bytes",
        "reuse",
        "passes_self_test",
        "kernel_for",
        "backend_for",
        "can_gather",
    }
    plumbing |= {"eigsh"}  # whose every answer is checked
    methods = {name for name, value in vars(Backend).items() if callable(value) and name[0] != "_"}
    assert methods - plumbing <= set(selftest.CHECKS)
    kernels = {name for name in vars(CudaKernels) if name[0] != "_"}
    assert kernels == set(selftest.KERNEL_CHECKS)


@pytest.mark.parametrize("kernel", ["hops", "joined_ends"])
def test_the_self_test_notices_a_wrong_kernel(emulated, monkeypatch, kernel):
    exact = getattr(CudaKernels, kernel)
    monkeypatch.setattr(CudaKernels, kernel, lambda *given: exact(*given)[::-1])
    monkeypatch.setattr(selftest, "CHECKS", {})
    with pytest.raises(gpuspec.BackendError, match=kernel):
        selftest.self_test(CudaBackend(emulated))


@pytest.mark.parametrize("method", ["group_max", "neighbor_max", "combine", "group_sum"])
def test_the_self_test_notices_float32(emulated, monkeypatch, method):
    exact = getattr(CudaBackend, method)
    monkeypatch.setattr(CudaBackend, method, lambda *given: exact(*given).astype(np.float32).astype(float))
    monkeypatch.setattr(selftest, "CHECKS", {method: selftest.CHECKS[method]})
    with pytest.raises(gpuspec.BackendError, match=method):
        selftest.self_test(CudaBackend(emulated))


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


def test_a_method_that_is_checked_late_cannot_give_a_wrong_answer(emulated, monkeypatch):
    exact = CudaBackend.block_gram
    monkeypatch.setattr(CudaBackend, "block_gram", lambda *given: exact(*given).astype(np.float32))
    monkeypatch.setattr(devices, "_devices", {})
    a = graphs.random_connected(400, 2000, seed=0)
    for _ in range(2):
        with pytest.warns(gpuspec.GpuspecWarning, match=r"using the CPU.*self-test \(block_gram\)"):
            assert gpuspec.cluster(to_device(emulated, a), 3).backend == "cpu"


FAULTS = {
    "missing": "CuPy is not installed.*cuda13",
    "half installed": "half installed.*cuda13",
    "no driver": "NVIDIA driver",
    "wrong answers": r"self-test \(product\): \d+ of 140 values differ; value 0 is \S+, not 290",
    "out of memory": "out of memory.*backend='cpu'",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_auto_goes_on_and_cuda_says_what_to_do(emulated, monkeypatch, capsys, fault):
    monkeypatch.setattr(devices, "_devices", {})
    for name in ("gpu_size", "cold_gpu_size"):
        monkeypatch.setattr(THRESHOLDS, name, 1000)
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
        assert main(["doctor"]) == (fault == "wrong answers") and "not available" in capsys.readouterr().out
        assert main(["doctor", "--require-gpu"]) == 1 and re.search(FAULTS[fault], capsys.readouterr().out)


@pytest.mark.filterwarnings("error")
def test_auto_takes_the_gpu_only_for_a_big_job_and_is_quiet_without_one(emulated, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert gpuspec.bisect(A).backend == "cpu"
    for name in ("gpu_size", "cold_gpu_size"):
        monkeypatch.setattr(THRESHOLDS, name, 1000)
    assert gpuspec.bisect(A).backend == "cuda"
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert gpuspec.bisect(A).backend == "cpu"


def test_doctor(cupy, capsys):
    assert main(["doctor", "--require-gpu", "--nodes", "200"]) == 0
    out = capsys.readouterr().out
    assert "self-test passed" in out and out.count("agree") == 5
