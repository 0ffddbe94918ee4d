"""Inputs on which a call could take far longer than it should, each beside what it is held to."""

import signal
from argparse import Namespace
from collections.abc import Callable
from time import perf_counter
from typing import Any

import networkx as nx
import scipy.sparse as sp

import gpuspec

from . import graphs
from .harness import Prepared, in_turns, measure
from .report import heading, row, target

Pair = tuple[Callable[[], Any], Callable[[], Any]]


def _csr(graph: nx.Graph) -> Any:
    return gpuspec.Graph(graph).adjacency


def _refined(graph: nx.Graph) -> Pair:
    a = _csr(graph)
    return lambda: gpuspec.cluster(a, 2, "normalized", refine=True), lambda: gpuspec.cluster(
        a, 2, "normalized"
    )


def _tree() -> Pair:
    from sklearn.manifold import spectral_embedding

    a = sp.csr_matrix(_csr(nx.random_labeled_tree(20_000, seed=0)))
    return lambda: gpuspec.spectral_embedding(a, n_components=8), lambda: spectral_embedding(
        a, n_components=8
    )


def _components() -> Pair:
    parts = [_csr(nx.random_labeled_tree(3 + seed % 10, seed=seed)) for seed in range(5000)]
    whole = sp.block_diag(parts, "csr")
    return (
        lambda: gpuspec.embed(whole, 2, "normalized", components="all"),
        lambda: gpuspec.embed_many(parts, 2, "normalized"),
    )


def _hubs(links: int, operator: Any) -> Pair:
    a = _csr(nx.barabasi_albert_graph(3000, links, seed=0))
    return lambda: gpuspec.embed_many([a], 8, operator), lambda: gpuspec.embed(a, 8, operator)


#: Each row's calls, the name of the second, and the most that the first may take over it.
CASES: dict[str, tuple[Callable[[], Pair], str, float]] = {
    "refined `cluster`, star": (lambda: _refined(nx.star_graph(2099)), "unrefined", 5),
    "refined `cluster`, windmill": (lambda: _refined(nx.windmill_graph(1000, 4)), "unrefined", 5),
    "`spectral_embedding`, tree": (_tree, "scikit-learn", 1),
    "`embed`, 5,000 components": (_components, "`embed_many`", 3),
    "`embed_many`, hubs": (lambda: _hubs(2, "laplacian"), "`embed`", 1),
    "`embed_many`, tree with hubs": (lambda: _hubs(1, "normalized"), "`embed`", 1),
}


def timed(name: str, side: int) -> Prepared:
    return CASES[name][0]()[side], lambda result: None


def longest_wait(name: str) -> Prepared:
    """Judged by the longest time for which a signal's handler had to wait."""
    if name == "embed_many":
        a = _csr(nx.barabasi_albert_graph(2000, 20, seed=0))
    else:
        a = graphs.load("planted 1e7")
    seen = [perf_counter()]

    def call() -> float:
        signal.signal(signal.SIGVTALRM, lambda *_: seen.append(perf_counter()))
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02, 0.02)
        seen[:] = [perf_counter()]
        gpuspec.embed_many([a] * 4, 64, "laplacian") if name == "embed_many" else gpuspec.cluster(a, 2)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        return max(later - earlier for earlier, later in zip(seen, [*seen[1:], perf_counter()], strict=True))

    return call, float


def run(args: Namespace) -> None:
    heading("Awkward inputs", "call", "time", "held to", "its time", "ratio")
    for name, (_, rival, most) in CASES.items():
        own, other = in_turns((timed, name, 0), (timed, name, 1), rounds=2, budget=1)
        row([name, own.time(), rival, other.time(), f"{own.seconds / other.seconds:.1f}"])
        target(f"{name} over {rival}", own.seconds / other.seconds, most, at_most=True)
    for name in ("embed_many", "cluster"):
        wait = measure(longest_wait, name, budget=1).value
        target(f"seconds that Ctrl-C may wait in {name}", wait, 1, at_most=True)
