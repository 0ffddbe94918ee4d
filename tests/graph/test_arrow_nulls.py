"""Arrow gives NumPy some category in place of each null of a categorical column. No call may take that."""

from uuid import UUID

import networkx as nx
import numpy as np
import pytest

import gpuspec

from ..optional import needed

EDGES = np.array(nx.ring_of_cliques(3, 5).edges)
GROUPS = np.arange(15) // 5


def categories_with_a_null(values, row=3):
    pa = needed("pyarrow")
    return pa.chunked_array([pa.array(values, mask=np.arange(len(values)) == row).dictionary_encode()])


@pytest.mark.parametrize("column", ["source", "weight"])
def test_a_null_in_an_edge_list_is_refused(column):
    given = {"source": EDGES[:, 0], "target": EDGES[:, 1], "weight": 1 + np.arange(len(EDGES)) % 4}
    table = needed("pyarrow").table(given | {column: categories_with_a_null(given[column])})
    calls = [lambda: gpuspec.Graph(table), lambda: gpuspec.Graph.from_edges(*table.columns)]
    calls += [lambda: gpuspec.cocluster(table, 2)]
    calls += [lambda: gpuspec.Graph.from_edges(table.select([0, 1]))] * (column == "source")
    for call in calls:
        with pytest.raises(gpuspec.InputError, match="NaN|nan"):
            call()


def test_a_null_among_points_is_refused():
    table = needed("pyarrow").table({"x": np.arange(15.0), "y": categories_with_a_null(GROUPS)})
    with pytest.raises(gpuspec.InputError, match="row 3 holds NaN in column 'y'"):
        gpuspec.neighbor_graph(table)


def test_a_null_among_labels_leaves_its_node_out():
    graph, labels = gpuspec.Graph.from_edges(EDGES), categories_with_a_null(GROUPS)
    without = np.where(np.arange(15) == 3, -1, GROUPS)
    assert gpuspec.cut_quality(graph, labels) == gpuspec.cut_quality(graph, without)
    assert gpuspec.nmi(labels, GROUPS) == pytest.approx(1)


def test_uuids_in_a_parquet_file_stay_distinct(tmp_path):
    """Their bytes may look like spaces, which are taken off a name."""
    pa = needed("pyarrow")
    if not hasattr(pa, "uuid"):
        pytest.skip("this Arrow has no type for them")
    names = [UUID(int=number) for number in range(15)]
    ends = [pa.array([names[end].bytes for end in column], pa.uuid()) for column in EDGES.T]
    needed("pyarrow.parquet").write_table(pa.table(ends, ["source", "target"]), tmp_path / "edges.parquet")
    graph = gpuspec.read_graph(tmp_path / "edges.parquet")
    assert sorted(graph.nodes) == list(map(str, names)) and graph.n_edges == len(EDGES)
