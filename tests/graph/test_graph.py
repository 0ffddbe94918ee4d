import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import gpuspec
from gpuspec import Graph

from .. import graphs
from ..optional import given, needed, st

EDGES = st.lists(
    st.tuples(st.integers(0, 5), st.integers(0, 5), st.sampled_from([0, 0.5, 1, 3])), max_size=20
)


@given(EDGES, st.booleans())
def test_cleaning_rules(edges, weighted):
    right = np.zeros((6, 6))
    for u, v, w in edges:
        right[u, v] = (right[u, v] + w if weighted else 1) * (u != v)
    sources, targets, weights = np.array(edges).reshape(-1, 3).T
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = Graph.from_edges(sources, targets, weights if weighted else None, n_nodes=6)
    assert (graph.adjacency.toarray() == np.maximum(right, right.T)).all()
    assert graph.n_edges == np.count_nonzero(right + right.T) // 2
    assert len(caught) <= 1


@pytest.mark.parametrize(
    "kind",
    [
        sp.csr_array,
        sp.csr_matrix,
        sp.csc_array,
        sp.coo_array,
        sp.lil_array,
        sp.dok_array,
        sp.dia_array,
        sp.bsr_array,
        np.array,
        np.ndarray.tolist,
        nx.from_numpy_array,
    ],
)
@pytest.mark.parametrize("dtype", [float, np.float32, np.uint8])
@pytest.mark.filterwarnings("error")
def test_every_kind_of_input(kind, dtype):
    dense = np.array([[0, 2, 0], [2, 0, 5], [0, 5, 0]], dtype=dtype)
    assert (Graph(kind(dense)).adjacency.toarray() == dense).all()


def test_names_and_attributes_are_kept():
    source = nx.MultiGraph([("a", (1, 2), {"weight": 2}), ((1, 2), "a", {"weight": 3}), ("a", 7)])
    source.nodes["a"]["camp"] = "left"
    graph = Graph(source)
    assert graph.nodes.tolist() == ["a", (1, 2), 7]
    assert graph.attributes["camp"].tolist() == ["left", None, None]
    assert graph.adjacency.toarray()[0].tolist() == [0, 5, 1]
    graph = Graph(needed("igraph").Graph.TupleList([("x", "y", 2.0), ("y", "z", 1.0)], weights=True))
    assert (graph.nodes.tolist(), graph.adjacency.toarray()[1].tolist()) == (["x", "y", "z"], [2, 0, 1])
    assert Graph.from_edges([(-5, 10**12), (10**12, 3)]).nodes.tolist() == [-5, 10**12, 3]
    assert Graph.from_edges([(1, "1")]).n_nodes == 2


def test_one_warning_says_what_changed(backend):
    a = sp.csr_array(([1.0, 2, 3, 1], [1, 0, 1, 0], [0, 3, 4]), shape=(2, 2))
    before = [array.copy() for array in (a.data, a.indices, a.indptr)]
    with pytest.warns(gpuspec.GpuspecWarning) as caught:
        cut = gpuspec.bisect(a, "laplacian", backend=backend)
    (warning,) = caught
    assert all(
        part in str(warning.message) for part in ("1 self-loop", "1 repeated edge", "larger direction")
    )
    assert warning.filename == __file__ and cut.quality == 8
    assert all((old == new).all() for old, new in zip(before, (a.data, a.indices, a.indptr), strict=True))


def test_one_asymmetric_entry_is_noticed(backend):
    a = graphs.random_connected(300, 3000, seed=0, decades=1)
    a.data[1234] = np.nextafter(a.data[1234], 9)
    with pytest.warns(gpuspec.GpuspecWarning, match="undirected"):
        cleaned = Graph(a).adjacency
    assert (cleaned != a.maximum(a.T)).nnz == 0


@pytest.mark.filterwarnings("error")
def test_unsorted_columns_are_no_change(backend):
    order = np.random.default_rng(0).permutation(50)
    a = graphs.random_connected(50, 200, seed=0, decades=1)[order][:, order]
    columns = a.indices.copy()
    assert (Graph(a).adjacency.toarray() == a.toarray()).all() and (a.indices == columns).all()


@pytest.mark.parametrize(("array", "value"), [("indices", 99), ("indices", -1), ("indptr", 99)])
def test_a_corrupt_matrix_is_refused(backend, array, value):
    a = graphs.grid(3, 3)
    getattr(a, array)[2] = value
    with pytest.raises(gpuspec.InputError, match="corrupt"):
        Graph(a)


@pytest.mark.parametrize("value", [99, -1])
def test_corrupt_coordinates_are_refused(backend, value):
    a = graphs.grid(3, 3).tocoo()
    a.row[2] = value
    with pytest.raises(gpuspec.InputError, match="corrupt"):
        Graph(a)


def test_a_graph_that_has_been_used_can_be_pickled():
    graph = Graph(graphs.grid(3, 3))
    assert graph.largest_component().n_nodes == pickle.loads(pickle.dumps(graph)).n_nodes == 9


def test_a_graph_owns_its_arrays_and_sees_edits_to_them():
    a = graphs.grid(3, 1) * 2
    graph = Graph(a)
    a.data[:] = 9
    assert gpuspec.cut_quality(graph, [0, 0, 1], "ratio_cut") == 3
    graph.adjacency.data[:] = 1
    assert gpuspec.cut_quality(graph, [0, 0, 1], "ratio_cut") == 1.5


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (([0, 1], [1]), {}, "equally long"),
        (([0.5], [1]), {}, "fraction"),
        (([0], [7]), {"n_nodes": 3}, r"0\.\.2"),
        (([[0, 1, 2]],), {}, r"\(m, 2\)"),
        ((["a"], ["b"]), {"nodes": ["a"]}, "'b'"),
        (([0], [1]), {"nodes": ["a", "a"]}, "distinct"),
        (([0, 0], [1, 1], [1e308, 1e308]), {}, "infinity"),
    ],
)
def test_bad_edges(arguments, keywords, message):
    with pytest.raises(gpuspec.InputError, match=message):
        Graph.from_edges(*arguments, **keywords)


def test_a_graph_has_no_directions_left_to_add():
    with pytest.raises(gpuspec.InputError, match="no directions left"):
        gpuspec.Graph(gpuspec.Graph([(0, 1, 2.0), (1, 0, 3.0)]), directions="add")
