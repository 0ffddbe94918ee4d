"""`leiden` and `cluster` beside parallel Louvain (NetworKit's PLM) and igraph's Leiden."""

import random
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec
from gpuspec.backends.threads import limited_threads

from . import graphs
from .accuracy import NETWORKS, as_igraph, known
from .harness import Prepared, lead, least_times, measure, show_lead
from .report import heading, row, target

_LARGE = 20_000  # edges
_PLANTED = {"1M": 10**5, "10M": 10**6, "100M": 10**7}  # edges, and nodes


def _plm(a: Any) -> Callable[[], Any]:
    """Its graph is built before the clock starts."""
    import networkit

    networkit.setNumberOfThreads(gpuspec.get_threads())
    upper = sp.triu(a).tocoo()
    ends = upper.row.astype(np.uint64), upper.col.astype(np.uint64)
    peer = networkit.GraphFromCoo((upper.data, ends), n=a.shape[0], weighted=bool((upper.data != 1).any()))
    return lambda: networkit.community.PLM(peer, refine=True).run().getPartition().getVector()


def _over_igraph(graph: gpuspec.Graph, objective: Any) -> float:
    """The objective less igraph's, over three seeds. The Potts model has 10 times the graph's density."""
    a, peer, gaps = graph.adjacency.tocoo(), as_igraph(graph), []
    resolution = 1.0 if objective == "modularity" else 10 * a.sum() / graph.n_nodes**2
    masses = a.sum(axis=1) / a.sum() ** 0.5 if objective == "modularity" else np.ones(graph.n_nodes)
    for seed in range(3):
        random.seed(seed)
        theirs = np.array(peer.community_leiden(objective, "weight", resolution).membership)
        ours = gpuspec.leiden(graph, resolution, objective=objective, backend="cpu", seed=seed).labels
        own, other = (
            a.data[labels[a.row] == labels[a.col]].sum()
            - resolution * (np.bincount(labels, masses) ** 2).sum()
            for labels in (ours, theirs)
        )
        gaps.append((own - other) / a.sum())
    return float(np.mean(gaps))


def _restarted(a: Any) -> Callable[[], Any]:
    """A run from the earlier groups, after 1% of the edges have got a new end."""
    upper, rng = sp.triu(a).tocoo(), np.random.default_rng(0)
    ends = np.where(rng.random(upper.nnz) < 0.01, rng.integers(a.shape[0], size=upper.nnz), upper.col)
    changed = gpuspec.Graph.from_edges(upper.row, ends, weights=upper.data, n_nodes=a.shape[0]).adjacency
    return partial(gpuspec.leiden, changed, initial=gpuspec.leiden(a), backend="cpu")


def _geometric_mean(values: np.ndarray) -> float:
    return float(np.exp(np.log(values).mean()))


def real_networks(args: Namespace) -> None:
    table = []
    for family in NETWORKS:
        for _, graph, _ in known(family):
            a = graph.adjacency
            calls = (partial(call, a, backend="cpu") for call in (gpuspec.leiden, gpuspec.cluster))
            plm, own, default, again = least_times(_plm(a), *calls, _restarted(a))
            gaps = [_over_igraph(graph, objective) for objective in ("modularity", "cpm")]
            table.append([graph.n_edges > _LARGE, plm / own, plm / default, again / own, *gaps])
    if not table:
        return
    columns = "`leiden`", "`cluster`", "time from `initial`", "modularity less igraph's", "Potts model"
    heading("Real networks: the lead over PLM, as mean (worst)", "edges", "networks", *columns)
    for is_large in (True, False):
        chosen = np.transpose([line for line in table if line[0] == is_large])
        own, default, again = chosen[1:4]
        leads = (f"{_geometric_mean(values):.2f} ({values.min():.2f})" for values in (own, default))
        name = f"{'over' if is_large else 'up to'} {_LARGE:,}"
        values = (f"{gap.mean():+.4f} ({gap.min():+.4f})" for gap in chosen[4:])
        row([name, len(own), *leads, f"{_geometric_mean(again):.2f} ({again.max():.2f})", *values])
        target(f"leiden, {name} edges: least lead", own.min(), 1.5 if is_large else 0.8)
        target(f"leiden, {name} edges: worst objective less igraph's", chosen[4:].min(), -0.003)
        if is_large:
            target("leiden: mean lead", _geometric_mean(own), 3)
            target("leiden: time from initial", _geometric_mean(again), 1 / 3, at_most=True)
            target("cluster: mean lead", _geometric_mean(default), 1.3)
            target("cluster: least lead", default.min(), 0.7)


def on_planted(n: int, tool: str, threads: int) -> Prepared:
    a = graphs.planted(n, 100, 0.3).adjacency
    call = _plm(a) if tool == "PLM" else lambda: getattr(gpuspec, tool)(a, backend="cpu").labels

    def limited() -> Any:
        with limited_threads(threads):
            return call()

    return limited, lambda labels: gpuspec.nmi(np.asarray(labels), np.arange(n) % 100)


def planted(args: Namespace) -> None:
    columns = "PLM", "`leiden`", "lead", "bytes for each edge", "over one thread", "`cluster`", "lead"
    heading("100 planted groups: time (NMI)", "edges", *columns)
    threads, costs = gpuspec.get_threads(), {}
    for name in args.graphs or _PLANTED:
        n, jobs = _PLANTED[name], (("PLM", threads), ("leiden", threads), ("leiden", 1), ("cluster", threads))
        plm, own, serial, default = (measure(on_planted, n, *job, limit=900, budget=2) for job in jobs)
        shown = [f"{run.time()} ({run.value or 0:.2f})" for run in (plm, own, default)]
        memory, costs[name] = own.megabytes * 2**20 / (10 * n), default.seconds / n
        row(
            [
                name,
                *shown[:2],
                show_lead(own, plm),
                f"{memory:.0f}",
                show_lead(own, serial),
                shown[2],
                show_lead(default, plm),
            ]
        )
        target(f"leiden, {name}: lead", lead(own, plm), 3.5)
        target(f"leiden, {name}: bytes for each edge", memory, 40, at_most=True)
        target(f"leiden, {name}: over one thread", lead(own, serial), 1.6)
        target(f"cluster, {name}: lead", lead(default, plm), 2)
    if {"10M", "100M"} <= set(costs):
        target("cluster: an edge's cost from 10M to 100M", costs["100M"] / costs["10M"], 1.5, at_most=True)
