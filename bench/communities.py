"""Many groups, beside Louvain (NetworKit's PLM), Leiden and STAG."""

import pickle
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gpuspec

from . import graphs, peers
from .harness import Prepared, Run, in_turns, measure, show_lead
from .report import heading, row, target

Planted = tuple[gpuspec.Graph, np.ndarray]

_REAL = ("facebook", "power", "citeseer")
_LARGE = 10**6  # nodes, at which only PLM is run beside gpuspec


def _uneven(n: int, k: int, mixing: float = 0.3, degree: int = 20) -> Planted:
    """A degree-corrected block model. The groups' sizes and the nodes' degrees follow capped power laws."""
    rng = np.random.default_rng(0)
    shares = np.minimum(rng.random(k) ** -0.5, 6)
    groups = rng.choice(k, n, p=shares / shares.sum())
    activity = np.minimum(rng.random(n) ** -0.5, 15)
    stubs = np.repeat(np.arange(n), 1 + rng.poisson(activity * (degree - 1) / activity.mean()))
    # Shuffled stubs are paired with their neighbours, after those that stay in their group are sorted by it.
    stubs = rng.permutation(stubs)[: len(stubs) // 2 * 2]
    pools = np.where(rng.random(len(stubs)) < mixing, k, groups[stubs])
    ends = stubs[np.argsort(pools, kind="stable")].reshape(-1, 2)
    return gpuspec.Graph.from_edges(ends, n_nodes=n), groups


def _lfr(mixing: float, smallest: int, largest: int, n: int = 100_000) -> Planted:
    import networkit

    networkit.setSeed(1, False)
    maker = networkit.generators.LFRGenerator(n)
    maker.generatePowerlawDegreeSequence(20, min(largest // 2, 200), -2)
    maker.generatePowerlawCommunitySizeSequence(smallest, largest, -1)
    maker.setMu(mixing)
    maker.run()
    ends = np.array(list(maker.getGraph().iterEdges()))
    return gpuspec.Graph.from_edges(ends, n_nodes=n), np.array(maker.getPartition().getVector())


class Case(NamedTuple):
    make: Callable[[], Planted]
    most_time: float  # as a multiple of PLM's
    is_easy: bool = True  # then the groups must be found, with k or without. Else the peers set the bar


CASES = {
    **{f"{k} groups": Case(partial(_uneven, 100_000, k), 2) for k in (16, 100, 400)},
    "1,000 groups": Case(partial(_uneven, 100_000, 1000), 4),
    **{f"1M nodes, {k:,} groups": Case(partial(_uneven, _LARGE, k), 1) for k in (16, 1000)},
    "mixing 0.5": Case(partial(_uneven, 100_000, 100, mixing=0.5), 2, False),
    "degree 8": Case(partial(_uneven, 100_000, 100, degree=8), 2, False),
    "LFR, mixing 0.3": Case(partial(_lfr, 0.3, 20, 1000), 2, False),
    "LFR, mixing 0.5": Case(partial(_lfr, 0.5, 20, 100), 2, False),
}


def load_planted(name: str) -> tuple[Any, np.ndarray | None]:
    """The adjacency matrix, and the planted groups if there are any."""
    if name in _REAL:
        return graphs.load(name), None
    path = graphs.scratch() / f"{name}.pickle"
    if not path.exists():
        with warnings.catch_warnings(action="ignore"):  # of the loops and repeats that were drawn
            graph, groups = CASES[name].make()
        main = graph.largest_component()
        path.write_bytes(pickle.dumps((main.adjacency, groups[main.nodes])))
    return pickle.loads(path.read_bytes())


class Found(NamedTuple):
    score: float  # NMI with the planted groups, or else modularity
    k: int


def timed(name: str, tool: str, k: Any = None) -> Prepared:
    a, truth = load_planted(name)

    def judge(labels: np.ndarray) -> Found:
        score = gpuspec.cut_quality(a, labels, "modularity") if truth is None else gpuspec.nmi(truth, labels)
        return Found(score, len(np.unique(labels)))

    if tool == "gpuspec":
        return lambda: gpuspec.cluster(a, k, backend="cpu").labels, judge
    return peers.stag(a, k) if tool == "STAG" else peers.COMMUNITIES[tool](a, ""), judge


def _cell(run: Run | None, with_k: bool = True) -> str:
    if run is None or run.failure:
        return run.time() if run else "not run"
    return f"{run.time()}, {run.value.score:.3f}" + f" ({run.value.k:,})" * with_k


def _planted_row(name: str, limit: int) -> None:
    case, (a, truth) = CASES[name], load_planted(name)
    assert truth is not None
    k, is_large = len(np.unique(truth)), a.shape[0] > _LARGE / 2
    jobs = (timed, name, "gpuspec", k), (timed, name, "gpuspec", "auto"), (timed, name, "PLM")
    given, auto, plm = in_turns(*jobs, rounds=1 if is_large else 2, budget=1)
    leiden, stag = (
        None if is_large else measure(timed, name, tool, k, limit=limit, budget=1)
        for tool in ("Leiden", "STAG")
    )
    rivals = [run for run in (plm, leiden, stag) if run is not None]
    cells = _cell(given, False), _cell(auto), _cell(plm), _cell(leiden), _cell(stag, False)
    row([name, f"{k:,}", *cells, f"{given.total_megabytes:,.0f} MB", show_lead(given, min(rivals))])

    best = max(run.value.score for run in (plm, leiden) if run is not None and not run.failure)
    for mode, own in {"k given": given, "auto": auto}.items():
        target(f"{name}, {mode}: time over PLM's", own.seconds / plm.seconds, case.most_time, at_most=True)
        target(f"{name}, {mode}: NMI", own.value.score, 0.985 if case.is_easy else best - 0.01)
        if case.is_easy:
            target(f"{name}, {mode}: lead over PLM", plm.seconds / own.seconds, 3)
        if is_large:
            target(f"{name}, {mode}: MB of the whole process", own.total_megabytes, 1500, at_most=True)
        elif leiden is not None and case.is_easy and k < 1000:
            target(f"{name}, {mode}: time over Leiden's", own.seconds / leiden.seconds, 1 / 3, at_most=True)


def _real_row(name: str, limit: int) -> None:
    k = measure(timed, name, "Leiden", budget=0).value.k
    jobs = (timed, name, "gpuspec", k), (timed, name, "PLM"), (timed, name, "Leiden")
    own, plm, leiden = in_turns(*jobs, budget=0.5)
    stag = measure(timed, name, "STAG", k, limit=limit, budget=1)
    cells = _cell(own, False), _cell(plm), _cell(leiden, False), _cell(stag, False)
    row([name, k, *cells, show_lead(own, min(plm, leiden, stag))])
    if name == "facebook":
        target(f"{name}: time over Leiden's", own.seconds / leiden.seconds, 1, at_most=True)


def run(args: Namespace) -> None:
    chosen = args.graphs or [*CASES, *_REAL]
    columns = "graph", "k", "gpuspec", '`k="auto"`', "PLM", "Leiden", "STAG", "our peak", "lead"
    heading("`cluster`, planted groups: time and NMI", *columns)
    for name in chosen:
        if name in CASES:
            _planted_row(name, args.limit)
    columns_of_real = "graph", "k", "gpuspec", "PLM", "Leiden", "STAG", "lead"
    heading("`cluster`, real networks: time and modularity", *columns_of_real)
    for name in graphs.available([name for name in chosen if name not in CASES]):
        _real_row(name, args.limit)
