"""balanced_partition, as users call it."""

from math import ceil, floor, frexp, inf, ldexp
from typing import Any

import numpy as np

from ...backends.memory import on_host
from ...backends.types import Formula
from ...choices import BackendName, GraphLike
from ...cuts.refinement import cycled
from ...cuts.totals import Totals
from ...errors import InputError, check_at_least_zero, check_integer
from ...graph.grouping import by_first_node, first_nodes
from ...graph.keyed import checked_node_weights
from ...graph.placed import Placed
from ...graph.uploading import graph_for
from ...moves.coarsening import Coarse
from ...results import Clustering
from ...spectrum.eigenpairs import check_k
from ...tracing import step
from ..running import traced
from .multilevel import balanced_labels


def _whole_sizes(weights: np.ndarray, k: int, imbalance: float) -> tuple[np.ndarray, float]:
    """The weights in a unit in which they are whole numbers, and the limit on a part in that unit."""
    total = float(weights.sum())
    limit, unit = min((1 + imbalance) * total / k, total) * (1 + 1e-12), 1.0
    if total < 2**50 and (weights == np.rint(weights)).all():
        limit = max(limit, ceil(total / k))
    else:
        unit = ldexp(1.0, frexp(total)[1] - 50)
    if weights.max() > limit:
        raise InputError(
            f"a node weighs {weights.max():g}, but no part may weigh more than {limit:g}. "
            "Lower k, or raise imbalance"
        )
    return np.floor(weights / unit), floor(limit / unit)


def _packed(sizes: np.ndarray, labels: np.ndarray, k: int, limit: float) -> np.ndarray:
    """Where no single move restores the balance: bin packing, with the heaviest node first.

    A node stays in its part while that has room. Failing that, all take the emptiest part, or the fullest.
    """
    for rule in ("own", "emptiest", "fullest"):
        room, packed = np.full(k, limit), labels.copy()
        for node in np.argsort(-sizes, kind="stable").tolist():
            if rule == "fullest":
                packed[node] = np.where(room >= sizes[node], room, inf).argmin()
            elif rule == "emptiest" or room[packed[node]] < sizes[node]:
                packed[node] = room.argmax()
            room[packed[node]] -= sizes[node]
        if room.min() >= 0:
            return packed
    raise InputError(f"found no way to pack these node weights into {k:,} parts. Raise imbalance")


def _without_empty_parts(g: Placed, labels: np.ndarray, k: int) -> np.ndarray:
    """Each takes a node of low degree, from a part that keeps another."""
    if len(empty := np.flatnonzero(np.bincount(labels, minlength=k) == 0)):
        spare = np.setdiff1d(np.arange(g.n), first_nodes(labels))
        labels[spare[np.argsort(on_host(g.degrees)[spare], kind="stable")[: len(empty)]]] = empty
    return labels


def balanced_parts(g: Placed, k: int, limit: float, seed: int, sizes: np.ndarray | None = None) -> np.ndarray:
    """On the host: k parts whose sizes, which are whole numbers, add up to at most `limit`."""
    finest = Coarse.of(g, None if sizes is None else g.xp.asarray(sizes))
    with step("partition", f"to coarsen, halve by eigenvectors, and move nodes, for {k:,} parts"):
        found = balanced_labels(finest, np.array([k]), np.array([float(limit)]), seed)
        if found.excess > 0:
            labels = _packed(on_host(finest.sizes), on_host(found.labels), k, limit)
            found = cycled(finest, g.xp.asarray(labels), np.full(k, float(limit)), Formula.CUT, seed)
    return by_first_node(_without_empty_parts(g, on_host(found.labels), k))


def balanced_partition(
    graph: GraphLike,
    k: int,
    imbalance: float = 0.03,
    node_weights: Any = None,
    *,
    backend: BackendName = "auto",
    seed: int = 0,
) -> Clustering:
    """Divide a graph into k parts of nearly equal size, with as light a cut as can be found.

    No part is empty, and none weighs more than (1 + imbalance) times the mean. If the weights are whole
    numbers, the mean rounded up is always allowed. A part need not be connected.

    Args:
        graph: Anything that `Graph` takes.
        k: The number of parts.
        imbalance: The share by which a part may exceed the mean.
        node_weights: A number for each node, or the name of a node attribute. The default is 1.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.

    Returns:
        A `Clustering`. Its `quality` is the weight of the edges between parts, and it has no eigenvalues.

    Raises:
        InputError: An argument is not valid, k is more than the nodes, or the weights cannot be packed.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> import networkx as nx
        >>> parts = balanced_partition(nx.path_graph(12), 3)
        >>> parts.sizes, parts.quality
        ((4, 4, 4), 2.0)
    """
    k, seed = check_integer("k", k, 1), check_integer("seed", seed)
    check_at_least_zero("imbalance", imbalance)
    graph = graph_for(graph, backend, "groups")
    check_k(k, graph.n_nodes)
    weights = np.ones(graph.n_nodes) if node_weights is None else checked_node_weights(graph, node_weights)
    sizes, limit = _whole_sizes(weights, k, float(imbalance))

    def job(g: Placed) -> Clustering:
        labels = balanced_parts(g, k, limit, seed, sizes)
        totals = Totals.of(g, g.xp.asarray(labels), k)
        largest = np.bincount(labels, weights).max() * k / weights.sum()
        note = f"the largest part has {largest:.4g} times the mean weight"
        facts = "balanced", "edge_cut", totals.score(Formula.CUT) * g.unit, g.backend.name, (note,)
        return Clustering(
            labels, *facts, graph._nodes, "multilevel", np.empty(0), modularity=totals.modularity
        )

    return traced(graph, backend, job, 1)
