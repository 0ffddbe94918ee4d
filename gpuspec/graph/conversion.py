"""From whatever a caller holds to a graph's arrays, names and attributes."""

import os
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np

from ..backends.exchange import from_tensor
from ..backends.memory import device_of, is_device_array, name_array, where_held
from ..errors import InputError, warn
from ..io.directions import directions_by
from ..io.source import ReadOptions
from .contents import Contents, Weight, per_node
from .distances import doubt_distances
from .edges import from_edges
from .files import from_file
from .libraries import edge_weights, from_edge_index, from_igraph, from_neighbors, from_networkx
from .matrices import from_matrix


def converted(
    data: Any,
    weight: Weight,
    bipartite: bool | None = None,
    merge_names: bool | None = None,
    directions: str = "larger",
) -> Contents:
    options = ReadOptions(weight=weight, bipartite=bipartite, merge_names=merge_names, directions=directions)
    if isinstance(data, str | os.PathLike):
        return from_file(data, options)
    if directions == "add" and hasattr(data, "is_directed") and not data.is_directed():
        warn("this graph is undirected, so directions='add' has nothing to add")
    with directions_by(directions):
        contents = _converted(data, options)
    doubt_distances(contents.csr)
    return contents


def _converted(data: Any, options: ReadOptions) -> Contents:
    weight = options.weight
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if libraries & {"pandas", "polars", "pyarrow"} and hasattr(data, "columns"):
        from .frames import from_frame

        return from_frame(data, options)
    if libraries & {"dask", "dask_expr"} and hasattr(data, "columns"):
        raise InputError(
            "this is a Dask DataFrame; give cluster or hierarchy a client=, or pass its .compute()"
        )
    if options.bipartite or options.merge_names:
        raise InputError("bipartite and merge_names are for a file or a DataFrame")
    if "anndata" in libraries:
        raise InputError(
            "this is an AnnData object; use gpuspec.pp.neighbors(adata) and gpuspec.tl.cluster(adata), "
            "or pass adata.obsp['connectivities']"
        )
    if "networkx" in libraries and hasattr(data, "is_directed"):
        return from_networkx(data, weight)
    if "igraph" in libraries:
        return from_igraph(data, weight)
    if hasattr(data, "edge_index"):
        return from_edge_index(data, weight)
    if isinstance(data, Mapping) and not libraries & {"networkx", "scipy"}:
        return from_neighbors(data, weight)
    data = list(data) if isinstance(data, Iterator | Set) or "networkx" in libraries else from_tensor(data)
    if isinstance(data, list | tuple) and _are_edges(data):
        return _from_rows(data, weight)
    return without_weights(_from_array(data, weight), weight)


def without_weights(parts: Contents, weight: Weight) -> Contents:
    """For an input whose weights have no name."""
    if weight not in ("auto", None):
        raise InputError(f"this input has no edge attributes, so no weight={weight!r}")
    return parts._replace(csr=replace(parts.csr, data=None)) if weight is None else parts


def _are_numbers(values: Iterable[Any]) -> bool:
    return all(issubclass(kind, Number | np.bool_) for kind in set(map(type, values)))


def _are_edges(rows: Any) -> bool:
    """Pairs or triples, unless they form a matrix. A square of numbers always does."""
    if not rows or not all(isinstance(row, tuple | list) and len(row) in (2, 3) for row in rows):
        return False
    if not _are_numbers(chain.from_iterable(rows)):
        return True
    tuples = all(isinstance(row, tuple) for row in rows)
    if {len(row) for row in rows} == {len(rows)}:
        if tuples and any(row[i] for i, row in enumerate(rows)):
            warn(
                f"read these tuples as a {len(rows)} × {len(rows)} matrix; if they are edges, "
                "use Graph.from_edges"
            )
        return False
    return tuples or (len(rows) > 2 and max(max(row[:2]) for row in rows) > 1)


def _from_rows(rows: Any, weight: Weight) -> Contents:
    ends = ([row[end] for row in rows] for end in (0, 1))
    sources, targets = (
        name_array(nodes) if _are_numbers(nodes) else per_node("ends", nodes, None) for nodes in ends
    )
    return from_edges(
        sources,
        targets,
        edge_weights([row[2] if len(row) > 2 else None for row in rows], weight),
        integers="names",
    )


def _is_edge_index(data: Any) -> bool:
    if (
        not (isinstance(data, np.ndarray) or is_device_array(data))
        or data.ndim != 2
        or data.shape.count(2) != 1
    ):
        return False
    if data.size == 0:  # a graph with no edges, whose empty array may have any type
        return True
    with device_of(data):
        return data.dtype.kind in "iu" and (data.shape == (2, 1) or int(data.max()) > 1)


def _from_array(data: Any, weight: Weight) -> Contents:
    """A matrix, or an `edge_index`: integers in two rows or two columns that are not all 0s and 1s."""
    listed = isinstance(data, list | tuple) and len(data) == 2 and all(isinstance(row, list) for row in data)
    if listed and len(data[0]) == len(data[1]) not in (2, 3):
        data = np.array(data)
    if _is_edge_index(data):
        return where_held(from_edges, *(data if len(data) == 2 else data.T))
    return Contents(where_held(from_matrix, data, weight is None))
