"""From a table of pandas, polars or Arrow: an edge list, or an adjacency matrix. None of them is imported."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..backends.exchange import column_labels, columns_of
from ..backends.memory import host_array
from ..errors import InputError, collected_warnings, warn
from ..io.formats.rectangles import WIDE, counts_of, is_matrix
from ..io.identity import with_nodes_told_apart
from ..io.records import Edges, StoredMatrix
from ..io.source import FileError, ReadOptions, Source
from ..io.tables.columns import EVIDENCE_ROWS, confirm_ends, named_ends
from ..io.tables.roles import Wanted, assign_roles, with_signs
from ..io.tables.squares import square_of_columns
from ..io.tables.table import SAMPLE_ROWS
from .contents import Contents, from_record
from .edges import named_edges
from .matrices import from_matrix


def from_frame(frame: Any, options: ReadOptions) -> Contents:
    labels, columns = columns_of(frame)
    names, pandas = list(map(str, labels)), hasattr(frame, "iloc")
    sample = [
        host_array(column.iloc[:EVIDENCE_ROWS] if pandas else column[:EVIDENCE_ROWS]) for column in columns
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
    square = square_of_columns(names, lambda place: host_array(columns[place]), len(frame))
    if square and not options.bipartite:
        matrix = square.matrix != 0 if options.weight is None else square.matrix
        return Contents(from_matrix(matrix), square.rows)
    if len(frame) == 0:
        raise InputError("the table has no rows, so the graph is empty")
    source = Source("the table", "", b"", options)
    try:
        roles = assign_roles(source, names, [list(map(str, cells.tolist())) for cells in sample])
        places = *roles.ends, roles.place("weight")
        edges = named_edges(*(None if place is None else host_array(columns[place]) for place in places))
        if (sign := roles.place("sign")) is not None:
            texts, codes = np.unique(host_array(columns[sign]).astype(str), return_inverse=True)
            edges = edges._replace(weights=with_signs(source, edges.weights, codes, texts.tolist()))
        confirm_ends(source, edges.sources, edges.targets, len(edges.names))
        found = from_record(cast(Edges, with_nodes_told_apart(source, edges)))
    except FileError as error:
        raise InputError(
            f"{error}. For a table in memory, pass the two columns to Graph.from_edges"
        ) from None
    return found._replace(reading=source.how)


def _stacked(columns: list[Any], names: list[str], ignores_signs: bool) -> Contents:
    return Contents(from_matrix(np.column_stack(list(map(host_array, columns))), ignores_signs), names)


def _adjacency(frame: Any, ignores_signs: bool) -> Contents:
    """An adjacency matrix whose columns are matched to its rows by name, as text if need be."""
    rows, columns = ([str(name) for name in axis] for axis in (frame.index, frame.columns))
    place, unnamed = {name: i for i, name in enumerate(columns)}, [str(i) for i in range(len(rows))]
    if rows != columns and set(rows) == set(place) and len(place) == len(rows):
        frame = frame.iloc[:, [place[name] for name in rows]]
    elif rows != columns and unnamed not in (rows, columns):
        warn("the frame's rows and columns have different names, so they are matched by position")
    return Contents(from_matrix(frame, ignores_signs), frame.index)


def as_counts(frame: Any, source: Source) -> StoredMatrix | None:
    """A matrix whose rows and columns are of two kinds, or None for a table of edges."""
    labels, index = column_labels(frame), None
    if hasattr(frame, "iloc"):
        # An edge list has words for headers, and an index of numbers with no name.
        is_labelled = frame.index.dtype.kind not in "iu" or frame.index.name is not None
        is_numbered = len(labels) > 3 and not any(isinstance(label, str) for label in labels)
        if all(dtype.kind in "biuf" for dtype in frame.dtypes) and (
            is_labelled or is_numbered or len(labels) > WIDE
        ):
            if all(hasattr(dtype, "fill_value") for dtype in frame.dtypes):
                accessor = frame.sparse  # pandas' own, and no backend's library
                return StoredMatrix(accessor.to_coo(), frame.index, labels)
            return counts_of(source, frame.to_numpy(float, na_value=np.nan), frame.index, labels)
        if (
            is_labelled
            and frame.index.is_unique
            and (len(labels) > WIDE or frame.dtypes.iloc[0].kind in "biuf")
        ):
            index = frame.index
    if len(labels) < 3 or len(frame) == 0 or len(set(labels)) < len(labels):
        return None
    header, columns = list(map(str, labels)), [host_array(frame[label]) for label in labels]
    if sum(cells.dtype.kind in "biuf" for cells in columns) < 2:
        return None
    sample = [list(map(str, cells[:SAMPLE_ROWS].tolist())) for cells in columns]
    with collected_warnings() as said:
        roles = assign_roles(source, header, sample, Wanted("counts"))
    counts = [place for place in roles.numbers if columns[place].dtype.kind in "biuf"]
    if index is None and (named := roles.place("name")) is not None:
        index = columns[named] if len(set(columns[named].tolist())) == len(frame) else None
    texts = [place for place in roles.remarks if columns[place].dtype.kind not in "biuf"]
    if len(counts) < len(roles.numbers) or not is_matrix(source, header, len(counts), index, texts):
        return None
    for message in said:
        warn(message)
    values = np.column_stack([columns[place] for place in counts]).astype(float, copy=False)
    return counts_of(source, values, index, [labels[place] for place in counts])
