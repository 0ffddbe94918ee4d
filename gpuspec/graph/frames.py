"""From a table of pandas, polars or Arrow: an edge list, or an adjacency matrix. None of them is imported."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..errors import InputError, warn
from ..io.identity import with_nodes_told_apart
from ..io.records import Edges
from ..io.source import FileError, ReadOptions, Source
from ..io.tables.columns import EVIDENCE_ROWS, choose_columns, confirm_ends, named_ends
from .contents import Contents, from_record
from .edges import named_edges
from .matrices import from_matrix


def from_frame(frame: Any, options: ReadOptions) -> Contents:
    labels = list(frame.column_names if hasattr(frame, "column_names") else frame.columns)
    names, pandas = list(map(str, labels)), hasattr(frame, "iloc")
    columns = [frame.iloc[:, i] if pandas else frame[label] for i, label in enumerate(labels)]
    sample = [
        np.asarray(column.iloc[:EVIDENCE_ROWS] if pandas else column[:EVIDENCE_ROWS]) for column in columns
    ]
    if (
        not options.bipartite
        and len(frame) == len(labels)
        and all(cells.dtype.kind in "biuf" for cells in sample)
    ):
        rows = list(map(str, frame.index)) if pandas else []
        named = named_ends(names)
        if sorted(rows) == sorted(names) or named is None or len(names[named[0]]) == 1:
            ignored = options.weight is None
            found = _adjacency(frame, ignored) if pandas else _stacked(columns, names, ignored)
            return found._replace(csr=replace(found.csr, data=None)) if ignored else found
    if len(frame) == 0:
        raise InputError("the table has no rows, so the graph is empty")
    source = Source("the table", "", b"", options)
    try:
        ends, chosen, _ = choose_columns(source, names, [list(map(str, cells.tolist())) for cells in sample])
        sources, targets, weights = (None if i is None else np.asarray(columns[i]) for i in (*ends, chosen))
        edges = named_edges(sources, targets, weights)
        confirm_ends(source, edges.sources, edges.targets, len(edges.names))
        found = from_record(cast(Edges, with_nodes_told_apart(source, edges)))
    except FileError as error:
        raise InputError(
            f"{error}. For a table in memory, pass the two columns to Graph.from_edges"
        ) from None
    return found._replace(reading=source.how)


def _stacked(columns: list[Any], names: list[str], ignores_signs: bool) -> Contents:
    return Contents(from_matrix(np.column_stack(columns), ignores_signs), names)


def _adjacency(frame: Any, ignores_signs: bool) -> Contents:
    """An adjacency matrix whose columns are matched to its rows by name, as text if need be."""
    rows, columns = ([str(name) for name in axis] for axis in (frame.index, frame.columns))
    place, unnamed = {name: i for i, name in enumerate(columns)}, [str(i) for i in range(len(rows))]
    if rows != columns and set(rows) == set(place) and len(place) == len(rows):
        frame = frame.iloc[:, [place[name] for name in rows]]
    elif rows != columns and unnamed not in (rows, columns):
        warn("the frame's rows and columns have different names, so they are matched by position")
    return Contents(from_matrix(frame, ignores_signs), frame.index)
