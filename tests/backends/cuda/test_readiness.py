"""What a real GPU does and the stand-in has been taught: silent failures, full memory, and idle blocks."""

from functools import partial

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pytest import approx

import gpuspec
from gpuspec.backends import reference_backend
from gpuspec.backends.cpu.core import CoreBackend
from gpuspec.backends.cpu.reference import ReferenceBackend
from gpuspec.backends.cuda import checked, devices, launch, products, warmth
from gpuspec.backends.cuda.backend import CudaBackend
from gpuspec.backends.types import Scale
from gpuspec.cli import main
from gpuspec.graph.batches import chunks
from gpuspec.graph.components import hops
from gpuspec.thresholds import THRESHOLDS

from ... import graphs
from . import standin
from .test_backend import A, to_device


def small_graphs(count):
    return [graphs.random_connected(10 + number % 30, 60, seed=number, decades=1) for number in range(count)]


@pytest.mark.parametrize("failing", [(3,), (2, 3)])
def test_a_dense_solver_that_fails_in_silence_is_replaced(emulated, failing):
    batch = small_graphs(3)
    right = gpuspec.embed_many(batch, 3, "normalized", backend="cpu")
    standin.faults["eigh"] = failing
    for found, own in zip(gpuspec.embed_many(batch, 3, "normalized", backend="cuda"), right, strict=True):
        assert_allclose(found, own, atol=1e-10)


def test_a_device_that_is_full_for_a_moment_is_tried_again(emulated, monkeypatch):
    monkeypatch.setattr(devices, "_devices", {})
    standin.faults["full"] = True
    with pytest.raises(gpuspec.BackendError, match="ran out of memory") as caught:
        gpuspec.bisect(A, backend="cuda")
    assert "pip" not in str(caught.value)
    standin.faults.clear()
    assert gpuspec.bisect(A, backend="cuda").backend == "cuda"


def test_an_array_is_worked_on_by_its_own_device(emulated, monkeypatch):
    monkeypatch.setattr(devices, "_devices", dict(devices._devices))
    a = small_graphs(20)[-1]
    x, ends, labels = np.random.default_rng(0).random((40, 8)), np.array(a.nonzero()), np.arange(29) % 2
    with emulated.cuda.Device(1):
        held = {
            id(a): to_device(emulated, a),
            **{id(host): emulated.asarray(host) for host in (x, ends, labels)},
        }
    with pytest.raises(ValueError, match="current device"):
        held[id(x)] + 1
    calls = [
        lambda on: gpuspec.bisect(on(a)).labels,
        lambda on: gpuspec.bisect(on(ends), refine=True).labels,
        lambda on: gpuspec.cluster(on(a), 2).labels,
        lambda on: gpuspec.embed(on(a), 2),
        lambda on: gpuspec.embed_many([on(a), on(ends)], 2),
        lambda on: [cut.labels for cut in gpuspec.bisect_many([on(a), on(ends)])],
        lambda on: gpuspec.bisect_many(on(ends), ptr=[0, 29], refine=True)[0].labels,
        lambda on: gpuspec.cut_quality(on(a), on(labels)),
        lambda on: gpuspec.Graph(on(a)).largest_component().adjacency.nnz,
        lambda on: gpuspec.neighbor_graph(on(x), 5).n_edges,
    ]
    for call in calls:
        assert_allclose(call(lambda host: held[id(host)]), call(lambda host: host), atol=1e-9)
    assert emulated.cuda.runtime.getDevice() == 0


@pytest.mark.parametrize("fault", [None, (3000, False), (3000, True)])
def test_a_sparse_product_is_bounded_checked_and_redone(emulated, monkeypatch, fault):
    monkeypatch.setattr(checked, "MOST_TERMS", 20_000)
    device, host = devices.cuda_backend(), reference_backend()
    a = device.upload(host.from_sparse(A))
    standin.faults.update({"terms": fault} if fault else {})
    standin.traffic.clear()
    found = device.to_sparse(device.sparse_product(a, a)).get()
    assert_allclose(found.toarray(), A.toarray() @ A.toarray(), rtol=1e-12)
    assert 3000 < standin.traffic["most terms"] < 22_000


def fan(n):
    """A hub that is joined to every node of a path."""
    ends = np.c_[[np.zeros(n - 1), np.arange(1, n)], [np.arange(1, n - 1), np.arange(2, n)]]
    return gpuspec.Graph.from_edges(*ends).csr


def test_no_block_walks_a_whole_graph(emulated):
    """Not even the row of a hub. So the busiest block of a kernel does no more on a larger graph."""
    device, busiest = devices.cuda_backend(), []
    for n in (20_000, 60_000):
        standin.busiest.clear()
        a, nodes = device.upload(fan(n)), emulated.arange(n)
        x, rank = nodes.astype(float), nodes.astype(np.int32)
        assert device.inspect(a).clean and hops(device, a, nodes == n - 1).get().sum() == 2 * n - 4
        assert device.neighbor_max(a, x).get()[0] == n - 1
        sums = device.side_sums(a, rank, Scale(emulated.ones(n), emulated.full(n, -700)))
        assert np.ldexp(sums.higher.get(), sums.exponent.get() + 1400)[:3].tolist() == [n - 1, 1, 1]
        assert device.assign_points(x.reshape(-1, 1), x[:2].reshape(1, 2, 1)).counts.get().tolist() == [
            [1, n - 1]
        ]
        busiest.append(dict(standin.busiest))
    grown = {name for name, count in busiest[1].items() if count > 1.5 * busiest[0][name] and count > 20_000}
    assert not grown and {"spread_hops", "inspect", "side_sums"} <= set(busiest[1])
    with pytest.raises(AssertionError, match="tall"):
        emulated.ones((5000, 2)).sum(axis=0)


def test_node_moves_beside_a_hub(emulated, monkeypatch):
    """Its row is cut into strips."""
    monkeypatch.setattr(products, "LONG_ROW", 64)
    graph = gpuspec.Graph._wrap(fan(200))
    cuts = [
        gpuspec.bisect(graph, "normalized", "median", refine=True, backend=name) for name in ("cuda", "cpu")
    ]
    assert cuts[0].quality == approx(cuts[1].quality, rel=1e-3)


@pytest.mark.parametrize("call", [partial(gpuspec.embed_many, k=3), gpuspec.bisect_many])
@pytest.mark.parametrize("form", ["csr", "edge_index"])
def test_the_calls_for_a_batch_do_not_grow_with_it(emulated, call, form):
    counts = []
    for count in (30, 30, 90):
        batch = small_graphs(count)
        held = [
            to_device(emulated, a) if form == "csr" else emulated.asarray(np.array(a.nonzero()))
            for a in batch
        ]
        standin.traffic.clear()
        call(held)
        counts.append((standin.traffic["operations"], standin.traffic["waits"]))
    assert counts[2] == counts[1]


@pytest.fixture
def modest_thresholds(emulated, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(THRESHOLDS, "gpu_size", 1000)
    monkeypatch.setattr(THRESHOLDS, "cold_gpu_size", A.nnz + 1)


def test_auto_decides_by_the_whole_batch(modest_thresholds, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_GRAPHS", 4)
    warmth.note_compiled("batch")
    for count, expected in ((6, "cpu"), (16, "cuda")):
        assert {cut.backend for cut in gpuspec.bisect_many(iter(small_graphs(count)))} == {expected}


def test_auto_waits_for_the_compiler_only_for_a_long_job(modest_thresholds, in_steps, monkeypatch, capsys):
    assert gpuspec.bisect(A).backend == gpuspec.cluster(A, 2).backend == "cpu"
    assert gpuspec.bisect(graphs.random_connected(300, 6000, seed=0)).backend == "cuda"
    assert (gpuspec.bisect(A).backend, gpuspec.cluster(A, 2).backend) == ("cuda", "cpu")
    assert main(["doctor", "--nodes", "200"]) == 0
    out = capsys.readouterr().out
    assert "self-test passed" in out and "kernels are compiled" in out and out.count("agree") == 5
    monkeypatch.setattr(warmth, "_in_this_process", set())  # as in a later process
    assert all(map(warmth.is_compiled, ("cut", "groups", "batch", "encodings", "points")))


def test_a_call_compiles_only_what_it_needs(emulated, in_steps, monkeypatch):
    monkeypatch.setattr(devices, "_devices", {})
    standin.modules.clear()
    gpuspec.bisect(A, backend="cuda")
    compiled = {name for name in launch.modules() if launch.source(name) in standin.modules}
    assert "sweep" in compiled and not compiled & {"small", "kmeans", "leiden"}


@pytest.mark.parametrize("layout", ["csr", "coo", "lil"])
def test_a_scipy_matrix_is_cleaned_on_the_device(emulated, in_steps, monkeypatch, layout):
    dirty, right = (sp.triu(A) + sp.eye_array(300)).asformat(layout), gpuspec.cluster(A, 2)
    with monkeypatch.context() as patch:
        for kind in (ReferenceBackend, CoreBackend):
            patch.setattr(kind, "inspect", None)
            patch.setattr(kind, "sorted_arcs", None)
        patch.setattr(CoreBackend.kernels, "merged", None)
        with pytest.warns(gpuspec.GpuspecWarning, match="300 self-loops"):
            cut, groups = gpuspec.bisect(dirty, backend="cuda"), gpuspec.cluster(dirty, 2, backend="cuda")
            vectors = gpuspec.embed(dirty, 2, backend="cuda")
    assert cut.quality == approx(gpuspec.bisect(A).quality) and groups.quality == approx(
        right.quality, rel=0.05
    )
    assert_allclose(vectors, gpuspec.embed(A, 2), atol=1e-8)


def test_the_lanczos_basis_follows_the_free_memory(emulated, in_steps):
    a, counts = graphs.csr(nx.barabasi_albert_graph(1000, 3, seed=0)), []
    for free in (2**34, 500_000):
        standin.faults["capacity"] = standin.memory["held"] + free
        standin.traffic.clear()
        gpuspec.bisect(a, "normalized", backend="cuda")
        counts.append(standin.traffic["products"])
    assert counts[1] > 1.5 * counts[0]


def test_only_vectors_come_back(emulated, in_steps, monkeypatch):
    """A network with hubs, whiskers and small components, and far more edges than nodes."""
    monkeypatch.setattr("gpuspec.thresholds.THRESHOLDS.host_level_entries", 1000)
    core = nx.barabasi_albert_graph(1100, 25, seed=0)
    nx.add_path(core, [0, *range(1100, 1112)])
    held = to_device(emulated, graphs.csr(nx.disjoint_union_all([core, nx.path_graph(5), nx.cycle_graph(4)])))
    for call in (
        lambda: gpuspec.bisect(held),
        lambda: gpuspec.cluster(held, 3, "replicator", n_init=1),
        lambda: gpuspec.embed(held, 2, "normalized", components="all"),
    ):
        standin.traffic.clear()
        call()
        assert standin.traffic["largest down"] <= 5 * held.shape[0]


def test_many_groups_take_memory_in_proportion_to_the_graph(emulated, monkeypatch):
    a, truth = graphs.communities(4000, 32, mixing=0.15, degree=20)
    held = gpuspec.Graph(to_device(emulated, a))
    monkeypatch.setattr(CudaBackend, "slab_entries", 13_000)  # as many for each node as at 5M nodes
    before = standin.memory["peak"] = standin.memory["held"]
    assert gpuspec.nmi(gpuspec.cluster(held, 32), truth) > 0.95
    assert standin.memory["peak"] - before <= 50 * a.nnz

    standin.faults["capacity"] = before + 10 * a.nnz
    with pytest.warns(gpuspec.GpuspecWarning, match="using the CPU"):
        assert gpuspec.cluster(held, 32).backend == "cpu"
