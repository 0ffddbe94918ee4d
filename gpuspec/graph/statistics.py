"""Statistics of a graph itself."""

from collections.abc import Iterable

import numpy as np

from ..backends import cpu_backend
from ..backends.base import Backend, accelerated
from ..backends.memory import on_host
from ..backends.types import Csr
from ..choices import GraphLike
from ..errors import InputError
from .graph import as_graph


def average_clustering(graph: GraphLike) -> float:
    """The mean over nodes of the share of their neighbours' pairs that are joined (Watts and Strogatz).

    Weights are ignored, and a node with fewer than two neighbours counts 0.

    Args:
        graph: Anything that `Graph` takes.

    Returns:
        A number from 0 to 1.

    Raises:
        InputError: The graph is not valid.

    Examples:
        >>> average_clustering([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
        1.0
    """
    a = as_graph(graph).csr
    if a.n == 0:
        raise InputError("an empty graph has no clustering coefficient")
    return mean_clustering(cpu_backend(), on_host(a))


def average_clustering_many(graphs: Iterable[GraphLike]) -> np.ndarray:
    """average_clustering of each graph of a list, an iterator or a stacked array.

    Args:
        graphs: A list or an iterator of graphs.

    Returns:
        One coefficient for each.

    Raises:
        InputError: A graph is not valid.

    Examples:
        >>> average_clustering_many([[[0, 1], [1, 0]]]).tolist()
        [0.0]
    """
    return np.array([average_clustering(graph) for graph in graphs], dtype=np.float64)


@accelerated
def mean_clustering(backend: Backend, a: Csr) -> float:
    """The mean over nodes of the share of their neighbours' pairs that are joined."""
    links, degrees = backend.to_sparse(Csr(a.indptr, a.indices, None, a.n)), np.diff(a.indptr)
    # Each triangle is found once, from its corner of least degree, so that no hub is squared.
    rank = backend.ranks(np.argsort(degrees, kind="stable"))
    rising = backend.to_sparse(
        backend.keep_entries(a, rank[backend.row_of_entries(a)] < rank[a.indices])
    ).sign()
    outer, far = (rising @ rising) * rising, (rising.T @ rising) * links
    triangles = outer.sum(axis=1) + far.sum(axis=1)
    return float(np.mean(2 * triangles / np.maximum(1, degrees * (degrees - 1))))
