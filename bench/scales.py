"""The hierarchy and a size limit, beside Paris and hierarchical Leiden."""

from argparse import Namespace
from functools import partial

import numpy as np
import scipy.sparse as sp

import gpuspec

from .accuracy import SEEDS, Known, agreement, count_of, known
from .communities import load_planted
from .harness import Prepared, least_times, measure
from .report import heading, row, target


def _modularity(graph: gpuspec.Graph, labels: np.ndarray) -> float:
    a = graph.adjacency.tocoo()
    shares = np.bincount(labels[a.row], a.data) / a.data.sum()
    return float(a.data[labels[a.row] == labels[a.col]].sum() / a.data.sum() - shares @ shares)


def whole_tree(name: str) -> Prepared:
    a = load_planted(name)[0]
    return lambda: gpuspec.hierarchy(a, backend="cpu"), lambda tree: len(tree.levels)


def _at_most_50(case: Known) -> None:
    import graspologic_native

    upper = sp.triu(case.graph.adjacency).tocoo()
    edges = list(zip(map(str, upper.row), map(str, upper.col), upper.data.tolist(), strict=True))
    peer = partial(graspologic_native.hierarchical_leiden, edges, max_cluster_size=50, seed=1)
    own = partial(gpuspec.cluster, case.graph, max_size=50, backend="cpu")
    labels = np.zeros(case.graph.n_nodes, dtype=int)
    for entry in (entry for entry in peer() if entry.is_final_cluster):
        labels[int(entry.node)] = entry.cluster
    times, scores = (
        least_times(own, peer, rounds=3),
        [_modularity(case.graph, found) for found in (own().labels, labels)],
    )
    heading(
        "Groups of at most 50 nodes: time and modularity", "network", "gpuspec", "hierarchical Leiden", "lead"
    )
    row(
        [
            case.name,
            *(f"{t:.0f} ms, {q:.3f}" for t, q in zip(times, scores, strict=True)),
            f"{times[1] / times[0]:.1f}",
        ]
    )
    target("at most 50: time over the peer's", times[0] / times[1], 1, at_most=True)
    target("at most 50: modularity", scores[0], scores[1])


def tree(args: Namespace) -> None:
    from sknetwork.hierarchy import Paris, cut_straight

    if not (cases := list(known("networks"))):
        return
    heading(
        "The tree, cut at each known level",
        "network",
        "AMI",
        "Paris",
        "`hierarchy`",
        "`cluster`",
        "Paris's time",
    )
    table = []
    for name, graph, levels in cases:
        paris = partial(Paris().fit_predict, sp.csr_matrix(graph.adjacency))
        trees, dendrogram = [gpuspec.hierarchy(graph, backend="cpu", seed=seed) for seed in SEEDS], paris()
        own = np.mean(
            [agreement(truth, found.cut(count_of(truth)).labels) for truth in levels for found in trees]
        )
        peer = np.mean([agreement(truth, cut_straight(dendrogram, count_of(truth))) for truth in levels])
        times = least_times(
            *(partial(call, graph, backend="cpu") for call in (gpuspec.hierarchy, gpuspec.cluster))
        )
        times += least_times(paris, rounds=1)
        row([name, f"{own:.3f}", f"{peer:.3f}", *(f"{t:,.0f} ms" for t in times)])
        target(f"{name}: the tree's time over cluster's", times[0] / times[1], 1.5, at_most=True)
        table.append((own, peer))
    row(["**mean**", *(f"**{value:.3f}**" for value in np.mean(table, axis=0)), "", "", ""])
    target("the tree's mean AMI", np.mean(table, axis=0)[0], 0.5)
    large = measure(whole_tree, "1M nodes, 1,000 groups", budget=0)
    row(["10M planted edges", "", "", f"{large.time()}, {large.total_megabytes:,.0f} MB", "", ""])
    target("the tree of 10M edges, MB", large.total_megabytes, 1500, at_most=True)
    _at_most_50(max(cases, key=lambda case: case.name == "cora-full"))
