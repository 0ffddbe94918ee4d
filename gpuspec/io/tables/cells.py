"""Whole columns of delimited text, parsed by Arrow, and their cells as numbers or as codes of distinct texts.

A table that takes less time than Arrow's start is split as its sample is, and its columns are lists.
"""

import re
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...backends.cpu import compiled
from ...thresholds import THRESHOLDS as AT
from ..source import FileError
from .mending import line_start
from .table import Table, csv_bytes, split_rows

Cells = Any  # a column of text: Arrow's chunked array, or a list
#: Raises for a row, with its line, that has too many or too few cells.
Check = Callable[[list[str], int], None]

_BLOCK_BYTES, _MOST_BLOCK_BYTES = 2**20, 2**30
_BLOCK_ROWS = 1000  # at least, since each block has an array for each column


def read_cells(table: Table, first_line: int, width: int, places: list[int], check: Check) -> list[Cells]:
    """The columns at these places, with a cell for each of `table.rows(first_line)`. A lacking one is ""."""
    if len(table.text) < AT.arrow_bytes // (50 if "pyarrow" in sys.modules else 1):
        return transposed(_checked_rows(table, first_line, check), places)
    if table.has_open_quote:
        _checked_rows(table, first_line, check)
    text, delimiter = _regular_text(table, first_line, width)
    try:
        columns = _parsed(text, delimiter, width, places, check)
        if _has_blank_cell(columns[0]):  # as a row of nothing but delimiters has
            blank = rb'(?m)^(?:[ \t%b]|"")++$' % re.escape(delimiter.encode())
            text, blank_rows = re.subn(blank, b"", text)
            columns = _parsed(text, delimiter, width, places, check) if blank_rows else columns
    except FileError:
        _checked_rows(table, first_line, check)  # Arrow does not count lines
        raise
    return columns


def _checked_rows(table: Table, first_line: int, check: Check) -> list[list[str]]:
    rows = []
    for line, cells in table.rows(first_line):
        check(cells, line)
        rows.append(cells)
    return rows


def transposed(rows: list[list[str]], places: Iterable[int]) -> list[list[str]]:
    """The columns at these places, with "" where a row is short."""
    return [[cells[place] if place < len(cells) else "" for cells in rows] for place in places]


def _regular_text(table: Table, first_line: int, width: int) -> tuple[Any, str]:
    """The rows with an ASCII delimiter that is never repeated or at the end, and no spaces before a quote."""
    text, delimiter, has_quotes = table.text, table.delimiter, b'"' in table.text
    is_spaced = delimiter == " " and any(blank in text for blank in (b"  ", b" \n", b"\n "))
    if not delimiter.isascii() or (is_spaced and has_quotes):
        return csv_bytes(cells for _, cells in table.rows(first_line)), ","
    start = line_start(text, first_line)
    if is_spaced:
        text = text[start:]
        while b"  " in text:
            text = text.replace(b"  ", b" ")
        return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" "), delimiter
    if delimiter != " " and has_quotes and b" " in text and b' "' in text:  # one byte is found faster
        padding = rb' (?<![^%b\n] ) *+(?="(?:"")*+(?!"))' % re.escape(delimiter.encode())
        return re.sub(padding, b"", text[start:]), delimiter
    first, mark = text[start : text.find(b"\n", start)], delimiter.encode()
    if first.endswith(mark) and first.count(mark) == width and not _may_quote_a_line_break(text):
        return text[start:].replace(mark + b"\n", b"\n"), delimiter
    return memoryview(text)[start:], delimiter


def _may_quote_a_line_break(text: Any) -> bool:
    """Arrow is slower if it must allow for that. It is ruled out if a few quotes pair up on their lines."""
    text = getattr(text, "obj", text)
    place = text.find(b'"')
    for _ in range(1000):
        if place < 0:
            return False
        end = text.find(b"\n", place) % (len(text) + 1)
        if text.count(b'"', place, end) % 2:
            return True
        place = text.find(b'"', end)
    return True


def _parsed(text: Any, delimiter: str, width: int, places: list[int], check: Check) -> list[Cells]:
    """Rows of another width are set aside, and then put back in their places."""
    import pyarrow as pa
    from pyarrow import csv

    keys, odd = list(map(str, range(width))), list[tuple[int, str]]()
    wanted = [keys[place] for place in places]
    types = csv.ConvertOptions(
        column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted, check_utf8=False
    )

    def read(block_size: int, use_threads: bool, **parsing: Any) -> list[Cells]:
        reading = csv.ReadOptions(
            use_threads=use_threads, block_size=min(block_size, _MOST_BLOCK_BYTES), column_names=keys
        )
        return csv.read_csv(
            pa.BufferReader(text), reading, csv.ParseOptions(delimiter=delimiter, **parsing), types
        ).columns

    def set_aside(row: Any) -> str:
        odd.append((row.number - 1, row.text))
        return "skip"

    if not len(text):
        return [pa.chunked_array([], pa.string())] * len(places)
    try:
        block = max(_BLOCK_BYTES, 8 * width * _BLOCK_ROWS)
        return read(block, True, newlines_in_values=_may_quote_a_line_break(text))
    except pa.ArrowInvalid:
        regular = read(len(text) + 1, False, newlines_in_values=True, invalid_row_handler=set_aside)
    rows = split_rows([row for _, row in odd], delimiter)
    for cells in filter(None, rows):
        check(cells, 0)
    is_odd = np.zeros(len(regular[0]) + len(odd), dtype=bool)
    is_odd[[number for number, _ in odd]] = True
    order = np.where(is_odd, len(regular[0]) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    order = np.delete(order, [number for (number, _), cells in zip(odd, rows, strict=True) if not cells])
    return [
        pa.chunked_array([*column.chunks, pa.array(cells, pa.string())]).take(order)
        for column, cells in zip(regular, transposed(rows, places), strict=True)
    ]


def _has_blank_cell(cells: Cells) -> bool:
    import pyarrow.compute as pc

    return pc.min(pc.binary_length(cells)).as_py() == 0 or bool(pc.any(pc.ascii_is_space(cells)).as_py())


def _as_numpy(array: Any, dtype: type, buffer: int = 1) -> np.ndarray:
    """Arrow's own `to_numpy` imports pandas, which takes longer than most files do."""
    return np.frombuffer(array.buffers()[buffer] or b"", dtype=dtype)[array.offset * (buffer == 1) :]


def joined(columns: list[Cells]) -> Cells:
    """One after the other."""
    if isinstance(columns[0], list):
        return [cell for cells in columns for cell in cells]
    import pyarrow as pa

    return pa.chunked_array([chunk for cells in columns for chunk in cells.chunks], columns[0].type)


def texts_of(cells: Cells) -> list[str]:
    return cells if isinstance(cells, list) else list(map(str.strip, cells.to_pylist()))


def numbered(texts: Iterable[str]) -> tuple[np.ndarray, list[str]]:
    index: dict[str, int] = {}
    return np.array([index.setdefault(text, len(index)) for text in texts], dtype=np.int32), list(index)


def _stripped(codes: np.ndarray, texts: list[str]) -> tuple[np.ndarray, list[str]]:
    if (bare := list(map(str.strip, texts))) == texts:
        return codes, texts
    merged, texts = numbered(bare)
    return merged[codes], texts


def encoded(cells: Cells) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the distinct texts, and those in order of appearance."""
    if isinstance(cells, list):
        return numbered(cells)
    found = cells.cast("large_string").combine_chunks().dictionary_encode()
    return _stripped(_as_numpy(found.indices, np.int32)[: len(found)], found.dictionary.to_pylist())


def encoded_ends(sources: Cells, targets: Cells, strips: bool = True) -> tuple[np.ndarray, list[str]]:
    """As `encoded`, for the two ends of each edge in turn."""
    if isinstance(sources, list):
        return numbered(end for ends in zip(sources, targets, strict=True) for end in ends)
    import pyarrow as pa

    both, m = joined([sources, targets]).cast(pa.large_string()).combine_chunks(), len(sources)
    if compiled.available():
        codes, starts = np.empty(2 * m, dtype=np.int32), _as_numpy(both, np.int64)[: 2 * m + 1]
        firsts = compiled.core().number_names(starts, _as_numpy(both, np.uint8, 2), codes).astype(np.int64)
        distinct = both.take(pa.Array.from_buffers(pa.int64(), len(firsts), [None, pa.py_buffer(firsts)]))
    else:
        found = both.take(np.arange(2 * m).reshape(2, m).T.ravel()).dictionary_encode()
        codes, distinct = found.indices.to_numpy(), found.dictionary
    texts = distinct.to_pylist()
    return _stripped(codes, texts) if strips else (codes, texts)


def _plain_floats_of_list(cells: list[str]) -> np.ndarray | None:
    try:
        values = np.array(cells, dtype=np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None  # Python reads 1_0


def plain_floats(cells: Cells) -> np.ndarray | None:
    """If each cell is empty, which gives NaN, or is a finite number as programs write it."""
    if isinstance(cells, list):
        return _plain_floats_of_list(cells)
    if not len(cells):
        return None
    import pyarrow as pa
    import pyarrow.compute as pc

    if has_gaps := pc.min(pc.binary_length(cells)).as_py() == 0:
        cells = pc.if_else(pc.equal(cells, ""), None, cells)
    try:
        numbers = (pc.ascii_trim_whitespace(cells) if " " in str(cells[-1]) else cells).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    chunks = (numbers.fill_null(np.nan) if has_gaps else numbers).chunks
    values = np.concatenate([_as_numpy(chunk, np.float64)[: len(chunk)] for chunk in chunks])
    return values if np.isfinite(values).sum() == len(values) - numbers.null_count else None


def plain_integers(cells: Cells) -> np.ndarray | None:
    """The column's values, if printing them gives its text back: "007" and "0x7" are names."""
    # A cast that fails is slow.
    if isinstance(cells, list) or not re.fullmatch(r"-?[0-9]+", cells[0].as_py()):
        return None
    import pyarrow as pa

    values = []
    for chunk in filter(len, cells.chunks):
        try:
            values.append(_as_numpy(chunk.cast(pa.int64()), np.int64)[: len(chunk)])
        except pa.ArrowInvalid:
            return None
        starts, text = _as_numpy(chunk, np.int32)[: len(chunk) + 1], _as_numpy(chunk, np.uint8, 2)
        padded = np.flatnonzero((text[starts[:-1]] <= ord("0")) & (np.diff(starts) > 1))
        is_negative = (text[starts[padded]] == ord("-")) & (text[starts[padded] + 1] != ord("0"))
        if not is_negative.all():
            return None
    return np.concatenate(values)
