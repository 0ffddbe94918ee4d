"""A matrix as it was given, with its signs, its directions and its shape, from any input that Graph takes."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.exchange import from_tensor
from ..backends.memory import is_device_array, is_device_sparse, on_host
from ..errors import InputError, warn
from ..io import read_record
from ..io.archives import open_source
from ..io.directions import AS_GIVEN, OR_SIGNED, RECTANGLE_HINT, SIGNED, SIGNED_HINT, directions_by
from ..io.records import StoredMatrix
from ..io.source import ReadOptions, Source
from .contents import Contents, per_node, without_edges
from .conversion import converted
from .files import build, from_file
from .graph import Graph, as_graph
from .matrices import from_matrix, is_host_sparse

_SIDE_ATTRIBUTES = "bipartite", "kind", "type"  # as NetworkX, Graph(bipartite=True) and igraph name it


class Entries(NamedTuple):
    matrix: Any  # SciPy's CSR array, which no caller shares
    rows: np.ndarray | None  # the names
    columns: np.ndarray | None
    attributes: dict[str, np.ndarray]  # of the rows
    reading: dict[str, Any] | None

    @classmethod
    def of(cls, contents: Contents) -> "Entries":
        a, nodes, attributes, reading = contents
        names = None if nodes is None else per_node("nodes", nodes, a.n)
        columns = {key: per_node(key, values, a.n) for key, values in (attributes or {}).items()}
        return cls(cpu_backend().to_sparse(on_host(a)), names, names, columns, reading)

    @property
    def n_nodes(self) -> int:
        """The rows."""
        return int(self.matrix.shape[0])

    @property
    def n_edges(self) -> int:
        return int(self.matrix.nnz)

    def side_names(self) -> list[np.ndarray]:
        """Of the rows and of the columns."""
        sides = zip((self.rows, self.columns), self.matrix.shape, strict=True)
        return [np.arange(size) if names is None else names for names, size in sides]

    def row_graph(self) -> Graph:
        """The rows as nodes without edges, to which known groups can be matched."""
        return Graph._wrap(without_edges(self.n_nodes), self.rows, self.attributes, self.reading)

    def check(self, takes_signs: bool) -> "Entries":
        """Refuse an entry that is not allowed, and drop the zeros."""
        values = self.matrix.data
        if len(bad := np.flatnonzero(~np.isfinite(values) | ((values < 0) & (not takes_signs)))):
            value = values[bad[0]]
            places = np.searchsorted(self.matrix.indptr, bad[0], "right") - 1, self.matrix.indices[bad[0]]
            row, column = (
                int(place) if names is None else names[place : place + 1].tolist()[0]
                for names, place in zip((self.rows, self.columns), places, strict=True)
            )
            raise InputError(
                f"an entry must be finite{' and not negative' * (not takes_signs)} (got {value} "
                f"in row {row!r}, column {column!r})" + SIGNED_HINT * bool(value < 0 and not takes_signs)
            )
        self.matrix.eliminate_zeros()
        if self.matrix.nnz == 0:
            raise InputError("the matrix has no entry other than 0, so it has no groups")
        return self


def _contents(data: Any, options: ReadOptions, memory: int | None, rule: str = AS_GIVEN) -> Contents:
    if options.directions != "larger":
        raise InputError("directions is for an undirected graph; here each direction is read as it is given")
    if isinstance(data, Graph):
        return Contents(on_host(data.csr).copy(), data._nodes, data.attributes, data.reading)
    if isinstance(data, str | os.PathLike):
        return from_file(data, replace(options, directions=rule), memory)
    return converted(data, options.weight, options.bipartite, options.merge_names, rule)


def square_entries(
    data: Any, options: ReadOptions, memory: int | None = None, rule: str = AS_GIVEN
) -> Entries:
    """The entries between one set of nodes, without the diagonal. They are not checked yet."""
    if isinstance(data, Entries):
        return data
    contents = _contents(data, options, memory, rule)
    a, backend = on_host(contents.csr), cpu_backend()
    if a.n != a.n_columns:
        raise InputError(f"the matrix must be square (got shape {(a.n, a.n_columns)}){RECTANGLE_HINT}")
    entries = Entries.of(
        contents._replace(csr=backend.keep_entries(a, backend.row_of_entries(a) != a.indices))
    )
    is_undirected = (entries.reading or {}).get("edges") == "undirected"
    return entries._replace(matrix=_mean_of_directions(entries.matrix)) if is_undirected else entries


def signed_entries(data: Any, options: ReadOptions, memory: int | None = None) -> Entries:
    """As `square_entries`, with the signs from a table's column of them."""
    entries = square_entries(data, options, memory, SIGNED)
    is_table = entries is not data and "ends" in (entries.reading or {})
    if is_table and not (entries.matrix.data < 0).any():
        warn("no edge is negative. If a column holds the signs, call it 'sign', and write them as + and -")
    return entries


def _mean_of_directions(matrix: Any) -> Any:
    """Each pair has the mean of the directions that are given."""
    turned = matrix.T.tocsr()
    if all(
        np.array_equal(getattr(matrix, name), getattr(turned, name)) for name in ("indptr", "indices", "data")
    ):
        return matrix
    given = (matrix != 0).astype(np.float64) + (turned != 0).astype(np.float64)
    mean = (matrix / 2 + turned / 2).multiply(2 * given.power(-1)).tocsr()
    if opposed := (matrix.multiply(turned) < 0).nnz // 2:
        warn(f"the two directions of {opposed:,} pairs differ in sign; each pair has their mean")
    return mean


def undirected(entries: Entries) -> Entries:
    matrix = _mean_of_directions(entries.check(takes_signs=True).matrix)
    return entries._replace(matrix=matrix).check(takes_signs=True)


def signed_graph(data: Any, options: ReadOptions, memory: int | None = None) -> Graph:
    """As `as_graph`, but it may keep negative weights. Such a Graph is for `leiden` alone."""
    is_matrix = (is_host_sparse(data) or is_device_sparse(data)) and data.format in ("csr", "csc", "coo")
    if isinstance(data, Graph) or (is_matrix and not bool((data.data < 0).any())):
        return as_graph(data)
    rule = options.directions + OR_SIGNED
    entries = square_entries(data, replace(options, directions="larger"), memory, rule)
    if (entries.matrix.data < 0).any():
        a = cpu_backend().from_sparse(undirected(entries).matrix)
    else:  # it is clean already, unless negative weights have cancelled
        a = from_matrix(entries.matrix)
    return Graph._wrap(a, entries.rows, entries.attributes, entries.reading)


def _of_two_kinds(entries: Entries) -> Entries:
    """Edges between nodes as a matrix. An attribute tells rows from columns, or else the direction."""
    matrix = entries.matrix
    names = np.arange(matrix.shape[0]) if entries.rows is None else entries.rows
    is_row, is_column = np.diff(matrix.indptr) > 0, np.bincount(matrix.indices, minlength=len(names)) > 0
    for key in _SIDE_ATTRIBUTES:
        kinds = list(dict.fromkeys(entries.attributes[key].tolist())) if key in entries.attributes else []
        if len(kinds) == 2:
            is_row = entries.attributes[key] == (0 if set(kinds) == {0, 1} else kinds[0])
            is_column, matrix = ~is_row, matrix.maximum(matrix.T).tocsr()
            if within := matrix.nnz // 2 - matrix[is_row][:, is_column].nnz:
                warn(f"dropped {within:,} edges that join two nodes with the same {key!r}")
            break
    else:
        if (is_row == is_column).all() and matrix.nnz and (matrix != matrix.T).nnz == 0:
            warn(
                "the graph is undirected, and no node attribute called 'bipartite', 'kind' or 'type' tells "
                "its rows from its columns. So each node is taken as both"
            )
    attributes = {key: values[is_row] for key, values in entries.attributes.items()}
    return Entries(matrix[is_row][:, is_column], names[is_row], names[is_column], attributes, entries.reading)


def _from_stored(
    stored: StoredMatrix, options: ReadOptions, reading: dict[str, Any] | None = None
) -> Entries:
    """NaN marks an empty cell, as in a pivot table."""
    matrix = stored.matrix
    if isinstance(matrix, np.ndarray) and matrix.dtype.kind == "f":
        matrix = np.where(np.isnan(matrix), 0, matrix)
    with directions_by(AS_GIVEN):
        a = from_matrix(matrix, options.weight is None)
    rows, columns = (None if names is None else per_node("names", names, None) for names in stored[1:])
    return Entries(cpu_backend().to_sparse(a), rows, columns, {}, reading)


def _rectangle_in_file(path: Any, options: ReadOptions, memory: int | None) -> Entries:
    from ..io.formats.rectangles import as_rectangle

    source = open_source(path, options, memory)
    with source.blamed(), directions_by(AS_GIVEN):
        record = as_rectangle(source) or read_record(source)
        if isinstance(record, StoredMatrix):
            return _from_stored(record, options, source.how)
        return _of_two_kinds(Entries.of(build(source, record)._replace(reading=source.how)))


def rectangular_entries(data: Any, options: ReadOptions, memory: int | None = None) -> Entries:
    """The entries between rows and columns. A name on both sides stands for two things."""
    if isinstance(data, Entries):
        return data
    options, data = replace(options, bipartite=None), from_tensor(data)
    if isinstance(data, str | os.PathLike):
        return _rectangle_in_file(data, replace(options, bipartite=False), memory)
    if hasattr(data, "columns"):
        options = replace(options, bipartite=False)
        from .frames import as_counts

        if stored := as_counts(data, source := Source("the table", "", b"", options)):
            return _from_stored(stored, options, source.how)
    elif isinstance(data, list) and data and all(isinstance(row, list) for row in data):
        if not any(isinstance(cell, str) for cell in data[0]):  # edges are tuples, or hold names
            return _from_stored(StoredMatrix(data), options)
    elif isinstance(data, np.ndarray) or is_device_array(data) or is_host_sparse(on_host(data)):
        return _from_stored(StoredMatrix(on_host(data)), options)
    return _of_two_kinds(Entries.of(_contents(data, options, memory)))
