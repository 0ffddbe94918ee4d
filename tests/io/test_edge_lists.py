import csv
import io

import numpy as np
import pytest

import gpuspec
from gpuspec.thresholds import THRESHOLDS

from ..optional import given, st


def read(text, **options):
    return gpuspec.read_graph(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def edges_of(graph):
    a, names = graph.adjacency.tocoo(), graph.nodes.tolist()
    return {frozenset((names[i], names[j])): w for i, j, w in zip(a.row, a.col, a.data, strict=True)}


def as_edges(rows):
    return {frozenset(row[:2]): row[2] if len(row) > 2 else 1 for row in rows}


@pytest.fixture(autouse=True, params=["sample", "arrow", "core"])
def every_path(request, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "arrow_bytes", 0 if request.param == "arrow" else 2**62)
    request.getfixturevalue("core" if request.param == "core" else "reference")


WEIGHTED = [(1, 2, 0.5), (2, 3, 2), (3, 4, 1.25), (4, 1, 3)]
CLEAN = "1,2,0.5\n2,3,2\n3,4,1.25\n4,1,3\n"
SAVED = {
    "clean": CLEAN,
    "header": "source,target,weight\n" + CLEAN,
    "title": "Links, as of March\n\nFrom,To,Weight\n" + CLEAN,
    "padded title": "Links,,\n,,\nu,v,w\n" + CLEAN + ",,\n",
    "comments": "# made by a script\n" + CLEAN.replace("3,4", "% and now\n#7,8,9\n\n3,4") + "# end",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "aligned": " 1   2\t0.5 \n 2   3\t2\n 3   4\t1.25\n 4   1\t3",
    "padded": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "reordered": "Weight,Type,Target,Source\n0.5,x,2,1\n2,x,3,2\n1.25,x,4,3\n3,x,1,4\n",
    "pandas index": ",a,b,weight\n0,1,2,0.5\n1,2,3,2\n2,3,4,1.25\n3,4,1,3\n",
    "savetxt": "".join(" ".join(f"{value:.18e}" for value in row) + "\n" for row in WEIGHTED),
    "networkx": "".join(f"{u} {v} {{'weight': {w}}}\n" for u, v, w in WEIGHTED),
    "matrix, columns shuffled": ",2,1,3,4\n1,0.5,0,0,3\n2,0,0.5,2,0\n3,2,0,0,1.25\n4,0,3,1.25,0\n",
    "matrix": ",1,2,3,4\n1,0,0.5,0,3\n2,0.5,0,2,0\n3,0,2,0,1.25\n4,3,0,1.25,0\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_as_people_save_it(name):
    assert edges_of(read(SAVED[name])) == as_edges(WEIGHTED)


@pytest.mark.parametrize(
    "names",
    [
        ["NA", "007", "7", "null"],
        ["1", "2", "3", "0x4"],
        ["1", "2", "0", "-0"],
        ["Zoë Müller", "de la Peña, J.", 'the "boss"', "=1+1"],
        [-(2**63), -1, 0, 2**63 - 1],
        [-3, 5, 10**30, 7],
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_stay_as_typed(names, encoding):
    rows = [(names[i], names[(i + 1) % 4]) for i in range(4)]
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    assert edges_of(read(text.getvalue().encode(encoding))) == as_edges(rows)


NAMES = st.text("abcé 0,;'\"", min_size=1, max_size=5).map(lambda tail: "x" + tail.strip())


@given(
    st.one_of(*(st.lists(kind, min_size=7, max_size=12, unique=True) for kind in (NAMES, st.integers()))),
    st.sampled_from(",;\t| "),
    st.booleans(),
    st.booleans(),
    st.floats(1e-9, 1800),
)
def test_what_is_written_is_read(names, delimiter, header, weighted, weight):
    rows = [
        (u, v, weight / (i + 1))[: 2 + weighted]
        for i, (u, v) in enumerate(zip(names, names[1:], strict=False))
    ]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([("source", "target", "weight")[: 2 + weighted]] * header + rows)
    assert edges_of(read(text.getvalue(), decimal=".")) == as_edges(rows)


@pytest.mark.parametrize(
    ("text", "message", "option", "settled"),
    [
        ("1 2 1600000000\n2 3 1600000500\n", "timestamps", {"weight": 2}, 1600000000),
        ("from,to,time\n1,2,5\n2,3,6\n", "'time'", {"weight": "time"}, 5),
        ("# source target time\n1 2 5\n2 3 6\n", "'time'", {"weight": "time"}, 5),
    ],
)
def test_a_timestamp_is_no_weight(text, message, option, settled):
    with pytest.warns(gpuspec.GpuspecWarning, match=message):
        assert not read(text).weighted
    assert read(text, **option).adjacency[0, 1] == settled


@pytest.mark.parametrize(
    ("text", "message", "option", "edges"),
    [
        ("hero,friend\na,b\nb,c\n", "header=", {"header": True}, 2),
        ("3 3\n1 2\n2 3\n1 3\n", "counts", {"header": True}, 3),
        ("é,è\nè,à\n".encode() + b"\xe9,b\n", "encoding=", {"encoding": "cp1252"}, 3),
        ("a,b\nb,c\n#tag,a\n", "comments=", {"comments": ""}, 3),
    ],
)
def test_a_doubt_is_a_warning_with_its_option(text, message, option, edges):
    with pytest.warns(gpuspec.GpuspecWarning) as caught:
        read(text)
    assert any(message in str(warning.message) for warning in caught)
    assert read(text, **option).n_edges == edges


@pytest.mark.parametrize(
    ("text", "message", "option", "total"),
    [
        ("0,1,2\n0,0,4\n5,0,0\n", "format=", {"format": "matrix"}, 10),
        ("1\t2\t1,234\n2\t3\t5\n", "line 1.*decimal=", {"decimal": "."}, 1239),
        ("1;2;1.234\n2;3;5\n", "decimal=", {"decimal": ","}, 1239),
        ("1600000000 1 2\n1600000020 2 3\n", "columns=", {"columns": (1, 2)}, 2),
    ],
)
def test_an_ambiguity_is_an_error_with_its_option(text, message, option, total):
    with pytest.raises(gpuspec.InputError, match=message):
        read(text)
    assert read(text, **option).adjacency.sum() == 2 * total


@pytest.mark.parametrize("n", [3, 4, 7, 250])
@pytest.mark.parametrize("header", ["", "names", "numbers"])
def test_an_adjacency_matrix_is_read_as_one(n, header):
    dense = np.roll(np.eye(n, dtype=int), 1, axis=0) + np.roll(np.eye(n, dtype=int), -1, axis=0)
    text = io.StringIO()
    top = ",".join(f"v{i}" if header == "names" else str(i) for i in range(n)) if header else ""
    np.savetxt(text, dense, "%d", ",", header=top, comments="")
    assert (read(text.getvalue()).adjacency.toarray() == dense).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("source,target\n", "empty"),
        (",a,b,c\na,0,1,0\nb,1,0,?\nc,0,1,0\n", "line 3.*adjacency matrix"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "line 3.*adjacency matrix"),
        ("1 2\n2 3\n\n3", "line 4"),
        ("1,2\n2,3\n3,\n4,5\n", "line 3"),
        ("1 2\n2 3 x\n3 4\n", "line 2"),
        ("1 2 1\n2 3 4\n3 4", "line 3.*cut short"),
        ("u,v,weight\n1,2,1\n2,3,\n3,4,1\n", "line 3.*weight is empty"),
        ("1 2 1\n2 3 x\n3 4 1\n", "line 2.*'x'"),
        ("1 2 1\n2 3 -1\n", "line 2.*negative"),
        ("1 2 1\n2 3 nan\n", "line 2.*finite"),
        ('a,b\nb,c\nc,"d\n', "line 3.*quote"),
        ("# Nodes: 9 Edges: 8\n1 2\n2 3\n", "line 3.*2 of the 8"),
        (b"1 2\n2 3\n\0\0", "line 3.*NUL"),
        (b"\x80\x04cos\nsystem\n", "pickle"),
    ],
)
def test_a_malformed_list(text, message):
    with pytest.raises(gpuspec.InputError, match=message):
        read(text)


def test_a_stray_word_among_integer_names_is_reported():
    with pytest.warns(gpuspec.GpuspecWarning, match="'#REF!'"):
        assert read("1,2\n2,3\n3,#REF!\n3,4\n4,5\n").n_nodes == 6


def test_konect_headers():
    assert not read("% sym unweighted\n1 2 1 99\n2 1 1 100\n2 3 1 101\n").weighted
    assert edges_of(read("% bip unweighted\n1 1\n2 1\n")) == as_edges(
        [("left:1", "right:1"), ("left:2", "right:1")]
    )
