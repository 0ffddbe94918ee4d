"""From the graphs of NetworkX and igraph, and the frames of pandas, none of which is imported."""

from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..io.records import Edges
from .matrices import from_matrix
from .parts import Parts, from_record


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
) -> Parts:
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    if not directed:
        ends.sort(axis=1)  # parallel edges have no direction, so their weights add
    values = _attribute_weights(weights)
    return from_record(Edges(ends[:, 0], ends[:, 1], values, nodes, attributes, symmetric=directed))


def from_networkx(graph: Any) -> Parts:
    index = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data="weight"))
    keys = dict.fromkeys(key for _, values in graph.nodes(data=True) for key in values)
    attributes = {key: [values.get(key) for _, values in graph.nodes(data=True)] for key in keys}
    pairs = [(index[u], index[v]) for u, v, _ in edges]
    return _from_pairs(pairs, [w for *_, w in edges], graph.is_directed(), list(index), attributes)


def from_igraph(graph: Any) -> Parts:
    attributes = {key: graph.vs[key] for key in graph.vs.attributes()}
    names = attributes.get("name", [])
    nodes = names if len(set(names)) == graph.vcount() else list(range(graph.vcount()))
    weights = graph.es["weight"] if "weight" in graph.es.attributes() else []
    return _from_pairs(graph.get_edgelist(), weights, graph.is_directed(), nodes, attributes)


def from_pandas(frame: Any) -> Parts:
    """An adjacency matrix whose columns are matched to its rows by name, as text if need be."""
    if frame.ndim == 2 and frame.shape[0] == frame.shape[1]:
        rows, columns = ([str(name) for name in axis] for axis in (frame.index, frame.columns))
        place, unnamed = {name: i for i, name in enumerate(columns)}, [str(i) for i in range(len(rows))]
        if rows != columns and set(rows) == set(place) and len(place) == len(rows):
            frame = frame.iloc[:, [place[name] for name in rows]]
        elif rows != columns and unnamed not in (rows, columns):
            warn("the frame's rows and columns have different names, so they are matched by position")
    return Parts(from_matrix(frame), frame.index)
