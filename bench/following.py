"""Running again after a network has changed, and finding the nodes and rows that are in doubt."""

from argparse import Namespace
from timeit import repeat
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.metrics import roc_auc_score

import gpuspec

from . import graphs
from .accuracy import SEEDS, known
from .report import heading, row, target

_CHANGED = 0.015


def rewired(graph: gpuspec.Graph, seed: int) -> gpuspec.Graph:
    """Some edges go, and as many come between random nodes."""
    rng, upper = np.random.default_rng(seed), sp.triu(graph.adjacency).tocoo()
    ends, chosen = np.c_[upper.row, upper.col], rng.random(upper.nnz) < _CHANGED
    ends[chosen] = rng.integers(graph.n_nodes, size=(chosen.sum(), 2))
    return gpuspec.Graph.from_edges(ends, weights=upper.data, n_nodes=graph.n_nodes)


def _again(graph: gpuspec.Graph, seed: int) -> list[float]:
    earlier, changed = gpuspec.cluster(graph, seed=seed), rewired(graph, seed)
    fresh, later = (gpuspec.cluster(changed, initial=start, seed=seed) for start in (None, earlier))
    seconds = [
        min(repeat(lambda start=start: gpuspec.cluster(changed, initial=start), number=1, repeat=3))  # type: ignore[misc]
        for start in (earlier, None)
    ]
    modularities: Any = later.modularity, fresh.modularity
    return [(later.labels == earlier.labels).mean(), seconds[0] / seconds[1], *modularities]


def _wrong_labels(seed: int) -> float:
    rng, truth = np.random.default_rng(seed), np.arange(5000) // 500
    sources = rng.integers(5000, size=30_000)
    targets = np.where(
        rng.random(30_000) < 0.42,
        500 * truth[sources] + rng.integers(500, size=30_000),
        rng.integers(5000, size=30_000),
    )
    graph = gpuspec.Graph.from_edges(sources, targets)
    labels = gpuspec.cluster(graph, 10, components="all", seed=seed).labels
    meant = np.array([np.bincount(truth[labels == group]).argmax() for group in range(10)])
    return roc_auc_score(meant[labels] != truth, -gpuspec.memberships(graph, labels)[np.arange(5000), labels])


def _strays(seed: int) -> list[float]:
    """When the fit has not seen them, and when it has."""
    with np.load(graphs.DATA / "tables" / "text-intents.npz") as arrays:
        points, is_stray = arrays["points"].astype(np.float32), arrays["groups"] < 0
    model = gpuspec.SpectralClustering(150, affinity="adaptive", metric="cosine", random_state=seed)
    is_new = is_stray.copy()
    is_new[::5] = True
    unseen = roc_auc_score(is_stray[is_new], -model.fit(points[~is_new]).score_samples(points[is_new]))
    return [unseen, roc_auc_score(is_stray, -model.fit(points).score_samples(points))]


def run(args: Namespace) -> None:
    columns = "nodes that keep their number", "time over a fresh run's", "modularity", "a fresh run's"
    heading("`initial`, after 1.5% of the edges have changed", "network", *columns)
    for case in known("networks"):
        kept, time, *modularities = np.mean([_again(case.graph, seed) for seed in SEEDS], axis=0)
        row([case.name, f"{kept:.1%}", f"{time:.2f}", *(f"{value:.3f}" for value in modularities)])
        target(f"{case.name}: kept", kept, 0.97)
        target(f"{case.name}: time", time, 1 / 3, at_most=True)
    heading("Finding what is in doubt", "case", "AUC")
    row(
        [
            "wrong labels in noisy planted groups, by `memberships`",
            f"{(auc := float(np.mean(list(map(_wrong_labels, SEEDS))))):.3f}",
        ]
    )
    target("wrong labels", auc, 0.85)
    if (graphs.DATA / "tables").exists():
        means = np.mean([_strays(seed) for seed in SEEDS], axis=0)
        for case_name, auc in zip(("new", "fitted"), means, strict=True):
            row(
                [
                    f"stray queries of `text-intents` among the {case_name} rows, by `score_samples`",
                    f"{auc:.3f}",
                ]
            )
            target(f"{case_name} stray queries", auc, 0.9)


def _kept(before: np.ndarray, after: np.ndarray, touched: np.ndarray) -> float:
    """The share of the untouched groups that keep their members."""
    first, second = ({*map(tuple, pd.Series(own).groupby(own).indices.values())} for own in (before, after))
    return float(np.mean([group in second for group in first if not touched[list(group)].any()]))


def _hierarchical_leiden(graph: gpuspec.Graph) -> np.ndarray:
    import graspologic_native

    upper, labels = sp.triu(graph.adjacency).tocoo(), -1 - np.arange(graph.n_nodes)
    edges = list(zip(map(str, upper.row), map(str, upper.col), upper.data.tolist(), strict=True))
    for entry in graspologic_native.hierarchical_leiden(edges, max_cluster_size=10, seed=1):
        if entry.is_final_cluster:
            labels[int(entry.node)] = entry.cluster
    return labels


def size_limit(args: Namespace) -> None:
    title = "`hierarchy(max_size=10)` after 2% new edges: untouched groups that keep their members"
    heading(title, "network", "with `initial`", "at its worst level", "afresh", "hierarchical Leiden")
    for name, graph, _ in (case for case in known("networks") if case.graph.n_nodes > 1000):
        a, n = graph.adjacency, graph.n_nodes
        ends = np.random.default_rng(0).integers(n, size=(graph.n_edges // 50, 2))
        added = gpuspec.Graph.from_edges(ends, n_nodes=n).adjacency * np.median(a.data)
        later, touched = gpuspec.Graph(a + added), np.isin(np.arange(n), ends)
        tree = gpuspec.hierarchy(graph, max_size=10)
        followed, fresh = (gpuspec.hierarchy(later, max_size=10, initial=own) for own in (tree, None))
        pairs = [(old.labels, new.labels) for old, new in zip(tree.levels, followed.levels, strict=True)]
        shares = [_kept(*pair, touched) for pair in pairs]
        others = (pairs[-1][0], fresh.levels[-1].labels), map(_hierarchical_leiden, (graph, later))
        figures = shares[-1], np.nanmin(shares), *(_kept(old, new, touched) for old, new in others)
        row([name, *(f"{share:.0%}" for share in figures)])
        target(f"{name}: untouched groups kept", np.nanmin(shares), 0.9)
