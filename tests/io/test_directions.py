"""An edge counts both ways just where its file says that it is undirected."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuspec

# A cycle with a chord has one largest eigenvalue along its arrows, and another without them.
EDGES = [(1, 2, 2), (2, 3, 1), (3, 4, 3), (4, 1, 1), (1, 3, 5)]
BOTH_WAYS = EDGES + [(v, u, w) for u, v, w in EDGES]
NODES = [{"id": node} for node in (1, 2, 3, 4)]


def lines(pattern, edges=EDGES):
    return "".join(pattern.format(*edge) + "\n" for edge in edges)


def links(source="source", target="target", **more):
    return [{source: u, target: v, "weight": w} | more for u, v, w in EDGES]


UNDIRECTED = {
    "a.col": "p edge 4 5\n" + lines("e {} {} {}"),
    "twice.col": "p edge 4 10\n" + lines("e {} {} {}", BOTH_WAYS),
    "out.konect": "% sym posweighted\n" + lines("{} {} {}"),
    "snap.txt": "# Undirected graph: a.txt\n" + lines("{}\t{}\t{}"),
    "twice.txt": "# Undirected graph: a.txt\n" + lines("{}\t{}\t{}", BOTH_WAYS),
    "gephi.csv": "Source,Target,Type,Weight\n" + lines("{},{},Undirected,{}"),
    "networkx.json": {"directed": False, "nodes": NODES, "edges": links()},
    "edges.json": {"directed": False, "edges": links()},
    "graphology.json": {"options": {"type": "undirected"}, "nodes": NODES, "edges": links()},
    "mixed.json": {"options": {"type": "mixed"}, "nodes": NODES, "edges": links(undirected=True)},
    "jgf.json": {"graph": {"nodes": NODES, "edges": links(directed=False)}},
}
DIRECTED = {
    "a.gr": "p sp 4 5\n" + lines("a {} {} {}"),
    "out.konect": "% asym posweighted\n" + lines("{} {} {}"),
    "snap.txt": "# Directed graph: a.txt\n" + lines("{}\t{}\t{}"),
    "gephi.csv": "Source,Target,Type,Weight\n" + lines("{},{},Directed,{}"),
    "networkx.json": {"directed": True, "nodes": NODES, "edges": links()},
    "d3.json": {"nodes": NODES, "links": links()},
    "vis.json": {"nodes": NODES, "edges": links("from", "to")},
    "neo4j.json": {"nodes": NODES, "relationships": links("startNode", "endNode")},
    "mixed.json": {"options": {"type": "mixed"}, "nodes": NODES, "edges": links()},
    "jgf.json": {"graph": {"nodes": NODES, "edges": links()}},
    "cytoscape.json": [{"data": item} for item in NODES + links()],
}


def saved(folder, name, content):
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return folder / name


def radius(kind):
    graph = kind()
    graph.add_weighted_edges_from(EDGES)
    return abs(np.linalg.eigvals(nx.to_numpy_array(graph))).max()


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [(*file, nx.Graph) for file in UNDIRECTED.items()] + [(*file, nx.DiGraph) for file in DIRECTED.items()],
)
def test_the_arrows_are_those_that_the_file_has(tmp_path, name, content, kind):
    path = saved(tmp_path, name, content)
    assert gpuspec.epidemic_threshold(path, directed=True).lambda_max == pytest.approx(radius(kind))
    graph = gpuspec.read_graph(path)
    assert gpuspec.epidemic_threshold(graph).lambda_max == pytest.approx(radius(nx.Graph))
    assert "edges" not in graph.reading


def test_a_table_of_undirected_edges_in_memory_and_with_some_directed():
    table = pd.DataFrame(links(type="Undirected"))
    assert gpuspec.epidemic_threshold(table, directed=True).lambda_max == pytest.approx(radius(nx.Graph))
    table.loc[0, "type"] = "Directed"
    with pytest.warns(gpuspec.GpuspecWarning, match="only some rows are marked as undirected"):
        gpuspec.epidemic_threshold(table, directed=True)


def test_the_first_ends_of_an_undirected_table_are_still_the_rows(tmp_path):
    text = "Source,Target,Type\n" + lines("{},{},Undirected", ["ax", "bx", "cy", "dy"])
    found = gpuspec.cocluster(saved(tmp_path, "gephi.csv", text), 2)
    assert found.row_names.tolist() == list("abcd") and found.row_labels.tolist() == [0, 0, 1, 1]


def test_dimacs_has_negative_weights_only_for_a_signed_graph(tmp_path):
    path = saved(tmp_path, "a.col", "p edge 4 3\ne 1 2 1\ne 2 3 -1\ne 3 4 1\n")
    assert gpuspec.cluster_signed(path, 2).labels.tolist() == [0, 0, 1, 1]
    with pytest.raises(gpuspec.InputError, match="line 3"):
        gpuspec.read_graph(path)
