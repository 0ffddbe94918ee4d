"""GEXF, GraphML and GML, read back by NetworkX and by gpuspec."""

import networkx as nx
import numpy as np
import pytest

import gpuspec
from gpuspec.cli import main

from ..cli.test_cli import EXAMPLE

READERS = {"gexf": nx.read_gexf, "graphml": nx.read_graphml, "gml": nx.read_gml}
NAMES = ['<script>"&amp;', "東京 ]", "two\nlines", " 7", "é", "=1+1"]
EDGES = [(0, 1, 1e-8), (1, 2, 2.5), (0, 2, 1e22), (2, 3, 0.1), (3, 4, 1.0), (4, 5, 3.0)]


@pytest.mark.parametrize("format", READERS)
def test_everything_comes_back(tmp_path, format):
    attributes = {"group": list("uvwxyz"), "age": [1.5, None, 3, 4, 5, 6]}
    graph = gpuspec.Graph(gpuspec.Graph(EDGES), NAMES, attributes)
    tree, path = gpuspec.hierarchy(graph), tmp_path / f"groups.{format}"
    gpuspec.write_graph(path, graph, [0, 0, 0, 1, 1, -1], tree)
    found = READERS[format](path)
    assert list(found) == NAMES and not found.is_directed() and found.number_of_edges() == len(EDGES)
    assert all(found[NAMES[i]][NAMES[j]]["weight"] == weight for i, j, weight in EDGES)
    columns = {
        name: [value for _, value in found.nodes(data=name)] for name in ("group", "group_", "age", "level_0")
    }
    assert columns == {
        "group": [0, 0, 0, 1, 1, -1],
        "group_": attributes["group"],
        "age": attributes["age"],
        "level_0": tree.levels[0].labels.tolist(),
    }
    assert (gpuspec.read_graph(path).adjacency != graph.adjacency).nnz == 0


@pytest.mark.parametrize("format", READERS)
def test_names_that_a_file_cannot_tell_apart(tmp_path, format):
    graph = gpuspec.Graph([(1, "1"), ("1", "bell\a"), ("bell\a", (2, 3))])
    gpuspec.write_graph(tmp_path / f"g.{format}", graph, gpuspec.bisect(graph))
    assert set(READERS[format](tmp_path / f"g.{format}")) == {"1", "1_", "bell\\x07", "(2, 3)"}


@pytest.mark.parametrize("format", READERS)
def test_the_commands(tmp_path, format):
    path, graph = str(tmp_path / f"out.{format}"), gpuspec.read_graph(EXAMPLE)
    for command, names in (
        ("bisect", {"group"}),
        ("cluster", {"group", "level_0"}),
        ("hierarchy", {"level_0"}),
    ):
        assert main([command, EXAMPLE, "-o", path]) == 0
        found = READERS[format](path)
        assert found.number_of_edges() == graph.n_edges and names <= set(found.nodes[str(graph.nodes[0])])
    assert main(["embed", EXAMPLE, "-k", "2", "-o", path]) == 2
    with pytest.warns(gpuspec.GpuspecWarning, match="write_graph"):
        gpuspec.write_labels(path, cut := gpuspec.bisect(graph))
    assert np.array_equal([group for _, group in READERS[format](path).nodes(data="group")], cut.labels)
