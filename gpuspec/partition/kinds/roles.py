"""cluster_roles: groups of nodes that send alike and receive alike (after Rohe, Qin and Yu, 2016)."""

from typing import Any, Literal

from ...backends.base import Backend
from ...backends.types import Csr
from ...choices import BackendName
from ...errors import check_integer
from ...graph.entries import square_entries
from ...io.source import ReadOptions
from ...results import Clustering
from ..grouping import by_first_node
from ..groups.request import checked_k
from .counting import divided
from .embedding import Embedding, regularized, tapered_singular_values, with_log_weights
from .running import Outcome, between_groups, information, linked_part, run, spread

_PADDING = 1.0


def cluster_roles(
    graph: Any,
    k: int | Literal["auto"] = "auto",
    *,
    weight: str | int | None = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
) -> Clustering:
    """Divide a directed graph into groups that send to the same nodes and receive from the same nodes.

    A group may have no edge inside, as a level of a food web has none. For communities use `cluster`.

    Args:
        graph: Anything that `Graph` takes. An edge goes from its first end to its second, or from a row to a
            column. Self-loops are ignored, and repeated edges add up.
        k: The number of groups, or "auto" to find it. The result's `evidence` then says how clear it is.
        weight: The edge attribute or column that holds the weight, as for `Graph`.
        backend: "cpu", "cuda", or "auto" to choose by the size of the input and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.

    Returns:
        A `Clustering`. Its `quality` is minus the mutual information, in nats, of the groups at the two ends
            of an edge. A node with no edge is labelled −1.

    Raises:
        InputError: The graph is not valid, or k is more than the nodes.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> from itertools import product
        >>> eats = [*product("AB", "cd"), *product("cd", "12")]
        >>> [sorted(group) for group in cluster_roles(eats, 3).communities]
        [['A', 'B'], ['c', 'd'], ['1', '2']]
    """
    count, seed, notes = checked_k(k), check_integer("seed", seed), list[str]()
    entries = square_entries(graph, ReadOptions(weight=weight)).check(takes_signs=False)
    linked, is_linked = linked_part(entries.matrix, notes)

    def method(chosen: Backend, a: Csr) -> Outcome:
        scaled = regularized(chosen, with_log_weights(chosen, a), _PADDING, _PADDING)
        embedding = Embedding.singular(chosen, scaled, tapered_singular_values, seed, both=True)
        labels, evidence = divided(embedding, count, a.n)
        blocks = between_groups(chosen, a, labels, int(labels.max()) + 1)
        return Outcome(chosen.download(labels), -information(blocks), evidence, embedding)

    labels, fields = run(linked, graph, count, "nodes that have an edge", backend, method, notes)
    labels = by_first_node(spread(labels, is_linked))
    return Clustering(labels, "roles", "negative_information", _nodes=entries.rows, **fields)
