"""How well cluster finds known groups, as means over seeds, beside Leiden and Infomap."""

import importlib.util
import random
import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

import gpuspec
from gpuspec.thresholds import THRESHOLDS

from . import graphs
from .report import heading, row, target

_ISLAND = "touching blobs and an island"  # which is a group, though it is not scored
SEEDS = range(3)
NETWORKS = "labelled", "networks", "more-networks"
TABLES = "tables", "more-tables"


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


def _given(case: Known, seeds: range) -> float:
    return float(
        np.mean(
            [
                agreement(truth, _ours(case.graph, count_of(truth), seed))
                for truth in case.levels
                for seed in seeds
            ]
        )
    )


def _figures(case: Known) -> list[float]:
    peer, own = as_igraph(case.graph), [_ours(case.graph, "auto", seed) for seed in SEEDS]
    peers = [leiden(peer, seed) for seed in SEEDS], [_infomap(peer, 0)]
    return [
        *(_best_level(case, runs) for runs in (own, *peers)),
        _given(case, SEEDS[:2]),
        _between_seeds(own),
        _between_seeds(peers[0]),
    ]


def run(args: Namespace) -> None:
    columns = (
        "k unknown",
        "Leiden",
        "Infomap",
        "k given",
        "between seeds",
        "Leiden's",
        "over 0.06 behind Leiden",
    )
    heading("Real data, by family", "family", "sets", *columns)
    for kind, families, goal in (
        ("networks", NETWORKS, 0.55),
        ("tables", TABLES, 0.69),
        ("points", ("points",), 0.0),
    ):
        tables = {family: np.array([_figures(case) for case in known(family)]) for family in families}
        if not all(map(len, tables.values())):
            continue
        whole = np.concatenate(list(tables.values()))
        for name, table in (tables | {f"**all {kind}**": whole} if len(tables) > 1 else tables).items():
            means, behind = table.mean(axis=0), (table[:, 0] < table[:, 1] - 0.06).sum()
            row([name, len(table), *(f"{value:.3f}" for value in means), behind])
            target(f"{name}: over Leiden", means[0] - means[1], 0.02 if table is whole else 0)
        target(f"{kind}, k given" if goal else "points, k unknown", means[3 if goal else 0], goal or 0.78)


def recipes_in(name: str) -> Any:
    spec = importlib.util.spec_from_file_location(name, graphs.DATA / f"{name}.py")
    if spec is None or spec.loader is None or not (graphs.DATA / f"{name}.py").exists():
        return None
    spec.loader.exec_module(recipes := importlib.util.module_from_spec(spec))
    return recipes


def hard(args: Namespace) -> None:
    """Generated inputs, whose groups anyone would agree on."""
    if (plain := recipes_in("plain_cases")) is None or (recipes := recipes_in("hard_groups")) is None:
        return
    warnings.simplefilter("ignore")
    heading("Generated inputs: the share that is right", "inputs", "cases", "k unknown", "k given", "Leiden")
    for name, makers, seeds in (
        ("plain networks", [plain.network], range(1000, 1200)),
        ("plain points", [plain.points], range(1000, 1200)),
        ("hard networks", recipes.GRAPHS.values(), range(3)),
        ("hard points", recipes.POINTS.values(), range(3)),
    ):
        table = []
        for make, seed in product(makers, seeds):
            data, truth, *_ = make(seed)
            graph = gpuspec.Graph(data) if "networks" in name else gpuspec.neighbor_graph(data)
            counts: Any = "auto", count_of(truth) + (make is recipes.POINTS[_ISLAND])
            runs = [gpuspec.cluster(graph, k, seed=seed).labels for k in counts]
            table.append(
                [plain.is_right(truth, labels) for labels in (*runs, leiden(as_igraph(graph), seed))]
            )
        means = np.mean(table, axis=0)
        row([name, len(table), *(f"{share:.1%}" for share in means)])
        target(f"{name}: right", means[:2].min(), 0.95)


def _sensitivity(suite: str, families: tuple[str, ...]) -> None:
    """Each constant at half and at twice its value. A ratio above 1 has its excess halved and doubled."""
    if not (cases := [case for family in families for case in known(family)]):
        return

    def score(is_given: bool) -> float:
        return float(
            np.mean(
                [
                    _given(case, SEEDS[:1]) if is_given else _best_level(case, [_ours(case.graph, "auto", 0)])
                    for case in cases
                ]
            )
        )

    usual = cache(score)
    heading(suite, "constant", "value", "meaning", "AMI at half", "as it is", "at twice")
    for item in (item for item in fields(THRESHOLDS) if item.metadata["row"].startswith(suite)):
        value, is_given, scores = getattr(THRESHOLDS, item.name), "k given" in item.metadata["row"], []
        base = 1 if "chance" in item.name else 0
        for factor in (0.5, 2):
            setattr(THRESHOLDS, item.name, type(value)(base + factor * (value - base)))
            scores.append(score(is_given))
        setattr(THRESHOLDS, item.name, value)
        row(
            [
                f"`{item.name}`",
                f"{value:g}",
                item.metadata["reason"],
                *(f"{x:.3f}" for x in (scores[0], usual(is_given), scores[1])),
            ]
        )


def constants(args: Namespace) -> None:
    _sensitivity("constants", NETWORKS)


def point_constants(args: Namespace) -> None:
    _sensitivity("point-constants", (*TABLES, "points"))
