"""How well each method finds the known groups of public graphs, and when the replicator helps."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec

from . import graphs
from .accuracy import SEEDS, agreement, as_igraph, count_of, leiden
from .report import heading, row

_CLEAR = 0.1  # a difference in AMI


def _labelled() -> Iterator[tuple[str, gpuspec.Graph, np.ndarray]]:
    warnings.simplefilter("ignore")
    for path in sorted((graphs.DATA / "labelled").glob("*.npz")):
        with np.load(path) as arrays:
            yield path.stem, gpuspec.Graph.from_edges(arrays["edges"]), arrays["groups"]


def _ami(truth: np.ndarray, labels: Any) -> float:
    return agreement(truth, getattr(labels, "labels", labels))


def scikit_learn(a: Any, k: int, solver: str | None, seed: int = 0) -> np.ndarray:
    from sklearn.cluster import SpectralClustering

    return SpectralClustering(k, affinity="precomputed", eigen_solver=solver, random_state=seed).fit_predict(
        sp.csr_matrix(a)
    )


def run(args: Namespace) -> None:
    ours: dict[str, dict[str, Any]] = {
        "default": {},
        "`replicator`": {"operator": "replicator"},
        "`normalized`": {"operator": "normalized"},
        "`kmeans`": {"method": "kmeans"},
        '`k="auto"`': {"k": "auto"},
    }
    heading("AMI against the known groups", "graph", "nodes", "k", *ours, "scikit-learn", "Leiden")
    table: list[list[Any]] = []
    for name, graph, truth in _labelled():
        k = count_of(truth)
        own = [
            np.mean(
                [
                    _ami(
                        truth,
                        gpuspec.cluster(graph, backend="cpu", seed=seed, **dict[str, Any](k=k) | options),
                    )
                    for seed in SEEDS
                ]
            )
            for options in ours.values()
        ]
        solver, peer = "lobpcg" if graph.n_nodes > 10_000 else None, as_igraph(graph)
        others = (
            np.mean([_ami(truth, scikit_learn(graph.adjacency, k, solver, seed)) for seed in SEEDS]),
            np.mean([_ami(truth, leiden(peer, seed)) for seed in SEEDS]),
        )
        table.append([*own, *others])
        row([name, f"{graph.n_nodes:,}", k, *(f"{value:.2f}" for value in table[-1])])
    if table:
        means = np.mean(table, axis=0)
        row(["**mean**", "", "", *(f"**{value:.3f}**" for value in means)])


def _pairs() -> Iterator[tuple[gpuspec.Graph, np.ndarray]]:
    """Each pair of a graph's four largest groups, if one component holds 15 nodes or more of each."""
    for _, graph, truth in _labelled():
        groups, sizes = np.unique(truth[truth >= 0], return_counts=True)
        for pair in combinations(groups[np.argsort(-sizes, kind="stable")[:4]], 2):
            part = graph.subgraph(np.isin(truth, pair)).largest_component()
            if min((truth[part.nodes] == group).sum() for group in pair) >= 15:
                yield part, truth[part.nodes]


def pairs(args: Namespace) -> None:
    scores, whisker, localised = [], [], []
    for graph, truth in _pairs():
        replicator, normalized = (
            gpuspec.bisect(graph, operator, backend="cpu") for operator in ("replicator", "normalized")
        )
        clustered = [_ami(truth, gpuspec.cluster(graph, 2, backend="cpu", seed=seed)) for seed in SEEDS]
        scores.append([_ami(truth, replicator), _ami(truth, normalized), np.mean(clustered)])
        whisker.append(20 * min(normalized.sizes) < graph.n_nodes)
        localised.append(replicator.localized)
    if not scores:
        return
    table, cuts_whisker, is_localised = np.array(scores), np.array(whisker), np.array(localised)
    cases = {
        "all": np.ones(len(table), dtype=bool),
        "`normalized` cuts off under 5% of the nodes": cuts_whisker,
        "it cuts off more": ~cuts_whisker,
        "the replicator's result is `localized`": is_localised,
        "it is not": ~is_localised,
    }
    heading(
        "The replicator against the normalized Laplacian",
        "tasks",
        "count",
        "replicator wins",
        "loses",
        "its AMI",
        "`normalized`",
        "`cluster(graph, 2)`",
    )
    for name, chosen in cases.items():
        lead = table[chosen, 0] - table[chosen, 1]
        means = (f"{value:.2f}" for value in table[chosen].sum(axis=0) / max(1, len(lead)))
        row([name, len(lead), (lead > _CLEAR).sum(), (lead < -_CLEAR).sum(), *means])
