"""What each column of a table is taken for, in every form that the table may have."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuspec
from gpuspec.cli import main
from gpuspec.errors import collected_warnings
from gpuspec.graph.entries import rectangular_entries, signed_entries
from gpuspec.io.source import ReadOptions


@pytest.fixture(params=["csv", "parquet", "frame"])
def stored(request, tmp_path):
    def stored(frame):
        if request.param == "frame":
            return frame
        getattr(frame, f"to_{request.param}")(path := tmp_path / f"table.{request.param}", index=False)
        return path

    return stored


def heard(call, *arguments, **options):
    with collected_warnings() as said:
        found = call(*arguments, **options)
    return found, " ".join(message for message in said if "cleaned the graph" not in message)


def read(text, **options):
    return heard(gpuspec.read_graph, io.StringIO(text), **options)


def camps(n):
    u, v = np.triu_indices(n, 1)
    return pd.DataFrame({"source": u, "target": v, "weight": 1 + u % 3}), np.where(u % 2 == v % 2, 1, -1)


@pytest.mark.parametrize("n", [6, 30])
@pytest.mark.parametrize("words", [(1, -1), ("+", "-"), ("+", "−"), ("Positive", "Negative")])
@pytest.mark.parametrize("is_weighted", [True, False])
def test_a_column_of_signs_multiplies_the_weights(stored, n, words, is_weighted):
    frame, signs = camps(n)
    right = signs * (frame.weight if is_weighted else 1)
    frame = frame.assign(sign=np.where(signs > 0, *words)).drop(columns=[] if is_weighted else "weight")
    entries, said = heard(signed_entries, stored(frame), ReadOptions())
    assert (entries.matrix.toarray()[frame.source, frame.target] == right).all() and not said
    assert entries.reading["sign"] == "sign"
    graph, said = heard(gpuspec.Graph, stored(frame))
    assert graph.n_edges == len(frame) and "'sign'" in said and "cluster_signed" in said


def test_signs_in_other_places(tmp_path):
    frame, signs = camps(8)
    marks, right = np.where(signs > 0, "+", "-"), np.arange(8) % 2

    def labels(table, **saving):
        table.to_csv(path := tmp_path / "ties.csv", index=False, **saving)
        result, said = heard(gpuspec.cluster_signed, path, 2)
        return result.labels.tolist(), said

    assert labels(frame.assign(weight=marks), header=False) == (right.tolist(), "")
    assert labels(frame.assign(sign=marks), header=False) == (right.tolist(), "")
    assert labels(frame.assign(weight=frame.weight * signs, sign=signs)) == (right.tolist(), "")
    found, said = labels(frame.assign(effect=marks))
    assert found == right.tolist() and "'effect'" in said
    assert "ignored the column 'sign'" in labels(frame.assign(sign=np.where(signs > 0, "up", "down")))[1]
    with pytest.raises(gpuspec.InputError, match="row 1.*agree"):
        labels(frame.assign(weight=frame.weight * signs, sign=1))
    potts = gpuspec.leiden(frame.assign(sign=marks), 0.01, objective="cpm")
    assert gpuspec.nmi(potts.labels, right) == 1
    graph = nx.from_pandas_edgelist(frame.assign(sign=signs), edge_attr=True)
    nx.write_graphml(graph, tmp_path / "ties.graphml")
    for given in (graph, tmp_path / "ties.graphml"):
        assert "'sign'" in heard(gpuspec.cluster_signed, given, 2)[1]


@pytest.mark.parametrize("words", [("+", "-"), ("positive", "negative"), (1, -1), ("friend", "foe")])
def test_negative_edges_that_all_come_late(stored, words):
    frame, signs = camps(100)
    frame = frame.assign(effect=np.where(signs > 0, *words)).iloc[np.argsort(-signs, kind="stable")]
    entries, said = heard(signed_entries, stored(frame), ReadOptions())
    if words[0] in ("+", "positive"):
        assert (entries.matrix.data < 0).sum() == (signs < 0).sum() and "took the column 'effect'" in said
    else:
        assert "no edge is negative" in said


def counts(rows=30, columns=12):
    rates = np.where(np.arange(rows)[:, None] % 2 == np.arange(columns) % 2, 30, 1)
    table = pd.DataFrame(np.random.default_rng(0).poisson(rates)).add_prefix("s")
    return table, table.copy().assign(gene=[f"g{i}" for i in range(rows)])[["gene", *table]]


SHUFFLED = np.random.default_rng(1).permutation(150)


@pytest.mark.parametrize("rows", [30, 150])
@pytest.mark.parametrize(
    ("name", "values", "is_told"),
    [
        ("store_number", 1000 * SHUFFLED + 7, True),
        ("Length", 500 + SHUFFLED % 17, True),
        ("taxonomy", np.full(150, "Bacteria; Firmicutes"), False),
    ],
)
def test_a_column_that_holds_no_counts_is_a_remark(stored, rows, name, values, is_told):
    right, frame = counts(rows)
    frame.insert(1, name, values[:rows])
    entries, said = heard(rectangular_entries, stored(frame), ReadOptions())
    assert (entries.matrix.toarray() == right.to_numpy()).all() and list(entries.rows) == list(frame.gene)
    assert entries.reading["remarks"] == [name] and (repr(name) in said) == is_told


def test_a_column_that_outweighs_the_others_is_named_and_the_counts_may_be_listed(tmp_path, capsys):
    right, frame = counts()
    frame.assign(area=5000 + SHUFFLED[:30] % 5).to_parquet(path := str(tmp_path / "counts.parquet"))
    assert "'area'" in heard(gpuspec.cocluster, path, 2)[1]
    assert main(["cocluster", path, "-k", "2", "--format", "matrix", "--columns", ",".join(right)]) == 0
    out, err = capsys.readouterr()
    assert "counts 's0', 's1', 's2', 's3' and 8 more; remarks 'area'" in out and not err


@pytest.mark.parametrize("term", ["name", "id", "index", "length", "class"])
@pytest.mark.parametrize("place", [0, 5])
@pytest.mark.parametrize("has_names", [True, False])
def test_a_term_is_counted_however_it_is_spelt(stored, term, place, has_names):
    right, named = counts()
    frame = (named if has_names else right).rename(columns={f"s{place}": term})
    entries, said = heard(rectangular_entries, stored(frame), ReadOptions())
    assert (entries.matrix.toarray() == right.to_numpy()).all() and not said


def test_two_columns_of_counts(stored):
    right, frame = counts(columns=2)
    entries, said = heard(rectangular_entries, stored(frame), ReadOptions())
    assert (entries.matrix.toarray() == right.to_numpy()).all() and "--format edgelist" in said


@pytest.mark.parametrize("header", [("user", "item", "rating"), ("edge", "source", "target")])
def test_a_list_of_edges_stays_one_though_its_first_names_differ(stored, header):
    frame = pd.DataFrame(zip("abcdef", [1, 1, 2, 2, 3, 3], [4, 5, 4, 5, 4, 6], strict=True), columns=header)
    try:
        assert "ends" in heard(rectangular_entries, stored(frame), ReadOptions())[0].reading
    except gpuspec.InputError as error:
        assert "node table" in str(error)


def test_ratings_after_the_index_of_pandas_are_edges(tmp_path):
    frame = pd.DataFrame({"user": [1, 1, 2, 2, 3], "item": [7, 8, 7, 9, 9], "rating": [5, 4, 3, 2, 1]})
    frame.to_csv(path := tmp_path / "ratings.csv")
    assert heard(rectangular_entries, path, ReadOptions(weight="rating"))[0].matrix.shape == (3, 3)


def test_an_error_among_counts_names_only_flags_that_the_command_has(tmp_path):
    frame = counts()[1].astype(object)
    frame.iloc[20, 3] = "many"
    frame.to_csv(path := tmp_path / "counts.csv", index=False)
    with pytest.raises(gpuspec.InputError, match="line 22.*'s2'.*'many'.*--format matrix") as caught:
        gpuspec.cocluster(path)
    assert "--names" not in str(caught.value)


@pytest.mark.parametrize("n", [3, 4, 8])
@pytest.mark.parametrize("prefix", ["", "site_"])
@pytest.mark.parametrize("place", ["first", "last"])
def test_a_square_with_a_column_of_names_is_a_matrix(stored, n, prefix, place):
    names, matrix = (
        [prefix + letter for letter in "abcdefgh"[:n]],
        nx.to_numpy_array(nx.cycle_graph(n), dtype=int),
    )
    frame = pd.DataFrame(matrix, columns=names)
    frame.insert(0 if place == "first" else n, "name", names)
    graph, said = heard(gpuspec.Graph, stored(frame.iloc[::-1]))
    assert graph.nodes.tolist() == names[::-1] and not said
    assert (graph.adjacency.toarray() == matrix[::-1, ::-1]).all()


@pytest.mark.parametrize("seed", range(10))
def test_distances_get_a_warning_and_similarities_none(seed, tmp_path):
    rng = np.random.default_rng(seed)
    n, dimensions = rng.integers(8, 120), rng.choice([1, 2, 5, 50])
    points = rng.normal(size=(n, dimensions)) + 4 * rng.normal(size=(3, dimensions))[rng.integers(3, size=n)]
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    pd.DataFrame(apart).add_prefix("p").rename(index="p{}".format).to_csv(path := tmp_path / "apart.csv")
    for distances in (apart, apart**2, abs(points[:, None] - points).sum(axis=2), pd.DataFrame(apart), path):
        assert "look like distances" in heard(gpuspec.Graph, distances)[1]
    noise, strengths = rng.random((n, n)), rng.lognormal(size=n)
    for alike in (
        np.exp(-apart / apart.mean()),
        1 / (1 + apart),
        noise + noise.T,
        np.outer(strengths, strengths),
    ):
        assert "distances" not in heard(gpuspec.Graph, alike)[1]
    assert main(["cluster", str(path), "--points", "--metric", "precomputed", "--neighbors", "5"]) == 0


@pytest.mark.parametrize("copies", [1, 60])
@pytest.mark.parametrize("weighted", [(0,), (2,), (0, 1, 2), (1, 2, 3)])
@pytest.mark.parametrize("start", ["", "source target weight\n"])
def test_only_some_rows_have_a_weight(copies, weighted, start):
    weights = [2.5 if i % 4 in weighted else 1 for i in range(4 * copies)]
    text = start + "".join(f"{i} {i + 1}{' 2.5' * (w > 1)}\n" for i, w in enumerate(weights))
    graph, said = read(text)
    assert graph.adjacency.diagonal(1).tolist() == weights and "were given 1" in said


@pytest.mark.parametrize("vertices", ['*Vertices 5\n1 "a"\n2 "b"\n3 "c"\n4 "x"\n5 "y"\n', ""])
def test_the_bipartite_files_of_infomap(vertices, tmp_path):
    text = f"# two kinds\n{vertices}*Bipartite 4\n# from to weight\n1 4 1\n2 4 1\n2 5 0.25\n5 3 1\n"
    graph, _ = read(text)
    assert graph.n_edges == 4 and graph.attributes["bipartite"].tolist() == [0, 0, 0, 1, 1]
    (path := tmp_path / "two.net").write_text(text)
    assert rectangular_entries(path, ReadOptions()).matrix.toarray().tolist() == [[1, 0], [1, 0.25], [0, 1]]


def test_vertex_weights_of_metis_get_a_warning():
    graph, said = read("3 2 10\n5 2\n1 1 3\n2 2\n", format="metis")
    assert graph.attributes["weight"].tolist() == [5, 1, 2] and "vertex weights" in said
    assert read("3 2 10\n1 2\n1 1 3\n1 2\n", format="metis")[1] == ""


def test_word_vectors(tmp_path, capsys):
    vectors = np.random.default_rng(0).normal(size=(120, 4)).round(3) + 9 * (np.arange(120)[:, None] % 2)
    words = ["1990", *(f"w{i}" for i in range(119))]
    rows = "".join(f"{word} {' '.join(map(str, row))} \n" for word, row in zip(words, vectors, strict=True))
    (path := tmp_path / "words.vec").write_text("120 4\n" + rows)
    with pytest.raises(gpuspec.InputError, match="word2vec.*--points"):
        gpuspec.read_graph(path)
    assert main(["cluster", str(path), "--points", "-k", "2", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["sizes"] == [60, 60] and facts["reading"]["coordinates"] == [1, 2, 3, 4]


STACKED = pd.DataFrame(
    np.arange(24).reshape(6, 4), list("pqrstu"), pd.MultiIndex.from_product([["x", "y"], ["mean", "sd"]])
)
SUMS = camps(5)[0].groupby(["source", "target"]).agg({"weight": ["sum", "mean"]})


@pytest.mark.parametrize("command", [["cluster"], ["cluster", "--points"], ["cocluster"]])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STACKED.to_csv(), "second row of headers"),
        (STACKED.rename_axis(index="row", columns=["a", "b"]).to_csv(), "second row of headers"),
        (SUMS.to_csv(), "second row of headers"),
        (SUMS.reset_index().to_csv(index=False), "second row of headers"),
        ("% iris\n@RELATION iris\n@attribute a numeric\n@attribute b numeric\n@data\n1.5,2\n3,4\n", "ARFF"),
    ],
)
def test_the_message_names_the_cause(tmp_path, capsys, command, text, cause):
    (path := tmp_path / "table.csv").write_text(text)
    assert main([*command, str(path)]) == 2 and cause in capsys.readouterr().err


def test_the_summary_shows_each_role(tmp_path, capsys):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"name": [f"r{i}" for i in range(40)], "index": rng.normal(size=40)})
    frame = frame.assign(x=rng.normal(size=40), kind=["a", "b"] * 20, customer_id=SHUFFLED[:40])
    frame.to_csv(path := str(tmp_path / "rows.csv"), index=False)
    assert main(["cluster", path, "--points"]) == 0
    roles = "names 'name'; coordinates 'index' and 'x'; categories 'kind'; remarks 'customer_id'"
    assert roles in capsys.readouterr().out
    graph, _ = read("note,from,to,weight\nx,a,b,1\ny,b,c,2\n")
    assert graph.reading == {
        "format": "edgelist",
        "ends": ["from", "to"],
        "weight": "weight",
        "remarks": ["note"],
    }


@pytest.mark.parametrize("suffix", ["gexf", "graphml", "gml"])
def test_attributes_and_names_survive_writing(tmp_path, suffix):
    igraph = pytest.importorskip("igraph")
    names = ["R&D", 'the "A" team', "Sales", "Ops"]
    attributes = {"is_new": [True, False, True, False], "label": list("wxyz"), "name": list("pqrs")}
    graph = gpuspec.Graph(nx.to_scipy_sparse_array(nx.path_graph(4)), names, attributes)
    gpuspec.write_graph(path := str(tmp_path / f"graph.{suffix}"), graph, gpuspec.bisect(graph))
    again = gpuspec.read_graph(path)
    assert again.nodes.tolist() == names and again.attributes["is_new"].tolist() == [1, 0, 1, 0]
    assert list("wxyz") in [values.tolist() for values in again.attributes.values()]
    if suffix == "gml":
        assert igraph.Graph.Read_GML(path).vs["label"] == names
    else:
        theirs = nx.read_gexf(path, relabel=True) if suffix == "gexf" else nx.read_graphml(path)
        assert list(theirs) == names and theirs.nodes["R&D"]["is_new"] is True


def test_an_attribute_called_label_does_not_rename_the_nodes_of_gexf():
    graph, _ = read(
        '<gexf><graph><attributes class="node"><attribute id="0" title="label" type="string"/></attributes>'
        '<nodes><node id="0" label="Ann"><attvalues><attvalue for="0" value="x"/></attvalues></node>'
        '<node id="1" label="Bob"><attvalues><attvalue for="0" value="y"/></attvalues></node></nodes>'
        '<edges><edge source="0" target="1"/></edges></graph></gexf>'
    )
    assert graph.nodes.tolist() == ["Ann", "Bob"] and graph.attributes["label_"].tolist() == ["x", "y"]


def test_adding_the_directions_of_an_undirected_graph_is_not_silent():
    assert "nothing to add" in heard(gpuspec.Graph, nx.path_graph(3), directions="add")[1]
    with pytest.raises(gpuspec.InputError, match="no directions left"):
        gpuspec.Graph(gpuspec.Graph(nx.path_graph(3)), directions="add")


@pytest.mark.parametrize(
    ("encoding", "name"), [("windows-1252", "Zoë"), ("ISO-8859-2", "Łódź"), ("Shift_JIS", "東京")]
)
def test_xml_declares_its_encoding(encoding, name):
    text = (
        f'<?xml version="1.0" encoding="{encoding}"?>\n<graphml><graph><node id="{name}"/><node id="b"/>'
        f'<edge source="{name}" target="b"/></graph></graphml>'
    )
    graph, said = heard(gpuspec.read_graph, io.BytesIO(text.encode(encoding)))
    assert graph.nodes.tolist() == [name, "b"] and not said
