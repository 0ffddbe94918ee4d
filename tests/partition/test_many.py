import gzip
import json

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec
from gpuspec.graph.batches import chunks
from gpuspec.partition.batches import many

from .. import graphs, oracles
from ..conftest import GPU

THREE = ["laplacian", "normalized", "replicator"]
on_kernels = pytest.mark.parametrize("backend", ["core", "emulated", GPU], indirect=True)


@on_kernels
@pytest.mark.parametrize("operator", THREE)
def test_mixed_sizes_against_dense_eigh(backend, operator):
    sizes = [5, 31, 32, 33, 255, 256, 257, 9]
    batch = [graphs.random_connected(n, 20 * n, seed=n, decades=n % 2) for n in sizes]
    for a, cut in zip(
        batch, gpuspec.bisect_many(iter(batch), operator, backend=backend, min_size=2), strict=True
    ):
        values, ratio = oracles.spectrum(a, operator)
        assert (oracles.went_through_pipeline(cut), cut.backend, cut.labels[0]) == (True, backend, 0)
        assert cut.eigenvalues == approx(values[:2], abs=1e-10)
        assert cut.lower_bound == approx(values[1] / (cut.lambda_max or 1), rel=1e-9)
        assert cut.quality == approx(oracles.quality(a, cut.labels, cut.measure), rel=1e-10)
        assert cut.quality == approx(gpuspec.sweep(a, ratio, cut.measure, min_size=2).quality, rel=1e-10)


@on_kernels
@pytest.mark.parametrize("operator", THREE)
def test_awkward_graphs_get_the_labels_of_bisect(backend, operator):
    batch = [build() for name, build in graphs.AWKWARD.items() if "equal" not in name]
    batch += [
        graphs.csr(nx.lollipop_graph(8, 30)),
        graphs.grid(3, 4) * 1e100,
        sp.csr_array(np.kron(np.eye(2), 1 - np.eye(3))),
    ]
    for a, cut in zip(batch, gpuspec.bisect_many(batch, operator, backend=backend), strict=True):
        alone = gpuspec.bisect(a, operator, solver="dense")
        assert cut.quality == approx(alone.quality, rel=1e-8)
        assert not oracles.went_through_pipeline(cut) or (cut.labels == alone.labels).all()


@on_kernels
def test_bad_graphs_do_not_stop_the_others(backend):
    good = graphs.random_connected(12, 40, seed=0)
    wild, crooked, negative = good.copy(), good.copy(), good * -1
    wild.indices[3], crooked.indptr[4] = 10**6, 10**6
    batch = [
        good,
        wild,
        crooked,
        negative,
        good * np.nan,
        np.ones((2, 3)),
        sp.csr_array(np.ones((2, 3))),
        sp.triu(good, format="csr"),
        good,
    ]
    with pytest.warns(gpuspec.GpuspecWarning, match="graph 7: cleaned"):
        results = gpuspec.bisect_many(batch, backend=backend, on_error="record")
    assert [result.index for result in results if not result] == [1, 2, 3, 4, 5, 6]
    assert all((results[i].labels == gpuspec.bisect(good).labels).all() for i in (0, 7, 8))
    with pytest.raises(gpuspec.InputError, match="graph 1: .*corrupt") as caught:
        gpuspec.bisect_many(batch, backend=backend)
    assert caught.value.index == 1


def test_chunks_bound_what_is_held_and_change_nothing(core, monkeypatch):
    batch = [made.graph for made in gpuspec.hierarchical_lfr_many(10)]
    batch[4] = gpuspec.Graph(graphs.random_connected(2**15 + 1, 90_000, seed=0))
    batch[6] = gpuspec.example_graph()
    whole, drawn, seen = gpuspec.bisect_many(batch), [], []
    monkeypatch.setattr(chunks, "CHUNK_GRAPHS", 3)
    solve = many.cut_chunk
    monkeypatch.setattr(
        many, "cut_chunk", lambda *given, **named: seen.append(len(drawn)) or solve(*given, **named)
    )
    chunked = gpuspec.bisect_many((drawn.append(graph) or graph for graph in batch), backend="cpu")
    assert seen == [3, 6, 9, 10]
    assert [cut.quality for cut in chunked] == [cut.quality for cut in whole]
    assert [oracles.went_through_pipeline(cut) for cut in whole] == [i != 4 for i in range(10)]
    assert whole[6].communities == [set(range(1, 6)), set(range(6, 12))]
    assert gpuspec.bisect_many([]) == []
    with pytest.raises(gpuspec.InputError, match="got one Graph"):
        gpuspec.bisect_many(batch[0])


@on_kernels
def test_the_authors_graphs(shared, backend, request):
    stored = np.load(shared / "lfr" / "graphs.npz")
    some = slice(None, None, 50 if "emulated" in request.node.name else 1)
    for column, operator in enumerate(THREE):
        cuts = gpuspec.bisect_many(stored["adjacency"][some], operator, backend=backend)
        assert all(map(oracles.went_through_pipeline, cuts))
        assert [cut.quality for cut in cuts] == approx(stored["quality"][some, column], rel=1e-6)
        single = np.array([np.diff(np.sort(cut.profile)[:2])[0] > 1e-9 for cut in cuts])  # no tie for best
        found = gpuspec.nmi_many(cuts, stored["macro"][some])
        assert single.mean() > 0.8 and found[single] == approx(stored["nmi"][some, column][single], abs=1e-6)


@pytest.mark.parametrize("operator", THREE)
@pytest.mark.parametrize("backend", ["core", GPU], indirect=True)
def test_reddit_threads(shared, backend, operator):
    with gzip.open(shared / "graphs" / "reddit10k.json.gz") as file:
        batch = [gpuspec.Graph.from_edges(edges) for edges in json.load(file).values()]
    cuts = gpuspec.bisect_many(batch, operator, backend=backend)
    assert len(cuts) == 10_000 and sum(not oracles.went_through_pipeline(cut) for cut in cuts) < 100
    assert all(set(cut.labels) == {0, 1} and 0 < cut.lower_bound <= cut.quality for cut in cuts)
    part = THREE.index(operator)
    for graph, cut in zip(batch[part::12], cuts[part::12], strict=True):
        assert cut.quality == approx(gpuspec.bisect(graph, operator, solver="dense").quality, rel=1e-8)


def test_batched_statistics():
    batch = [nx.gnp_random_graph(n, 0.3, seed=n) for n in range(3, 25)] + [nx.star_graph(5)]
    assert gpuspec.average_clustering_many(batch) == approx([nx.average_clustering(graph) for graph in batch])
    rng = np.random.default_rng(0)
    a, b = ([rng.integers(-1, 3, n) for n in range(9, 30)] for _ in range(2))
    assert gpuspec.nmi_many(a, b) == approx([gpuspec.nmi(*pair) for pair in zip(a, b, strict=True)])
    with pytest.raises(gpuspec.InputError, match="matching"):
        gpuspec.nmi_many(a, b[::-1])


def test_one_block_diagonal_matrix(backend):
    batch = [graphs.random_connected(n, 2 * n, seed=n, decades=1) for n in (9, 2, 30)]
    whole = gpuspec.Graph(sp.block_diag([*batch, [[0]]], "csr"), nodes=range(100, 142))
    *cuts, lone = gpuspec.bisect_many(whole, offsets=[0, 9, 11, 41, 42], backend=backend, on_error="record")
    for cut, a in zip(cuts, batch, strict=True):
        assert cut.labels.tolist() == gpuspec.bisect(a, backend=backend).labels.tolist()
    assert cuts[1].nodes.tolist() == [109, 110] and "one node" in str(lone.error)


@pytest.mark.parametrize("offsets", [[], [0, 3], [1, 4], [0, 3, 2, 4], [0.0, 4.0], [[0, 4]], [0, 1, 4]])
def test_offsets_that_do_not_fit(offsets):
    with pytest.raises(gpuspec.InputError, match="offsets"):
        gpuspec.bisect_many(np.kron(np.eye(2), 1 - np.eye(2)), offsets=offsets)
