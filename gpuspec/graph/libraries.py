"""From the graphs of NetworkX, igraph and PyTorch Geometric, and from dicts. No library is imported."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..backends.exchange import from_tensor
from ..backends.memory import where_held
from ..errors import InputError, warn
from ..io.directions import doubt_signs
from ..io.names import is_missing
from ..io.records import Edges
from .contents import Contents, Weight, from_record
from .edges import from_edges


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
) -> Contents:
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    if not directed:
        ends.sort(axis=1)  # parallel edges have no direction, so their weights add
    values = _attribute_weights(weights)
    return from_record(Edges(ends[:, 0], ends[:, 1], values, nodes, attributes, directed, not directed))


def _weight_key(weight: Weight, present: Callable[[Any], bool]) -> Any:
    if weight not in ("auto", None) and not present(weight):
        raise InputError(f"no edge has the attribute weight={weight!r}")
    return "weight" if weight == "auto" else weight


def from_networkx(graph: Any, weight: Weight) -> Contents:
    key = _weight_key(weight, lambda key: any(key in values for *_, values in graph.edges(data=True)))
    doubt_signs(next(iter(graph.edges(data=True)), ({},))[-1], key)
    index = {node: i for i, node in enumerate(graph)}
    edges = [(u, v, None) for u, v in graph.edges()] if key is None else list(graph.edges(data=key))
    keys = dict.fromkeys(key for _, values in graph.nodes(data=True) for key in values)
    attributes = {key: [values.get(key) for _, values in graph.nodes(data=True)] for key in keys}
    pairs = [(index[u], index[v]) for u, v, _ in edges]
    return _from_pairs(pairs, [w for *_, w in edges], graph.is_directed(), list(index), attributes)


def from_igraph(graph: Any, weight: Weight) -> Contents:
    chosen = _weight_key(weight, lambda key: key in graph.es.attributes())
    doubt_signs(graph.es.attributes(), chosen)
    attributes = {key: graph.vs[key] for key in graph.vs.attributes()}
    names = attributes.get("name", [])
    nodes = names if len(set(names)) == graph.vcount() else list(range(graph.vcount()))
    weights = graph.es[chosen] if chosen in graph.es.attributes() else []
    return _from_pairs(graph.get_edgelist(), weights, graph.is_directed(), nodes, attributes)


def from_neighbors(neighbors: Mapping[Any, Any], weight: Weight) -> Contents:
    """A dict from each node to its neighbours: a list, or a dict of weights or of attributes."""
    index, pairs, values = {node: i for i, node in enumerate(neighbors)}, [], list[Any]()
    for node, others in neighbors.items():
        if isinstance(others, str) or not isinstance(others, Iterable):
            raise InputError(f"a dict must map each node to its neighbours (got {others!r:.60} for {node!r})")
        try:
            pairs += [(index[node], index.setdefault(other, len(index))) for other in others]
        except TypeError as error:
            raise InputError(f"a neighbour of {node!r} is no node ({error})") from None
        values += others.values() if isinstance(others, Mapping) else [None] * (len(pairs) - len(values))
    if any(map(is_missing, index)):
        raise InputError("an edge has a missing end (None or NaN)")
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return from_record(Edges(ends[:, 0], ends[:, 1], edge_weights(values, weight), list(index)))


def edge_weights(values: list[Any], weight: Weight) -> np.ndarray | None:
    """From what each edge carries: nothing, a number, or a dict of attributes."""
    key = _weight_key(
        weight, lambda key: any(isinstance(value, Mapping) and key in value for value in values)
    )
    return (
        None
        if key is None
        else _attribute_weights([value.get(key) if isinstance(value, Mapping) else value for value in values])
    )


def from_edge_index(data: Any, weight: Weight) -> Contents:
    """An object with a 2 × E `edge_index`, and perhaps `num_nodes` and `edge_weight`."""
    ends, weights, n = edge_index_of(data, weight)
    return where_held(from_edges, ends[0], ends[1], weights, n)


def edge_index_of(data: Any, weight: Weight) -> tuple[Any, Any, int | None]:
    """Such an object's ends, weights and number of nodes."""
    ends = from_tensor(data.edge_index)
    if getattr(ends, "ndim", 0) != 2 or len(ends) != 2:
        raise InputError(
            f"edge_index must be an array of shape (2, E) (got {getattr(ends, 'shape', type(ends).__name__)})"
        )
    key = (
        "edge_weight"
        if weight == "auto"
        else _weight_key(weight, lambda key: getattr(data, str(key), None) is not None)
    )
    weights = None if key is None else from_tensor(getattr(data, key, None))
    if (
        weights is None
        and weight == "auto"
        and getattr(getattr(data, "edge_attr", None), "shape", (0, 0))[1:] in ((), (1,))
    ):
        warn(
            "the graph is unweighted, though it has an edge_attr; weight='edge_attr' uses that, "
            "and None does not"
        )
    weights = weights[:, 0] if weights is not None and getattr(weights, "shape", ())[1:] == (1,) else weights
    return ends, weights, getattr(data, "num_nodes", None)
