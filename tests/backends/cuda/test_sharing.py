"""A GPU gives the CPU's answers, and leaves room for other libraries on the card."""

import numpy as np
import pytest
import scipy.sparse as sp

import gpuspec
from gpuspec.backends.cpu import kernels
from gpuspec.backends.cuda import devices
from gpuspec.backends.types import Csr
from gpuspec.graph.components import find_components
from gpuspec.graph.grouping import attached
from gpuspec.thresholds import THRESHOLDS

from ... import graphs
from . import standin
from .test_backend import to_device


@pytest.mark.parametrize("dimensions", [2, 5])
def test_the_search_does_not_depend_on_the_device(cupy, monkeypatch, dimensions):
    monkeypatch.setattr(THRESHOLDS, "exact_points", 100)
    points = np.random.default_rng(0).random((1500, dimensions))
    expected = gpuspec.neighbor_graph(points, backend="cpu").adjacency
    assert (gpuspec.neighbor_graph(points, backend="cuda").adjacency != expected).nnz == 0
    assert (gpuspec.neighbor_graph(cupy.asarray(points)).adjacency.get() != expected).nnz == 0


def test_subnormal_weights_are_kept(cupy):
    weights = np.float32([1e-30, 1e-40, 1e-45, 1e-30])
    dense = np.diag(weights, 1) + np.diag(weights, -1)
    a, ends = sp.csr_array(dense), (cupy.arange(4), cupy.arange(1, 5), cupy.asarray(weights))
    held = to_device(cupy, a)
    assert held.dtype == np.float32
    for graph in (
        *map(gpuspec.Graph, (held, held.tocoo(), cupy.asarray(dense))),
        gpuspec.Graph.from_edges(*ends),
    ):
        assert (graph.adjacency.get().toarray() == dense).all()
    assert gpuspec.bisect(a, "laplacian", backend="cuda").left_out == 0
    assert gpuspec.bisect_many([held, held], "laplacian")[1].left_out == 0


def test_the_estimator_stays_on_the_device_of_its_samples(emulated, monkeypatch):
    with standin.Device(1):
        samples = emulated.asarray(np.random.default_rng(0).normal(size=(60, 8)))
    used, start = set(), devices.cuda_backend
    monkeypatch.setattr(
        devices, "cuda_backend", lambda: used.add(emulated.cuda.runtime.getDevice()) or start()
    )
    assert gpuspec.SpectralClustering(2, affinity="adaptive").fit(samples).result_.backend == "cuda"
    assert used == {1}


def test_a_pools_limit_and_another_allocator(cupy):
    a, pool = graphs.communities(600, 2, mixing=0.1)[0], cupy.get_default_memory_pool()
    right = gpuspec.embed(a, 40, "normalized", backend="cuda")  # the self-tests need memory too
    pool.free_all_blocks()
    pool.set_limit(size=pool.used_bytes() + 100_000)
    try:
        with pytest.raises(gpuspec.BackendError, match="out of memory"):
            gpuspec.embed(a, 40, "normalized", backend="cuda")
        kept = pool.free_bytes()  # the rest of a block of which a part is in use cannot be given back
        pool.free_all_blocks()
        assert pool.free_bytes() == kept
        with cupy.cuda.using_allocator(None):  # like RMM's, it does not use that pool
            assert gpuspec.embed(a, 40, "normalized", backend="cuda") == pytest.approx(right, abs=1e-6)
    finally:
        pool.set_limit(size=0)


def test_a_call_waits_for_its_input_on_a_stream_that_does_not_block(cupy):
    """The weights are written behind some slow work. A kernel on any other stream would read the old ones."""
    a = graphs.random_connected(300, 3000, seed=0, decades=1)
    gpuspec.bisect(a, backend="cuda")  # or compiling would outlast the slow work
    held, weights = to_device(cupy, 1.0 * (a > 0)), cupy.asarray(a.data)
    busy = cupy.ones((2, 2) if cupy.__version__ == "stand-in" else (4000, 4000))
    cupy.cuda.runtime.deviceSynchronize()
    with cupy.cuda.Stream(non_blocking=True):
        for _ in range(10):
            busy @ busy
        held.data[:] = weights
        cut = gpuspec.bisect(held)
    assert (cut.backend, cut.quality) == ("cuda", pytest.approx(gpuspec.bisect(a, backend="cpu").quality))


def test_the_pool_is_released_after_running_out(emulated, in_steps):
    a, before = graphs.spotted_grid(100, 3, 12), standin.memory["held"]
    standin.faults["memory"] = 8 * a.nnz + 8
    with pytest.raises(gpuspec.BackendError, match="out of memory"):
        gpuspec.embed(a, 12, "normalized", backend="cuda")
    assert standin.traffic["releases"] == 1 and standin.memory["kept at release"] <= before + 4096


@pytest.mark.parametrize("weighted", [False, True])
def test_an_upload_pins_one_slab(emulated, in_steps, monkeypatch, weighted):
    a = graphs.communities(300, 2, mixing=0.1, degree=60)[0] * (1.0 + weighted)
    monkeypatch.setattr(devices.cuda_backend(), "upload_entries", 1000)
    for graph in (a, gpuspec.Graph(a)):
        gpuspec.bisect(graph, backend="cuda")
        standin.traffic.clear()
        standin.memory["pinned"] = 0
        cut = gpuspec.bisect(graph, backend="cuda")
        assert (
            standin.memory["pinned"] <= 8192 < 4 * a.nnz and standin.traffic["up"] < (1.1 + weighted) * a.nnz
        )
        assert cut.quality == pytest.approx(gpuspec.bisect(a, backend="cpu").quality)


def test_counting_members_needs_no_table_for_each_block(emulated):
    backend, n = devices.cuda_backend(), 4000
    a = backend.upload(gpuspec.Graph.from_edges(range(0, n, 2), range(1, n, 2)).csr)
    standin.memory["peak"] = before = standin.memory["held"]
    assert find_components(backend, a).sizes.tolist() == [2] * (n // 2)
    assert standin.memory["peak"] - before < 100 * n


def test_a_mesh_is_coarsened_and_refined_on_the_device(emulated, core, monkeypatch):
    mesh = graphs.grid(70, 30)
    monkeypatch.setattr(THRESHOLDS, "host_level_entries", mesh.nnz // 2)
    expected, on_host, jet = gpuspec.cluster(mesh, 4, backend="cpu"), [], kernels.jet
    monkeypatch.setattr(kernels, "jet", lambda a, *more: on_host.append(a.nnz) or jet(a, *more))
    assert (gpuspec.cluster(mesh, 4, backend="cuda").labels == expected.labels).all()
    assert 0 < max(on_host) < mesh.nnz  # the starts compete on the host, on a coarse copy


def test_a_table_stays_on_the_device(emulated, monkeypatch):
    """Its far outlier has a negligible weight, so the graph is searched for pieces."""
    for name in ("most_cells", "host_level_entries"):
        monkeypatch.setattr(THRESHOLDS, name, 100)
    monkeypatch.setattr("gpuspec.graph.pieces._NEGLIGIBLE", 1e-11)
    monkeypatch.setattr("gpuspec.partition.groups.weights._SAMPLE", 1000)
    blobs = np.arange(1500) % 3
    points = np.random.default_rng(0).normal(size=(1500, 12)) + 4.5 * np.eye(3, 12)[blobs]
    points[0] *= 1e3
    standin.traffic.clear()
    graph = gpuspec.neighbor_graph(emulated.asarray(points))
    assert gpuspec.nmi(gpuspec.cluster(graph, 3).labels, blobs) > 0.9
    assert (
        standin.traffic["largest down"] < 1.5 * graph.n_edges
    )  # the points and their neighbours, but no edges


def test_all_work_goes_to_the_callers_stream(emulated):
    a, points = (
        graphs.communities(400, 20, mixing=0.1, degree=10)[0],
        np.random.default_rng(0).random((300, 8)),
    )
    standin.streams.clear()
    with emulated.cuda.Stream() as stream:
        gpuspec.bisect(a, refine=True, backend="cuda")
        gpuspec.bisect(a, solver="eigsh", backend="cuda")
        gpuspec.cluster(a, 4, refine=True, backend="cuda")
        gpuspec.memberships(a, gpuspec.hierarchy(a, backend="cuda").cut(5), backend="cuda")
        gpuspec.cocluster(a, 3, backend="cuda")
        gpuspec.embed_many([a, a], 2, backend="cuda")
        gpuspec.neighbor_graph(emulated.asarray(points), exact=False)
    assert standin.streams == {stream}


@pytest.mark.parametrize("implementation", ["reference", "core"])
def test_a_stray_piece_breaks_a_tie_whatever_the_order_of_its_row(request, implementation):
    """A GPU's contraction sorts each row. The core's leaves it in the order in which it met the groups."""
    request.getfixturevalue(implementation)
    for row in ([1, 2], [2, 1]):
        links = Csr(np.array([0, 2, 3, 4]), np.array([*row, 0, 0], dtype=np.int32), None, 3)
        assert attached(links, np.arange(3), np.array([False, True, True])).tolist() == [1, 1, 2]
