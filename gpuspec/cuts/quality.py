"""The quality of a given partition, summed from its labels alone."""

from typing import Any, NamedTuple

import numpy as np

from ..backends.types import Array, Formula, Scale
from ..choices import BackendName, GraphLike, MeasureName
from ..errors import InputError
from ..graph import Graph, as_graph
from ..graph.keyed import in_node_order, label_array
from ..graph.placed import Placed, on_backend
from ..spectrum.centrality import checked_perron, largest_part
from .formulas import side_score
from .measures import get_measure


def _cut_and_volume(
    xp: Any, lower: Array, equal: Array, higher: Array, exponent: Array | None, labels: Array, units: Array
) -> tuple[Array, Array]:
    """Each node's share of both, in its group's unit."""
    leaving = lower + higher
    if exponent is None:
        return leaving, leaving + equal
    factor = xp.exp2(exponent - units[labels])
    return leaving * factor, (leaving + equal) * factor


def _by_side(xp: Any, side: Array, first: Array, second: Array) -> tuple[float, ...]:
    masks = side == 0, side == 1
    return *((mask * values).sum() for values in (first, second) for mask in masks), masks[1].sum()


def group_totals(g: Placed, labels: Array, count: int, first: Array, second: Array) -> np.ndarray:
    """On the host: each group's sum of two finite values per node, and its size."""
    if count == 2:
        *sums, ones = g.backend.evaluate(_by_side, labels, first, second)
        return np.reshape([*sums, g.n - ones, ones], (3, 2))
    sums = [g.backend.group_sum(labels, values, count) for values in (first, second, g.xp.ones(g.n))]
    return g.backend.download(g.xp.stack(sums))


class Totals(NamedTuple):
    """On the host, for each group. With `units`, its cut and volume are in a unit of 2 to that power."""

    cut: np.ndarray
    volume: np.ndarray
    size: np.ndarray
    units: np.ndarray | None

    @classmethod
    def of(cls, g: Placed, labels: Array, count: int, scale: Scale | None) -> "Totals":
        """For int32 labels in 0..count−1. Nothing is subtracted."""
        backend = g.backend
        sums = backend.side_sums(g.adjacency, labels, scale)
        units = None if sums.exponent is None else backend.group_max(labels, sums.exponent, count)
        cut, volume, size = group_totals(
            g, labels, count, *backend.evaluate(_cut_and_volume, *sums, labels, units)
        )
        return cls(cut, volume, size, None if units is None else backend.download(units))

    @property
    def inside(self) -> np.ndarray:
        """The weight within each group, with every edge counted twice."""
        return self.volume - self.cut

    @property
    def modularity(self) -> float:
        total = float(self.volume.sum()) or 1.0
        return (
            1 - float(self.cut.sum()) / total - float(self.volume @ self.volume) / total**2
            if self.volume.any()
            else 0.0
        )

    def score(self, formula: Formula) -> float:
        """In the placed graph's unit."""
        cut, volume, size, units = self
        terms = side_score(formula, cut, volume, np.maximum(size, 1), float(volume.sum()), int(size.sum()))
        if formula == Formula.RATIO and units is not None:
            terms = terms * np.exp2(units)
        return float(terms.max() if formula == Formula.CONDUCTANCE else terms.sum())


def partition_score(g: Placed, labels: Array, count: int, scale: Scale | None, formula: Formula) -> float:
    return Totals.of(g, labels, count, scale).score(formula)


def encode_labels(labels: Any, name: str = "labels") -> np.ndarray:
    """Labels of any kind as int32 codes from 0, with −1 for a missing one: −1, None or NaN."""
    values = label_array(labels)
    if values.ndim != 1:
        raise InputError(f"{name} must be one-dimensional (got shape {values.shape})")
    codes = np.full(len(values), -1, dtype=np.int32)
    if values.dtype == object:
        index: dict[Any, int] = {}
        for i, value in enumerate(values.tolist()):
            if value is not None and value == value and value != -1:
                codes[i] = index.setdefault(value, len(index))
        return codes
    present = (values == values) & (values != -1) if values.dtype.kind in "if" else slice(None)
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
