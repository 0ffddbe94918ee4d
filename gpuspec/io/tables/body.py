"""The rows of an edge list, as ends and weights. The core reads plain numbers, and Arrow the rest."""

import re
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ...backends.threads import side_by_side
from .. import names as naming
from ..directions import is_weight
from ..source import FileError
from .cells import Cells, encoded, encoded_ends, numbered, plain_floats, plain_integers, read_cells
from .layout import Layout
from .mending import line_start
from .plain_numbers import plain_rows
from .roles import with_signs
from .table import Table

_ITEM = r"""'[^']*'|"[^"]*"|-?\d+"""
_LIST = re.compile(rf"[\[{{] *(?:(?:{_ITEM}) *,? *)*+[\]}}]")
_OTHER_DELIMITER = re.compile(r"[\t,;|]|^\S*\d +\S*\d$")

Body = tuple[naming.Ends, np.ndarray | None]


def read_body(table: Table, layout: Layout, needs_weights: bool = False) -> Body:
    """With `needs_weights`, an edge that lacks one is an error."""
    if found := _with_core(table, layout):
        return found
    places = list(dict.fromkeys(i for i in (*layout.ends, layout.weight, layout.sign) if i is not None))
    columns = read_cells(table, layout.first_line, layout.width, places, partial(_check_width, table, layout))
    cells = dict(zip(places, columns, strict=True))
    if not len(columns[0]):
        raise table.source.error("the file has no edges, so the graph is empty")
    ends = [cells[place] for place in layout.ends]
    integers: list[Any] = list((side_by_side if len(table.text) > 2**22 else map)(plain_integers, ends))
    are_integers = integers[0] is not None and integers[1] is not None
    codes, texts = (np.empty(0), []) if are_integers else encoded_ends(*ends)
    is_edge = _rows_of_edges(table, layout, codes, texts) if "" in texts else np.True_
    weights = None
    if layout.weight is not None:
        weights = _weights(table, layout, cells[layout.weight], is_edge, needs_weights)
    if layout.sign is not None:
        weights = with_signs(table.source, weights, *encoded(cells[layout.sign]), is_edge)
    return (naming.from_integers(*integers), weights) if are_integers else _named(codes, texts, weights)


def _with_core(table: Table, layout: Layout) -> Body | None:
    """None if the rows are not plain numbers."""
    if layout.sign is not None or (layout.weight is not None and _may_have_decimal_commas(table)):
        return None
    start = line_start(table.text, layout.first_line)
    found = plain_rows(table.text, start, table.delimiter, layout.width, layout.ends, layout.weight)
    return found and (naming.from_integers(*found[:2]), found[2])


def _may_have_decimal_commas(table: Table) -> bool:
    return table.delimiter == ";" or table.source.options.decimal == ","


def _no_edge(table: Table, layout: Layout, line: int, cells: list[str]) -> FileError:
    return table.source.error(
        f"expected an edge in {layout.width} values (got {cells[:8]}). The file may be cut short, or need "
        "delimiter=, columns= or format= (--delimiter, --columns, --format), such as 'adjlist' or 'metis'",
        line,
    )


def _check_width(table: Table, layout: Layout, cells: list[str], line: int) -> None:
    """A row may have another width if it is still plain which cells are its ends and its weight."""
    options, width = table.source.options, layout.width
    ignores_the_rest = not layout.named and layout.weight is None and width > 2
    if len(cells) == width or ignores_the_rest or options.weight is None or options.columns is not None:
        return
    is_longer = len(cells) > width
    if not (cells[width].startswith(tuple(options.comments)) if is_longer else layout.named or width == 3):
        raise _no_edge(table, layout, line, cells)


def _rows_of_edges(table: Table, layout: Layout, codes: np.ndarray, texts: list[str]) -> np.ndarray:
    """Under a header, a row with one end is a node with no partner. Elsewhere it is a broken edge."""
    pairs, blank = codes.reshape(-1, 2), texts.index("")
    is_lone = (pairs == blank).any(axis=1)
    names = [texts[code] for code in pairs[is_lone].sum(axis=1) - blank]
    doubtful = {
        row: name
        for row, name in zip(np.flatnonzero(is_lone).tolist(), names, strict=True)
        if not (layout.named and name) or _OTHER_DELIMITER.search(name)
    }
    for row, (line, cells) in enumerate(islice(table.rows(layout.first_line), max(doubtful, default=-1) + 1)):
        if row in doubtful and (len(cells) == 1 or not (layout.named and doubtful[row])):
            raise _no_edge(table, layout, line, cells)
    last = table.text.rpartition(b"\n")[2]
    if is_lone[-1] and last.strip() and table.delimiter.encode() not in last:
        raise table.source.error(
            "the last row has one node; the file may be cut short", table.text.count(b"\n") + 1
        )
    table.source.warn(
        f"took a row with one end as a node with no partner, {len(names):,} in all, such as {names[0]!r}"
    )
    return ~is_lone


def _weights(table: Table, layout: Layout, cells: Cells, is_edge: Any, are_needed: bool) -> np.ndarray:
    weights = None if _may_have_decimal_commas(table) else plain_floats(cells)
    if weights is None or not is_weight(np.nanmin(weights, initial=0)):
        codes, texts = encoded(cells)
        values = table.numbers(
            [text or "1" for text in texts],
            lambda code: table.row_at(layout.first_line, int(np.argmax(codes == code)))[0],
        )
        weights = np.where([bool(text) for text in texts], values, np.nan)[codes]
    is_missing = np.isnan(weights)
    if (is_wrong := (is_missing == is_edge) if are_needed else ~(is_missing | is_edge)).any():
        raise _no_edge(table, layout, *table.row_at(layout.first_line, int(is_wrong.argmax())))
    if (is_missing & is_edge).any():
        _doubt_short_rows(table, layout, np.flatnonzero(is_missing & is_edge), len(weights))
    return np.where(is_missing, 1.0, weights) if is_missing.any() else weights


def _doubt_short_rows(table: Table, layout: Layout, short: np.ndarray, rows: int) -> None:
    """A row that stops after its ends weighs 1, as in NetworkX. An empty cell is a missing value instead."""
    line, cells = table.row_at(layout.first_line, short[0])
    as_written = table.text[line_start(table.text, line) :].partition(b"\n")[0]
    if table.delimiter != " " and as_written.count(table.delimiter.encode()) >= layout.width - 1:
        raise table.source.error("the weight is empty; fill it in, or set weight=None (--weight none)", line)
    is_cut_short = short[0] == rows - 1 and not table.text.endswith(b"\n")
    first = table.sample[0][1]  # in a METIS file, the numbers of nodes and of edges
    if is_cut_short or first[:2] == [str(rows - 1), str(rows - 1 + (rows - len(short)) // 2)]:
        raise _no_edge(table, layout, line, cells)
    table.source.warn(
        f"{len(short):,} of {rows:,} rows, such as line {line}, have no weight, and were given 1; "
        "weight=None (--weight none) ignores weights"
        + ", and format='adjlist' (--format adjlist) reads a node and its partners"
        * (not layout.named)
    )


def _named(codes: np.ndarray, texts: list[str], weights: np.ndarray | None) -> Body:
    """From the cells' texts to nodes. A cell may list several, or none."""
    has_lists = codes[0] != codes[1] and sum(bool(_LIST.fullmatch(texts[code])) for code in codes[:2]) == 1
    if not has_lists and "" not in texts:
        return naming.from_codes(codes, texts), weights
    items = [_items(text) if has_lists and _LIST.fullmatch(text) else [text] * bool(text) for text in texts]
    return _spread(codes, items, weights)


def _items(text: str) -> list[str]:
    return [item.strip("'\"") for item in re.findall(_ITEM, text)]


def _spread(codes: np.ndarray, items: list[list[str]], weights: np.ndarray | None) -> Body:
    """An edge from each item of a row's first cell to each of its second."""
    flat, texts = numbered(item for listed in items for item in listed)
    counts = np.array(list(map(len, items)))
    starts, (first, second) = np.cumsum(counts) - counts, codes.reshape(-1, 2).T
    edges = counts[first] * counts[second]
    rows = np.repeat(np.arange(len(edges)), edges)
    left, right = np.divmod(np.arange(len(rows)) - (np.cumsum(edges) - edges)[rows], counts[second[rows]])
    ends = flat[np.column_stack([starts[first[rows]] + left, starts[second[rows]] + right]).ravel()]
    return naming.from_codes(ends, texts), None if weights is None else weights[rows]
