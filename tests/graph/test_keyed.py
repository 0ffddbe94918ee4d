"""Whatever names its nodes is matched by name, never silently by position."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gpuspec

pytestmark = pytest.mark.filterwarnings("error")
NAMES, LABELS = list("abcdef"), [0, 0, 0, 1, 1, 1]
G = nx.relabel_nodes(nx.barbell_graph(3, 0), dict(enumerate(NAMES)))
MIXED = pd.Series(LABELS, NAMES).iloc[[3, 0, 4, 1, 5, 2]]


@pytest.mark.parametrize("labels", [MIXED, MIXED.to_dict(), [set("def"), set("abc")], pd.Series(LABELS)])
def test_labels(labels):
    assert gpuspec.cut_quality(G, labels) == approx(2 / 7)
    assert gpuspec.nmi(gpuspec.bisect(G, "normalized"), labels) == 1


def test_scores_and_starts():
    assert gpuspec.sweep(G, MIXED).labels.tolist() == LABELS
    assert gpuspec.diffuse(G, MIXED.to_dict(), 0).tolist() == LABELS
    with pytest.raises(gpuspec.InputError, match="no value for 5 of 6"):
        gpuspec.sweep(G, {"a": 1.0})


def test_results_and_partitions_in_another_order():
    cut = gpuspec.bisect(nx.to_pandas_adjacency(G, MIXED.index), "normalized")
    assert cut.to_dict() == {name: 1 - label for name, label in zip(NAMES, LABELS, strict=True)}
    assert cut.to_frame().set_index("node")["label"].to_dict() == cut.to_dict()
    assert gpuspec.cut_quality(G, cut) == gpuspec.cut_quality(G, cut.communities) == approx(2 / 7)
    assert gpuspec.nmi(MIXED, pd.Series(LABELS, NAMES)) == gpuspec.nmi(LABELS, [{3, 4, 5}, {0, 1, 2}]) == 1


def test_labels_that_do_not_fit_the_nodes():
    with pytest.warns(gpuspec.GpuspecWarning, match="no value for 1 of 6"):
        assert gpuspec.cut_quality(G, MIXED.drop("a")) == approx(1 / 3 + 1 / 7)
    with pytest.warns(gpuspec.GpuspecWarning, match="by position"):
        assert gpuspec.cut_quality(G, pd.Series(LABELS, list("uvwxyz"))) == approx(2 / 7)
    for labels, why in (({"z": 1}, "'z'.*not among"), ([set("abc"), set("cdef")], "'c' is in two")):
        with pytest.raises(gpuspec.InputError, match=why):
            gpuspec.cut_quality(G, labels)


def test_an_adjacency_frame_with_its_columns_in_another_order():
    frame = nx.to_pandas_adjacency(G)
    assert (gpuspec.Graph(frame[MIXED.index]).adjacency.toarray() == frame.to_numpy()).all()
    with pytest.warns(gpuspec.GpuspecWarning, match="by position"):
        gpuspec.Graph(frame.set_axis(list("uvwxyz"), axis=1))


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, pd.NaT])
def test_a_missing_end(blank):
    with pytest.raises(gpuspec.InputError, match="edge 1 has a missing end"):
        gpuspec.Graph.from_edges(["a", "b"], ["b", blank])


def test_one_way_edges():
    assert gpuspec.Graph(G.to_directed()).n_edges == 7
    with pytest.warns(gpuspec.GpuspecWarning, match="undirected"):
        gpuspec.Graph(nx.DiGraph([(0, 1), (1, 2)]))


def test_a_default_index_is_not_matched_with_nodes_that_count_from_one():
    cut = gpuspec.bisect(nx.convert_node_labels_to_integers(G, 1), "normalized")
    assert gpuspec.nmi(cut, pd.Series(LABELS)) == gpuspec.nmi(pd.Series(LABELS), cut) == 1


@pytest.mark.parametrize("gap", [None, -1, np.nan, pd.NA, pd.NaT])
@pytest.mark.parametrize("classes", [("x", "y"), (1, "1"), (10**18 + 1, 10**18 + 2)])
def test_a_list_of_labels_keeps_its_gaps_and_its_classes_apart(classes, gap):
    """As one NumPy array, the gaps would become words, and the long integers one float."""
    first, second = classes
    found = gpuspec.propagate_labels(G, [first, gap, gap, gap, gap, second])
    assert found.labels.tolist() == [first] * 3 + [second] * 3
    assert gpuspec.nmi([first, first, gap, gap, second, second], LABELS) == approx(1)
    with pytest.raises(gpuspec.InputError, match="no group for node 'c'"):
        gpuspec.leiden(G, within=[first, first, gap, second, second, second])


def test_a_missing_date_is_no_label():
    assert gpuspec.nmi(np.array([2020, 2020, "NaT", "NaT", 2021, 2021], dtype="M8[Y]"), LABELS) == approx(1)
