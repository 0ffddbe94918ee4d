"""The features of a graph's nodes, from an array, a table, a file or the nodes' attributes."""

import os
from typing import Any

import numpy as np

from ...backends.memory import on_host
from ...errors import InputError
from ...graph import Graph
from ...graph.entries import rectangular_entries
from ...io.archives import open_source
from ...io.recognition import binary_format, text_format
from ...io.source import ReadOptions
from ...points.samples import as_samples


def _from_file(path: Any) -> tuple[Any, np.ndarray | None]:
    """A stored matrix goes by position. A table may have a column of names."""
    from ...io.formats.points import read_points
    from ...io.tables.roles import Wanted

    source = open_source(path, ReadOptions())
    if (binary_format(source) or text_format(source, source.head())) in ("npz", "mat", "mtx"):
        return rectangular_entries(path, ReadOptions()).matrix, None
    with source.blamed():
        table = read_points(source, Wanted())
    if table.texts:
        source.warn(
            f"left out the columns {list(table.texts)[:8]}, which hold text; features must be numbers"
        )
    return table.values, table.names


def _from_attributes(graph: Graph, names: list[str]) -> np.ndarray:
    """Each attribute is a number or a vector."""
    if unknown := [name for name in names if name not in graph.attributes]:
        raise InputError(
            f"features names {unknown[0]!r}, but the node attributes are {list(graph.attributes)}"
        )
    try:
        return np.column_stack([np.array(graph.attributes[name].tolist(), dtype=float) for name in names])
    except (TypeError, ValueError) as error:
        raise InputError(f"the attributes {names} must hold numbers at every node ({error})") from None


def _rows_of_nodes(names: np.ndarray, graph: Graph) -> np.ndarray:
    """The row of each node. There may be more rows, since a list of edges lacks the nodes with none."""
    n, rows = graph.n_nodes, {str(name): row for row, name in enumerate(names.tolist())}
    if len(rows) < len(names):
        raise InputError("features names a node twice")
    places = [rows.get(str(node), -1) for node in graph.nodes.tolist()]
    if -1 not in places:
        return np.array(places)
    if len(names) == n and (graph._nodes is None or names.tolist() == list(range(n))):
        return np.arange(n)  # one side has no names
    lacking = graph.nodes.tolist()[places.index(-1)]
    raise InputError(f"features has no row for {places.count(-1):,} of {n:,} nodes, such as {lacking!r}")


def features_of(graph: Graph, features: Any) -> Any:
    """A matrix on the host, with a row for each node."""
    names = None
    if isinstance(features, str) and features in graph.attributes:
        features = [features]
    if isinstance(features, str | os.PathLike):
        features, names = _from_file(features)
    elif isinstance(features, list | tuple) and features and all(isinstance(name, str) for name in features):
        features = _from_attributes(graph, list(features))
    elif hasattr(features, "edge_index"):
        features = features.x
    elif getattr(features, "ndim", 2) == 1:
        features = features.to_frame() if hasattr(features, "to_frame") else features.reshape(-1, 1)
    samples = as_samples(features)
    values, names = on_host(samples.values), samples.names if names is None else names
    if names is not None:
        return values[_rows_of_nodes(names, graph)]
    if values.shape[0] != graph.n_nodes:
        raise InputError(
            f"features must have a row for each of the {graph.n_nodes:,} nodes (got {values.shape[0]:,})"
        )
    return values
