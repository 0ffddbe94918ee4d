"""cluster_signed: groups with positive weights inside and negative ones between (Kunegis et al., 2010)."""

from typing import Any, Literal

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array, Csr
from ...choices import BackendName
from ...errors import check_integer
from ...graph.entries import square_entries, undirected
from ...io.source import ReadOptions
from ...results import Clustering
from ..grouping import by_first_node
from ..groups.request import checked_k
from .counting import divided
from .embedding import Embedding, regularized
from .running import Outcome, linked_part, run, spread

_PADDING = 0.1


def _weigh(values: np.ndarray, k: int) -> np.ndarray:
    """The first k vectors count alike, since a mode that all nodes share would drown the others.

    But k groups that are all foes need only k − 1, so the last may count for less.
    """
    excess = np.maximum(values[:-1] - max(values[-1], 0.0), 0.0)
    return np.minimum(excess, max(excess[:k][-1], excess[: max(k - 1, 1)][-1] / 2, 1e-3 * excess[0]))


def _wrong_share(xp: Any, weights: Array, labels: Array, rows: Array, columns: Array) -> float:
    wrong = xp.maximum(xp.where(labels[rows] == labels[columns], 0.0 - weights, weights), 0.0)
    return wrong.sum() / xp.abs(weights).sum()


def _frustration(backend: Backend, a: Csr, labels: Any) -> float:
    """The share of the weight that is positive between groups or negative inside one."""
    ends = backend.row_of_entries(a), a.indices
    return backend.evaluate(_wrong_share, a.data, labels, *ends)


def cluster_signed(
    matrix: Any,
    k: int | Literal["auto"] = "auto",
    *,
    weight: str | int | None = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
) -> Clustering:
    """Divide nodes into groups of friends, or variables into groups that are correlated.

    Args:
        matrix: Anything that `Graph` takes, with weights of either sign, such as `frame.corr()`. The diagonal
            is ignored, and a pair that is given in both directions has their mean.
        k: The number of groups, or "auto" to find it. The result's `evidence` then says how clear it is.
        weight: The edge attribute or column that holds the weight, as for `Graph`.
        backend: "cpu", "cuda", or "auto" to choose by the size of the input and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.

    Returns:
        A `Clustering`. Its `quality` is the frustration: the share of the weight that is positive between
            groups or negative inside one. A node with no edge is labelled −1.

    Raises:
        InputError: The matrix is not square, an entry is not finite, or k is more than the nodes.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> ties = [("a", "b", 1), ("c", "d", 1), ("a", "c", -1), ("b", "d", -1)]
        >>> cluster_signed(ties, 2).to_dict()
        {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    count, seed, notes = checked_k(k), check_integer("seed", seed), list[str]()
    entries = undirected(square_entries(matrix, ReadOptions(weight=weight)))
    linked, is_linked = linked_part(entries.matrix, notes)

    def method(chosen: Backend, a: Csr) -> Outcome:
        embedding = Embedding.symmetric(chosen, regularized(chosen, a, _PADDING, _PADDING), _weigh, seed)
        labels, evidence = divided(embedding, count, a.n)
        return Outcome(chosen.download(labels), _frustration(chosen, a, labels), evidence, embedding)

    labels, fields = run(linked, matrix, count, "nodes that have an edge", backend, method, notes)
    return Clustering(
        by_first_node(spread(labels, is_linked)), "signed", "frustration", _nodes=entries.rows, **fields
    )
