"""The rows of a matrix as people save it, rewritten as a full square of numbers."""

import re
from collections.abc import Callable
from itertools import zip_longest

import numpy as np

from ..records import StoredMatrix
from .table import TOTALS, Row, Table, is_number, parsed

_TRUTHS = {"true": "1", "false": "0"}


def _as_r_names(names: list[str]) -> list[str]:
    """R puts dots for what is no letter or digit in a column's name, and an X before a digit."""
    return [re.sub(r"^x(?=[\d.])", "", re.sub(r"\W", ".", name.casefold())) for name in names]


def _with_truths_as_numbers(rows: list[Row]) -> list[Row]:
    return [(line, [_TRUTHS.get(cell.lower(), cell) for cell in cells]) for line, cells in rows]


def _with_names_first(rows: list[Row]) -> list[Row]:
    """If the last column names the rows of a square of numbers, as the header does its columns."""
    n = len(rows[-1][1]) - 1
    above, block = rows[:-n], rows[-n:]
    side = [cells[-1] for _, cells in block]
    if n < 3 or len(set(side)) != n or not all(is_number(cell) for cell in block[-1][1][:-1]):
        return rows
    header = above[-1][1] if above else side
    is_numbered = all(map(is_number, side + header[n:]))  # then the last column may hold entries
    if is_numbered or len(header) > n + 1 or sorted(header[:n]) != sorted(side):
        return rows
    above = [(line, ["", *header[:n]]) for line, _ in above[-1:]]
    return above + [(line, [cells[-1], *cells[:-1]]) for line, cells in block]


def _with_bare_diagonal_filled(rows: list[Row]) -> list[Row]:
    """In a square with no names beside it, a diagonal cell that is empty or no number is 0."""
    n = max(len(cells) for _, cells in rows)
    block = [(line, cells + [""] * (n - len(cells))) for line, cells in rows[-n:]]
    diagonal = [cells[i] for i, (_, cells) in enumerate(block)]
    if len(block) < n or n < 3 or len(set(diagonal)) > 1 or diagonal[0][-1:].isdigit():
        return rows
    return rows[:-n] + [(line, [*cells[:i], "0", *cells[i + 1 :]]) for i, (line, cells) in enumerate(block)]


def _are_sums(totals: list[str], parts: list[list[str]]) -> bool:
    values = [parsed([cell or "0" for cell in cells], ".") for cells in (totals, *parts)]
    return (
        len(parts) > 2
        and bool(values[0].all())
        and bool(np.allclose(values[0], np.sum(values[1:], axis=0), rtol=1e-6))
    )


def _without_totals(table: Table, names: list[str], block: list[Row]) -> tuple[list[str], list[Row]]:
    """Drop a last row or column that is named as totals are; or both, if they hold the sums."""
    numbers = [cells[1:] for _, cells in block]
    columns = [list(column) for column in zip(*numbers, strict=True)]
    both = (
        names[-1] == block[-1][1][0]
        and _are_sums(numbers[-1], numbers[:-1])
        and _are_sums(columns[-1], columns[:-1])
    )
    has_row, has_column = (both or TOTALS.fullmatch(name) for name in (block[-1][1][0], names[-1]))
    if not (has_row or has_column):
        return names, block
    table.source.warn(
        f"left out {names[-1] if has_column else block[-1][1][0]!r} as totals; if it is a node, rename it"
    )
    block = block[:-1] if has_row else block
    return (names[:-1], [(line, cells[:-1]) for line, cells in block]) if has_column else (names, block)


def _squared(table: Table, rows: list[Row]) -> tuple[list[Row], bool]:
    """A table with names along both edges, as a square with the same names on both. Also whether it grew.

    Its rows may be numbered instead. A pivot table lacks the rows and columns that would be empty.
    """
    top = max(range(min(10, len(rows))), key=lambda i: (len(rows[i][1]), -i))
    (line, (corner, *names)), block = rows[top], rows[top + 1 :]
    if (
        block and len(block[0][1]) == 1 and block[0][1][0] not in names
    ):  # pandas names the rows on a line of its own
        block = block[1:]
    block = [(line, cells + [""] * (1 + len(names) - len(cells))) for line, cells in block]
    side = [cells[0] for _, cells in block]
    if (
        len(names) < 3
        or len(block) < 2
        or is_number(corner)
        or any(len(cells) > 1 + len(names) for _, cells in block)
    ):
        return rows, False
    if len(set(names)) < len(names) or len(set(side)) < len(side):
        return rows, False
    if not all(
        is_number(cell) or not cell or name == cells[0]
        for _, cells in block[:20]
        for cell, name in zip(cells[1:], names, strict=True)
    ):
        return rows, False
    counts = ([str(i + first) for i in range(len(names))] for first in (0, 1))
    if (
        side in counts
        and not corner
        and not any(map(is_number, names))
        and not re.fullmatch(r"[VX]1", names[0])
    ):
        hollow = all(not cells[1 + i].strip("0.") for i, (_, cells) in enumerate(block))
        if hollow or len(names) > 3:
            return [
                (line, ["", *names]),
                *((line, [name, *cells[1:]]) for name, (line, cells) in zip(names, block, strict=True)),
            ], False
    if 2 * len(set(names) & set(side)) < max(3, min(len(names), len(side))):
        return rows, False
    names, block = _without_totals(table, names, block)
    if set(names) == set(side := [cells[0] for _, cells in block]):
        return [(line, ["", *names]), *block], False
    if not corner:  # no pivot table, so a name may be misspelt or a row lost
        return rows, False
    if all(map(is_number, names)):
        table.source.warn(
            "the rows and the columns are not the same numbers, but a number in both is taken as one node"
        )
    everyone = list(dict.fromkeys([*side, *names]))
    given = {cells[0]: (line, dict(zip(names, cells[1:], strict=True))) for line, cells in block}
    square = [
        (at, [name, *(cells.get(other, "") for other in everyone)])
        for name in everyone
        for at, cells in [given.get(name, (line, {}))]
    ]
    return [(line, ["", *everyone]), *square], True


def _filled(rows: list[Row]) -> list[Row]:
    """Under a header with an empty corner, an empty cell is 0, and so is a missing value on the diagonal."""
    top = next((i for i, (_, cells) in enumerate(rows[:10]) if len(cells) > 2), 0)
    (line, header), block = rows[top], rows[top + 1 :]
    names = header if len(header) == len(block) and header[0] else header[1:]
    if len(names) != len(block) or len(block) < 2 or any(len(cells) > len(block) + 1 for _, cells in block):
        return rows
    side = [cells[0] for _, cells in block]
    if len(set(side)) < len(side) and all(map(is_number, side)):  # entries, under an empty diagonal
        return rows
    unnamed = re.fullmatch(r"[VX]1", names[0]) and names == [
        f"{names[0][0]}{i}" for i in range(1, len(names) + 1)
    ]
    if (unnamed and any(len(cells) > len(block) for _, cells in block)) or _as_r_names(names) == _as_r_names(
        side
    ):
        names = side
    if sorted(map(str.casefold, names)) != sorted(map(str.casefold, side)) or (
        header[0] and is_number(header[0])
    ):
        return rows
    filled = [(line, ["", *names])]
    for line, (name, *cells) in block:
        pairs = zip_longest(cells, names, fillvalue="")
        filled.append(
            (
                line,
                [
                    name,
                    *(
                        "0" if not cell or (column == name and not cell[-1].isdigit()) else cell
                        for cell, column in pairs
                    ),
                ],
            )
        )
    return rows[:top] + filled


def as_square(table: Table, rows: list[Row]) -> tuple[list[Row], bool]:
    """Rows that are no matrix stay much as they are. Also whether they were a pivot table."""
    rows, is_pivot = _squared(table, _with_names_first(_with_truths_as_numbers(rows)))
    return _with_bare_diagonal_filled(_filled(rows)), is_pivot


def square_of_columns(header: list[str], column: Callable[[int], np.ndarray], n: int) -> StoredMatrix | None:
    """For n rows whose columns have types: the matrix, if the first or last column has the others' names."""
    if len(header) == n > 3:  # with no names beside it, only its symmetry tells it from a few edges
        columns = [column(i) for i in range(n)]
        if all(cells.dtype.kind in "biuf" for cells in columns) and np.array_equal(
            columns, np.transpose(columns)
        ):
            return StoredMatrix(np.array(columns), header)
    for place in (0, n) if len(header) == n + 1 > 2 else ():
        others = {name: i for i, name in enumerate(header) if i != place}
        if sorted(side := list(map(str, (names := column(place)).tolist()))) == sorted(others):
            matrix = np.column_stack([column(others[name]) for name in side])
            return StoredMatrix(matrix, names) if matrix.dtype.kind in "biuf" else None
    return None
