"""Edge lists: CSV, TSV, SNAP, KONECT, NetworkX's, and the LFR generator's network.dat."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from ..identity import in_two_kinds
from ..names import as_texts
from ..records import Edges
from ..source import FileError, Source
from ..tables.body import Body, read_body
from ..tables.columns import confirm_ends, looks_like_times
from ..tables.layout import Layout, find_layout
from ..tables.table import NULLS, TOTALS, Table, is_number, split
from .matrix_text import as_matrix


def read_edgelist(source: Source, text: bytes) -> Edges:
    table = Table(source, text)
    if source.options.format != "edgelist" and (matrix := as_matrix(table)) is not None:
        source.how["format"] = "matrix"
        return matrix
    layout = find_layout(table)
    konect = re.match(r"%\s*(a?sym|bip)\s+(\w+)", table.comments[0][1][0]) if table.comments else None
    if konect and konect[2] == "unweighted" and layout.guessed_weight:
        layout.weight = None
    if any(re.match(r"%\s*sym\s|#\s*Undirected\b", text) for _, (text,) in table.comments):  # KONECT and SNAP
        source.note_undirected()
    _drop_row_of_totals(table, layout)
    (sources, targets, names), weights = _body(table, layout)

    if not source.is_excerpt:
        _check_declared_count(table, len(sources), konect is not None)
        _check_counts(table, layout, len(sources), names)
    if not konect and not source.is_excerpt:
        confirm_ends(source, sources, targets, len(names))
    if weights is not None and layout.guessed_weight and not konect:
        weights = _unless_times(source, weights)
    if konect and konect[1] == "bip" and not source.options.bipartite:  # each side is numbered from 1
        names_of_kinds = in_two_kinds(Edges(sources, targets, None, names), ("left", "right"))
        sources, targets, names = names_of_kinds.sources, names_of_kinds.targets, names_of_kinds.names
    elif not layout.named and source.options.header is None and not source.options.bipartite:
        _doubt_first_row(source, layout, sources, targets, names)
    if names.dtype == object and not konect:
        _doubt_names(source, names.tolist(), layout.named)
    if not konect:
        _doubt_comments(table, layout, names)
    if weights is None:
        source.how["weight"] = None
    return Edges(sources, targets, weights, names)


def _body(table: Table, layout: Layout) -> Body:
    """Where most rows are two ends, the others may have a weight."""
    try:
        return read_body(table, layout)
    except FileError:
        if layout.width == 2 and not layout.named and table.source.options.weight == "auto":
            layout.width, layout.weight, table.source.how["weight"] = 3, 2, 2
            with suppress(FileError):
                return read_body(table, layout)
        raise


def _drop_row_of_totals(table: Table, layout: Layout) -> None:
    """A spreadsheet's last row may hold sums. It has numbers, and a word such as "Total" in place of ends."""
    end = len(table.text)
    while end and table.text[end - 1] in b" \t\n,;":
        end -= 1
    start = table.text.rfind(b"\n", 0, end) + 1
    cells = split(table.text[start:end].decode(), table.delimiter)
    words = [cell for cell in cells if cell and not is_number(cell)]
    lacks_an_end = len(cells) < layout.width or not all(cells[i] for i in layout.ends)
    if start and lacks_an_end and len(words) == 1 and TOTALS.fullmatch(words[0]) and is_number(cells[-1]):
        table.text = table.text[:start]
        table.source.warn(f"skipped the last line, which is a row of totals ({cells[:8]})")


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
        doubtful = not (np.isin(sources[1:], ends).any() or np.isin(targets[1:], ends).any())
        what = "a header"
    else:
        doubtful = second == len(sources) - 1 and abs(first - len(names)) <= 2
        what = "counts of nodes and edges"
    if doubtful:
        source.warn(
            f"read line {layout.first_line} ({first}, {second}) as an edge, but it may be {what}; "
            "header=True or False (--header, --no-header) settles it"
        )


def _doubt_names(source: Source, names: list[Any], has_header: bool) -> None:
    if blanks := sorted(NULLS.intersection(names) - {"", "?"}):
        source.warn(
            f"{blanks} were kept as the names of nodes; if they stand for a missing end, delete those rows"
        )
    if has_header and all(end in names for end in source.how["ends"]):
        source.warn(
            f"{source.how['ends']} are both the header and nodes; if files were joined, give them one header"
        )
    texts = as_texts(names)
    if 5 * sum(map(str.isdecimal, texts)) >= len(texts):
        odd = [name for name in texts if not re.fullmatch(r"-?[0-9]+", name)]
        if 0 < 5 * len(odd) <= len(names):
            source.warn(
                f"most node names are integers, but {odd[:5]} are not, and were kept as names of their own"
            )
    if listing := _listing_others(texts):
        source.warn(
            f"{listing!r:.60} is one node, though it seems to list several; give each edge a row, or use "
            "format='adjlist' (--format adjlist) for a node and its partners on each line"
        )


def _listing_others(names: list[str]) -> str | None:
    """A name that is a list of other names, such as "Bob; Cy"."""
    joined = "".join(names)
    if not (marks := [mark for mark in ",;|[" if mark in joined]):
        return None
    known = set(names)
    for name in (name for mark in marks for name in names if mark in name):
        parts = [part.strip(" '\"") for part in re.split(r"[,;|]", name.strip("[]{}"))]
        if parts != [name] and len(known.intersection(parts)) >= min(2, len(parts)):
            return name
    return None


def _doubt_comments(table: Table, layout: Layout, names: np.ndarray) -> None:
    for line, (comment,) in table.comments:
        cells = split(comment, table.delimiter)
        spreadsheet_error = re.fullmatch(r"#([A-Z/0]+[!?]|N/A)", cells[0])
        is_among_edges = line > layout.first_line or (
            names.dtype == object and any(cell in names for cell in cells[1:2])
        )
        among_names = names.dtype == object and is_among_edges and comment[1:2].isalnum()
        if len(cells) == layout.width and (spreadsheet_error or among_names):
            table.source.warn(
                f"skipped line {line} as a comment, but it may be an edge from {cells[0]!r:.40}; "
                "comments='' (--comments '') reads such lines"
            )
            return
