"""Where an edge list's data starts, and which columns hold the ends and the weight."""

import re
from dataclasses import dataclass

import numpy as np

from .source import Source
from .table import Row, Table, is_number, split

_SOURCES = re.compile(r"(source|src|from|start|origin|sender|head)(node|vertex)?(id|name)?")
_TARGETS = re.compile(
    r"(target|tgt|dst|dest|destination|to|end|receiver|recipient|tail)(node|vertex)?(id|name)?"
)
_WEIGHTS = ("weight", "weights", "edgeweight", "w", "wt", "value", "strength", "count")
_TITLE_ROWS = 10
SETTLE_WEIGHT = "weight= (--weight) names the column to use, or None"


@dataclass
class Layout:
    first_line: int
    width: int
    ends: tuple[int, int]
    weight: int | None
    named: bool  # the columns have names
    #: The weight column was taken by its position alone.
    guessed_weight: bool


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _named_ends(names: list[str]) -> tuple[int, int] | None:
    keys = [_key(name) for name in names]
    found = [
        next((i for i, key in enumerate(keys) if kind.fullmatch(key)), None) for kind in (_SOURCES, _TARGETS)
    ]
    return None if found[0] is None or found[1] is None else (found[0], found[1])


def _column(source: Source, option: str, choice: str | int, names: list[str] | None, width: int) -> int:
    if isinstance(choice, int) and 0 <= choice < width:
        return choice
    keys = [_key(name) for name in names or []]
    if isinstance(choice, str) and _key(choice) in keys:
        return keys.index(_key(choice))
    raise source.error(f"{option}={choice!r} is not among the columns: {names or list(range(width))}")


def choose_columns(
    source: Source, names: list[str] | None, numeric: list[bool]
) -> tuple[tuple[int, int], int | None, bool]:
    """Return the columns of the ends, the weight's column, and whether that is only a guess."""
    options, width = source.options, len(numeric)
    if options.columns is not None:
        first, second = (_column(source, "columns", choice, names, width) for choice in options.columns)
    elif names and (named := _named_ends(names)):
        first, second = named
    else:
        row_numbers = bool(names and width > 2 and _key(names[0]) in ("", "index", "unnamed0", "edgeid"))
        free = [i for i in range(row_numbers, width) if not (names and _key(names[i]) in _WEIGHTS[:3])]
        if len(free) < 2:
            raise source.error(f"an edge list needs two columns of nodes (got {names or width})")
        first, second = free[:2]
    ends = first, second
    if options.weight != "auto":
        chosen = None if options.weight is None else _column(source, "weight", options.weight, names, width)
        return ends, chosen, False
    others = [i for i in range(width) if i not in ends]
    if names:
        for name in _WEIGHTS:
            if matches := [i for i in others if _key(re.sub(r"\(.*\)", "", names[i])) == name]:
                return ends, matches[0], False
        if unused := [names[i] for i in others if numeric[i] and names[i]]:
            source.warn(f"the graph is unweighted: none of {unused} is called 'weight'; {SETTLE_WEIGHT}")
    elif others and options.columns is None:
        if numeric[2]:
            return ends, 2, True
        source.warn(f"ignored the text after the second column; {SETTLE_WEIGHT}")
    return ends, None, False


def looks_like_times(values: np.ndarray) -> bool:
    """Whether a column holds years, dates as YYYYMMDD, or Unix times from 1973 on in any usual unit."""
    low, high = float(values.min()), float(values.max())
    calendar = bool((values == np.round(values)).all()) and (
        1900 <= low <= high <= 2100 or 19000101 <= low <= high <= 21001231
    )
    return calendar or any(1e8 * unit <= low and high < 4.2e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def _numeric_columns(rows: list[Row], width: int) -> list[bool]:
    return [
        2 * sum(i < len(cells) and is_number(cells[i]) for _, cells in rows) >= len(rows)
        for i in range(width)
    ]


def _is_header(cells: list[str], below: list[Row]) -> bool:
    """Whether a row names the columns, judged by the rows below it."""
    if not below or any(map(is_number, cells[:2])):
        return False
    later = {cell for _, row in below for cell in row[:2]}
    if any(cell in later for cell in cells[:2]):
        return False
    numeric = _numeric_columns(below, len(cells))
    if all(map(is_number, later)) or any(
        number and not is_number(cell) for cell, number in zip(cells[2:], numeric[2:], strict=True)
    ):
        return True
    # "node1,node2" names the columns, unless the nodes are called node3, node4, ...
    pair = re.fullmatch(r"(\w{2,})[1a],\1[2b]", ",".join(map(_key, cells[:2])))
    return pair is not None and not any(_key(cell).startswith(pair[1]) for cell in later)


def _find_header(table: Table) -> tuple[int, list[str] | None]:
    """Return the index in the sample of the first row of data, and the column names."""
    source, sample = table.source, table.sample
    wanted, top = source.options.header, 0
    if wanted is not False:
        for i, (_, cells) in enumerate(sample[:_TITLE_ROWS]):
            if all(map(is_number, cells[:2])) and len(cells) > 1:
                break
            if (
                len(cells) >= table.width
                and _named_ends(cells)
                and (table.delimiter != " " or len(cells) == table.width)
            ):
                return i + 1, cells
    while top < min(_TITLE_ROWS, len(sample) - 1):
        line, cells = sample[top]
        below = sample[top + 1 :]
        if any(map(is_number, cells[:2])) and (len(cells) < 3 or all(map(is_number, cells[:2]))):
            break
        if len(cells) == table.width:
            if len(below) < 2 or not _is_header(below[0][1], below[1:]) or not _is_header(cells, below[1:]):
                break
        elif (
            len(cells) > 1
            and table.delimiter != " "
            and len(cells) > table.width
            and _is_header(cells, below)
        ):
            break
        elif any(cell in row[:2] for _, row in below for cell in cells[:2] if cell):
            break  # an edge with a cell too many or too few
        if len(cells) > 1:
            source.warn(f"skipped line {line} as a title")
        top += 1
    if wanted or (wanted is None and _is_header(sample[top][1], sample[top + 1 :])):
        return top + 1, sample[top][1]
    for line, (comment,) in reversed(table.comments):
        cells = split(comment.lstrip(source.options.comments + " "), table.delimiter)
        if line < sample[top][0] and len(cells) == table.width and _named_ends(cells):
            return top, cells
    return top, None


def find_layout(table: Table) -> Layout:
    source = table.source
    if table.width < 2:
        line, cells = table.sample[-1]
        raise source.error(
            f"an edge needs two nodes (got {cells}); delimiter= (--delimiter) sets the separator", line
        )
    top, names = _find_header(table)
    rows = table.sample[top:]
    if not rows:
        raise source.error("the file has a header and no edges, so the graph is empty")
    width = len(names) if names else table.width
    numeric = _numeric_columns(rows, width)
    if names is None and source.options.columns is None and source.options.format == "auto":
        if width > 5 and all(numeric[1:]):
            raise source.error(
                f"{width} columns of numbers, yet not a square matrix. If this is an edge list, set "
                "format='edgelist' (--format edgelist)",
                rows[0][0],
            )
        if width > 2 and _times_come_first(rows):
            raise source.error(
                "the first column looks like times; columns= (--columns) names the ends", rows[0][0]
            )
    ends, weight, guessed = choose_columns(source, names, numeric)
    return Layout(rows[0][0], width, ends, weight, names is not None, guessed)


def _times_come_first(rows: list[Row]) -> bool:
    if all(re.match(r"\d{4}-\d\d-\d\d", cells[0]) for _, cells in rows):
        return True
    if not all(len(cells) > 2 and re.fullmatch(r"1\d{9}", cells[0]) for _, cells in rows):
        return False
    return not any(re.fullmatch(r"\d{8,}", cells[1]) for _, cells in rows)
