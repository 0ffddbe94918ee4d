"""Slabs against the graph that one process reads, and each pass against SciPy."""

import gzip

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gpuspec
from gpuspec.backends import reference_backend
from gpuspec.backends.base import stacked
from gpuspec.backends.types import BlockTerms, Spread
from gpuspec.errors import collected_warnings
from gpuspec.graph.components import connected_parts, hops
from gpuspec.graph.tallies import contracted
from gpuspec.io.source import ReadOptions
from gpuspec.partition.running import spread_graph

from ...optional import needed

dense = reference_backend().to_sparse

dd = needed("dask.dataframe")


def messy(seed=0, n=300, m=9000, ids=np.arange):
    """With loops, repeats, both directions, weights of 0, and a hub that has half of the edges."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(n, size=(2, m))
    ends[0, ::2] = 7
    return pd.DataFrame(
        {"source": ids(n)[ends[0]], "target": ids(n)[ends[1]], "weight": rng.integers(0, 9, m) / 2}
    )


def read(data, client, **options):
    with collected_warnings() as warnings:
        graph = spread_graph(data, client, "cpu", ReadOptions(**options))
        assert isinstance(a := graph.csr, Spread)
    return graph, dense(stacked(np, [slab.rows for slab in client.gather(a.slabs)])), warnings


def assert_same(found, frame, **options):
    graph, matrix, warnings = found
    with collected_warnings() as expected:
        right = gpuspec.Graph(frame, **options)
    assert (matrix != right.adjacency).nnz == 0 and matrix.has_sorted_indices and warnings == expected
    assert graph.nodes.tolist() == right.nodes.tolist()
    assert (graph.n_edges, graph.weighted) == (right.n_edges, right.weighted)


IDS = {
    "from 1": lambda n: np.arange(1, n + 1),
    "with gaps": lambda n: 3 * np.arange(n, dtype=np.int32) - 50,
    "huge": lambda n: np.random.default_rng(0).integers(-(2**61), 2**61, n),
    "floats": lambda n: np.arange(n) * 1e6,
}


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("options", [{}, {"weight": None}, {"weight": None, "directions": "add"}], ids=str)
def test_slabs_are_cleaned_as_a_graph_is(client, ids, options):
    frame = messy(ids=IDS[ids])
    assert_same(read(dd.from_pandas(frame, npartitions=5), client, **options), frame, **options)


def test_weights_that_are_all_one_in_some_slabs(client):
    frame = messy().drop_duplicates(["source", "target"]).assign(weight=1.0)
    assert_same(read(dd.from_pandas(frame, npartitions=2), client), frame)
    frame.loc[(frame.source > 290) & (frame.target > 290), "weight"] = 3.0
    assert_same(found := read(dd.from_pandas(frame, npartitions=2), client), frame)
    a = found[0].csr
    assert_allclose(
        a.backend.product(a.backend.reweighted(a, lambda xp, w: 2 * w), np.ones(a.n)), 2 * found[1].sum(1)
    )


WRITERS = {
    "parquet": lambda part, path, first: part.to_parquet(path),
    "csv": lambda part, path, first: part.to_csv(path, index=False),
    "one header": lambda part, path, first: part.to_csv(path, index=False, header=first),
    "reordered": lambda part, path, first: part[["weight", "source", "target"]].to_csv(path),
    "spreadsheet": lambda part, path, first: part.to_csv(
        path, index=False, sep=";", decimal=",", lineterminator="\r\n", encoding="utf-8-sig"
    ),
    "utf-16": lambda part, path, first: part.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "snap.gz": lambda part, path, first: path.write_bytes(
        gzip.compress(
            b"# Nodes: 300 Edges: 9000\n" + part.to_csv(index=False, header=False, sep=" ").encode()
        )
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_folders(client, tmp_path, form):
    """As Spark leaves one: with its own files, an empty part, and a part of one row."""
    frame = messy()
    for number, (first, end) in enumerate([(0, 5000), (5000, 5000), (5000, 5001), (5001, 9000)]):
        WRITERS[form](frame[first:end], tmp_path / f"part-{number}.{form}", number == 0)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part-0.crc").write_text("1,1000000")
    assert_same(read(tmp_path, client), frame)


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("source,target,weight\n1,2,-3\n4,5,1\n", r"b.csv, line 2: .*negative"),
        ("source,target,weight\n1,2,1\nAnn,5,1\n", r"b.csv: .*integers \(got 'Ann'\)"),
        ("source,weight,target\n1,2,1\n4,5,1\n", r"b.csv: its columns differ"),
        ("1,2,1\n3,4,1\n5", r"b.csv, line 3"),
    ],
)
def test_a_bad_part_is_named(client, tmp_path, last, message):
    messy().to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text(last)
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.cluster(tmp_path, client=client)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("source", np.nan, "no value in 'source'"), ("target", 0.5, "got 0.5"), ("weight", np.inf, "finite")],
)
def test_a_bad_row(client, column, value, message):
    frame = messy().astype(float)
    frame.loc[8000, column] = value
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.cluster(dd.from_pandas(frame, npartitions=3), client=client)


@pytest.mark.parametrize(("dtype", "first"), [("float32", 2**24), ("float64", -(2**54))])
def test_ids_that_floats_may_have_rounded(client, dtype, first):
    frame = pd.DataFrame({"source": first + 4 * np.arange(9), "target": first + 4 * np.arange(1, 10)})
    with pytest.warns(gpuspec.GpuspecWarning, match="some nodes may have been merged"):
        gpuspec.leiden(dd.from_pandas(frame.astype(dtype), npartitions=2), client=client)


def test_other_inputs(client, tmp_path):
    frame = messy()
    for data, given, message in (
        (frame, client, "must be a Dask DataFrame"),
        (dd.from_pandas(frame, npartitions=2), None, "give cluster or hierarchy a client"),
        (dd.from_pandas(frame[:0], npartitions=1), client, "no rows"),
        (dd.from_pandas(frame.assign(weight=0), npartitions=1), client, "no edges"),
        (tmp_path, client, "no files"),
        (tmp_path / "none", client, "No such file"),
        (tmp_path, "127.0.0.1:1", "must be a dask.distributed Client"),
    ):
        with pytest.raises(gpuspec.InputError, match=message):
            gpuspec.cluster(data, client=given)


@pytest.mark.parametrize("host", ["core", "reference"])
def test_each_pass(request, client, host):
    request.getfixturevalue(host)
    graph, matrix, _ = read(dd.from_pandas(messy(m=2500), npartitions=3), client)
    a, rng, n = graph.csr, np.random.default_rng(0), graph.n_nodes
    backend, labels, x = a.backend, rng.integers(30, size=n, dtype=np.int32), rng.random((n, 11))
    members, ends = labels > 3, matrix.tocoo()
    assert_allclose(backend.product(a, x[:, 0], x[:, 1], x[:, 2]), x[:, 1] * (matrix @ x[:, 0]) + x[:, 2])
    terms = BlockTerms(x[:, 0].copy(), x[:, 1].copy(), other=x, factor=-2.0)
    assert_allclose(backend.block_product(a, x, terms), x[:, 1:2] * (matrix @ (x[:, :1] * x)) - 2 * x)
    is_inside = labels[ends.row] == labels[ends.col]
    assert_allclose(backend.side_sums(a, labels, None).equal, np.bincount(ends.row, ends.data * is_inside, n))
    between = np.eye(30)[labels].T @ matrix @ np.eye(30)[labels]
    assert_allclose(
        dense(contracted(backend, a, labels, 30)).toarray(), between - np.diag(between.diagonal())
    )
    parts = sp.csgraph.connected_components(matrix.toarray() * (labels[:, None] == labels))[1]
    assert (connected_parts(backend, a, labels) == np.unique(parts, return_index=True)[1][parts]).all()
    assert (
        hops(backend, a, np.arange(n) == 3) == sp.csgraph.dijkstra(matrix, indices=3, unweighted=True)
    ).all()
    inner = backend.induced(a, members)
    assert_allclose(backend.product(inner, x[members, 0]), matrix[members][:, members] @ x[members, 0])
    assert (dense(backend.rows_of(a, np.array([290, 7, 290]))) != matrix[[290, 7, 290]]).nnz == 0
    assert (backend.sampled_weights(a, 100) == matrix.data[:: 1 + matrix.nnz // 100]).all()
