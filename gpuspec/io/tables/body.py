"""The rows of an edge list, as ends and weights.

The core reads a file of plain numbers, and Arrow any other large file. A small file goes row by row, which is
also what finds the line of an error. All three give the same result.
"""

import re
import sys
from array import array
from contextlib import suppress
from typing import Any

import numpy as np

from ...backends.threads import side_by_side
from .. import names as naming
from ..directions import is_weight
from ..source import FileError
from .layout import Layout
from .mending import line_start
from .plain_numbers import plain_rows
from .table import Table, split

ARROW_BYTES = 200_000
_MOST_ODD_ROWS = 0.2  # as a share of all. With more, row by row is as fast
_ITEM = r"""'[^']*'|"[^"]*"|-?\d+"""
_LIST = re.compile(rf"[\[{{] *(?:(?:{_ITEM}) *,? *)*+[\]}}]")

Body = tuple[naming.Ends, np.ndarray | None]


def read_body(table: Table, layout: Layout) -> Body:
    worthwhile = len(table.text) >= ARROW_BYTES // (
        50 if "pyarrow" in sys.modules else 1
    )  # its import is slow
    found = _with_core(table, layout) or (_with_arrow(table, layout) if worthwhile else None)
    return found or _row_by_row(table, layout)


def _edge_in(table: Table, layout: Layout, cells: list[str], line: int) -> tuple[str, str, str]:
    """A row's ends and weight. A node with no partner has an empty end."""
    source, count, (first, second) = table.source, len(cells), layout.ends
    ends = cells[first] if first < count else "", cells[second] if second < count else ""
    weight = cells[layout.weight] if layout.weight is not None and layout.weight < count else ""
    ignores_the_rest = not layout.named and layout.weight is None and layout.width > 2
    is_ragged = ignores_the_rest or source.options.weight is None or source.options.columns is not None
    has_remark = count > layout.width and cells[layout.width].startswith(tuple(source.options.comments))
    fits = count == layout.width or is_ragged or has_remark or (count < layout.width and layout.named)
    if fits and all(ends) and (weight or layout.weight is None):
        return *ends, weight
    # In a list with no header, a short row is more likely a broken edge.
    has_other_delimiter = count == 1 and re.search(r"[\t,;|]|^\S*\d +\S*\d$", cells[0])
    if (
        layout.named
        and count <= layout.width
        and any(ends) != all(ends)
        and not weight
        and not has_other_delimiter
    ):
        return *ends, "1"
    if fits and all(ends) and layout.named:
        raise source.error("the weight is empty; fill it in, or set weight=None (--weight none)", line)
    raise source.error(
        f"expected an edge in {layout.width} values (got {cells[:8]}). The file may "
        "be cut short, or need delimiter=, columns= or format= (--delimiter, --columns, --format), "
        "such as 'adjlist' or 'metis'",
        line,
    )


def _row_by_row(table: Table, layout: Layout) -> Body:
    index: dict[str, int] = {}
    codes, weights, lines = array("i"), [], array("i")
    for line, cells in table.rows(layout.first_line):
        first, second, weight = _edge_in(table, layout, cells, line)
        codes.extend((index.setdefault(first, len(index)), index.setdefault(second, len(index))))
        if layout.weight is not None:
            weights.append(weight)
            lines.append(line)
    return _named(
        table,
        np.asarray(codes),
        list(index),
        None if layout.weight is None else table.numbers(weights, lines),
    )


def _named(table: Table, codes: np.ndarray, texts: list[str], weights: np.ndarray | None) -> Body:
    """From the cells' texts to nodes. A cell may list several, or none."""
    if "" in texts:
        rows = codes.reshape(-1, 2)
        lone = rows[(rows == texts.index("")).any(axis=1)]
        example, last = texts[lone[0].sum() - texts.index("")], table.text.rpartition(b"\n")[2]
        if last.strip() and texts.index("") in rows[-1] and table.delimiter.encode() not in last:
            raise table.source.error(
                "the last row has one node; the file may be cut short", table.text.count(b"\n") + 1
            )
        table.source.warn(
            f"took a row with one end as a node with no partner, {len(lone):,} in all, such as {example!r}"
        )
    for column in (codes[1::2], codes[0::2]):
        if _LIST.fullmatch(texts[column[0]]) and not any(
            _LIST.fullmatch(texts[code]) for code in codes[:2] if code != column[0]
        ):
            return _spread(
                codes,
                [_items(text) if _LIST.fullmatch(text) else [text] * bool(text) for text in texts],
                weights,
            )
    return (
        _spread(codes, [[text] * bool(text) for text in texts], weights)
        if "" in texts
        else (naming.from_codes(codes, texts), weights)
    )


def _items(text: str) -> list[str]:
    return [item.strip("'\"") for item in re.findall(_ITEM, text)]


def _spread(codes: np.ndarray, items: list[list[str]], weights: np.ndarray | None) -> Body:
    """An edge from each item of a row's first cell to each of its second."""
    index: dict[str, int] = {}
    flat = np.array(
        [index.setdefault(item, len(index)) for listed in items for item in listed], dtype=np.int32
    )
    counts = np.array(list(map(len, items)))
    starts, (first, second) = np.cumsum(counts) - counts, codes.reshape(-1, 2).T
    edges = counts[first] * counts[second]
    rows = np.repeat(np.arange(len(edges)), edges)
    left, right = np.divmod(np.arange(len(rows)) - (np.cumsum(edges) - edges)[rows], counts[second[rows]])
    ends = flat[np.column_stack([starts[first[rows]] + left, starts[second[rows]] + right]).ravel()]
    return naming.from_codes(ends, list(index)), None if weights is None else weights[rows]


def _with_core(table: Table, layout: Layout) -> Body | None:
    """None if the rows are not plain numbers."""
    if layout.weight is not None and (table.delimiter == ";" or table.source.options.decimal == ","):
        return None
    start = line_start(table.text, layout.first_line)
    found = plain_rows(table.text, start, table.delimiter, layout.width, layout.ends, layout.weight)
    return found and (naming.from_integers(*found[:2]), found[2])


def _with_arrow(table: Table, layout: Layout) -> Body | None:
    """None if the file has an error, or Arrow might read it in another way."""
    import pyarrow as pa

    if not table.delimiter.isascii():
        return None
    body = pa.py_buffer(table.text)[line_start(table.text, layout.first_line) :]
    if table.delimiter == " " and any(
        blank in table.text for blank in (b"\t", b"  ", b" \n", b"\n ", b"\xc2\xa0")
    ):
        if b'"' in table.text:
            return None
        body = body.to_pybytes().replace(b"\t", b" ").replace(b"\xc2\xa0", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        body = body.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")
    try:
        sources, targets, *marks = _arrow_columns(table, layout, body)
        integers = list((side_by_side if len(body) > 2**22 else map)(_plain_integers, (sources, targets)))
        if integers[0] is not None and integers[1] is not None:
            return naming.from_integers(integers[0], integers[1]), _arrow_weights(
                table, marks[0]
            ) if marks else None
        codes, texts = naming.arrow_codes(sources, targets)
        if (tidy := _tidied(texts, table.delimiter)) != texts:
            index: dict[str, int] = {}
            codes = np.array([index.setdefault(text, len(index)) for text in tidy], dtype=np.int32)[codes]
            texts = list(index)
        if "" in texts:
            is_lone = (codes == texts.index("")).reshape(-1, 2)
            if not layout.named or is_lone.all(axis=1).any():
                return None
            marks = [_of_lone_nodes(column, is_lone.any(axis=1)) for column in marks]
        weights = _arrow_weights(table, marks[0]) if marks else None
    except (pa.ArrowInvalid, FileError):
        return None
    return _named(table, codes, texts, weights)


def _tidied(texts: list[str], delimiter: str) -> list[str]:
    """Arrow leaves the spaces around a cell, and so the quotes after them."""
    if (stripped := list(map(str.strip, texts))) == texts:
        return texts
    pairs = zip(texts, stripped, strict=True)
    return [
        (split(text, delimiter) or [""])[0] if text[:1] == " " and bare[:1] == '"' else bare
        for text, bare in pairs
    ]


def _of_lone_nodes(weights: Any, is_lone: np.ndarray) -> Any:
    """The column with a 1 for each node with no partner. Such a row must have no weight of its own."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if any(cell.strip() for cell in weights.filter(is_lone).to_pylist()):
        raise pa.ArrowInvalid("an edge with a weight lacks an end")
    return pc.if_else(is_lone, "1", weights)


def _may_quote_a_line_break(text: bytes) -> bool:
    """Arrow is slower if it must allow for that. It is ruled out if a few quotes pair up on their lines."""
    place = text.find(b'"')
    for _ in range(1000):
        if place < 0:
            return False
        end = text.find(b"\n", place) % (len(text) + 1)
        if text.count(b'"', place, end) % 2:
            return True
        place = text.find(b'"', end)
    return True


def _arrow_columns(table: Table, layout: Layout, body: Any) -> list[Any]:
    """The ends and any weight, as text.

    Rows of another width are read one by one, and put in their places.
    """
    import pyarrow as pa
    from pyarrow import csv

    keys, odd = [str(i) for i in range(layout.width)], list[Any]()
    wanted = [keys[i] for i in (*layout.ends, layout.weight) if i is not None]
    types = csv.ConvertOptions(
        column_types=dict.fromkeys(keys, pa.string()), include_columns=wanted, check_utf8=False
    )

    def read(in_order: bool, **parsing: Any) -> Any:
        reading = csv.ReadOptions(column_names=keys, use_threads=not in_order)
        return csv.read_csv(
            pa.BufferReader(body), reading, csv.ParseOptions(delimiter=table.delimiter, **parsing), types
        )

    def set_aside(row: Any) -> str:
        odd.append(row)
        return "skip" if len(odd) <= 1000 + _MOST_ODD_ROWS * row.number else "error"

    try:
        return read(False, newlines_in_values=_may_quote_a_line_break(table.text)).columns
    except pa.ArrowInvalid:
        regular = read(True, newlines_in_values=True, invalid_row_handler=set_aside)
    pieces, done = [], 0
    for earlier, row in enumerate(odd):
        pieces.append(regular[done : row.number - 1 - earlier])
        done = row.number - 1 - earlier
        if cells := split(row.text, table.delimiter):
            first, second, weight = _edge_in(table, layout, cells, 0)
            edge = first, second, weight if first and second else ""
            pieces.append(pa.table({key: [cell] for key, cell in zip(wanted, edge, strict=False)}))
    return pa.concat_tables([*pieces, regular[done:]]).columns


def _arrow_weights(table: Table, column: Any) -> np.ndarray:
    import pyarrow as pa

    if table.delimiter != ";" and table.source.options.decimal != ",":
        with suppress(pa.ArrowInvalid):
            weights = column.cast(pa.float64()).to_numpy()
            if is_weight(weights).all():
                return weights
    encoded = column.combine_chunks().dictionary_encode()
    cells = [cell.strip() for cell in encoded.dictionary.to_pylist()]
    return table.numbers(cells, [0] * len(cells))[encoded.indices.to_numpy()]


def _plain_integers(column: Any) -> np.ndarray | None:
    """The column's values, if printing them gives its text back: "007" and "0x7" are names."""
    import pyarrow as pa

    if not re.fullmatch(r"-?[0-9]+", column[0].as_py()):  # a cast that fails is slow
        return None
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
