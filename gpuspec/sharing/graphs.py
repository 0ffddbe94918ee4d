"""write_graph: a graph with its groups and levels, for Gephi, Cytoscape or NetworkX."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..backends.types import Csr
from ..choices import GraphLike
from ..cuts.quality import labels_for
from ..errors import InputError
from ..graph import Graph, as_graph
from ..graph.keyed import checked_node_weights
from ..io.atomic import write_bytes
from ..io.drawable import graph_format, write_drawable
from ..io.formats.metis import metis_bytes
from ..partition.groups.hierarchy import Hierarchy


def level_columns(graph: Graph, tree: Hierarchy) -> dict[str, np.ndarray]:
    if not isinstance(tree, Hierarchy) or not np.array_equal(tree.nodes, graph.nodes):
        raise InputError(
            "the tree must be the `hierarchy` of this graph, with the same nodes in the same order"
        )
    return tree._columns()


def _edges(a: Csr) -> Iterator[tuple[int, int, float]]:
    host = cpu_backend()
    for span, slab in host.slabs(a):
        rows = host.row_of_entries(slab) + span.start
        is_upper = rows < slab.indices
        weights = np.ones(slab.nnz) if slab.data is None else slab.data
        yield from zip(*(values[is_upper].tolist() for values in (rows, slab.indices, weights)), strict=True)


def write_graph(
    path: str | os.PathLike[str], graph: GraphLike, result: Any = None, tree: Hierarchy | None = None
) -> None:
    """Write a graph with its weights, its node attributes and its groups. The file is whole or untouched.

    Args:
        path: A name that ends in .gexf, .graphml or .gml. One that ends in .graph or .metis gets METIS's
            format, with the node attribute `weight`, and no names or groups.
        graph: Anything that `Graph` takes.
        result: A result or anyone's labels, for the attribute `group`. An attribute that the graph has under
            that name becomes `group_`. A `Hierarchy` here stands for `tree`.
        tree: A `Hierarchy`, for the attributes `level_0`, `level_1`, ... from coarse to fine.

    Raises:
        InputError: The name has another ending, or the labels do not fit the graph.
        GpuspecError: The file could not be written. It is also an OSError.

    Examples:
        >>> import gpuspec
        >>> graph = gpuspec.example_graph()
        >>> write_graph("groups.gexf", graph, gpuspec.cluster(graph))  # doctest: +SKIP
    """
    if os.fspath(path).lower().endswith((".graph", ".metis")):
        if result is not None or tree is not None:
            raise InputError("a METIS graph holds no groups; write_labels writes them to a .part file")
        graph = as_graph(graph)
        weights = checked_node_weights(graph, "weight") if "weight" in graph.attributes else None
        return write_bytes(path, metis_bytes(on_host(graph.csr), weights))
    if graph_format(path) is None:
        raise InputError(
            f"a graph's name must end in .gexf, .graphml, .gml or .graph (got {os.fspath(path)!r})"
        )
    graph = as_graph(graph)
    if isinstance(result, Hierarchy):
        result, tree = None, result
    columns = {} if result is None else {"group": labels_for(graph, result)[0]}
    columns |= {} if tree is None else level_columns(graph, tree)
    attributes = [*columns.items(), *graph.attributes.items()]
    write_drawable(path, graph.nodes, attributes, _edges(on_host(graph.csr)), graph.weighted)
