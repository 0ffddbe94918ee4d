"""A table that may be a matrix with rows and columns of two kinds, and not a list of edges."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ...errors import InputError, collected_warnings, warn
from ..recognition import binary_format, text_format
from ..records import StoredMatrix
from ..source import Source
from ..tables.table import Table, is_number
from .points import Wanted, read_points

_EDGE_COLUMNS = 3  # two ends and a weight
_WIDE = 5  # a list of ratings may have a time and one more number too


def is_matrix_shape(width: int, has_row_names: bool) -> bool:
    """For so many columns of numbers. Names that never repeat start the rows of no edge list."""
    return width >= _EDGE_COLUMNS if has_row_names else width > _WIDE


def _may_be_matrix(rows: Sequence[list[str]]) -> bool:
    """A quick look at the first rows below any header, which spares an edge list a second reading."""
    return any(sum(map(is_number, cells)) >= _EDGE_COLUMNS or len(cells) > _WIDE for cells in rows)


def _is_wide(rows: Sequence[list[str]]) -> bool:
    """Whether most rows have many numbers from their second cell on, where an edge would have its end."""
    runs = [len(list(takewhile(lambda cell: not cell or _is_digits(cell), cells[1:]))) for cells in rows]
    return 2 * sum(run > _WIDE for run in runs) > len(rows)


def _is_digits(cell: str) -> bool:
    return is_number(unicodedata.normalize("NFKC", cell))


def as_rectangle(source: Source) -> StoredMatrix | None:
    """None means that the file is no such table. A cell that is empty holds NaN."""
    options = source.options
    kind = (binary_format(source) or text_format(source, source.head())) if options.format == "auto" else ""
    is_surely = options.format == "matrix"
    if not is_surely:
        if kind not in ("edgelist", "xlsx", "parquet", "feather") or options.columns:
            return None
        if kind == "edgelist":
            with collected_warnings():
                sample = Table(source, source.head().rpartition(b"\n")[0] or source.head()).sample
            if not _may_be_matrix([cells for _, cells in sample]):
                return None
            # Then a cell that is no number is an error, and no sign of an edge list.
            is_surely = _is_wide([cells for _, cells in sample])
    try:
        with collected_warnings() as said:
            table = read_points(replace(source), Wanted(keeps_gaps=True))
    except InputError:
        if is_surely:
            raise
        return None
    if not is_surely and not is_matrix_shape(table.values.shape[1], table.names is not None):
        return None
    for message in said:
        if "as a coordinate" not in message:  # a term may be called "class"
            warn(message)
    source.how = {"format": "matrix"}
    return StoredMatrix(table.values, table.names, table.columns and np.array(table.columns, dtype=object))
