"""Values that a plain conversion to NumPy would get wrong, such as masked entries and Arrow's nulls."""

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


def masked(values):
    """The value under the mask is a valid one."""
    mask = np.zeros(np.shape(values), dtype=bool)
    mask.flat[3] = True
    return np.ma.array(values, mask=mask)


MATRIX = nx.to_numpy_array(nx.ring_of_cliques(3, 5))
CALLS = {
    "matrix": lambda form: gpuspec.Graph(form(MATRIX)),
    "ends": lambda form: gpuspec.Graph.from_edges(form(EDGES)),
    "weights": lambda form: gpuspec.Graph.from_edges(EDGES, weights=form(np.ones(len(EDGES)))),
    "list": lambda form: gpuspec.bisect_many([form(MATRIX)]),
    "stack": lambda form: gpuspec.bisect_many(form(MATRIX[None])),
    "signed": lambda form: gpuspec.cluster_signed(form(MATRIX), 3),
    "points": lambda form: gpuspec.neighbor_graph(form(MATRIX)),
    "estimator": lambda form: gpuspec.SpectralClustering(3).fit(form(MATRIX)),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_masked_entry_is_refused_as_nan_is(call):
    CALLS[call](np.ma.array)
    with pytest.raises(ValueError, match="NaN|nan"):
        CALLS[call](masked)


@pytest.mark.parametrize("labels", [GROUPS, GROUPS.astype(str)])
def test_a_masked_label_leaves_its_node_out(labels):
    graph, without = gpuspec.Graph.from_edges(EDGES), np.where(np.arange(15) == 3, -1, GROUPS)
    assert gpuspec.cut_quality(graph, masked(labels)) == gpuspec.cut_quality(graph, without)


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
