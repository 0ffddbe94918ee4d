"""A file gives the graph that its author meant, or says why it may not."""

import gzip
import io
import json
import subprocess
import sys
import tarfile
import warnings
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse as sp

import gpuspec
from gpuspec.io.formats import xml_formats
from gpuspec.io.truth import read_truth

from ..optional import needed
from .test_edge_lists import as_edges, edges_of, read

EDGES = [(11, 12), (11, 13), (12, 13), (13, 14), (14, 15), (14, 16), (15, 16)]
RIGHT = as_edges(EDGES)


def table(header, row):
    return header + "".join(
        row.format(u=u, v=v, i=i, t=5000 + 20 * i) + "\n" for i, (u, v) in enumerate(EDGES, 1)
    )


def tarred(**members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:bz2") as archive:
        for name, text in members.items():
            item = tarfile.TarInfo("g/" + name.replace("_", "."))
            item.size = len(text)
            archive.addfile(item, io.BytesIO(text.encode()))
    return file.getvalue()


def workbook():
    book = needed("openpyxl").Workbook()
    book.active.append(["Id", "Label"])
    sheet = book.create_sheet("Edges")
    for cells in [("Vertex 1", "Vertex 2"), *EDGES]:
        sheet.append(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


READ = {
    "an id first": table("edge_id;gene_a;gene_b\n", "{i};{u};{v}"),
    "a date first": table("date,caller,callee\n", "2020-01-0{i},{u},{v}"),
    "from and to are years": table("from,to,actor1,actor2\n", "199{i},200{i},{u},{v}"),
    "R's write.table": table('"x" "y"\n', '"{i}" {u} {v}'),
    "two indexes": table("Unnamed: 0.1,Unnamed: 0,p,q\n", "{i},{i},{u},{v}"),
    "a header as a comment": table("#time\tid1\tid2\n", "{t}\t{u}\t{v}"),
    "ended lines": table("", "{u} {v};"),
    "counts": table("6\n", "{u} {v}"),
    "KONECT's archive": tarred(
        README_g="Read me", meta_g="name: g", out_g=table("% sym unweighted\n", "{u} {v}")
    ),
    "NetworkX's adjacency list": "#x.py\n# GMT Mon\n# \n" + "\n".join(nx.generate_adjlist(nx.Graph(EDGES))),
    "node-link": json.dumps(
        {"nodes": [{"id": i} for i in range(11, 17)], "links": [{"source": u, "target": v} for u, v in EDGES]}
    ),
    "D3": json.dumps(
        {
            "nodes": [{"name": i} for i in range(11, 17)],
            "links": [{"source": u - 11, "target": v - 11} for u, v in EDGES],
        }
    ),
    "pairs": json.dumps(EDGES),
    "a workbook": workbook(),
}


@pytest.mark.parametrize("name", READ)
def test_the_evidence_decides(name):
    assert edges_of(read(READ[name])) == RIGHT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("", "{t} {u} {v}"), "time or an id.*columns="),
        (table("", "n{u},likes,n{v}"), "relation.*columns="),
        (table("id,age\n", "{i},{u}"), "node table"),
        (table("name,chromosome\n", "g{i},chr{u}"), "node table"),
        (
            ",x,y,z\np,0,2,1\nq,3,0,1\nr,1,1,0\ns,0,0,5\nt,1,0,0\nu,1,2,3\nv,1,1,1\n",
            "matrix that is not square",
        ),
        ("".join(f"{i} {(i + 1) % 9} {(i + 2) % 9} {(i + 4) % 9}\n" for i in range(9)), "adjacency list"),
        (
            "Data\nThis folder holds the graphs of our study.\nPlease cite it if you use them at all.\n",
            "prose",
        ),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 12\n", "Git LFS"),
        ("<!DOCTYPE html>\n<html><body>404</body></html>", "web page"),
        ('// made by hand\ndigraph "g" {\na -> b\n}', "DOT"),
        ("p edge 5 4\ne 1 2\n", "ends after 1 of the 4"),
        ("9 9\n1 2 3\n2 3 4\n3 4 5\n", "line 1.*counts"),
        (b"\x89PNG\r\n", "picture"),
    ],
)
def test_what_is_no_edge_list_is_named(text, cause):
    with pytest.raises(gpuspec.InputError, match=cause):
        read(text)


@pytest.mark.parametrize("header", ["", "user,friend,weight\n"])
@pytest.mark.parametrize("name", ["{}", "u{}"])
@pytest.mark.filterwarnings("ignore:cleaned the graph")
def test_a_large_sparse_list_raises_no_doubt(header, name):
    rng = np.random.default_rng(0)
    ends = rng.integers(0, 30_000, (40_000, 2))
    ends[:500] = np.arange(1000).reshape(-1, 2)  # so that the first rows share no node
    ends[-1] = ends[0, 1], ends[1, 0]
    text = header + "".join(
        f"{name.format(u)},{name.format(v)},{1 + u % 5}\n"
        for u, v in ends[rng.permutation(500).tolist() + list(range(500, 40_000))]
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        graph = read(text)
    assert graph.weighted and all("cleaned" in str(warning.message) for warning in caught)
    assert graph.reading == {
        "format": "edgelist",
        "ends": ["user", "friend"] if header else [0, 1],
        "weight": "weight" if header else 2,
    }


def test_stored_matrices():
    a = nx.to_scipy_sparse_array(nx.Graph(EDGES), dtype=float)
    for save in (
        lambda file: np.save(file, a.toarray()),
        lambda file: scipy.io.savemat(file, {"Problem": {"A": a, "id": 7}}, do_compression=True),
    ):
        save(file := io.BytesIO())
        assert (read(file.getvalue()).adjacency != a).nnz == 0
    scipy.io.savemat(file := io.BytesIO(), {"A": a, "B": sp.csr_array(2 * a)})
    with pytest.raises(gpuspec.InputError, match="member="):
        read(file.getvalue())
    assert read(file.getvalue(), member="B").adjacency.max() == 2


@pytest.mark.parametrize("format", ["graphml", "gexf"])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_runs_of_edges_read_as_expat_reads_them(monkeypatch, format, kind):
    rng, graph = np.random.default_rng(0), kind()
    for number, (u, v) in enumerate(rng.integers(0, 300, (2000, 2)).tolist()):
        graph.add_edge(
            u,
            "a&b" if number == 900 else v,
            **({} if number % 700 == 5 else {"weight": 1.0 + number % 7, "note": "x"}),
        )
    getattr(nx, f"write_{format}")(graph, file := io.BytesIO())
    add, taken = xml_formats.GraphBuilder.add_edges, []
    monkeypatch.setattr(
        xml_formats.GraphBuilder, "add_edges", lambda *given: taken.append(len(given[1])) or add(*given)
    )
    fast = read(file.getvalue())
    broken = file.getvalue().replace(b"7.0", b"-7.0")
    with pytest.raises(gpuspec.InputError, match=f"line {broken[: broken.index(b'-7.0')].count(10) + 1}:"):
        read(broken)
    monkeypatch.setattr(xml_formats, "run_at", lambda text, start: None)
    assert sum(taken) > 1000 and edges_of(fast) == edges_of(read(file.getvalue()))
    assert (fast.adjacency != gpuspec.Graph(graph).adjacency).nnz == 0


SAMPLES = {
    "sif": "a pp b c\nb pd c\nd\n",
    "dimacs": "c x\np sp 3 2\na 1 2 5\na 2 3 1\n",
    "adjlist": "1 2 3\n2: 3\n3\n",
    "pajek": (
        '*Vertices 4 2\n1 "a"\n*Matrix\n1 0\n0 2\n*Edges :1 x\n1 2 3\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n'
    ),
    "matrix": '"","V1","V2","V3"\n"1",NA,1,\n"2",1,NA,2\n"3",,2,NA\n',
}
JUNK = [
    b"",
    b"\n",
    b" ",
    b",",
    b'"',
    b"#",
    b"-",
    b"0",
    b"9" * 25,
    b"{",
    b"[",
    b"]",
    b"*",
    b"\xff",
    "²".encode(),
    b"null",
    b";",
]


def mutants(data, count, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        changed = data
        for _ in range(rng.integers(1, 4)):
            at, other = rng.integers(len(changed) + 1, size=2)
            added = JUNK[rng.integers(len(JUNK))] if rng.random() < 0.7 else changed[other : other + 12]
            changed = changed[:at] + added + changed[at + rng.choice([0, 1, 1, 4]) :]
        yield changed


@pytest.mark.parametrize("name", [*READ, *SAMPLES])
def test_fuzzing_gives_a_graph_or_an_input_error(core, name):
    data = (READ | SAMPLES)[name]
    for changed in mutants(data if isinstance(data, bytes) else data.encode(), 60, 0):
        try:
            a = read(changed, format=name if name in SAMPLES else "auto").csr
        except gpuspec.InputError as error:
            assert str(error).startswith("<stream>"), changed
        else:
            assert core.inspect(a).clean, changed


UNDER_A_CAP = """
import resource, sys, gpuspec, psutil
read = gpuspec.read_graph
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 400 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        read(path)
    except gpuspec.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
def test_past_a_limit_little_memory_is_taken(tmp_path):
    files = {
        "claims.net": b"*Vertices 100000000\n*Edges\n1 2\n",
        "claims.json": b'{"g": [[0, 100000000]]}',
        "line.txt": b"1 2 " * 50_000_000,
        "bomb.gz": gzip.compress(b"1 2\n" * 2**22, 9) * 64,
        "deep.graphml": b"<graphml>" + b"<a>" * 100_000,
        "deep.gml": b"graph [ " * 100_000,
        "deep.json": b"[" * 100_000,
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *files], cwd=tmp_path, capture_output=True, text=True
    )
    (tmp_path / "line.txt").unlink()
    lines = done.stdout.splitlines()
    assert len(lines) == len(files) and all("limit" in line or "nesting" in line for line in lines), (
        done.stderr
    )


@pytest.mark.parametrize(
    ("text", "columns", "groups"),
    [
        ("x,name,kind,size\n1,a,p,5\n2,b,p,5\n3,c,q,5\n4,d,q,6\n", ("name", "size"), ["5", "5", "5", "6"]),
        ("club\tmember\np\ta\np\tb\nq\tc\nq\td\n", None, ["p", "p", "q", "q"]),
        ("a b c\nd\n", None, ["1", "1", "1", "2"]),
        ("a 0\nb 1\nc -1\nd NA\n", None, ["0", "1", None, None]),
        *(
            (f"node,kind\na,p\nb,q\nc,{gap}\nd,q\n", None, ["p", "q", None, "q"])
            for gap in ("#N/A", "n/a", "NULL", "<NA>", "\\N", "?")
        ),
        ("a -1\nb -1\nc 1\nd 1\n", None, ["-1", "-1", "1", "1"]),
        ("node,label\na,0\nb,0\nc,-1\nd,0\n", None, ["0", "0", None, "0"]),
    ],
)
def test_known_groups(tmp_path, text, columns, groups):
    (path := tmp_path / "groups.json").write_text(text)  # the name does not count
    assert (
        read_truth(gpuspec.Graph({"a": ["b"], "b": ["c"], "c": ["d"]}), str(path), columns).tolist() == groups
    )


def test_a_stray_comma_does_not_become_the_separator_of_an_adjacency_list(tmp_path, recwarn):
    def edges(text):
        (path := tmp_path / "graph.adjlist").write_text(text)
        return gpuspec.read_graph(path).n_edges

    assert edges("# Monday, {1} May\na b c\nb c\nc\n") == edges("a: b, c\nb: c\n") == 3
    assert not recwarn
    with pytest.warns(gpuspec.GpuspecWarning, match="--delimiter"):
        assert edges("a b c\nb c\nc d,e\n") == 4
    with pytest.raises(gpuspec.InputError, match="--delimiter"):
        edges("(0, 0) (0, 1)\n(0, 1) (1, 1)\n")


TRIANGLE = [("a", "b", 2), ("b", "c", 3), ("a", "c", 1)]
TRIANGLE_CSV = "source,target,weight\na,b,2\nb,c,3\na,c,1\n"


def test_rows_may_end_in_any_number_of_tags():
    with pytest.warns(gpuspec.GpuspecWarning, match="ignored the text"):
        graph = read("1 2 like x y\n2 3 like x\n3 1 like x y z\n3 4\n4 5 like x y\n")
    assert edges_of(graph) == as_edges([(1, 2), (2, 3), (3, 1), (3, 4), (4, 5)])


@pytest.mark.parametrize(
    "header, row",
    [("Id,Label,timeset,role", "{0},{0},,x"), ("Id,Label,timeset", "{0},{0}"), ("name,label", "{0},{0}")],
)
def test_a_node_table_is_refused(header, row):
    with pytest.raises(gpuspec.InputError, match="node table"):
        read("\n".join([header, *map(row.format, "abcdefgh")]) + "\n")


@pytest.mark.parametrize("fences", [("```csv\n", "```"), ("~~~\n", "~~~\n\n"), ("", "```\n")])
@pytest.mark.parametrize("copies", [1, 3000])
def test_markdown_fences_are_skipped(fences, copies):
    rows = [(f"{u}{i}", f"{v}{i}", w) for i in range(copies) for u, v, w in TRIANGLE]
    text = "source,target,weight\n" + "".join(f"{u},{v},{w}\n" for u, v, w in rows)
    assert edges_of(read(text.join(fences))) == as_edges(rows)


@pytest.mark.parametrize("last", ["Total,,6\n", ",TOTAL,6", "Grand total,6\n,,\n", "sum,,6\r\n"])
def test_a_row_of_totals_is_skipped(last):
    with pytest.warns(gpuspec.GpuspecWarning, match="row of totals"):
        assert edges_of(read(TRIANGLE_CSV + last)) == as_edges(TRIANGLE)


def test_a_node_may_be_called_total():
    assert edges_of(read(TRIANGLE_CSV + "Total,a,6\n")) == as_edges([*TRIANGLE, ("Total", "a", 6)])


@pytest.mark.parametrize("form", ["csv", "npy", "npz", "mtx", "mat", "array", "sparse", "frame"])
def test_without_weights_a_matrix_may_have_negative_entries(form, tmp_path):
    a, path = (
        np.array([[0, -2, 1, 0], [-2, 0, 0, 0], [1, 0, 0, -1.5], [0, 0, -1.5, 0]]),
        tmp_path / f"a.{form}",
    )
    given = {
        "csv": lambda: np.savetxt(path, a, delimiter=","),
        "npy": lambda: np.save(path, a),
        "npz": lambda: sp.save_npz(path, sp.csr_array(a)),
        "mtx": lambda: scipy.io.mmwrite(path, sp.coo_array(a)),
        "mat": lambda: scipy.io.savemat(path, {"A": a}),
        "array": lambda: a,
        "sparse": lambda: sp.csr_array(a),
        "frame": lambda: pd.DataFrame(a),
    }[form]()
    given = path if given is None else given
    with pytest.raises(gpuspec.InputError, match="negative"):
        gpuspec.Graph(given)
    assert (gpuspec.Graph(given, weight=None).adjacency.toarray() == (a != 0)).all()


@pytest.mark.parametrize("partitions", [None, ["weight"]])
def test_a_parquet_data_set(partitions, tmp_path):
    frame, folder = pd.DataFrame(TRIANGLE, columns=["source", "target", "weight"]), tmp_path / "edges"
    folder.mkdir()
    if partitions:
        frame.to_parquet(folder, partition_cols=partitions)
    else:
        frame[:1].to_parquet(folder / "part-0.parquet")
        frame[1:].astype({"weight": float}).to_parquet(folder / "part-1.parquet")
    (folder / "_SUCCESS").touch()
    (folder / ".part-0.crc").write_text("x")
    assert edges_of(gpuspec.read_graph(folder)) == as_edges(TRIANGLE)

    frame[["source"]].to_parquet(folder / "other.parquet")
    with pytest.raises(gpuspec.InputError, match="different columns"):
        gpuspec.read_graph(folder)
    (folder / "notes.txt").write_text("a b")
    with pytest.raises(gpuspec.InputError, match=r"'notes\.txt' is not Parquet"):
        gpuspec.read_graph(folder)


def test_an_arrow_stream():
    table, sink = (
        pa.table(list(zip(*TRIANGLE, strict=True)), names=["source", "target", "weight"]),
        io.BytesIO(),
    )
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table, max_chunksize=2)
    assert edges_of(read(sink.getvalue())) == as_edges(TRIANGLE)
    with pytest.raises(gpuspec.InputError, match="cannot read"):
        read(sink.getvalue()[:-30])


@pytest.mark.parametrize("form", [pd.DataFrame, pa.table])
def test_decimal_weights_in_memory(form):
    table = form({"source": ["a", "b"], "target": ["b", "c"], "weight": [Decimal("1.5"), Decimal("0.25")]})
    assert edges_of(gpuspec.Graph(table)) == as_edges([("a", "b", 1.5), ("b", "c", 0.25)])
