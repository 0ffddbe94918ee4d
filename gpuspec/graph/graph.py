"""Graph: a cleaned undirected graph with its node names, made from any supported input."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from ..backends import holder
from ..backends.memory import device_of, host_array, where_held
from ..backends.types import Csr
from ..choices import Directions, GraphLike
from ..errors import InputError, check_choice
from .components import find_components
from .contents import Contents, check_distinct, per_node
from .conversion import converted, without_weights
from .edges import from_edges
from .matrices import from_matrix


class Graph:
    """A simple undirected graph with positive weights.

    The input is copied, cleaned and never changed: self-loops and zero weights are dropped, repeated edges
    add their weights, and of two directions the heavier counts. One warning says what changed. Every function
    that takes a graph takes these inputs too.

    Args:
        data: A path; a SciPy, NumPy, CuPy or PyTorch adjacency matrix; a NetworkX or igraph graph; a pandas,
            polars or Arrow table of edges, or an adjacency DataFrame; a list of pairs or of (u, v, weight)
            triples; a dict from each node to its neighbours; or a 2 × E `edge_index`, or an object with one.
            A square of numbers is always a matrix.
        nodes: The nodes' names, in order.
        attributes: Node attributes by name, with one value per node.
        weight: The edge attribute or column that holds the weight. "auto" takes the one called "weight", and
            None ignores weights.
        bipartite: For a table of edges. True makes its two columns two kinds of node, named as in "user:1"
            and "movie:1". None warns if they seem to be, and False does not.
        merge_names: True makes one node of names that differ only in case, spaces or Unicode form. None warns
            of them, and False does not.
        directions: For an edge that is given in both directions. "larger" keeps the larger weight. "add" adds
            the two, as mail and trade need. An edge without a weight then counts 1 each time it is given.

    Raises:
        InputError: `data` is none of those, or a weight is negative, NaN or infinite.

    Examples:
        >>> Graph([("a", "b", 1), ("b", "c", 2), ("c", "d", 2), ("d", "a", 1)])
        Graph(4 nodes, 4 edges, weighted)
    """

    _csr: Csr
    _adjacency: Any
    _nodes: np.ndarray | None
    #: Node attributes by name: one value per node, None where a node has none.
    attributes: dict[str, np.ndarray]
    #: For a file or a table, how it was read: its format, and the columns of the ends and the weight.
    reading: dict[str, Any] | None = None
    #: For a neighbour graph: the first node with the same point as each node, or −1 for an omitted row.
    _originals: np.ndarray | None = None
    #: For a graph that was made from points: their PointSet.
    _points: Any = None

    def __init__(
        self,
        data: GraphLike,
        nodes: Iterable[Any] | None = None,
        attributes: Mapping[str, Any] | None = None,
        *,
        weight: str | int | None = "auto",
        bipartite: bool | None = None,
        merge_names: bool | None = None,
        directions: Directions = "larger",
    ) -> None:
        check_choice("directions", directions, Directions)
        if isinstance(data, Graph) and directions == "add":
            raise InputError("a Graph has no directions left to add; ask for that when it is first made")
        if isinstance(data, Graph) and not (bipartite or merge_names):
            source = Graph._wrap(
                *without_weights(Contents(data.csr, data._nodes, data.attributes, data.reading), weight)
            )
        else:
            source = Graph._wrap(*converted(data, weight, bipartite, merge_names, directions))
        if (
            source.n_nodes == 0 and nodes is not None
        ):  # an empty list of edges does not say how many there are
            nodes = per_node("nodes", nodes, None)
            source = Graph.from_edges([], [], n_nodes=len(nodes))
        copy, self.reading = where_held(Csr.copy, source.csr), source.reading
        self._fill(
            copy, source._nodes if nodes is None else nodes, source.attributes | dict(attributes or {})
        )
        if nodes is not None:
            check_distinct(self.nodes)
        if isinstance(data, Graph):
            self._originals, self._points = data._originals, data._points

    def _fill(self, a: Csr, nodes: Iterable[Any] | None, attributes: Mapping[str, Any]) -> None:
        self._csr, self._adjacency = a, None
        self._nodes = None if nodes is None else per_node("nodes", nodes, a.n)
        self.attributes = {key: per_node(f"attribute {key!r}", row, a.n) for key, row in attributes.items()}

    @classmethod
    def _wrap(
        cls,
        a: Csr,
        nodes: Iterable[Any] | None = None,
        attributes: Mapping[str, Any] | None = None,
        reading: dict[str, Any] | None = None,
    ) -> "Graph":
        """A graph around arrays that are clean already."""
        graph = cls.__new__(cls)
        graph._fill(a, nodes, attributes or {})
        graph.reading = reading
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
        integers: Literal["positions", "names"] = "positions",
    ) -> "Graph":
        """Build a graph from two arrays of ends, or from one list of pairs or of (u, v, weight) tuples.

        Args:
            sources: Each edge's first end; or without `targets`, its row.
            targets: Each edge's second end.
            weights: Each edge's weight.
            n_nodes: The number of nodes, if the ends are positions.
            nodes: The nodes' names, in order.
            attributes: Node attributes by name, with one value per node.
            integers: As "positions", ends from 0 to 2^31 − 2 number the rows of the matrix, so 10^9 makes
                that many nodes. As "names", only those that occur are nodes. Any other ends are always names.

        Returns:
            The cleaned graph.

        Raises:
            InputError: The arrays differ in length, an end is missing, or a weight is not valid.

        Examples:
            >>> Graph.from_edges([10**9, 7], [7, 12], integers="names").nodes.tolist()
            [7, 12, 1000000000]
        """
        a, names, *_ = where_held(from_edges, sources, targets, weights, n_nodes, nodes, integers)
        return cls._wrap(a, names, attributes)

    @property
    def csr(self) -> Csr:
        """The arrays that the backends read."""
        if self._adjacency is not None:  # the caller may have edited the matrix
            return where_held(from_matrix, self._adjacency)
        return self._csr

    @property
    def adjacency(self) -> Any:
        """The symmetric CSR array: CuPy's if the graph was made from CuPy data, else SciPy's."""
        if self._adjacency is None:
            with device_of(self._csr):
                self._adjacency = holder(self._csr.indices).to_sparse(self._csr)
        return self._adjacency

    @property
    def nodes(self) -> np.ndarray:
        """The node names, in the order of the matrix's rows."""
        return np.arange(self.n_nodes) if self._nodes is None else self._nodes

    def _is_kept(self) -> np.ndarray:
        """A mask of the nodes that are no omitted rows."""
        return np.ones(self.n_nodes, dtype=bool) if self._originals is None else self._originals >= 0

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
        """The graph on some of the nodes, with their names and attributes.

        Args:
            members: One boolean per node.

        Returns:
            A new graph.

        Raises:
            InputError: `members` is no such mask.

        Examples:
            >>> Graph({"a": ["b"], "b": ["c"]}).subgraph([True, True, False])
            Graph(2 nodes, 1 edges)
        """
        mask = host_array(members)
        if mask.dtype != bool or mask.shape != (self.n_nodes,):
            raise InputError(
                f"members must be {self.n_nodes} booleans (got {mask.dtype}, shape {mask.shape})"
            )
        attributes = {key: values[mask] for key, values in self.attributes.items()}
        part = Graph._wrap(where_held(_induced, self.csr, mask), self.nodes[mask], attributes)
        if self._points is not None and (self._points.places[mask] >= 0).all():
            part._points = self._points._replace(places=self._points.places[mask])
        return part

    def largest_component(self) -> "Graph":
        """The component with the most nodes; of several, the one with the earliest node."""
        if self.n_nodes == 0:
            return self
        return self.subgraph(where_held(lambda a: find_components(holder(a), a).largest(), self.csr))

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges{', weighted' * self.weighted})"


def _induced(a: Csr, mask: np.ndarray) -> Csr:
    backend = holder(a)
    return backend.induced(a, backend.xp.asarray(mask))


def as_graph(data: Any) -> Graph:
    """Any graph argument as a Graph. Unlike Graph(data), this may share the caller's arrays."""
    return data if isinstance(data, Graph) else Graph._wrap(*converted(data, "auto"))
