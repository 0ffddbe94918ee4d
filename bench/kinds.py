"""Rectangular, signed and directed matrices, and node features: accuracy beside the peers, and size."""

import random
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import gpuspec

from . import graphs
from .accuracy import SEEDS, agreement, count_of, recipes_in
from .harness import Prepared, measure, show_lead
from .report import heading, row, target

_ENTRIES, _NODES = 10_000_000, 500_000
_GOALS = {
    "bipartite": 0.69,
    "signed": 0.55,
    "directed-fly-mushroom": 0.65,
    "directed-fly-larva": 0.38,
    "attributed-cora": 0.57,
    "attributed-citeseer": 0.44,
}


class Case(NamedTuple):
    matrix: Any
    groups: np.ndarray
    features: Any = None


def _case(name: str) -> Case:
    with np.load(graphs.DATA / "kinds" / f"{name}.npz") as stored:
        arrays = dict(stored)
    groups, edges = arrays["groups"].ravel(), arrays["edges"].astype(np.int32)
    weights = arrays.get("weights", np.ones(len(edges))).astype(float)
    matrix = sp.csr_matrix((weights, edges.T), shape=tuple(arrays.get("shape", (len(groups),) * 2)))
    if "x_data" not in arrays:
        return Case(matrix, groups)
    return Case(matrix, groups, sp.csr_matrix((arrays["x_data"], arrays["x_indices"], arrays["x_indptr"])))


def _ours(kind: str, case: Case, k: Any, seed: int) -> np.ndarray:
    calls: dict[str, Any] = {
        "bipartite": gpuspec.cocluster,
        "signed": gpuspec.cluster_signed,
        "directed": gpuspec.cluster_roles,
        "attributed": partial(gpuspec.cluster, features=case.features),
    }
    return calls[kind](case.matrix, k, backend="cpu", seed=seed).labels[: len(case.groups)]


def _scikit_learn(case: Case, k: int, seed: int) -> np.ndarray:
    """It cannot take an empty row or column."""
    from sklearn.cluster import SpectralCoclustering

    rows, columns = case.matrix.getnnz(1) > 0, case.matrix.getnnz(0) > 0
    labels = np.full(len(rows), -1)
    labels[rows] = SpectralCoclustering(k, random_state=seed).fit(case.matrix[rows][:, columns]).row_labels_
    return labels


def _louvain(case: Case, k: int, seed: int) -> np.ndarray:
    from sknetwork.clustering import Louvain

    return Louvain(shuffle_nodes=True, random_state=seed).fit(case.matrix, force_bipartite=True).labels_row_


def _edges_alone(case: Case, k: int, seed: int) -> np.ndarray:
    return gpuspec.cluster(case.matrix.maximum(0), k, components="all", seed=seed).labels


def _features_alone(case: Case, k: int, seed: int) -> np.ndarray:
    return gpuspec.cluster(sp.csr_array(case.matrix.shape), k, features=case.features, seed=seed).labels


def _as_igraph(matrix: Any, is_directed: bool) -> Any:
    import igraph

    entries = matrix.tocoo()
    ends, weights = np.c_[entries.row, entries.col], {"weight": entries.data.tolist()}
    return igraph.Graph(matrix.shape[0], ends, is_directed, edge_attrs=weights)


def _signed_leiden(case: Case, k: int, seed: int) -> np.ndarray:
    """Modularity on the positive edges, less that on the negative ones."""
    import leidenalg

    parts = (case.matrix.maximum(0), (-case.matrix).maximum(0))
    layers = [leidenalg.RBConfigurationVertexPartition(_as_igraph(a, False), weights="weight") for a in parts]
    (optimiser := leidenalg.Optimiser()).set_rng_seed(seed)
    optimiser.optimise_partition_multiplex(layers, [1, -1])
    return np.array(layers[0].membership)


def _directed_leiden(case: Case, k: int, seed: int) -> np.ndarray:
    import leidenalg

    graph, score = _as_igraph(case.matrix, True), leidenalg.ModularityVertexPartition
    return np.array(leidenalg.find_partition(graph, score, weights="weight", seed=seed).membership)


def _infomap(case: Case, k: int, seed: int) -> np.ndarray:
    random.seed(seed)
    return np.array(_as_igraph(case.matrix, True).community_infomap("weight", trials=1).membership)


_PEERS: dict[str, dict[str, Callable[[Case, int, int], np.ndarray]]] = {
    "bipartite": {"scikit-learn": _scikit_learn, "Louvain": _louvain},
    "signed": {"positive edges alone": _edges_alone, "signed Leiden": _signed_leiden},
    "directed": {"directed Leiden": _directed_leiden, "Infomap": _infomap},
    "attributed": {"edges alone": _edges_alone, "features alone": _features_alone},
}


def _accuracy(kind: str, names: list[str]) -> None:
    heading(f"Mean AMI, {kind}", "data", "k given", "k unknown", *_PEERS[kind])
    tools: list[Any] = [
        partial(_ours, kind),
        lambda case, k, seed: _ours(kind, case, "auto", seed),
        *_PEERS[kind].values(),
    ]
    table = {}
    for name in names:
        case = _case(name)
        k = count_of(case.groups)
        table[name] = [
            np.mean([agreement(case.groups, tool(case, k, seed)) for seed in SEEDS]) for tool in tools
        ]
    table[kind] = list(np.mean(list(table.values()), axis=0))
    for name, figures in table.items():
        row([name.partition("-")[2] or "mean", *(f"{figure:.3f}" for figure in figures)])
        if name in _GOALS:
            target(f"{name}: AMI", float(figures[0]), _GOALS[name])
    if kind in ("bipartite", "signed"):
        target(
            f"{kind}, k unknown: over the Leiden or Louvain recipe", float(table[kind][1] - table[kind][3]), 0
        )


def _plain() -> None:
    if (plain := recipes_in("plain_cases")) is None:
        return
    heading("Generated matrices: the share that is right", "inputs", "cases", "k unknown", "k given")
    for kind, make in (("signed", plain.signed), ("bipartite", plain.rectangle)):
        table = []
        for seed in range(1000, 1200):
            case = Case(*make(seed)[:2])
            counts = "auto", count_of(case.groups)
            table.append([plain.is_right(case.groups, _ours(kind, case, k, seed)) for k in counts])
        row([kind, len(table), *(f"{share:.1%}" for share in np.mean(table, axis=0))])
        target(f"plain {kind}: right", float(np.mean(table, axis=0).min()), 0.95)


def path(kind: str, n: int) -> Prepared:
    """Its eigenvalues crowd together."""
    half = sp.diags([np.random.default_rng(0).choice([-1.0 if kind == "signed" else 1.0, 1.0], n - 1)], [1])
    return lambda: _ours(kind, Case(half + half.T, np.zeros(n)), "auto", 0), len


def coclustering(name: str, tool: str) -> Prepared:
    case = _case(name)
    divide = partial(_ours, "bipartite") if tool == "gpuspec" else _scikit_learn
    return lambda: divide(case, count_of(case.groups), 0), len


def planted(kind: str, k: int, is_given: bool) -> Prepared:
    """A fifth of the entries fall anywhere. With features, half of the entries are theirs."""
    rng, groups = np.random.default_rng(0), np.arange(_NODES) % k

    def entries(count: int, columns: int, shift: int = 0) -> Any:
        rows = rng.integers(_NODES, size=count, dtype=np.int32)
        inside = (rows + shift) % k + k * rng.integers(columns // k, size=count, dtype=np.int32)
        ends = np.where(rng.random(count) < 0.2, rng.integers(columns, size=count, dtype=np.int32), inside)
        signs = np.where((rows % k != ends % k) & (kind == "signed"), -1.0, 1.0)
        return sp.csr_matrix((signs, (rows, ends)), shape=(_NODES, columns))

    if kind in ("bipartite", "directed"):
        case = Case(
            entries(_ENTRIES, _NODES // 5) if kind == "bipartite" else entries(_ENTRIES, _NODES, 1), groups
        )
    else:
        half = entries(_ENTRIES // (2 if kind == "signed" else 4), _NODES)
        case = Case(half + half.T, groups, None if kind == "signed" else entries(_ENTRIES // 2, 10_000))
    return lambda: _ours(kind, case, k if is_given else "auto", 0), partial(agreement, groups)


def run(args: Namespace) -> None:
    warnings.simplefilter("ignore")
    names = sorted(path.stem for path in (graphs.DATA / "kinds").glob("*.npz"))
    for kind in _PEERS if names and not args.graphs else ():
        _accuracy(kind, [name for name in names if name.startswith(kind)])
    _plain()
    heading("A path, k unknown", "kind", "10,000 nodes", "100,000 nodes")
    for kind in ("bipartite", "signed", "directed"):
        short, long = (measure(path, kind, n, budget=0) for n in (10_000, 100_000))
        row([kind, short.time(), long.time()])
        target(f"{kind}: the time for ten times the entries", long.seconds / short.seconds, 15, at_most=True)
    heading("`cocluster`, k given", "data", "gpuspec", "scikit-learn", "lead")
    for name in (name for name in names if name.startswith("bipartite")):
        own, peer = (measure(coclustering, name, tool, budget=3) for tool in ("gpuspec", "scikit-learn"))
        row([name.partition("-")[2], own.time(), peer.time(), show_lead(own, peer)])
        target(f"{name}: scikit-learn's time over ours", peer.seconds / own.seconds, 1)
    settings = {"10 groups": (10, True), "10, not told": (10, False), "200 groups": (200, True)}
    heading("10M entries in planted groups: time, peak memory and AMI", "kind", *settings)
    for kind in _PEERS:
        runs = [measure(planted, kind, *setting, budget=0) for setting in settings.values()]
        row(
            [
                kind,
                *(
                    one.failure or f"{one.time()}, {one.total_megabytes:,.0f} MB, {one.value:.3f}"
                    for one in runs
                ),
            ]
        )
        target(f"{kind}, 10M entries: seconds", max(one.seconds for one in runs), 10, at_most=True)
        target(f"{kind}, 10M entries: MB", max(one.total_megabytes for one in runs), 2000, at_most=True)
