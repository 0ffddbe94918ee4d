"""Graph: a cleaned undirected graph with its node names, made from any supported input."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..backends import holder
from ..backends.memory import on_host, where_held
from ..backends.types import Csr
from ..errors import InputError
from ..io.source import ReadOptions
from .components import find_components
from .edges import from_edges
from .files import from_file
from .libraries import from_igraph, from_networkx, from_pandas
from .matrices import from_matrix
from .parts import check_distinct, per_node


class Graph:
    """A simple undirected graph with positive weights.

    `data` is a path, a SciPy or CuPy sparse matrix or array, a dense array, or a NetworkX or igraph
    graph (whose edge attribute "weight" is read). It is copied, cleaned, and never changed.

    >>> Graph([[0, 1, 0], [1, 0, 2], [0, 2, 0]], nodes=["a", "b", "c"])
    Graph(3 nodes, 2 edges, weighted)
    """

    _csr: Csr
    _adjacency: Any
    _nodes: np.ndarray | None
    #: Node attributes by name: one value per node, None where a node has none.
    attributes: dict[str, np.ndarray]

    def __init__(
        self, data: Any, nodes: Iterable[Any] | None = None, attributes: Mapping[str, Any] | None = None
    ) -> None:
        source = as_graph(data)
        copy = where_held(_copied, source.csr)
        self._fill(
            copy, source._nodes if nodes is None else nodes, source.attributes | dict(attributes or {})
        )
        if nodes is not None:
            check_distinct(self.nodes)

    def _fill(self, a: Csr, nodes: Iterable[Any] | None, attributes: Mapping[str, Any]) -> None:
        self._csr, self._adjacency = a, None
        self._nodes = None if nodes is None else per_node("nodes", nodes, a.n)
        self.attributes = {key: per_node(f"attribute {key!r}", row, a.n) for key, row in attributes.items()}

    @classmethod
    def _wrap(
        cls, a: Csr, nodes: Iterable[Any] | None = None, attributes: Mapping[str, Any] | None = None
    ) -> "Graph":
        """A graph around arrays that are clean already."""
        graph = cls.__new__(cls)
        graph._fill(a, nodes, attributes or {})
        return graph

    @classmethod
    def from_edges(
        cls,
        sources: Any,
        targets: Any = None,
        weights: Any = None,
        *,
        n_nodes: int | None = None,
        nodes: Iterable[Any] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> "Graph":
        """Build a graph from two arrays of ends, or from one array of pairs.

        Integers from 0 to 2^31 − 2 are positions; `n_nodes` or `nodes` then fixes the number of
        nodes. Any other ends are names.

        >>> Graph.from_edges(["a", "b"], ["b", "c"]).nodes.tolist()
        ['a', 'b', 'c']
        """
        a, names, _ = where_held(from_edges, sources, targets, weights, n_nodes, nodes)
        return cls._wrap(a, names, attributes)

    @property
    def csr(self) -> Csr:
        """The arrays that the backends read."""
        if self._adjacency is not None:  # whoever holds the matrix may have edited it
            return where_held(from_matrix, self._adjacency)
        return self._csr

    @property
    def adjacency(self) -> Any:
        """The symmetric CSR array: CuPy's if the graph was made from CuPy data, else SciPy's."""
        if self._adjacency is None:
            self._adjacency = holder(self._csr.indices).to_sparse(self._csr)
        return self._adjacency

    @property
    def nodes(self) -> np.ndarray:
        """The node names, in the order of the matrix's rows."""
        return np.arange(self.n_nodes) if self._nodes is None else self._nodes

    @property
    def n_nodes(self) -> int:
        return self._csr.n

    @property
    def n_edges(self) -> int:
        return int((self._csr if self._adjacency is None else self._adjacency).nnz) // 2

    @property
    def weighted(self) -> bool:
        return self.csr.data is not None

    def subgraph(self, members: Any) -> "Graph":
        """The graph on the nodes in a boolean mask."""
        mask = np.asarray(on_host(members))
        if mask.dtype != bool or mask.shape != (self.n_nodes,):
            raise InputError(
                f"members must be {self.n_nodes} booleans (got {mask.dtype}, shape {mask.shape})"
            )
        attributes = {key: values[mask] for key, values in self.attributes.items()}
        return Graph._wrap(where_held(_induced, self.csr, mask), self.nodes[mask], attributes)

    def largest_component(self) -> "Graph":
        """The component with the most nodes; of several, the one with the earliest node."""
        if self.n_nodes == 0:
            return self
        return self.subgraph(where_held(lambda a: find_components(holder(a), a).largest(), self.csr))

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges{', weighted' * self.weighted})"


def _copied(a: Csr) -> Csr:
    return Csr(a.indptr.copy(), a.indices.copy(), None if a.data is None else a.data.copy(), a.n)


def _induced(a: Csr, mask: np.ndarray) -> Csr:
    backend = holder(a)
    return backend.induced(a, backend.xp.asarray(mask))


def as_graph(data: Any) -> Graph:
    """Any graph argument as a Graph. Unlike Graph(data), this may share the caller's arrays."""
    if isinstance(data, Graph):
        return data
    if isinstance(data, str | os.PathLike):
        return Graph._wrap(*from_file(data, ReadOptions()))
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "networkx" in libraries:
        return Graph._wrap(*from_networkx(data))
    if "igraph" in libraries:
        return Graph._wrap(*from_igraph(data))
    if "pandas" in libraries:
        return Graph._wrap(*from_pandas(data))
    return Graph._wrap(where_held(from_matrix, data))
