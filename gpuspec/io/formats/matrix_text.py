"""An adjacency matrix saved as delimited text, with or without node names along its edges."""

from itertools import islice

import numpy as np

from ..names import from_codes
from ..records import Edges
from ..tables.squares import as_square
from ..tables.table import SAMPLE_ROWS, Row, Table, is_number


def _body(rows: list[Row]) -> tuple[list[str] | None, list[Row], bool] | None:
    """Find a square block at the foot: return its names, its rows, and whether names flank it twice."""
    width = len(rows[-1][1])
    for n, indexed in ((width - 1, True), (width, False)):
        block, above = rows[-n:], rows[:-n]
        if n < 2 or len(block) < n or any(len(cells) != width for _, cells in block):
            continue
        if not all(is_number(cell) for _, cells in block[:20] for cell in cells[indexed:]):
            continue
        top = above[-1][1] if above else []
        side = [cells[0] for _, cells in block]
        across, down = [name.casefold() for name in top[-n:]], [name.casefold() for name in side]
        if (
            indexed
            and sorted(across) == sorted(down)
            and len(top) <= width
            and (len(top) == n or not is_number(top[0]))
        ):
            columns = range(n) if across == down else [across.index(name) for name in down]
            return side, [(line, [cells[1 + j] for j in columns]) for line, cells in block], True
        is_hollow = indexed and n == 3 and not any(row[1 + i].strip("0.") for i, (_, row) in enumerate(block))
        if indexed and not above and (n > 3 or is_hollow) and not any(map(is_number, side)):
            return side, [(line, cells[1:]) for line, cells in block], False
        if not indexed and not any(len(cells) == n and is_number(cells[0]) for _, cells in above[:-1]):
            if len(top) != n:
                return None, block, False
            if not any(map(is_number, top)) or top in ([str(i + k) for i in range(n)] for k in (0, 1)):
                return top, block, False
    return None


def _has_matrix_margins(rows: list[Row]) -> bool:
    """Whether a header with an empty corner repeats the names that start the few rows below it."""
    header = next((cells for _, cells in rows[:10] if len(cells) > 2), ["no"])
    names = {name.casefold() for name in header[1:]}
    below = [cells[0].casefold() for _, cells in rows]
    return header[0] == "" and len(rows) <= len(names) + 3 and len(names.intersection(below)) >= 2


def as_matrix(table: Table) -> Edges | None:
    """Read the table as a matrix if it is one. None means that it is an edge list."""
    source, options = table.source, table.source.options
    forced = options.format == "matrix"
    widest = max(len(cells) for _, cells in table.sample)
    if not forced and (options.columns or (len(table.sample) == SAMPLE_ROWS and widest < SAMPLE_ROWS // 2)):
        return None
    rows, found, is_pivot = list(islice(table.rows(), 2 * widest + SAMPLE_ROWS)), None, False
    if len(rows) < 2 * widest + SAMPLE_ROWS:
        rows, is_pivot = as_square(table, rows)
        found = _body(rows)
    if found is None:
        if forced or _has_matrix_margins(rows):
            odd = next((line for line, cells in rows[1:] if not all(map(is_number, cells[1:]))), rows[-1][0])
            raise source.error(
                "this adjacency matrix is not a full square of numbers under matching names. If it is an "
                "edge list, set format='edgelist' (--format edgelist)",
                odd,
            )
        return None
    names, block, flanked = found
    n = len(block)
    cells = np.array([row for _, row in block], dtype=object)
    if not (forced or flanked or n > 5):
        # A few edges with extra columns are square too.
        hollow = all(set(cell) <= set("0.,e+") for cell in cells.diagonal())
        symmetric, binary = bool((cells == cells.T).all()), set(cells.flat) <= {"0", "1"}
        if not (hollow or (binary and n > 2) or (symmetric and n > 3)) or (
            n == 2 and (names or not symmetric)
        ):
            return None
        if n == 3 and not (hollow and symmetric):
            raise source.error(
                "this is both a 3 × 3 adjacency matrix and three weighted edges; set format='matrix' or "
                "'edgelist' (--format)",
                block[0][0],
            )
    stored = np.flatnonzero(cells != "0")
    weights = table.numbers(
        cells.ravel()[stored].tolist(), lambda i: block[stored[i] // n][0], "matrix entry"
    )
    stored, weights = stored[weights != 0], weights[weights != 0]
    position, nodes = np.arange(n), np.arange(n)
    if names is not None:
        position, _, nodes = from_codes(np.repeat(position, 2), names)
        if len(set(nodes.tolist())) < n:
            raise source.error("two rows of the adjacency matrix have the same name", block[0][0])
    kept = None if options.weight is None else weights
    return Edges(position[stored // n], position[stored % n], kept, nodes, symmetric=not is_pivot)
