"""Edge lists: CSV, TSV, SNAP, KONECT, NetworkX's, and the LFR generator's network.dat.

The core reads a file of plain numbers, and Arrow any other large regular file. What is left goes row
by row, which is also what finds the line of an error.
"""

import re
import sys
from array import array
from typing import Any

import numpy as np

from ...backends.threads import side_by_side
from .. import names as naming
from ..records import Edges
from ..source import Source
from ..tables.columns import confirm_ends, looks_like_times
from ..tables.layout import Layout, find_layout
from ..tables.plain_numbers import plain_rows
from ..tables.table import Table, split
from .matrix_text import as_matrix

ARROW_BYTES = 200_000
_BLANKS = {"NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", "<NA>", "\\N"}


def read_edgelist(source: Source, text: bytes) -> Edges:
    table = Table(source, text)
    if source.options.format != "edgelist" and (matrix := as_matrix(table)) is not None:
        source.how["format"] = "matrix"
        return matrix
    layout = find_layout(table)
    konect = re.match(r"%\s*(a?sym|bip)\s+(\w+)", table.comments[0][1][0]) if table.comments else None
    if konect and konect[2] == "unweighted" and layout.guessed_weight:
        layout.weight = None
    worthwhile = len(text) >= ARROW_BYTES // (50 if "pyarrow" in sys.modules else 1)  # its import is slow
    found = _with_core(table, layout) or (_with_arrow(table, layout) if worthwhile else None)
    (sources, targets, names), weights = found or _row_by_row(table, layout)

    _check_declared_count(table, len(sources), konect is not None)
    _check_counts(table, layout, len(sources), names)
    if not konect:
        confirm_ends(source, sources, targets, len(names))
    if weights is not None and layout.guessed_weight and not konect:
        weights = _unless_times(source, weights)
    if konect and konect[1] == "bip":  # each side is numbered from 1
        sided = [f"{side}{name}" for side in ("left:", "right:") for name in names.tolist()]
        used = naming.from_integers(sources.astype(np.int64), targets.astype(np.int64) + len(names))
        sources, targets, names = used[0], used[1], np.array(sided, dtype=object)[used[2]]
    elif not layout.named and source.options.header is None:
        _doubt_first_row(source, layout, sources, targets, names)
    if names.dtype == object and not konect:
        _doubt_names(source, names)
    if not konect:
        _doubt_comments(table, layout, names.dtype == object)
    if weights is None:
        source.how["weight"] = None
    return Edges(sources, targets, weights, names)


def _row_by_row(table: Table, layout: Layout) -> tuple[naming.Ends, np.ndarray | None]:
    source, (first, second) = table.source, layout.ends
    needed = max(first, second, layout.weight or 0) + 1
    ragged = source.options.weight is None or source.options.columns is not None
    markers = tuple(source.options.comments)
    index: dict[str, int] = {}
    codes, cells_of_weight, lines = array("i"), [], array("i")
    for line, cells in table.rows(layout.first_line):
        count = len(cells)
        if count != layout.width and not ragged:
            remark = count > layout.width and cells[layout.width].startswith(markers)
            if not remark and (count > layout.width or not layout.named):
                needed = -1
        if layout.named and layout.weight is not None and max(first, second) < count <= layout.weight:
            raise source.error("the weight is empty; fill it in, or set weight=None (--weight none)", line)
        if not 0 < needed <= count or not cells[first] or not cells[second]:
            raise source.error(
                f"expected an edge in {layout.width} values (got {cells[:8]}). The file may "
                "be cut short, or need delimiter=, columns= or format= (--delimiter, --columns, --format), "
                "such as 'adjlist' or 'metis'",
                line,
            )
        codes.extend(
            (index.setdefault(cells[first], len(index)), index.setdefault(cells[second], len(index)))
        )
        if layout.weight is not None:
            cells_of_weight.append(cells[layout.weight])
            lines.append(line)
    weights = None if layout.weight is None else table.numbers(cells_of_weight, lines)
    return naming.from_codes(np.asarray(codes), list(index)), weights


def _body_start(table: Table, layout: Layout) -> int:
    start = 0
    for _ in range(layout.first_line - 1):
        start = table.text.index(b"\n", start) + 1
    return start


def _with_core(table: Table, layout: Layout) -> tuple[naming.Ends, np.ndarray | None] | None:
    """What _row_by_row would return, or None if the rows are not plain numbers."""
    if layout.weight is not None and (table.delimiter == ";" or table.source.options.decimal == ","):
        return None
    start = _body_start(table, layout)
    found = plain_rows(table.text, start, table.delimiter, layout.width, layout.ends, layout.weight)
    return found and (naming.from_integers(*found[:2]), found[2])


def _with_arrow(table: Table, layout: Layout) -> tuple[naming.Ends, np.ndarray | None] | None:
    """What _row_by_row would return, or None if the file is not plainly regular."""
    import pyarrow as pa

    start = _body_start(table, layout)
    if not table.delimiter.isascii() or table.source.options.decimal == ",":
        return None
    found = _arrow_pass(table, layout, pa.py_buffer(table.text)[start:])
    if found is None and table.delimiter == " " and b'"' not in table.text:
        body = table.text[start:].replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        found = _arrow_pass(table, layout, body.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" "))
    return found


def _arrow_pass(table: Table, layout: Layout, body: Any) -> tuple[naming.Ends, np.ndarray | None] | None:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    keys = [str(i) for i in range(layout.width)]
    wanted = [keys[i] for i in (*layout.ends, layout.weight) if i is not None]
    try:
        columns = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(column_names=keys),
            csv.ParseOptions(delimiter=table.delimiter),
            csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()), include_columns=wanted, check_utf8=False
            ),
        ).columns
        weights = None
        if layout.weight is not None:
            marks = columns[2]
            if table.delimiter == ";":
                if pc.any(pc.match_substring(marks, ".")).as_py():
                    return None
                marks = pc.replace_substring(marks, ",", ".")
            weights = marks.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if weights is not None and not ((weights >= 0) & (weights < np.inf)).all():
        return None
    sources, targets = (side_by_side if len(body) > 2**22 else map)(_plain_integers, columns[:2])
    if sources is not None and targets is not None:
        return naming.from_integers(sources, targets), weights
    ends = naming.from_arrow(columns[0], columns[1])
    irregular = re.compile(r'^$|["\n\t\xa0]')
    return None if any(irregular.search(str(name)) for name in ends[2].tolist()) else (ends, weights)


def _plain_integers(column: Any) -> np.ndarray | None:
    """The column's values, if printing them gives its text back: "007" and "0x7" are names."""
    import pyarrow as pa

    values, filled = np.empty(len(column), dtype=np.int64), 0
    for chunk in column.chunks:
        try:
            numbers = chunk.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        if len(chunk):
            starts = np.frombuffer(chunk.buffers()[1], dtype=np.int32)[chunk.offset :][: len(chunk) + 1]
            text = np.frombuffer(chunk.buffers()[2], dtype=np.uint8)
            padded = np.flatnonzero(text[starts[:-1]] <= ord("0"))  # a leading zero or sign
            longer = padded[starts[padded + 1] - starts[padded] > 1]
            if (
                (numbers[longer] >= 0)
                | (text[starts[longer]] != ord("-"))
                | (text[starts[longer] + 1] == ord("0"))
            ).any():
                return None
        values[filled : filled + len(chunk)] = numbers
        filled += len(chunk)
    return values


def _check_declared_count(table: Table, rows: int, konect: bool) -> None:
    pattern = r"%\s*(\d+) \d+ \d+$" if konect else r"#\s*Nodes: \d+ Edges: (\d+)"
    for line, (comment,) in table.comments:
        if (match := re.match(pattern, comment)) and rows < int(match[1]):
            raise table.source.error(
                f"the file ends after {rows:,} of the {int(match[1]):,} edges that line {line} declares. "
                "If it was shortened on purpose, delete that line",
                table.text.rstrip().count(b"\n") + 1,
            )


def _check_counts(table: Table, layout: Layout, rows: int, names: np.ndarray) -> None:
    """A short first line was skipped as a count. If it counts nothing, it was a broken edge."""
    if not layout.counts:
        return
    n, *edges = layout.counts
    numbers_nodes = names.dtype.kind == "i" and n >= len(names) and n >= names[-1] >= n / 2
    if not (edges[0] == rows if edges else n in (rows, len(names)) or numbers_nodes):
        raise table.source.error(
            f"expected an edge in {layout.width} values, "
            f"or counts of the nodes and edges (got {layout.counts})",
            table.sample[0][0],
        )
    if n > len(names) and (edges or n != rows):
        table.source.warn(
            f"the first line counts {n:,} nodes, but only the {len(names):,} with an edge were read"
        )


def _unless_times(source: Source, weights: np.ndarray) -> np.ndarray | None:
    settle = "weight=2 (--weight 2) uses it as the weight, and weight=None (--weight none) ignores it"
    if looks_like_times(weights):
        source.warn(f"ignored the third column, which looks like timestamps; {settle}")
        return None
    steps = np.diff(weights)
    if (steps >= 0).all() and (steps > 0).sum() >= 20 and (weights == np.round(weights)).all():
        source.warn(f"took the third column as the weight, but it only rises, as timestamps do; {settle}")
    return weights


def _doubt_first_row(
    source: Source, layout: Layout, sources: np.ndarray, targets: np.ndarray, names: np.ndarray
) -> None:
    if len(sources) < 3:
        return
    ends = [sources[0], targets[0]]
    first, second = names[ends].tolist()
    if isinstance(first, str):
        doubtful, what = (
            not (np.isin(sources[1:], ends).any() or np.isin(targets[1:], ends).any()),
            "a header",
        )
    else:
        doubtful, what = (
            second == len(sources) - 1 and abs(first - len(names)) <= 2,
            "counts of nodes and edges",
        )
    if doubtful:
        source.warn(
            f"read line {layout.first_line} ({first}, {second}) as an edge, but it may be {what}; "
            "header=True or False (--header, --no-header) settles it"
        )


def _doubt_names(source: Source, names: np.ndarray) -> None:
    if blanks := sorted(_BLANKS.intersection(names.tolist())):
        source.warn(
            f"{blanks} were kept as the names of nodes; if they stand for a missing end, delete those rows"
        )
    odd = [name for name in map(str, names.tolist()) if not re.fullmatch(r"-?[0-9]+", name)]
    if 0 < 5 * len(odd) <= len(names):
        source.warn(
            f"most node names are integers, but {odd[:5]} are not, and were kept as names of their own"
        )


def _doubt_comments(table: Table, layout: Layout, text_names: bool) -> None:
    for line, (comment,) in table.comments:
        cells = split(comment, table.delimiter)
        spreadsheet_error = re.fullmatch(r"#([A-Z/0]+[!?]|N/A)", cells[0])
        among_names = text_names and line > layout.first_line and comment[1:2].isalnum()
        if len(cells) == layout.width and (spreadsheet_error or among_names):
            table.source.warn(
                f"skipped line {line} as a comment, but it may be an edge from {cells[0]!r:.40}; "
                "comments='' (--comments '') reads such lines"
            )
            return
