"""propagate_labels: labels for all nodes from a few known ones (Zhu and Ghahramani, 2002)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...backends.types import BlockTerms
from ...choices import BackendName, GraphLike
from ...errors import check_integer, collected_warnings, warn
from ...graph import as_graph
from ...graph.components import nearest
from ...graph.keyed import in_node_order
from ...graph.placed import Placed, on_backend
from ..description import coded_labels

_SHARES = 1.0, 0.75, 0.5, 0.25, 0.0


@dataclass(eq=False, repr=False)
class Propagation:
    """Labels for all nodes, as `propagate_labels` returns them.

    Attributes:
        nodes: The nodes' names.
        labels: One of the known labels for each node. A node that no path joins to a known one has −1 if
            those are integers, and else None.
        classes: The distinct known labels, sorted if they can be.
        memberships: A row for each node and a column for each class. A row adds up to 1, or to 0 for a node
            with no label. Its largest entry gives the label, and a low one marks a node in doubt.
    """

    nodes: np.ndarray
    labels: np.ndarray
    classes: np.ndarray
    memberships: np.ndarray

    def to_dict(self) -> dict[Any, Any]:
        """Each node's label, by its name."""
        return dict(zip(self.nodes.tolist(), self.labels.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"Propagation({len(self.nodes):_} nodes, {len(self.classes):_} classes)"


def _row_shares(x: np.ndarray) -> np.ndarray:
    return x / np.maximum(x.sum(axis=1, keepdims=True), 1e-30)


def _correction(excess: np.ndarray, predicted: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """A class with many known nodes reaches everywhere. So the `excess` of its mean is taken off.

    That can go too far against a class that is truly large. So the known nodes' `predicted` memberships
    choose the share: the largest that makes the fewest errors, to within a standard error.
    """
    errors = np.array([((predicted - share * excess).argmax(axis=1) != codes).sum() for share in _SHARES])
    return _SHARES[int(np.argmax(errors <= errors.min() + errors.min() ** 0.5))] * excess


def _memberships(g: Placed, codes: np.ndarray, steps: int) -> np.ndarray:
    backend, xp, count = g.backend, g.xp, int(codes.max()) + 1
    is_free = xp.asarray(codes < 0)
    known = xp.asarray(np.eye(count + 1, 4 * -(-count // 4), dtype=np.float32)[codes])  # columns go in fours
    known[is_free] = 0
    a = g.adjacency
    if a.data is not None:  # each row's shares of its degree, which float32 holds at any scale
        shares = backend.evaluate(
            lambda xp, w, degrees, i: w / degrees[i], a.data, g.degrees, backend.row_of_entries(a)
        )
        a = replace(a, data=shares)
    terms = BlockTerms(scale=is_free / (xp.maximum(g.degrees, 1.0) if a.data is None else 1.0), other=known)
    x, spare = known.copy(), None
    for _ in range(steps):
        x, spare = backend.block_product(a, x, terms, spare), x
    predicted = backend.download(backend.block_product(a, x, BlockTerms(), spare)[~is_free][:, :count])
    x = x[:, :count]
    if not bool((is_reached := x.sum(axis=1) > 1e-30).all()):
        x = x[nearest(backend, a, is_reached)]
    x = backend.download(x)

    has_label, x = x.sum(axis=1, keepdims=True) > 1e-30, _row_shares(x)
    excess = (x.sum(axis=0, dtype=np.float64) / has_label.sum() - 1 / count).astype(np.float32)
    x = np.maximum(x - _correction(excess, _row_shares(predicted), codes[codes >= 0]), 0) * has_label
    x[codes >= 0] = np.eye(count)[codes[codes >= 0]]
    return _row_shares(x)


def propagate_labels(
    graph: GraphLike, known: Any, *, steps: int = 16, backend: BackendName = "auto"
) -> Propagation:
    """Label all nodes from a few known ones, which keep their labels.

    In each step, every other node takes the weighted mean of its neighbours' memberships. A node that the
    steps do not reach takes those of the nearest one that they do.

    Args:
        graph: Anything that `Graph` takes.
        known: A mapping or a pandas Series from some nodes to their labels. Or a label for each node, with
            −1, None or NaN for the unknown ones.
        steps: How far the labels spread. Meshes and neighbour graphs gain from more.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        A `Propagation`.

    Raises:
        InputError: The graph is not valid, `known` does not fit it, or no label is known.

    Examples:
        >>> propagate_labels([("a", "b"), ("b", "c"), ("c", "d")], {"a": "left", "d": "right"}).to_dict()
        {'a': 'left', 'b': 'left', 'c': 'right', 'd': 'right'}
    """
    graph, steps = as_graph(graph), check_integer("steps", steps, 1)
    if hasattr(known, "to_dict") and hasattr(known, "index") and known.index.is_unique:
        known = known.to_dict()  # so that it is never read by position
    with collected_warnings():  # most nodes are meant to have no label
        known = in_node_order(known, graph.nodes, "known", missing=None)
    codes, classes = coded_labels(graph, known, "known")
    memberships = on_backend(graph, backend, lambda g: _memberships(g, codes, steps), 1, "groups")
    has_label = memberships.any(axis=1)
    if all(isinstance(name, int) for name in classes.tolist()):
        classes = np.array(classes.tolist())
    labels = classes[memberships.argmax(axis=1)]
    if not has_label.all():
        warn(f"{(~has_label).sum():,} nodes have no path to a known one, and get no label")
        labels = np.where(has_label, labels, -1 if classes.dtype.kind == "i" else np.array(None))
    return Propagation(graph.nodes, labels, classes, memberships)
