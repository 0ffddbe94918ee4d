"""The objects that people hold their edges in."""

from collections import deque
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import gpuspec

from ..io.test_edge_lists import as_edges, edges_of
from ..optional import needed

TRIPLES = [(0, 1, 2.0), (1, 2, 0.5), (2, 3, 4.0), (3, 0, 1.5), (0, 2, 3.0)]
COLUMNS = dict(zip(("source", "target", "weight"), map(list, zip(*TRIPLES, strict=True)), strict=True))
INDEX = np.array([COLUMNS["source"], COLUMNS["target"]])


class Tensor:
    """What we use of PyTorch's, which refuses to become an array directly if it is on a GPU."""

    __module__ = "torch"

    def __init__(self, array):
        self.detach = lambda: SimpleNamespace(cpu=lambda: SimpleNamespace(numpy=lambda: np.asarray(array)))


def polars_frame():
    return pytest.importorskip("polars").DataFrame(COLUMNS)


WEIGHTED = {
    "pandas": lambda: pd.DataFrame(COLUMNS)[["weight", "target", "source"]],
    "pandas with no names": lambda: pd.DataFrame(TRIPLES),
    "polars": polars_frame,
    "Arrow": lambda: pa.table(COLUMNS),
    "triples": lambda: TRIPLES,
    "an iterator": lambda: iter(TRIPLES),
    "NetworkX's edges": lambda: nx.Graph([(u, v, {"weight": w}) for u, v, w in TRIPLES]).edges(data=True),
    "a dict of dicts": lambda: nx.to_dict_of_dicts(nx.Graph([(u, v, {"weight": w}) for u, v, w in TRIPLES])),
    "edge_index": lambda: SimpleNamespace(edge_index=Tensor(INDEX), edge_weight=Tensor(COLUMNS["weight"])),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WEIGHTED)
def test_weighted_edges(name):
    assert edges_of(gpuspec.Graph(WEIGHTED[name]())) == as_edges(TRIPLES)
    assert not gpuspec.Graph(WEIGHTED[name](), weight=None).weighted
    with pytest.raises(gpuspec.InputError, match="cost"):
        gpuspec.Graph(WEIGHTED[name](), weight="cost")


def test_unweighted_edges(cupy):
    pairs = [triple[:2] for triple in TRIPLES]
    for data in (
        pairs,
        set(pairs),
        INDEX,
        INDEX.T,
        INDEX.tolist(),
        Tensor(INDEX),
        nx.to_dict_of_lists(nx.Graph(pairs)),
    ):
        assert edges_of(gpuspec.Graph(data)) == as_edges(pairs)
    assert gpuspec.Graph(cupy.asarray(INDEX)).adjacency.get().nnz == 10
    assert gpuspec.Graph(SimpleNamespace(edge_index=INDEX, num_nodes=9)).n_nodes == 9
    assert gpuspec.Graph(list(nx.grid_2d_graph(2, 3).edges)).nodes[0] == (0, 0)


def test_a_square_is_a_matrix_unless_its_names_say_otherwise():
    assert edges_of(gpuspec.Graph(pd.DataFrame(COLUMNS)[:3])) == as_edges(TRIPLES[:3])
    with pytest.warns(gpuspec.GpuspecWarning) as caught:
        assert gpuspec.Graph(TRIPLES[:3]).n_nodes == 3
    assert "Graph.from_edges" in str(caught[0].message)
    assert edges_of(gpuspec.Graph.from_edges(TRIPLES[:3])) == as_edges(TRIPLES[:3])
    for data in (np.ones((2, 5), dtype=int), np.ones((5, 3)), [[0.5, 1, 2], [1, 0, 3]]):
        with pytest.raises(gpuspec.InputError, match="square"):
            gpuspec.Graph(data)


def test_choosing_the_weight():
    graph = nx.Graph([(0, 1, {"weight": 2, "cost": 5}), (1, 2, {"weight": 3})])
    for data in (graph, needed("igraph").Graph.from_networkx(graph)):
        assert edges_of(gpuspec.Graph(data, weight="cost")) == as_edges([(0, 1, 5), (1, 2, 1)])
        assert not gpuspec.Graph(data, weight=None).weighted
    assert not gpuspec.Graph(gpuspec.Graph(graph), weight=None).weighted


def test_large_ids():
    ends = INDEX + 10**9
    for graph in (
        gpuspec.Graph.from_edges(*ends, integers="names"),
        gpuspec.Graph(pd.DataFrame(ends.T)),
        gpuspec.Graph(list(map(tuple, ends.T.tolist()))),
    ):
        assert graph.nodes.tolist() == list(range(10**9, 10**9 + 4))
    with pytest.warns(gpuspec.GpuspecWarning, match="5,000 of 5,004 nodes have no edge.*integers='names'"):
        gpuspec.Graph.from_edges(*INDEX + 5000)


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"source": ["a", None, "c"], "target": ["b", "c", "a"]}),
        [("a", "b"), ("b", None)],
        {"a": [None]},
    ],
)
def test_a_missing_end(data):
    with pytest.raises(gpuspec.InputError, match="missing end"):
        gpuspec.Graph(data)


@pytest.mark.parametrize("make", [gpuspec.Graph, gpuspec.Graph.from_edges])
@pytest.mark.parametrize("names", [[10**18 + i for i in range(5)], [2**63 + 1, 2**63 + 2, -1, 2**63 + 3, 7]])
def test_long_integers_stay_apart_beside_weights_and_negative_names(make, names):
    edges = [(names[i], names[i + 1], i + 0.5) for i in range(4)]
    graph = make(edges)
    assert graph.nodes.tolist() == names and graph.adjacency.diagonal(1).tolist() == [0.5, 1.5, 2.5, 3.5]


@pytest.mark.parametrize(("dtype", "first"), [("float64", 2**53), ("float32", 2**24)])
def test_floats_that_cannot_tell_names_apart(tmp_path, dtype, first):
    frame = pd.DataFrame({"source": [first, 1, 2], "target": [1, 2, 3]}, dtype=dtype)
    frame.to_parquet(path := tmp_path / "edges.parquet")
    with pytest.warns(gpuspec.GpuspecWarning, match=f"{dtype}, which cannot tell all integers"):
        gpuspec.Graph(frame)
    with pytest.warns(gpuspec.GpuspecWarning, match=f"{dtype}, which cannot tell all integers"):
        gpuspec.read_graph(path)


def test_a_number_is_not_its_text_in_any_sequence_of_ends():
    graph = gpuspec.Graph.from_edges(deque([1, "1"]), deque(["a", "b"]))
    assert graph.nodes.tolist() == [1, "a", "1", "b"]
