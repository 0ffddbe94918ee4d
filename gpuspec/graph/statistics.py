"""Statistics of a graph itself."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..errors import InputError
from .graph import as_graph


def average_clustering(graph: Any) -> float:
    """The mean over nodes of the share of their neighbours' pairs that are joined (Watts and Strogatz).

    Weights are ignored, and a node with fewer than two neighbours counts 0.

    >>> average_clustering([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    1.0
    """
    a = as_graph(graph).csr
    if a.n == 0:
        raise InputError("an empty graph has no clustering coefficient")
    return cpu_backend().mean_clustering(on_host(a))


def average_clustering_many(graphs: Iterable[Any]) -> np.ndarray:
    """average_clustering of each graph of a list, an iterator or a stacked array."""
    return np.array([average_clustering(graph) for graph in graphs], dtype=np.float64)
