"""Groups from a few given nodes: beside NetworKit's PageRankNibble and scikit-network's diffusion."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec

from . import graphs
from .accuracy import NETWORKS, SEEDS, Known, known
from .harness import least_times
from .report import heading, row, target

_LOCAL = "dblp-venues", "ppi-collins", "amazon-photo", "cora-full"
_METHODS: Any = "heat", "pagerank", "epidemic"


def _networks() -> Iterator[Known]:
    return (case for family in NETWORKS for case in known(family))


def _local_cases() -> Iterator[Known]:
    for size, mixing in (50, 0.2), (100, 0.4), (1000, 0.2):
        n, k = 50_000, 50_000 // size
        graph = gpuspec.Graph.from_edges(*graphs.planted_ends(n, 10 * n, k, mixing, 0), n_nodes=n)
        yield Known(f"planted groups of {size:,}, {mixing:.0%} between", graph, np.arange(n)[None] % k)
    yield from (case for case in _networks() if case.name in _LOCAL)


def _nibble(graph: gpuspec.Graph, seeds: list[int], tolerance: float) -> Any:
    import networkit

    upper = sp.triu(graph.adjacency).tocoo()
    ends = upper.row.astype(np.uint64), upper.col.astype(np.uint64)
    peer = networkit.GraphFromCoo((upper.data, ends), n=graph.n_nodes, weighted=bool((upper.data != 1).any()))
    nibble = networkit.scd.PageRankNibble(peer, 0.1, tolerance)
    return lambda: [nibble.expandOneCommunity(seed) for seed in seeds] if peer else []  # which keeps it alive


def _mean_f1(truth: np.ndarray, seeds: list[int], groups: list[Any]) -> float:
    sizes, found = np.bincount(truth[truth >= 0]), (truth[list(group)] for group in groups)
    pairs = zip(truth[seeds], found, strict=True)
    return float(np.mean([2 * (own == true).sum() / ((own >= 0).sum() + sizes[true]) for true, own in pairs]))


def _timed(call: Any) -> tuple[Any, float]:
    start = perf_counter()
    return call(), 1e3 * (perf_counter() - start)


def local(args: Namespace) -> None:
    columns = *_METHODS, "Nibble, 1e-4", "Nibble, 1e-5", "lead"
    heading("`local_cluster`: F1, and the time for each seed", "network", *columns)
    for name, graph, (truth, *_) in _local_cases():
        is_linked = np.diff(graph.adjacency.indptr) > 0
        seeds = np.random.default_rng(0).choice(np.flatnonzero((truth >= 0) & is_linked), 1000).tolist()
        calls = [partial(gpuspec.local_cluster, graph, [[seed] for seed in seeds], own) for own in _METHODS]
        calls += [_nibble(graph, seeds, tolerance) for tolerance in (1e-4, 1e-5)]
        found, times = zip(*map(_timed, calls), strict=True)
        scores = [_mean_f1(truth, seeds, [getattr(own, "members", own) for own in all_]) for all_ in found]
        better = 3 + int(scores[4] > scores[3])
        cells = (f"{score:.3f}, {time / 1000:.2g} ms" for score, time in zip(scores, times, strict=True))
        row([name, *cells, f"{times[better] / times[0]:.1f}"])
        target(f"{name}: F1 less Nibble's", scores[0] - scores[better], 0)
        target(f"{name}: rate over Nibble's", times[better] / times[0], 3)


def _propagated(case: Known, seed: int) -> list[float]:
    """The accuracy of both on the other labelled nodes, and their times."""
    from sknetwork.classification import DiffusionClassifier

    truth, a = case.levels[0], sp.csr_matrix(case.graph.adjacency)
    labelled = np.random.default_rng(seed).permutation(np.flatnonzero(truth[: a.shape[0]] >= 0))
    given, rest = np.split(labelled, [len(labelled) // 20])
    labels = dict(zip(given.tolist(), truth[given].tolist(), strict=True))
    calls = (
        lambda: gpuspec.propagate_labels(a, labels).labels,
        lambda: DiffusionClassifier().fit_predict(a, labels),
    )
    return [*((call()[rest] == truth[rest]).mean() for call in calls), *least_times(*calls, rounds=1)]


def propagate(args: Namespace) -> None:
    cases = [case for case in _networks() if case.graph.n_nodes >= 200]
    if not cases:
        return
    figures = {case.name: np.mean([_propagated(case, seed) for seed in SEEDS], axis=0) for case in cases}
    columns = "gpuspec", "scikit-network", "over 0.01 behind on", "least lead", "lead"
    heading("`propagate_labels`: accuracy, with 5% of the labels known", "networks", *columns)
    for title, rows in (f"all {len(cases)}", [*figures.values()]), ("facebook", [figures["facebook"]]):
        own, peer, own_time, peer_time = np.array(rows).T
        leads = peer_time / own_time
        cells = f"{own.mean():.3f}", f"{peer.mean():.3f}", (own < peer - 0.01).sum(), f"{leads.min():.1f}"
        row([title, *cells, f"{geometric_mean(leads):.1f}"])
        target(f"{title}: accuracy less scikit-network's", own.mean() - peer.mean(), 0)
        target(f"{title}: lead", geometric_mean(leads), 1)
