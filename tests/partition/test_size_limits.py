"""Groups and levels under limits on their size, and how they survive an edit."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuspec
from gpuspec.cli import main

from .. import graphs


def network(weighted, seed=0):
    graph = nx.powerlaw_cluster_graph(1500, 2, 0.6, seed=seed)
    weights = np.random.default_rng(seed).pareto(1.5, graph.number_of_edges()) + 0.1
    nx.set_edge_attributes(
        graph, dict(zip(graph.edges, weights if weighted else 1 + 0 * weights, strict=True)), "weight"
    )
    return graph


def members(result):
    return {number: group for number, group in enumerate(result.communities) if group}


def check_levels(graph, tree, most):
    frame = tree.to_frame().set_index("node")
    assert frame.iloc[:, -1].value_counts().max() <= most
    for coarse, fine in zip(frame.columns, frame.columns[1:], strict=False):
        assert frame.groupby(fine)[coarse].nunique().max() == 1
    for level, column in zip(tree.levels, frame, strict=True):
        assert (level.labels == frame[column]).all()
        assert all(nx.is_connected(graph.subgraph(group)) for group in members(level).values())


@pytest.mark.parametrize(("size", "most", "parts"), [(40, 20, [20]), (45, 20, [15]), (21, 20, [10, 11])])
def test_cliques_are_divided_evenly(backend, size, most, parts):
    sizes = gpuspec.cluster(nx.ring_of_cliques(4, size), max_size=most, backend=backend).sizes
    assert (
        len(sizes) == 4 * -(-size // most)
        and 0.75 * min(parts) <= min(sizes)
        and max(sizes) <= 1.15 * max(parts)
    )


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("most", [None, 10])
def test_an_unchanged_graph_keeps_its_labels(weighted, most):
    graph = network(weighted)
    first = gpuspec.cluster(graph, max_size=most)
    again = gpuspec.cluster(graph, max_size=most, initial=first)
    assert (again.labels == first.labels).all() and not again.changes
    tree = gpuspec.hierarchy(graph, max_size=most)
    for initial in tree, tree.to_frame(), pickle.loads(pickle.dumps(tree)):
        later = gpuspec.hierarchy(graph, max_size=most, initial=initial)
        assert later.to_frame().equals(tree.to_frame()) and not any(later.changes)


@pytest.mark.parametrize("weighted", [False, True])
def test_an_edit_changes_only_the_groups_that_it_touches(weighted, rng):
    graph = network(weighted)
    tree = gpuspec.hierarchy(graph, max_size=10)
    assert (tree.levels[-1].labels == gpuspec.cluster(graph, max_size=10).labels).all()
    for day in range(3):
        check_levels(graph, tree, 10)
        nodes, edges = np.array(graph), np.array(graph.edges)
        added = [
            *rng.choice(nodes, (30, 2)).tolist(),
            *([2000 + 9 * day + i, int(rng.choice(nodes))] for i in range(9)),
        ]
        removed = edges[rng.choice(len(edges), 20)].tolist()
        graph.add_edges_from(added, weight=3)
        graph.remove_edges_from(removed + list(nx.selfloop_edges(graph)))
        touched, later = set(np.ravel(added + removed)), gpuspec.hierarchy(graph, max_size=10, initial=tree)
        assert len(later.levels) == len(tree.levels)
        kept = []
        for before, after, changes in zip(tree.levels, later.levels, later.changes, strict=True):
            before, after = members(before), members(after)
            for number, group in before.items():
                if not group & touched:  # it may take in a node whose edges changed, and so outgrow the limit
                    now = next(nodes for nodes in after.values() if min(group) in nodes)
                    near = nx.node_boundary(graph, group) & touched
                    assert now - group <= touched and (group <= now or len(group) <= 10 < len(group | near))
                    kept.append(after.get(number) == group)
            listed = {*changes.born, *changes.merged, *(n for parts in changes.split.values() for n in parts)}
            assert set(after) - set(before) <= listed
        assert np.mean(kept) >= 0.95
        tree = later
    check_levels(graph, tree, 10)


def test_a_node_follows_its_new_edges_if_there_is_room():
    graph = nx.ring_of_cliques(6, 5)
    first = gpuspec.cluster(graph, max_size=6)
    graph.add_edges_from(((node, other) for node in (3, 4) for other in range(15, 20)), weight=2.6)
    labels = gpuspec.cluster(graph, max_size=6, initial=first, temper=False).labels
    assert (labels != first.labels).sum() == 1 and (labels == first.labels[15]).sum() == 6


def test_levels_that_no_longer_fit_are_found_afresh():
    tree = gpuspec.hierarchy(network(False), max_size=10)
    with pytest.warns(gpuspec.GpuspecWarning, match="afresh"):
        later = gpuspec.hierarchy(other := network(False, 1), max_size=10, initial=tree)
    check_levels(other, later, 10)
    with pytest.raises(gpuspec.InputError, match="initial must be a Hierarchy"):
        gpuspec.hierarchy(other, initial={1: 2})


def test_small_groups_join_their_nearest(backend):
    graph = nx.disjoint_union_all([nx.complete_graph(n) for n in (20, 20, 6, 3)])
    graph.add_edges_from([(0, 20), (40, 21), (41, 22), (42, 1)])
    assert gpuspec.cluster(graph, backend=backend).sizes == (20, 20, 6, 3)
    with pytest.warns(gpuspec.GpuspecWarning, match="1 groups stay under min_size=8"):
        assert gpuspec.cluster(graph, min_size=8, backend=backend).sizes == (20, 26, 3)


def test_k_groups_under_a_limit():
    a = graphs.planted([60, 20, 20], 0.5, 0.02, 0)
    a = a[0] if isinstance(a, tuple) else a
    found = gpuspec.cluster(a, 3, max_size=40)
    assert found.k == 3 and max(found.sizes) == 40
    with pytest.raises(gpuspec.InputError, match="cannot hold 100 nodes"):
        gpuspec.cluster(a, 3, max_size=33)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "parquet"])
@pytest.mark.parametrize("command", ["cluster", "hierarchy"])
def test_the_commands_take_their_own_files(tmp_path, command, suffix):
    graph = nx.relabel_nodes(nx.powerlaw_cluster_graph(300, 2, 0.6, seed=0), lambda node: f"=n {node}")
    edges, first, second = tmp_path / "edges.csv", tmp_path / f"first.{suffix}", tmp_path / f"second.{suffix}"
    pd.DataFrame(graph.edges, columns=["source", "target"]).to_csv(edges, index=False)
    call = [command, str(edges), "--max-size", "10", "-o"]
    assert (
        main([*call, str(first)]) == main([*call, str(second), "--initial", str(first), "--seed", "5"]) == 0
    )
    assert first.read_bytes() == second.read_bytes()
