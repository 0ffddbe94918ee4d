import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse as sp

import gpuspec
from gpuspec.io.atomic import atomic_write
from gpuspec.io.truth import read_truth

from .. import graphs
from ..optional import given, settings, st
from .test_edge_lists import as_edges, edges_of, read


def metis(a, code="1"):
    sizes, node_weights, edge_weights = map(int, code.zfill(3))
    lines = ["% a comment", f"{a.shape[0]} {a.nnz // 2} {code}" + " 2" * node_weights]
    for row in a.toarray():
        entries = [f"{j + 1}" + f" {row[j]:g}" * edge_weights for j in np.flatnonzero(row)]
        lines.append(" ".join(["5"] * sizes + ["7 8"] * node_weights + entries))
    return "\n".join(lines).encode() + b"\n"


def saved(format, a):
    """The graph as another program writes it."""
    file, graph = io.BytesIO(), nx.from_scipy_sparse_array(a)
    if format in ("gml", "graphml", "gexf", "pajek"):
        getattr(nx, f"write_{format}")(nx.relabel_nodes(graph, str), file)
    elif format == "mtx":
        scipy.io.mmwrite(file, a, symmetry="symmetric")
    elif format == "npz":
        sp.save_npz(file, a)
    elif format == "metis":
        file.write(metis(a))
    elif format == "edgelist":
        nx.write_weighted_edgelist(graph, file)
    else:
        upper = sp.triu(a).tocoo()
        pq.write_table(pa.table({"weight": upper.data, "src": upper.row, "dst": upper.col}), file)
    return file.getvalue()


def sample(n=9, seed=0):
    a = graphs.random_connected(n, n, seed, decades=1)
    a.data = np.ceil(a.data * 9)
    return a


FORMATS = ["edgelist", "metis", "mtx", "gml", "graphml", "gexf", "pajek", "npz", "parquet"]


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=15)
@given(n=st.integers(5, 25), seed=st.integers(0, 999))
def test_what_others_write_is_read(format, n, seed):
    a = sample(n, seed)
    graph = read(saved(format, a), format="metis" if format == "metis" else "auto")
    assert (graph.adjacency != a).nnz == 0
    assert not read(saved(format, a), format=format, weight=None).weighted


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=150)
@given(
    start=st.floats(0, 1),
    length=st.sampled_from([0, 1, 3, 10**6]),
    junk=st.sampled_from([b"", b"x", b"-", b'"', b"\n", b"]", b" 9", b"\xff", b"9" * 25, b"*", b","]),
)
def test_damage_gives_a_graph_or_an_input_error(format, start, length, junk):
    data = saved(format, sample())
    at = int(start * len(data))
    try:
        a = read(data[:at] + junk + data[at + length :], format=format).adjacency
    except gpuspec.InputError as error:
        assert str(error).startswith("<stream>")
    else:
        assert (a != a.T).nnz == 0 and (a.data > 0).all()


@pytest.mark.parametrize("format", ["metis", "mtx", "gml", "graphml", "gexf"])
def test_a_truncated_file_names_its_line(tmp_path, format):
    data = saved(format, sample())
    (path := tmp_path / f"cut.{format}").write_bytes(data[: 2 * len(data) // 3])
    with pytest.raises(gpuspec.InputError, match=rf"cut\.{format}, line \d+: "):
        gpuspec.read_graph(path)


@pytest.mark.parametrize("code", ["0", "1", "10", "11", "100", "101", "110", "111", "001"])
def test_metis_codes_and_isolated_nodes(code):
    a = sp.csr_array(sp.block_diag([np.zeros((1, 1)), sample(), np.zeros((2, 2))]))
    a.eliminate_zeros()
    graph = read(metis(a, code), format="metis")
    assert (graph.adjacency.toarray() == (a if code.endswith("1") else a > 0).toarray()).all()
    assert graph.nodes.tolist() == list(range(1, 13))
    assert ("weight_2" in graph.attributes) == (code.zfill(3)[1] == "1")


def test_gml_keeps_names_and_attributes():
    graph = read(
        'graph [ #\n node [ id 4 label "R&amp;D [1]" gt 2 graphics [ x 1 ] ] node [ id 9 label "b" ]\n'
        "edge [ source 4 target 9 value 1.0 ] edge [ source 9 target 4 value 1.0 ] ]"
    )
    assert edges_of(graph) == as_edges([("R&D [1]", "b")])
    assert graph.attributes["gt"].tolist() == [2, None]


def test_pajek_sections():
    text = '*Vertices 4\n1 "a b"\n2 c\n*Arcslist\n1 2 3\n*Edges\n3 4 2.5 c Red\n2 3 c Blue\n'
    assert edges_of(read(text)) == as_edges([("a b", "c"), ("a b", "3"), ("3", "4", 2.5), ("c", "3")])
    assert edges_of(read("*Vertices 2\n*Matrix\n0 3\n3 0\n")) == as_edges([(1, 2, 3)])


def zipped(data, *more):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("folder/g.graph", "README", *more):
            archive.writestr(name, data)
    return file.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": zipped,
}


@pytest.mark.parametrize("suffix", PACKERS)
def test_archives(tmp_path, suffix):
    path, data = tmp_path / f"g.graph.{suffix}", PACKERS[suffix](metis(sample()))
    path.write_bytes(data)
    assert (gpuspec.read_graph(path).adjacency != sample()).nnz == 0
    with pytest.raises(gpuspec.InputError, match="limit of 50 bytes.*max_bytes"):
        gpuspec.read_graph(path, max_bytes=50)
    path.write_bytes(data[:-30])
    with pytest.raises(gpuspec.InputError, match="truncated"):
        gpuspec.read_graph(path)


def test_choosing_a_member():
    data = zipped(metis(sample()), "other.graph")
    with pytest.raises(gpuspec.InputError, match="member="):
        read(data)
    assert read(data, member="other.graph").n_nodes == 9
    collection = b'{"a": [[0, 1]], "b": [[0, 1], [1, 2]]}'
    assert read(collection, member="b").n_edges == 2
    assert {name: g.n_nodes for name, g in gpuspec.read_graphs(io.BytesIO(collection)).items()} == {
        "a": 2,
        "b": 3,
    }


def npz_claiming(shape):
    member, file = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("data.npy", member.getvalue())
    return file.getvalue()


@pytest.mark.parametrize(
    ("format", "make"),
    [
        ("metis", lambda: "1000000000000 1\n2\n1\n"),
        ("metis", lambda: "2000000000 1\n2\n1\n"),
        (
            "mtx",
            lambda: "%%MatrixMarket matrix coordinate pattern general\n1000000000000 1000000000000 1\n1 2\n",
        ),
        ("mtx", lambda: "%%MatrixMarket matrix coordinate pattern general\n3 3 1000000000000\n1 2\n"),
        ("mtx", lambda: "%%MatrixMarket matrix array real general\n900000 900000\n1\n"),
        ("pajek", lambda: "*Vertices 1000000000000\n*Edges\n1 2\n"),
        ("npz", lambda: npz_claiming((10**12,))),
        ("edgelist", lambda: gzip.compress(b"1 2\n" * 2**20) * 200),
    ],
)
def test_huge_claims_are_refused_before_memory_is_taken(format, make):
    data = make()
    tracemalloc.start()
    with pytest.raises(gpuspec.InputError, match="claims|limit"):
        read(data, format=format, max_bytes=400 * 2**20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80 * 2**20


def test_nothing_is_unpickled_or_expanded():
    file = io.BytesIO()
    np.savez(file, format=np.array(["csr"], dtype=object), shape=[2, 2])
    with pytest.raises(gpuspec.InputError, match="pickled"):
        read(file.getvalue())
    with pytest.raises(gpuspec.InputError, match="entities"):
        read('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>')


def test_matrix_market_refuses_a_decimal_comma():
    with pytest.raises(gpuspec.InputError, match="line 3.*1,5"):
        read("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n")


@pytest.mark.parametrize(
    "name", ["labels.csv", "labels.tsv", "labels.json", "labels.parquet", "graph.part.2"]
)
def test_labels_go_out_and_come_back(tmp_path, name):
    graph = gpuspec.Graph.from_edges([("=A1", "é, x"), ("é, x", "007"), ("007", "'=A1")])
    gpuspec.write_labels(tmp_path / name, gpuspec.bisect(graph))
    assert read_truth(graph, str(tmp_path / name)).tolist() == ["0", "0", "1", "1"]
    if name.endswith("csv"):
        assert (tmp_path / name).read_text("utf-8") == "node,label\n'=A1,0\n\"é, x\",0\n007,1\n''=A1,1\n"


def test_a_failed_write_loses_nothing(tmp_path):
    (path := tmp_path / "labels.csv").write_text("old")
    with pytest.raises(gpuspec.GpuspecError, match="No space"), atomic_write(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]
