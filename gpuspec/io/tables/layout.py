"""Where an edge list's data starts, and what its columns are called."""

import re
from dataclasses import dataclass
from itertools import islice

from .cells import transposed
from .columns import EVIDENCE_ROWS, POINTS_HINT, holds_fractions, key, named_ends
from .mending import without_repeats_of_line
from .roles import assign_roles
from .table import MISSING, Row, Table, is_number, split

_TITLE_ROWS = 10
SECOND_HEADER = (
    "the table has a second row of headers, as pandas writes for columns with several levels of names; "
    "join the headers into one row"
)


@dataclass
class Layout:
    first_line: int
    width: int
    ends: tuple[int, int]
    weight: int | None
    sign: int | None
    named: bool  # the columns have names
    #: The weight column was taken by its position alone.
    guessed_weight: bool
    #: The numbers of a first line that counts the nodes, or the nodes and the edges.
    counts: list[int]


def _numeric_columns(rows: list[Row], width: int) -> list[bool]:
    return [
        2 * sum(i < len(cells) and is_number(cells[i]) for _, cells in rows) >= len(rows)
        for i in range(width)
    ]


def _is_header(cells: list[str], below: list[Row]) -> bool:
    """Whether a row names the columns, judged by the rows below it."""
    if not below or any(map(is_number, cells[:2])):
        return False
    below = [row for row in below if row[1] != cells] or below  # joining files repeats a header
    later = {cell for _, row in below for cell in row[:2]}
    if any(cell in later for cell in cells[:2]):
        return False
    if key(cells[0]) in ("id", "name", "node", "nodeid"):
        return True
    if len(below) > 2 and any(
        all(is_number(cell) for _, row in below for cell in row[i : i + 1]) for i in (0, 1)
    ):
        return True
    numeric = _numeric_columns(below, len(cells))
    if all(map(is_number, later)) or any(
        number and not is_number(cell) for cell, number in zip(cells[2:], numeric[2:], strict=True)
    ):
        return True
    # "node1,node2" names the columns, unless the nodes are called node3, node4, ...
    pair = re.fullmatch(r"(\w{2,})[1a],\1[2b]", ",".join(map(key, cells[:2])))
    return pair is not None and not any(key(cell).startswith(pair[1]) for cell in later)


def _find_header(table: Table) -> tuple[int, list[str] | None]:
    """Return the index in the sample of the first row of data, and the column names."""
    source, sample = table.source, table.sample
    wanted, top = source.options.header, 0
    if wanted is not False and (named := _plain_header(table)):
        return named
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
    return top, _commented_header(table, sample[top][0])


def _lacks_row_names(first: list[str], below: list[list[str]]) -> bool:
    """R's write.table gives its row numbers no field in the header."""
    numbers = {cells[0] for cells in below if len(cells) == len(first) + 1 and cells[0].isdecimal()}
    later = {cell for cells in below for cell in cells[:3]}
    if (
        len(first) < 2
        or not 0 < len(numbers) == len(below)
        or any(is_number(cell) or cell in later for cell in first)
    ):
        return False
    return bool(named_ends(first)) or numbers == set(map(str, range(1, len(below) + 1)))


def _plain_header(table: Table) -> tuple[int, list[str]] | None:
    """A header that its own words give away, or the way that R or pandas writes it."""
    (line, first), below = table.sample[0], [cells for _, cells in table.sample[1:]]
    numbered = list(map(str, range(table.width)))
    if below and first == ["", *numbered[:-1]]:
        return 1, first
    if (
        len(below) > 2
        and first == numbered
        and table.delimiter != " "
        and not {"0", "1"} & {cell for cells in below for cell in cells[:2]}
    ):
        table.source.warn(
            f"took line {line} as the header that pandas writes; "
            "header=False (--no-header) reads it as an edge"
        )
        return 1, first
    if _lacks_row_names(first, below):
        return 1, ["", *first]
    for i, (_, cells) in enumerate(table.sample[:_TITLE_ROWS]):
        if all(map(is_number, cells[:2])) and len(cells) > 1:
            break
        fits = len(cells) == table.width or (len(cells) > table.width and table.delimiter != " ")
        if fits and (ends := named_ends(cells)) and not _are_nodes(cells, ends, table.sample[i + 1 :]):
            return i + 1, cells
    return None


def _are_nodes(cells: list[str], ends: tuple[int, int], below: list[Row]) -> bool:
    """Whether twin names such as n1 and n2, or a and b, are nodes like those in the rows below."""
    first, second = (key(cells[i]) for i in ends)
    if first[:-1] != second[:-1]:
        return False
    later = [key(row[i]) for _, row in below if row != cells for i in ends if i < len(row)]
    alike = any(
        name[: len(first) - 1] == first[:-1] and len(name) <= len(first) + 3 and not is_number(name)
        for name in later
    )
    return not below or alike or any(map(is_number, cells))


def _commented_header(table: Table, first_line: int) -> list[str] | None:
    for line, (comment,) in reversed(table.comments):
        cells = split(comment.lstrip(table.source.options.comments + " "), table.delimiter)
        if line > first_line or len(cells) != table.width or any(map(is_number, cells)):
            continue
        tabular = table.delimiter != " " and line == first_line - 1 and table.width > 2
        if named_ends(cells) or (tabular and key(cells[0]).endswith(("id", "time", "year", "date"))):
            return cells
    return None


def _counts(table: Table) -> list[int]:
    cells = table.sample[0][1]
    counted = len(cells) < min(table.width, 3) and all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells)
    # Or it is an edge without a weight.
    others = [row for _, row in table.sample[1:]]
    is_edge = (
        counted
        and len(cells) == 2
        and (2 in map(len, others) or int(cells[0]) < len({row[0] for row in others}))
    )
    return (
        list(map(int, cells))
        if counted and not is_edge and len(table.sample) > 2 and table.source.options.header is None
        else []
    )


def word_vector_count(table: Table) -> int | None:
    """word2vec's text starts with the numbers of words and of dimensions."""
    first, seconds = table.sample[0][1], [cell for _, cells in table.sample[1:] for cell in cells[1:2]]
    is_heading = len(first) == 2 and first[0].isdecimal() and first[1] == str(table.width - 1)
    return int(first[0]) if is_heading and table.width > 3 and holds_fractions(seconds) else None


def check_one_header(table: Table) -> None:
    """pandas writes a row for each level of its columns' names, and then perhaps one for the index's name."""
    if len(table.sample) < 3:
        return
    (_, first), (line, second), (_, third) = table.sample[:3]
    if not len(first) == len(second) == table.width or any(map(is_number, first)) or named_ends(second):
        return
    if len(set(names := list(filter(None, first)))) < len(names):  # an upper level repeats its names
        is_stacked = not second[0] or (len(third) < len(second) and not any(map(is_number, third)))
    else:
        is_stacked = not second[0] and second[-1] not in MISSING and not any(map(is_number, second))
    if is_stacked and is_number(table.sample[-1][1][-1]):
        raise table.source.error(SECOND_HEADER, line)


def find_layout(table: Table) -> Layout:
    source = table.source
    if word_vector_count(table):
        raise source.error(f"this is a table of word vectors, as word2vec writes it. {POINTS_HINT}")
    check_one_header(table)
    if table.width < 2:
        line, cells = table.sample[-1]
        raise source.error(
            f"an edge needs two nodes (got {cells!r:.80}); delimiter= (--delimiter) sets the separator", line
        )
    if (
        table.dictionary_cells is not None
        and table.width > 2 + table.dictionary_cells
        and source.options.columns is None
    ):
        raise source.error(
            "there are more than two words before NetworkX's {...}, as with names with spaces; "
            "write the file with another delimiter",
            table.sample[0][0],
        )
    counts = _counts(table)
    top, names = (1, None) if counts else _find_header(table)
    if not (rows := table.sample[top:]):
        raise source.error("the file has a header and no edges, so the graph is empty")
    if (
        names
        and top
        and names[-1] == table.sample[top - 1][1][-1]
        and (mended := without_repeats_of_line(table.text, table.sample[top - 1][0])) is not table.text
    ):
        table.text = mended
        rows = list(islice(table.rows(rows[0][0]), len(rows))) or rows
    width = len(names) if names else table.width
    if width > 2 and not (names and named_ends(names)):
        rows = list(islice(table.rows(rows[0][0]), EVIDENCE_ROWS))
    columns = transposed([cells for _, cells in rows], range(width))
    roles = assign_roles(source, names, columns)
    weight, sign = roles.place("weight"), roles.place("sign")
    guessed = source.options.weight == "auto" and weight is not None and str(roles.labels[weight]) == "2"
    return Layout(rows[0][0], width, roles.ends, weight, sign, names is not None, guessed, counts)
