"""The hierarchy, a size limit and a resolution, beside Paris, hierarchical Leiden, Leiden and PLM."""

import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec

from . import graphs
from .accuracy import SEEDS, Known, agreement, as_igraph, count_of, known, leiden
from .communities import load_planted
from .harness import Prepared, measure
from .report import heading, row, target


def _in_turns(*calls: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each call's least time, in milliseconds."""
    times = np.empty((rounds, len(calls)))
    for turn, number in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[number]()
        times[turn, number] = 1e3 * (time.perf_counter() - start)
    return times.min(axis=0).tolist()


def _modularity(graph: gpuspec.Graph, labels: np.ndarray, resolution: float = 1.0) -> float:
    a = graph.adjacency.tocoo()
    shares = np.bincount(labels[a.row], a.data) / a.data.sum()
    return float(a.data[labels[a.row] == labels[a.col]].sum() / a.data.sum() - resolution * shares @ shares)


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
        _in_turns(own, peer, rounds=3),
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
        times = _in_turns(
            *(partial(call, graph, backend="cpu") for call in (gpuspec.hierarchy, gpuspec.cluster))
        )
        times += _in_turns(paris, rounds=1)
        row([name, f"{own:.3f}", f"{peer:.3f}", *(f"{t:,.0f} ms" for t in times)])
        target(f"{name}: the tree's time over cluster's", times[0] / times[1], 1.5, at_most=True)
        table.append((own, peer))
    row(["**mean**", *(f"**{value:.3f}**" for value in np.mean(table, axis=0)), "", "", ""])
    target("the tree's mean AMI", np.mean(table, axis=0)[0], 0.5)
    large = measure(whole_tree, "1M nodes, 1,000 groups", budget=0)
    row(["10M planted edges", "", "", f"{large.time()}, {large.total_megabytes:,.0f} MB", "", ""])
    target("the tree of 10M edges, MB", large.total_megabytes, 1500, at_most=True)
    _at_most_50(max(cases, key=lambda case: case.name == "cora-full"))


def _plm(graph: gpuspec.Graph, resolution: float) -> Callable[[], Any]:
    import networkit

    networkit.setNumberOfThreads(gpuspec.get_threads())
    upper = sp.triu(graph.adjacency).tocoo()
    ends = upper.row.astype(np.uint64), upper.col.astype(np.uint64)
    peer = networkit.GraphFromCoo((upper.data, ends), n=graph.n_nodes, weighted=graph.weighted)
    return lambda: networkit.community.PLM(peer, refine=True, gamma=resolution).run()


def resolutions(args: Namespace) -> None:
    heading(
        "`cluster` at a resolution",
        "network",
        "resolution",
        "modularity",
        "Leiden's",
        "lead",
    )
    for name, graph, _ in known("networks"):
        peer = as_igraph(graph)
        for resolution in (0.2, 1, 10):
            own = partial(gpuspec.cluster, graph, resolution=resolution, backend="cpu")
            runs = [(own(seed=seed).labels, leiden(peer, seed, resolution)) for seed in SEEDS]
            scores = np.mean(
                [[_modularity(graph, labels, resolution) for labels in pair] for pair in runs], axis=0
            )
            times = _in_turns(own, _plm(graph, resolution))
            row(
                [
                    name,
                    resolution,
                    *(f"{q:.4f}" for q in scores),
                    f"{times[1] / times[0]:.1f}",
                ]
            )
            target(f"{name} at {resolution}: modularity over Leiden's", scores[0] - scores[1], -0.002)
            target(f"{name} at {resolution}: time over PLM's", times[0] / times[1], 1, at_most=True)


def real_networks(args: Namespace) -> None:
    """The call that a user makes first, and the one that stands in for Louvain, beside PLM."""
    cases = {case.name: case.graph for family in ("labelled", "networks") for case in known(family)}
    cases |= {name: gpuspec.Graph(graphs.load(name)) for name in graphs.available(["power", "wiki-Vote"])}
    cases = {name: graph for name, graph in cases.items() if 2000 <= graph.n_nodes <= 40_000}
    columns = "nodes", "edges", "PLM", "`resolution=1`", "`cluster(graph)`", "lead"
    heading("`cluster` on real networks", "network", *columns)
    leads = []
    for name, graph in sorted(cases.items(), key=lambda case: case[1].n_edges):
        calls = (partial(gpuspec.cluster, graph, backend="cpu", resolution=value) for value in (1, None))
        times = _in_turns(_plm(graph, 1), *calls, rounds=15)
        leads.append(times[0] / np.array(times[1:]))
        sizes = f"{graph.n_nodes:,}", f"{graph.n_edges:,}"
        row([name, *sizes, *(f"{t:.1f} ms" for t in times), f"{leads[-1][1]:.1f}"])
    for call, goal, own in zip(("resolution=1", "cluster(graph)"), (2, 1), np.transpose(leads), strict=False):
        target(f"{call}: geometric mean of the leads over PLM", float(np.exp(np.log(own).mean())), goal)
        target(f"{call}: least lead over PLM", own.min(), 0.5)
