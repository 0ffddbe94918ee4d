"""A table that may be a matrix with rows and columns of two kinds, and not a list of edges."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from ...errors import InputError, collected_warnings, warn
from ..recognition import binary_format, text_format
from ..records import StoredMatrix
from ..source import Source
from ..tables.columns import WEIGHTS, key, named_ends
from ..tables.roles import Wanted, confirm_counts
from ..tables.table import Table, is_number
from .points import read_points

_EDGE_COLUMNS = 3  # two ends and a weight
WIDE = 5  # a list of ratings may have a time and one more number too


def _heads_edges(header: list[str]) -> bool:
    """Twins such as s1 and s2 may be two samples, and a gene has a start and an end."""
    keys = [key(name) for name in header]
    if len(keys) <= 1 + WIDE and {*WEIGHTS, "rating"}.intersection(keys[2:]):
        return True
    if (ends := named_ends(header[:_EDGE_COLUMNS])) is None:
        return False
    first, second = (keys[place] for place in ends)
    return bool(re.match("node|vertex|[ui]$", first)) if first[:-1] == second[:-1] else first != "start"


def is_matrix(source: Source, header: list[str] | None, width: int, names: Any, texts: list[int]) -> bool:
    """For so many columns of numbers. Names that never repeat start the rows of no edge list.

    `names` are those of the rows, if they have any, and `texts` the places of the other columns of text.
    """
    if width > WIDE and not texts:
        return True
    if names is None or width < 2:
        return False
    are_words = not is_number(str(names[0]))
    if are_words and width >= _EDGE_COLUMNS and not texts:
        return True
    if header and _heads_edges(header):
        return False
    if not are_words and texts[:1] in ([1], [2]) and width <= WIDE:  # row numbers, before ends that are text
        return False
    if width < _EDGE_COLUMNS and not (header and are_words):
        return False
    if width < _EDGE_COLUMNS or (not are_words and width <= WIDE):
        source.warn(
            f"took the table as a matrix with {width} columns of counts; format='edgelist' "
            "(--format edgelist) reads it as a list of edges, and 'matrix' confirms this"
        )
    return True


def _may_be_matrix(rows: Sequence[list[str]]) -> bool:
    """A quick look at the first rows below any header, which spares an edge list a second reading."""
    least = _EDGE_COLUMNS - (len({cells[0] for cells in rows}) == len(rows) and not is_number(rows[-1][0]))
    return any(sum(map(is_number, cells)) >= least or len(cells) > WIDE for cells in rows)


def _is_wide(rows: Sequence[list[str]]) -> bool:
    """Whether most rows have many numbers from their second cell on, where an edge would have its end."""
    runs = [len(list(takewhile(lambda cell: not cell or _is_digits(cell), cells[1:]))) for cells in rows]
    return 2 * sum(run > WIDE for run in runs) > len(rows)


def _is_digits(cell: str) -> bool:
    return is_number(unicodedata.normalize("NFKC", cell))


def counts_of(source: Source, values: np.ndarray, rows: Any, columns: list[Any] | None) -> StoredMatrix:
    """Without the columns that turn out to hold no counts, unless the user listed them."""
    if columns is not None and not source.options.columns:
        kept = confirm_counts(source, columns, values)
        values, columns = values if len(kept) == len(columns) else values[:, kept], [columns[i] for i in kept]
    return StoredMatrix(values, rows, columns)


def as_rectangle(source: Source) -> StoredMatrix | None:
    """None means that the file is no such table. A cell that is empty holds NaN."""
    options = source.options
    kind = (binary_format(source) or text_format(source, source.head())) if options.format == "auto" else ""
    is_surely = options.format == "matrix"
    if not is_surely:
        if kind not in ("edgelist", "xlsx", "parquet", "feather") or options.columns:
            return None
        if kind == "edgelist":
            head = source.head()
            with collected_warnings():
                rows = [cells for _, cells in Table(source, head.rpartition(b"\n")[0] or head).sample]
            if not _may_be_matrix(rows):
                return None
            # Then a cell that is no number is an error, and no sign of an edge list.
            is_surely = _is_wide(rows)
    trial = replace(source)
    try:
        with collected_warnings() as said:
            table = read_points(trial, Wanted("counts", columns=options.columns, keeps_gaps=True))
    except InputError:
        if is_surely:
            raise
        return None
    width = table.values.shape[1]
    if not (is_surely or is_matrix(source, table.header, width, table.names, table.text_remarks)):
        return None
    for message in said:
        warn(message)
    source.how = {name: found for name, found in trial.how.items() if name != "rows"} | {"format": "matrix"}
    return counts_of(source, table.values, table.names, table.columns)
