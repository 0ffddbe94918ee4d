"""The quality of a given partition, summed from its labels alone."""

from typing import Any

import numpy as np

from ..backends.types import Formula
from ..choices import BackendName, GraphLike, MeasureName
from ..errors import InputError
from ..graph import Graph, as_graph
from ..graph.keyed import in_node_order, label_array
from ..graph.placed import Placed, on_backend
from ..io.names import is_missing
from ..spectrum.centrality import checked_perron, largest_part
from .measures import get_measure
from .totals import partition_score


def encode_labels(labels: Any, name: str = "labels") -> np.ndarray:
    """Labels of any kind as int32 codes from 0, with −1 for a missing one: −1, None or NaN."""
    values = label_array(labels)
    if values.ndim != 1:
        raise InputError(f"{name} must be one-dimensional (got shape {values.shape})")
    codes = np.full(len(values), -1, dtype=np.int32)
    if values.dtype == object:
        index: dict[Any, int] = {}
        for i, value in enumerate(values.tolist()):
            if not is_missing(value) and value != -1:
                codes[i] = index.setdefault(value, len(index))
        return codes
    present = (values == values) & (values.dtype.kind not in "if" or values != -1)
    codes[present] = np.unique(values[present], return_inverse=True)[1]
    return codes


def labels_for(graph: Graph, labels: Any, name: str = "labels") -> tuple[np.ndarray, np.ndarray]:
    """Anyone's labels in the order of the nodes, and their codes."""
    values = label_array(in_node_order(labels, graph.nodes, name, missing=None))
    if len(codes := encode_labels(values, name)) != graph.n_nodes:
        raise InputError(
            f"{name} must have one value for each of the {graph.n_nodes} nodes (got {len(codes)})"
        )
    return values, codes


def cut_quality(
    graph: GraphLike, labels: Any, measure: MeasureName = "normalized_cut", *, backend: BackendName = "auto"
) -> float:
    """Score a partition into two or more groups. Nodes labelled −1 are first removed from the graph.

    `labels` are in node order, or name their nodes: a dict, a pandas Series, a list of sets or a result.
    With E(S) the weight that leaves group S and ν(S) its volume, the ratio cut is Σ E(S)/|S|, the
    normalized cut Σ E(S)/ν(S), and conductance max E(S)/ν(S). Their "reweighted_" forms use
    A_ij θ_i θ_j for a θ of unit norm. "modularity" is Newman's Q.

    Args:
        graph: Anything that `Graph` takes.
        labels: Each node's group. A node without one is left out, with a warning.
        measure: The score to take.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        The score.

    Raises:
        InputError: The graph is not valid, or the labels do not fit it or name under two groups.

    Examples:
        >>> cut_quality([[0, 1, 0], [1, 0, 1], [0, 1, 0]], [0, 0, 1], "ratio_cut")
        1.5
    """
    chosen, graph = get_measure(measure), as_graph(graph)
    codes = labels_for(graph, labels)[1]
    count = int(codes.max(initial=-1)) + 1

    def job(g: Placed) -> float:
        if count < (1 if chosen.formula == Formula.NEGATIVE_MODULARITY else 2):
            raise InputError(f"labels must name at least two groups (got {count})")
        groups, scale = g.xp.asarray(codes), None
        if codes.min() < 0:
            g, groups = g.induced(groups >= 0), groups[groups >= 0]
        if chosen.reweighted:
            sums = g.backend.side_sums(g.adjacency, groups, None)
            if not bool((sums.lower > 0).any()):
                return 0.0  # no edge is cut, whatever the centrality
            g, members = largest_part(g)
            groups, scale = groups if members is None else groups[members], checked_perron(g).scale
        return partition_score(g, groups, count, scale, chosen.formula) * chosen.in_true_units(g.unit)

    return on_backend(graph, backend, job)
