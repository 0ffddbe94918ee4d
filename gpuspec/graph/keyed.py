"""Values that name their nodes: a dict, a pandas Series, a list of sets, or a result."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ..backends.memory import host_array, name_array
from ..errors import InputError, warn
from ..results import Partition

_REQUIRED: Any = object()


def _is_series(values: Any) -> bool:
    return any(kind.__name__ == "Series" and "pandas" in kind.__module__ for kind in type(values).__mro__)


def _is_communities(values: Any) -> bool:
    return isinstance(values, list | tuple) and len(values) > 0 and all(isinstance(v, Set) for v in values)


def _group_of_node(communities: Any, name: str) -> dict[Any, int]:
    groups: dict[Any, int] = {}
    for group, members in enumerate(communities):
        for node in members:
            if groups.setdefault(node, group) != group:
                raise InputError(f"{name}: node {node!r} is in two groups")
    return groups


def label_array(labels: Any) -> np.ndarray:
    """A result's labels, or the labels themselves, on the host."""
    return name_array(getattr(labels, "labels", labels))


def named_nodes(values: Any) -> list[Any] | None:
    """The nodes that the values name, or None if they go by position."""
    if isinstance(values, Mapping):
        return list(values)
    if _is_communities(values):
        return list(dict.fromkeys(node for members in values for node in members))
    if isinstance(values, Partition):
        return values.nodes.tolist()
    return values.index.tolist() if _is_series(values) else None


def named_values(values: Any, name: str) -> tuple[list[Any] | None, Any]:
    """The nodes that the values name, or None if they go by position; and the values in that order."""
    if _is_communities(values):
        values = _group_of_node(values, name)
    if isinstance(values, Mapping):
        return list(values), np.fromiter(values.values(), dtype=object, count=len(values))
    keys = named_nodes(values)
    return keys, values if keys is None else _column(values, None)


def in_node_order(values: Any, nodes: np.ndarray, name: str, missing: Any = _REQUIRED) -> Any:
    """One value per node, matched by name where the values name their nodes. Others pass as they are."""
    if (keys := named_nodes(values)) is None:
        return values
    names = nodes.tolist()
    if _is_communities(values):
        values = _group_of_node(values, name)
    ordered = not isinstance(values, Mapping)  # it has an order of its own too
    if ordered and keys == names:
        return _column(values, missing)
    known = set(names)
    strangers = [key for key in keys if key not in known]
    if ordered:
        column = _column(values, missing)
        repeats = len(set(keys)) < len(keys)
        if len(keys) == len(names) and (strangers or repeats):
            if keys != list(range(len(keys))):  # a default index claims nothing
                warn(f"{name} is indexed by other names than the nodes', so it is read by position")
            return column
        if repeats:
            raise InputError(f"{name} names a node twice")
        values = dict(zip(keys, column.tolist(), strict=True))
    if strangers:
        raise InputError(f"{name} names {strangers[0]!r}, which is not among the nodes, such as {names[:3]}")
    if absent := [node for node in names if node not in values]:
        lack = f"{name} has no value for {len(absent):,} of {len(names):,} nodes, such as {absent[0]!r}"
        if missing is _REQUIRED:
            raise InputError(lack)
        warn(f"{lack}; they are left out")
    found = [values.get(node, missing) for node in names]
    return found if missing is _REQUIRED else np.fromiter(found, dtype=object, count=len(found))


def _column(values: Any, missing: Any) -> np.ndarray:
    """A result's or a Series' values, in its own order."""
    if isinstance(values, Partition):
        return values.labels
    if missing is _REQUIRED or not values.hasnans:
        return values.to_numpy()
    return values.to_numpy(dtype=object, na_value=missing)


def one_per_node(graph: Any, name: str, values: Any) -> np.ndarray:
    values = name_array(in_node_order(values, graph.nodes, name))
    if values.shape != (graph.n_nodes,):
        raise InputError(
            f"{name} must have one value for each of the {graph.n_nodes:,} nodes (got shape {values.shape})"
        )
    return values


def checked_node_weights(graph: Any, node_weights: Any) -> np.ndarray:
    """From a value for each node, or the name of a node attribute."""
    if isinstance(node_weights, str):
        if node_weights not in graph.attributes:
            raise InputError(
                f"node_weights names {node_weights!r}, but the node attributes are {list(graph.attributes)}"
            )
        node_weights = graph.attributes[node_weights].tolist()
    values = one_per_node(graph, "node_weights", node_weights)
    values = host_array(values.tolist()) if values.dtype == object else values
    if values.dtype.kind not in "biuf" or not (((values >= 0) & (values < np.inf)).all() and values.any()):
        raise InputError("node_weights must be finite numbers that are not negative, and not all 0")
    return values.astype(np.float64)
