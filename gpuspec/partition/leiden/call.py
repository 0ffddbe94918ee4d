"""leiden, as users call it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from numbers import Integral
from typing import Any

import numpy as np

from ...backends.memory import on_host
from ...backends.types import Array
from ...choices import BackendName, GraphLike, ObjectiveName
from ...cuts.quality import encode_labels
from ...cuts.totals import Totals
from ...errors import InputError, check_at_least_zero, check_choice, check_integer
from ...graph import Graph
from ...graph.entries import signed_graph
from ...graph.grouping import Grouping, by_first_node, inside_groups
from ...graph.keyed import checked_node_weights, named_values, one_per_node
from ...graph.placed import Placed
from ...graph.uploading import graph_for
from ...io.source import ReadOptions
from ...moves.leiden import finest_level
from ...moves.objectives import OBJECTIVES, Objective, in_whole_numbers
from ...results import Clustering
from ...tracing import step
from ..continuity import LARGEST_NUMBER, Earlier, renumbered
from ..running import spread_graph, traced
from .constraints import constrained


@dataclass(frozen=True)
class Options:
    resolution: float = 1.0
    objective: str = "modularity"
    max_size: int | None = None
    min_size: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("objective", self.objective, ObjectiveName)
        check_at_least_zero("resolution", self.resolution)
        check_integer("seed", self.seed)
        check_integer("min_size", self.min_size, 1)
        if self.max_size is not None and check_integer("max_size", self.max_size, 1) < self.min_size:
            raise InputError(f"max_size={self.max_size:,} is less than min_size={self.min_size:,}")

    def graph(self, data: Any, backend: str) -> Graph:
        return (
            signed_graph(data, ReadOptions())
            if self.objective == "cpm"
            else graph_for(data, backend, "groups")
        )


def _checked_within(graph: Graph, within: Any) -> np.ndarray:
    if (codes := encode_labels(one_per_node(graph, "within", within), "within")).min() < 0:
        raise InputError(f"within has no group for node {graph.nodes.tolist()[codes.argmin()]!r}")
    return codes


def _checked_fixed(graph: Graph, fixed: Any, max_size: int | None, within: np.ndarray | None) -> np.ndarray:
    """A label for each node, with −1 for a free one."""
    names, values = named_values(fixed, "fixed")
    if names is None:
        raise InputError(f"fixed must map nodes to their labels (got {type(fixed).__name__})")
    places = {node: place for place, node in enumerate(graph.nodes.tolist())}
    labels = np.full(graph.n_nodes, -1)
    for node, label in zip(names, values.tolist(), strict=True):
        if node not in places:
            raise InputError(f"fixed names {node!r}, which is not among the nodes")
        if not isinstance(label, Integral) or not 0 <= int(label) < LARGEST_NUMBER:
            raise InputError(
                f"fixed must give whole numbers from 0 to {LARGEST_NUMBER - 1:,} (got {label!r})"
            )
        labels[places[node]] = label
    given = labels[labels >= 0]
    if (largest := np.unique(given, return_counts=True)[1].max(initial=0)) > (max_size or inf):
        raise InputError(
            f"fixed gives one label to {largest:,} nodes, which is more than max_size={max_size:,}"
        )
    if within is not None and len(np.unique(np.c_[given, within[labels >= 0]], axis=0)) > len(set(given)):
        raise InputError("fixed gives one label to nodes that `within` keeps apart")
    return labels


def _under_fixed_labels(labels: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The other groups take the lowest numbers that are free."""
    numbers = np.full(labels.max() + 1, -1, dtype=np.int32)
    numbers[labels[fixed >= 0]] = fixed[fixed >= 0]
    numbers[numbers < 0] = np.setdiff1d(np.arange(len(numbers)), numbers)[: (numbers < 0).sum()]
    return numbers[labels]


def optimal_groups(
    g: Placed,
    options: Options,
    node_weights: np.ndarray | None = None,
    within: Array | None = None,
    initial: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
) -> tuple[Grouping, Objective]:
    with step("leiden", f"to maximise {options.objective} at resolution {options.resolution:g}"):
        objective = OBJECTIVES[options.objective](
            in_whole_numbers(g), float(options.resolution), node_weights, within
        )
        level, rules = finest_level(objective, options.max_size)
        return constrained(level, rules, int(options.seed), initial, fixed, options.min_size), objective


def result_of(
    options: Options, labels: np.ndarray, value: float, modularity: float | None, backend: str, graph: Graph
) -> Clustering:
    measure, nothing = f"negative_{options.objective}", np.empty(0)
    return Clustering(
        labels,
        options.objective,
        measure,
        0.0 - value,
        backend,
        (),
        graph._nodes,
        "leiden",
        nothing,
        modularity=modularity,
    )


def leiden(
    graph: GraphLike,
    resolution: float = 1.0,
    *,
    objective: ObjectiveName = "modularity",
    node_weights: Any = None,
    initial: Any = None,
    fixed: Mapping[Any, int] | None = None,
    within: Any = None,
    max_size: int | None = None,
    min_size: int = 1,
    backend: BackendName = "auto",
    seed: int = 0,
    client: Any = None,
) -> Clustering:
    """Maximise modularity or the constant Potts model, by the Leiden method.

    Both objectives are Σ (A_ij − resolution · P_ij) / 2m, over the pairs of nodes that share a group. For
    modularity, P_ij = k_i k_j / 2m with the degrees k. For the Potts model, P_ij is the product of the node
    weights, so a group's mean weight for each pair is at least the resolution. Every node gets a label, and
    every group is connected. For one seed, the labels are the same on any threads and any backend.

    Args:
        graph: Anything that `Graph` takes. For "cpm" the weights may be negative, and such a graph is read as
            in `cluster_signed`.
        resolution: A higher one gives smaller groups. For "cpm" it is in the unit of the weights, as in
            igraph.
        objective: "modularity" or "cpm".
        node_weights: A number for each node, or the name of a node attribute. For "cpm" the default is 1. For
            "modularity" they take the place of the degrees, scaled to the same sum.
        initial: Groups to start from, as in `cluster`. They keep their numbers, unless `fixed` sets any.
        fixed: Some nodes, and the labels that they keep. Nodes with one label count as connected.
        within: A label for each node. Each such part is divided as a graph of its own, against its own
            weight.
        max_size: The most nodes in a group.
        min_size: The fewest.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for the order of the moves.
        client: A Dask client, as in `cluster`.

    Returns:
        A `Clustering`. Its `quality` is minus the objective, and it has no eigenvalues.

    Raises:
        InputError: The graph or an argument is not valid, or no connected groups were found within the sizes.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> import networkx as nx
        >>> leiden(nx.ring_of_cliques(4, 6)).sizes
        (6, 6, 6, 6)
        >>> leiden([("a", "b", 0.9), ("b", "c", 0.2), ("c", "d", 0.8)], 0.5, objective="cpm").to_dict()
        {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    options = Options(resolution, objective, max_size, min_size, seed)
    held = options.graph(graph, backend) if client is None else spread_graph(graph, client, backend)
    weights = None if node_weights is None else checked_node_weights(held, node_weights)
    parts = None if within is None else _checked_within(held, within)
    kept = None if fixed is None else _checked_fixed(held, fixed, max_size, parts)
    earlier = None if initial is None else Earlier.of(initial, held.nodes)

    def job(g: Placed) -> Clustering:
        graphs = None if parts is None else g.xp.asarray(parts)
        inner = g if graphs is None else inside_groups(g, graphs)
        groups, maximised = optimal_groups(inner, options, weights, graphs, earlier and earlier.labels, kept)
        totals = Totals.of(g, *groups)
        value = maximised.terms(groups, totals.inside * g.unit).sum()
        modularity = totals.modularity if g.lightest > 0 else None
        return result_of(options, on_host(groups.labels), float(value), modularity, g.backend.name, held)

    result = traced(held, backend, job, 1)
    if kept is not None:
        result.labels = _under_fixed_labels(by_first_node(result.labels), kept)
    elif earlier is not None:
        result.labels, result.changes = renumbered(result.labels, earlier)
        result.notes = (str(result.changes),)
    return result
