"""Graph: a cleaned undirected graph with its node names, made from any supported input."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import scipy.sparse

from ..backends import edge_holder, holder, is_device_array, is_device_sparse
from ..backends.base import Backend
from ..backends.types import Array, Csr
from ..errors import InputError, check_integer
from .cleaning import MAX_NODES, check_real, clean_edges, clean_matrix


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
        a = source.csr
        copy = Csr(a.indptr.copy(), a.indices.copy(), None if a.data is None else a.data.copy(), a.n)
        self._fill(
            copy, source._nodes if nodes is None else nodes, source.attributes | dict(attributes or {})
        )
        if nodes is not None:
            _check_distinct(self.nodes)

    def _fill(self, a: Csr, nodes: Iterable[Any] | None, attributes: Mapping[str, Any]) -> None:
        self._csr, self._adjacency = a, None
        self._nodes = None if nodes is None else _per_node("nodes", nodes, a.n)
        self.attributes = {key: _per_node(f"attribute {key!r}", row, a.n) for key, row in attributes.items()}

    @classmethod
    def _wrap(
        cls, a: Csr, nodes: Iterable[Any] | None = None, attributes: Mapping[str, Any] | None = None
    ) -> "Graph":
        """A graph around arrays that are clean already."""
        graph = cls.__new__(cls)
        graph._fill(a, nodes, attributes or {})
        return graph

    @classmethod
    def _from_positions(
        cls,
        sources: np.ndarray,
        targets: np.ndarray,
        weights: np.ndarray | None,
        nodes: Any,
        attributes: Mapping[str, Any] | None = None,
        expect_symmetric: bool = False,
    ) -> "Graph":
        """A graph from host arrays of ends that are known to index `nodes`."""
        a = clean_edges(
            edge_holder(sources, len(sources)), len(nodes), sources, targets, weights, expect_symmetric
        )
        return cls._wrap(a, nodes, attributes)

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
        if targets is None:
            pairs = _array(sources)
            if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
                raise InputError(
                    f"edges must be two arrays, or one of shape (m, 2) (got shape {pairs.shape})"
                )
            sources, targets = pairs.reshape(-1, 2).T
        sources, targets = _array(sources), _array(targets)
        backend = holder(sources, 0)
        weights = None if weights is None else backend.xp.asarray(weights)
        shapes = [array.shape for array in (sources, targets, weights) if array is not None]
        if sources.ndim != 1 or len(set(shapes)) > 1:
            raise InputError(f"edge arrays must be one-dimensional and equally long (got shapes {shapes})")
        names = None if nodes is None else _per_node("nodes", nodes, None)
        if n_nodes is not None:
            n_nodes = check_integer("n_nodes", n_nodes)
        elif names is not None:
            n_nodes = len(names)
        if names is not None:
            _check_distinct(names)
        if is_device_array(sources) != is_device_array(targets):
            raise InputError("sources and targets must both be CuPy arrays, or neither")
        sources, targets, n, names = _positions(backend, sources, targets, n_nodes, names)
        a = clean_edges(edge_holder(sources, len(sources)), n, sources, targets, weights)
        return cls._wrap(a, names, attributes)

    @property
    def csr(self) -> Csr:
        """The arrays that the backends read."""
        if self._adjacency is not None:  # whoever holds the matrix may have edited it
            return clean_matrix(holder(self._csr.indices, self._csr.nnz), self._adjacency)
        return self._csr

    @property
    def adjacency(self) -> Any:
        """The symmetric CSR array: CuPy's if the graph was made from CuPy data, else SciPy's."""
        if self._adjacency is None:
            self._adjacency = holder(self._csr.indices, 0).to_sparse(self._csr)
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
        mask = np.asarray(members)
        if mask.dtype != bool or mask.shape != (self.n_nodes,):
            raise InputError(
                f"members must be {self.n_nodes} booleans (got {mask.dtype}, shape {mask.shape})"
            )
        backend = holder(self._csr.indices, self._csr.nnz)
        attributes = {key: values[mask] for key, values in self.attributes.items()}
        return Graph._wrap(backend.induced(self.csr, backend.xp.asarray(mask)), self.nodes[mask], attributes)

    def largest_component(self) -> "Graph":
        """The component with the most nodes; of several, the one with the earliest node."""
        from .components import find_components

        if self.n_nodes == 0:
            return self
        backend = holder(self._csr.indices, self._csr.nnz)
        return self.subgraph(backend.download(find_components(backend, self.csr).largest()))

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges{', weighted' * self.weighted})"


def _array(values: Any) -> Array:
    if is_device_array(values) or isinstance(values, np.ndarray):
        return values
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"the edges do not form an array: {error}") from None
    return np.asarray(values, dtype=object) if array.dtype.kind == "U" else array  # 1 is not "1"


def _per_node(what: str, values: Iterable[Any], n: int | None) -> np.ndarray:
    if not isinstance(values, np.ndarray):
        items = list(values)
        integers = all(type(item) is int and abs(item) < 2**63 for item in items)
        values = np.fromiter(items, dtype=np.int64 if integers else object, count=len(items))
    if n is not None and len(values) != n:
        raise InputError(f"{what} must have one value for each of the {n} nodes (got {len(values)})")
    return values


def _check_distinct(names: np.ndarray) -> None:
    if len(set(names.tolist())) < len(names):
        raise InputError("nodes must be distinct (got a repeated name)")


def _positions(
    backend: Backend, sources: Array, targets: Array, n: int | None, names: np.ndarray | None
) -> tuple[Array, Array, int, np.ndarray | None]:
    """Return the ends as positions, with the number of nodes and their names."""
    if len(sources) == 0:
        return sources.astype(np.int32), targets.astype(np.int32), n or 0, names
    numbers = {sources.dtype.kind, targets.dtype.kind} <= set("iuf")
    if numbers:
        for ends in (sources, targets):
            if ends.dtype.kind == "f" and not bool(
                (backend.xp.isfinite(ends) & (ends == ends.round())).all()
            ):
                raise InputError("the ends of edges must be integers or names (got a fraction or NaN)")
        low, high = min(int(sources.min()), int(targets.min())), max(int(sources.max()), int(targets.max()))
        if low >= 0 and high < (MAX_NODES if n is None else n):
            return (
                sources.astype(np.int32, copy=False),
                targets.astype(np.int32, copy=False),
                n or high + 1,
                names,
            )
        if backend.name == "cuda" or (n is not None and names is None):
            raise InputError(f"node positions must lie in 0..{(n or MAX_NODES) - 1} (got {low}..{high})")
    index = {} if names is None else {name: i for i, name in enumerate(names.tolist())}
    pairs = zip(sources.tolist(), targets.tolist(), strict=True)
    flat = np.array([index.setdefault(end, len(index)) for pair in pairs for end in pair], dtype=np.int32)
    if names is not None and len(index) > len(names):
        raise InputError(f"an edge ends at {list(index)[len(names)]!r}, which is not among the nodes")
    return flat[0::2], flat[1::2], len(index), _per_node("nodes", index, n)


def as_graph(data: Any) -> Graph:
    """Any graph argument as a Graph. Unlike Graph(data), this may share the caller's arrays."""
    if isinstance(data, Graph):
        return data
    if isinstance(data, str | os.PathLike):
        from ..io import read_graph

        return read_graph(data)
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "networkx" in libraries:
        return _from_networkx(data)
    if "igraph" in libraries:
        return _from_igraph(data)
    sparse = scipy.sparse.issparse(data) or is_device_sparse(data)
    matrix: Any = data if sparse or is_device_array(data) else _dense(data)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"an adjacency matrix must be square (got shape {matrix.shape}); for edges use Graph.from_edges"
        )
    if sparse:
        return Graph._wrap(clean_matrix(holder(matrix, matrix.nnz), matrix))
    check_real(matrix.dtype)
    backend = holder(matrix, 0)
    rows, columns = backend.xp.nonzero(matrix)
    a = clean_edges(backend, len(matrix), rows, columns, matrix[rows, columns], expect_symmetric=True)
    return Graph._wrap(a, data.index if "pandas" in libraries else None)


def _dense(data: Any) -> np.ndarray:
    try:
        matrix = np.asarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"the graph is not a matrix: {error}") from None
    if matrix.ndim == 0:
        raise InputError(
            "a graph must be a Graph, a path, a sparse or dense matrix, or a NetworkX or igraph graph "
            f"(got {type(data).__name__})"
        )
    return matrix


def _attribute_weights(values: list[Any]) -> np.ndarray | None:
    """Edge weights from an attribute. An edge without it weighs 1, as in NetworkX."""
    if all(value is None for value in values):
        return None
    try:
        return np.array([1.0 if value is None else float(value) for value in values])
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be real numbers ({error})") from None


def _from_pairs(
    pairs: list[Any], weights: list[Any], directed: bool, nodes: list[Any], attributes: dict[str, Any]
) -> Graph:
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    if not directed:
        ends.sort(axis=1)  # parallel edges have no direction, so their weights add
    return Graph._from_positions(ends[:, 0], ends[:, 1], _attribute_weights(weights), nodes, attributes)


def _from_networkx(graph: Any) -> Graph:
    index = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data="weight"))
    keys = dict.fromkeys(key for _, values in graph.nodes(data=True) for key in values)
    attributes = {key: [values.get(key) for _, values in graph.nodes(data=True)] for key in keys}
    pairs = [(index[u], index[v]) for u, v, _ in edges]
    return _from_pairs(pairs, [w for *_, w in edges], graph.is_directed(), list(index), attributes)


def _from_igraph(graph: Any) -> Graph:
    attributes = {key: graph.vs[key] for key in graph.vs.attributes()}
    names = attributes.get("name", [])
    nodes = names if len(set(names)) == graph.vcount() else list(range(graph.vcount()))
    weights = graph.es["weight"] if "weight" in graph.es.attributes() else []
    return _from_pairs(graph.get_edgelist(), weights, graph.is_directed(), nodes, attributes)
