"""How well cluster finds known groups, as means over seeds, beside Leiden and Infomap."""

import importlib.util
import random
import warnings
from argparse import Namespace
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

import gpuspec
from gpuspec.solvers.thresholds import THRESHOLDS

from . import graphs
from .report import heading, row, target

SEEDS = range(5)
NETWORKS = "labelled", "networks", "more-networks"
#: The goals with k unknown and with k given.
_FAMILIES = {
    "labelled": (0.555, 0.59),
    "networks": (0.53, 0.51),
    "tables": (0.745, 0.735),
    "points": (0.77, 0.785),
}
_EXPONENTS = 0.4, 0.45, 0.5, 0.55


class Known(NamedTuple):
    name: str
    graph: gpuspec.Graph
    levels: np.ndarray  # a row of true groups for each level, with −1 where they are unknown


def known(family: str) -> Iterator[Known]:
    warnings.simplefilter("ignore")
    for path in sorted((graphs.DATA / family).glob("*.npz")):
        with np.load(path) as arrays:
            levels = arrays["groups"].reshape(len(arrays["groups"]), -1).T
            if "edges" in arrays:
                graph = gpuspec.Graph.from_edges(arrays["edges"], weights=arrays.get("weights"))
            else:
                points = arrays["points"].astype(np.promote_types(arrays["points"].dtype, np.float32))
                graph = gpuspec.neighbor_graph(
                    points, metric="cosine" if path.stem.startswith("text") else "euclidean"
                )
        yield Known(path.stem, graph, levels)


def agreement(truth: np.ndarray, labels: np.ndarray, score: Any = adjusted_mutual_info_score) -> float:
    return float(score(truth[truth >= 0], labels[truth >= 0]))


def count_of(truth: np.ndarray) -> int:
    return len(set(truth.tolist()) - {-1})


def as_igraph(graph: gpuspec.Graph) -> Any:
    import igraph

    upper = sp.triu(graph.adjacency).tocoo()
    return igraph.Graph(
        graph.n_nodes, np.c_[upper.row, upper.col], edge_attrs={"weight": upper.data.tolist()}
    )


def leiden(peer: Any, seed: int, resolution: float = 1.0) -> np.ndarray:
    random.seed(seed)
    return np.asarray(peer.community_leiden("modularity", "weight", resolution).membership)


def _infomap(peer: Any, seed: int) -> np.ndarray:
    random.seed(seed)
    return np.asarray(peer.community_infomap("weight", trials=1).membership)


def _ours(graph: gpuspec.Graph, k: Any, seed: int) -> np.ndarray:
    return gpuspec.cluster(graph, k, components="all", backend="cpu", seed=seed).labels


def _best_level(case: Known, runs: list[np.ndarray]) -> float:
    return float(np.mean([max(agreement(truth, labels) for truth in case.levels) for labels in runs]))


def _between_seeds(runs: list[np.ndarray]) -> float:
    return float(np.mean([adjusted_rand_score(*pair) for pair in combinations(runs, 2)]))


def _figures(case: Known, score: Any) -> list[float]:
    peer = as_igraph(case.graph)
    own = [_ours(case.graph, "auto", seed) for seed in SEEDS]
    peers = [[tool(peer, seed) for seed in SEEDS] for tool in (leiden, _infomap)]
    given = [[_ours(case.graph, count_of(truth), seed) for seed in SEEDS] for truth in case.levels]
    told = [
        agreement(truth, labels, score)
        for truth, runs in zip(case.levels, given, strict=True)
        for labels in runs
    ]
    stability = (
        _between_seeds(own),
        float(np.mean(list(map(_between_seeds, given)))),
        _between_seeds(peers[0]),
    )
    return [
        *(_best_level(case, runs) for runs in (own, *peers)),
        float(np.mean(told)),
        *stability,
    ]


def run(args: Namespace) -> None:
    columns = "k unknown", "Leiden", "Infomap", "k given", "between seeds", "with k given", "Leiden's"
    heading("Real data, by family", "family", "sets", "Leiden ahead on", *columns)
    for family, goals in _FAMILIES.items():
        score = adjusted_rand_score if family == "points" else adjusted_mutual_info_score
        if not len(table := np.array([_figures(case, score) for case in known(family)])):
            continue
        means = table.mean(axis=0)
        row([family, len(table), (table[:, 1] > table[:, 0]).sum(), *(f"{value:.3f}" for value in means)])
        target(f"{family}, k unknown", means[0], goals[0])
        target(f"{family}, k given", means[3], goals[1])
        if family in ("labelled", "networks"):
            target(f"{family}, between seeds, k unknown", means[4], means[6])
            target(f"{family}, between seeds, k given", means[5], means[6])


def held_out(args: Namespace) -> None:
    """The score's exponent is chosen on three families, and tried on the fourth."""
    families, table, usual = {name: list(known(name)) for name in _FAMILIES}, [], THRESHOLDS.entropy_exponent
    if not all(families.values()):
        return
    for THRESHOLDS.entropy_exponent in _EXPONENTS:
        table.append(
            [
                np.mean(
                    [
                        _best_level(case, [_ours(case.graph, "auto", seed) for seed in SEEDS[:2]])
                        for case in cases
                    ]
                )
                for cases in families.values()
            ]
        )
    THRESHOLDS.entropy_exponent = usual
    heading("Each family left out", "family", "exponent that the others choose", "its AMI then")
    for number, family in enumerate(families):
        best = np.delete(table, number, axis=1).mean(axis=1).argmax()
        row([family, _EXPONENTS[best], f"{table[best][number]:.3f}"])


def hard(args: Namespace) -> None:
    spec = importlib.util.spec_from_file_location("hard_groups", graphs.DATA / "hard_groups.py")
    if spec is None or spec.loader is None or not (graphs.DATA / "hard_groups.py").exists():
        return
    spec.loader.exec_module(recipes := importlib.util.module_from_spec(spec))
    warnings.simplefilter("ignore")
    heading("Hard inputs: mean ARI", "recipe", "k", "k unknown", "groups found", "k given", "Leiden")
    means = []
    for name, make in (recipes.GRAPHS | recipes.POINTS).items():
        table = []
        for seed in range(10):
            data, truth = make(seed)
            graph = gpuspec.Graph(data) if name in recipes.GRAPHS else gpuspec.neighbor_graph(data)
            k = count_of(truth)
            runs = [
                gpuspec.cluster(graph, "auto", seed=seed).labels,
                gpuspec.cluster(graph, k + ("island" in name), seed=seed).labels,
                leiden(as_igraph(graph), seed),
            ]
            table.append(
                [
                    k,
                    count_of(runs[0][truth >= 0]),
                    *(agreement(truth, labels, adjusted_rand_score) for labels in runs),
                ]
            )
        k, found, own, given, peer = np.mean(table, axis=0)
        means.append((own, given, peer))
        if min(own, given) < 0.995:
            row([name, f"{k:,.0f}", f"{own:.2f}", f"{found:,.1f}", f"{given:.2f}", f"{peer:.2f}"])
        target(f"{name}: ARI", min(own, given), 0.85 if "halves" in name else 0.9)
        target(f"{name}: error in the number", abs(found / k - 1), 0.05, at_most=True)
    own, given, peer = (f"**{value:.3f}**" for value in np.mean(means, axis=0))
    row([f"**mean of all {len(means)}**", "", own, "", given, peer])
