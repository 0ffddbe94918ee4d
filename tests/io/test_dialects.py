"""One graph as other programs and people save it: each kind of file in several forms."""

import io
import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuspec
from gpuspec.errors import collected_warnings
from gpuspec.io.tables import cells
from gpuspec.io.truth import read_truth
from gpuspec.thresholds import THRESHOLDS

from ..optional import given, settings, st

NAMES = ["Ann", "Bob", "Cy", "Dee", "Eve", "Flo"]
PAIRS = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)]
EDGES = [(NAMES[i], NAMES[j], weight) for (i, j), weight in zip(PAIRS, (3, 4, 2, 1, 5, 2, 3), strict=True)]
GRAPH = nx.Graph([(u, v, {"weight": w}) for u, v, w in EDGES])
FRAME, MATRIX = (
    pd.DataFrame(EDGES, columns=["source", "target", "weight"]),
    nx.to_pandas_adjacency(GRAPH, dtype=int),
)
BOTH_WAYS = pd.concat([FRAME, FRAME.rename(columns={"source": "target", "target": "source"})])


@pytest.fixture(params=["sample", "arrow"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "arrow_bytes", 0 if request.param == "arrow" else 2**62)

    def read(text, name="graph.txt", **options):
        """The graph, and its warnings."""
        (path := tmp_path / name).write_text(text, "utf-8")
        with collected_warnings() as said:
            graph = gpuspec.read_graph(path, **options)
        return graph, " ".join(message for message in said if "cleaned the graph" not in message)

    return read


def edges_of(graph):
    """By name. Numbered nodes get the names in order."""
    names, entries = graph.nodes.tolist(), graph.adjacency.tocoo()
    names = names if isinstance(names[0], str) else NAMES
    return {
        (*sorted((names[i], names[j])), w)
        for i, j, w in zip(entries.row, entries.col, entries.data, strict=True)
    }


def lines(row, head="", foot=""):
    rows = (row.format(u=u, v=v, w=w, i=NAMES.index(u) + 1, j=NAMES.index(v) + 1) for u, v, w in EDGES)
    return head + "".join(f"{row}\n" for row in rows) + foot


def node_link(node, edge, nodes="nodes", edges="links"):
    return {nodes: [node(name) for name in NAMES], edges: [edge(*triple) for triple in EDGES]}


def plain(u, v, w):
    return {"source": u, "target": v, "weight": w}


VERTICES = "".join(f'{number} "{name}"\n' for number, name in enumerate(NAMES, 1))
JSON = {
    "by name": node_link(lambda name: {"name": name}, plain),
    "by another key": node_link(lambda name: {"id": NAMES.index(name), "title": name}, plain),
    "by position": node_link(
        lambda name: {"name": name}, lambda u, v, w: plain(NAMES.index(u), NAMES.index(v), w)
    ),
    "ids as text": node_link(
        lambda name: {"id": NAMES.index(name)}, lambda u, v, w: plain(str(NAMES.index(u)), NAMES.index(v), w)
    ),
    "ends as nodes": node_link(
        lambda name: {"id": name}, lambda u, v, w: plain({"id": u, "x": 1}, {"id": v}, w)
    ),
    "src and dst": node_link(
        str, lambda u, v, w: {"src": u, "dst": v, "data": {"weight": w}}, "vertices", "edges"
    ),
    "keyed": {
        "graph": {"nodes": {name: {"size": 1} for name in NAMES}, "edges": [plain(*edge) for edge in EDGES]}
    },
    "only links": {"links": [{"from": u, "to": v, "attributes": {"value": w}} for u, v, w in EDGES]},
    "elements": [*({"data": {"id": name}} for name in NAMES), *({"data": plain(*edge)} for edge in EDGES)],
    "adjacency data": nx.adjacency_data(GRAPH),
    "dict of dicts": nx.to_dict_of_dicts(GRAPH),
    "dict of weights": {
        u: {v: data["weight"] for v, data in others.items()} for u, others in GRAPH.adj.items()
    },
    "columns": FRAME.to_dict("list"),
}
QUIET = {
    **{f"{name}.json": json.dumps(content) for name, content in JSON.items()},
    "pairs.jsonl": lines('["{u}", "{v}", {w}]'),
    "records.txt": lines('{{"from": "{u}", "to": "{v}", "weight": {w}}}\n'),
    "prefixes.csv": lines("2020,{u},80,{v},{w}", "year,src_ip,src_port,dst_ip,weight\n"),
    "suffixes.csv": lines("x,{u},{v},{w}", "carrier,airportOrigin,airportDest,weight\n"),
    "stations.csv": lines(
        "1.5,2.5,{u},{v},{w}", "start_lat,end_lat,start_station_name,end_station_name,count\n"
    ),
    "ids and names.csv": lines("{i},{u},{v},{j},{w}", "source_id,source_name,target_name,target_id,weight\n"),
    "layers.csv": lines("1,{i},{j},{w}", "layer,left,right,weight\n"),
    "joined.csv": FRAME[:3].to_csv(index=False) + "\ufeff" + FRAME[3:].to_csv(index=False),
    "joined twins.tsv": lines("node1\tnode2\tweight\n{i}\t{j}\t{w}"),
    "tuples.txt": lines("('{u}', '{v}', {{'weight': {w}}}),"),
    "printed.txt": str(EDGES),
    "view.txt": repr(GRAPH.edges(data="weight")),
    "numpy.txt": lines("{u} {v} np.float64({w}.0)"),
    "numpy tuples.txt": lines("(np.int64({i}), np.int64({j}), np.float32({w}.0))"),
    "numpy.gml": lines(
        "edge [ source {i} target {j} weight NP.FLOAT64({w}.0) ]",
        "graph [\n" + "".join(f"node [ id {i} ]\n" for i in range(1, 7)),
        "]",
    ),
    "numbered.csv": MATRIX.set_axis(range(1, 7)).to_csv(),
    "pivot.csv": FRAME.pivot(index="source", columns="target", values="weight").to_csv(),
    "two headings.csv": "target," + ",".join(NAMES) + "\nsource,,,,,,\n" + MATRIX.to_csv(header=False),
    "empty diagonal.csv": MATRIX.mask(np.eye(6, dtype=bool)).to_csv(index=False, header=False),
    "NA diagonal.csv": MATRIX.mask(np.eye(6, dtype=bool)).to_csv(index=False, na_rep="NA"),
    "matrix.adj": MATRIX.to_csv(sep=" ", index=False, header=False),
    "matrix.mat": MATRIX.to_csv(sep=" ", index=False, header=False),
    "titled.net": lines("{i} {j} {w}", f"A survey\nof 1999\n*Vertices 6\n{VERTICES}*Edges\n"),
    "uncounted.net": lines("{i} {j} {w}", "*Vertices\n*Edges\n"),
    "vector.paj": lines(
        "{i} {j} {w}", "*Vector size\n*Vertices 6\n" + "1\n" * 6 + "*Network x\n*Vertices 6\n*Arcs\n"
    ),
}
MARGINS = BOTH_WAYS.pivot_table("weight", "source", "target", "sum", 0, margins=True)
WARNED = {
    "totals.csv": (MARGINS.to_csv(), "'All' as totals"),
    "sums.csv": (MARGINS.rename(index={"All": "Gesamt"}, columns={"All": "Gesamt"}).to_csv(), "totals"),
    "row totals.csv": (MATRIX.assign(Total=MATRIX.sum()).to_csv(), "'Total' as totals"),
    "null.json": (json.dumps([plain(u, v, None if w == 1 else w) for u, v, w in EDGES]), "null weight"),
}


@pytest.mark.parametrize("name", [*QUIET, *WARNED])
def test_the_graph_is_read(read, name):
    text, warning = WARNED.get(name) or (QUIET[name], None)
    graph, said = read(text, name)
    assert graph.n_nodes == 6 and edges_of(graph) == set(EDGES)
    assert warning in said if warning else not said, said


@pytest.mark.parametrize(
    "text",
    [
        (MATRIX > 0).to_csv().upper().title(),
        (MATRIX > 0).to_csv(index=False, header=False).upper(),
        json.dumps(nx.to_dict_of_lists(GRAPH)),
        json.dumps(nx.to_dict_of_lists(nx.Graph(PAIRS))),
        FRAME.groupby("source")["target"].agg(list).to_csv(),
    ],
)
def test_the_graph_is_read_without_weights(read, text):
    graph, said = read(text)
    assert (edges_of(graph), said) == ({(u, v, 1) for u, v, _ in EDGES}, "")


@pytest.mark.parametrize("odd", ['"Big" Al', '"Weird', 'Al "Big"', "%C3%85land", "%rate"])
def test_odd_names_in_a_tsv(read, odd):
    graph, said = read(lines("{u}\t{v}", f"source\ttarget\n{odd}\tAnn\n", f'Bob\t{odd}\nCy\t12"\n'))
    assert (graph.nodes.tolist(), graph.n_edges, said) == ([odd, *NAMES, '12"'], 10, "")


@pytest.mark.parametrize("quoted_rows", [499, 500, 501])
def test_a_bare_quote_after_many_regular_ones(read, quoted_rows):
    rows = "".join(f'"n{i}","n{i + 1}"\n' for i in range(quoted_rows))
    graph, said = read(f'source,target\n{rows}"Big" Al,n0\n')
    assert (graph.nodes[-1], graph.n_nodes, said) == ('"Big" Al', quoted_rows + 2, "")


@pytest.mark.parametrize(
    ("text", "nodes", "doubt"),
    [
        (lines("{u},{v},{w}", "source,target,weight\nGus,,\n", "Hal\n,Ida,\n"), 9, "no partner, 3 in all"),
        (lines("{u},{v}", "source,target\n", "Flo,Ann; Bob\n"), 7, "list several"),
        (lines("{u},{v}", "source,target\n", "target,source\n"), 8, "both the header and nodes"),
        (lines("{u} {v}", "%rate Ann\n"), 6, "--comments"),
        (lines("1 {i} {j}") + lines("2 {i} {j}"), 5, "layers.*--columns"),
        (lines("{u},{v}", "source,target\n", "ann,Flo\n"), 7, "'Ann' and 'ann'.*--merge-names"),
        (lines("{i},{j}", "userId,movieId\n"), 6, "different things.*--bipartite"),
        (lines("{i},{j}", "follower_id,followee_id\n"), 6, "^$"),
        (lines("{u},{v}", "employee,manager\n"), 8, "read line 1.*may be a header"),
    ],
)
def test_doubts(read, text, nodes, doubt):
    graph, said = read(text)
    assert graph.n_nodes == nodes
    assert pd.Series([said]).str.contains(doubt).all(), said


def test_two_kinds_of_node(tmp_path):
    frame = pd.DataFrame({"user_id": [1, 1, 2, 2], "movie_id": [1, 2, 2, 3], "weight": [5, 1, 1, 5]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, tmp_path / "a.csv", tmp_path / "a.parquet"):
        with pytest.warns(gpuspec.GpuspecWarning, match="different things|cleaned") as caught:
            assert gpuspec.Graph(data).n_nodes == 3
        assert "bipartite=True" in str(caught[0].message)
        with warnings.catch_warnings(action="error"):
            graph = gpuspec.Graph(data, bipartite=True)
        assert graph.attributes["kind"].tolist() == ["user"] * 2 + ["movie"] * 3
        labels = gpuspec.bisect(graph, "normalized").to_dict()
        assert labels["user:1"] == labels["movie:1"] != labels["user:2"] == labels["movie:3"]
    for data in (np.eye(3), io.StringIO(QUIET["titled.net"])):
        with pytest.raises(gpuspec.InputError, match="bipartite"):
            (gpuspec.Graph if isinstance(data, np.ndarray) else gpuspec.read_graph)(data, bipartite=True)


@pytest.mark.parametrize("twin", ["ann lee", "Ann  Lee", "Ann\xa0Lee", "AnnLee", "Ａnn Lee", "Ann Lee\u200b"])
def test_names_are_merged_only_on_request(read, twin):
    frame = pd.DataFrame({"source": ["Ann Lee", "1 11", twin], "target": ["Bob", "11 1", "Cy"]})
    for merge, nodes in ((None, 6), (False, 6), (True, 5)):
        graph, said = read(frame.to_csv(index=False), merge_names=merge)
        with collected_warnings() as of_frame:
            assert gpuspec.Graph(frame, merge_names=merge).nodes.tolist() == graph.nodes.tolist()
        assert (graph.n_nodes, graph.nodes[0]) == (nodes, "Ann Lee") and bool(said) == bool(of_frame) == (
            merge is None
        )


ODD_ROWS = [
    "",
    "x,y,2,",
    'x,"a ""b"", c",1',
    '"Big" Al,x,1',
    'O"Neil,x, 3',
    "lone,,",
    "lone",
    ",,",
    ' x , "y" ,1,# why',
    'x,"two\nlines",1',
]


@given(st.lists(st.sampled_from([*ODD_ROWS, *(f"n{i},n{i * i % 7},{i}" for i in range(1, 30))]), max_size=30))
def test_arrow_takes_odd_rows_in_their_places(rows):
    text, found = lines("{u},{v},{w}", "source,target,weight\n") * 9 + "".join(f"{row}\n" for row in rows), []
    for size in (2**62, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(THRESHOLDS, "arrow_bytes", size)
            if size == 0:
                patch.setattr(cells, "_checked_rows", None)
            graph = gpuspec.read_graph(io.StringIO(text))
        found.append((graph.nodes.tolist(), graph.adjacency.toarray().tolist()))
    assert found[0] == found[1]


ANY_NAME = st.one_of(
    st.text(st.sampled_from("#%,;\t\r\n\"' =-1.0aé\0\ud800\ufeff"), max_size=4),
    st.text(max_size=3),
    st.integers(),
    st.sampled_from(["node", "label", "NA", "np.int64(1)", (1, "a"), 1.5]),
)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "parquet", "part"])
@settings(max_examples=120)
@given(st.lists(ANY_NAME, min_size=4, max_size=8, unique=True))
def test_labels_are_read_back_whole(tmp_path, suffix, names):
    graph = gpuspec.Graph(nx.to_scipy_sparse_array(nx.path_graph(len(names))), nodes=names)
    cut, path = gpuspec.bisect(graph), str(tmp_path / f"labels.{suffix}")
    gpuspec.write_labels(path, cut)
    assert list(map(int, read_truth(graph, path))) == cut.labels.tolist()


def test_known_groups_in_other_forms(tmp_path):
    graph, right = gpuspec.Graph([(f"#{u}", f"#{v}") for u, v, _ in EDGES]), [0, 0, 0, 1, 1, 1]
    names = graph.nodes.tolist()
    forms = [right, [names[:3], names[3:]], {"x": names[:3], "y": names[3:]}]
    forms.append([{"id": name, "group": group} for name, group in zip(names, right, strict=True)][::-1])
    forms += [{"labels": right}, {"node": names, "group": right}, dict(zip(names, right, strict=True))]
    forms += [pd.DataFrame(forms[-2])[::-1].to_dict(), pd.DataFrame({"group": right}, names)[::-1].to_dict()]
    forms.append(pd.DataFrame({"size": range(6), "group": right}, names).to_dict("index"))
    texts = [*map(json.dumps, forms), "".join(f"{n} {g}\n" for n, g in zip(names, right, strict=True))]
    texts.append('"group"\n' + "".join(f'"{n}" {g}\n' for n, g in zip(names, right, strict=True)))  # from R
    for text in texts:
        (path := tmp_path / "groups").write_text(text)
        with warnings.catch_warnings(action="error"):
            assert gpuspec.nmi(read_truth(graph, str(path)).astype(str), right) == 1
    np.save(tmp_path / "hot.npy", np.eye(2)[right])
    assert list(map(int, read_truth(graph, str(tmp_path / "hot.npy")))) == right
    graph.attributes["few"] = np.array([None] * 4 + [0, 1])
    with pytest.warns(gpuspec.GpuspecWarning, match="only 2 of 6"):
        read_truth(graph, "few")


@pytest.mark.parametrize("install", ["core", "reference"])
def test_many_names_are_numbered_in_order_of_appearance(request, monkeypatch, install):
    request.getfixturevalue(install)
    monkeypatch.setattr(THRESHOLDS, "arrow_edges", 0)
    ends = np.random.default_rng(0).integers(5000, size=(8000, 2))
    pairs = [[f"n{'é' * (end % 9)}{end}" for end in pair] for pair in ends.tolist()]
    right = gpuspec.Graph.from_edges(pairs)
    for text in (json.dumps(pairs), "".join(f"{u},{v}\n" for u, v in [("from", "to"), *pairs])):
        graph = gpuspec.read_graph(io.StringIO(text))
        assert graph.nodes.tolist() == right.nodes.tolist() and (graph.adjacency != right.adjacency).nnz == 0
