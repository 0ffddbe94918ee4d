"""Reading the known groups of a graph's nodes, from a node attribute or a file."""

import os
import re
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, collected_warnings, warn
from .archives import open_source
from .labels import as_text, spreadsheet_safe
from .names import as_integer
from .source import ReadOptions, Source
from .tables.columns import key
from .tables.table import NULLS, Row
from .truth_files import OUR_HEADER, rows_of

_NODES = re.compile(r"(node|vertex)?(id|name)?")
_GROUPS = (
    "group",
    "community",
    "cluster",
    "class",
    "category",
    "modularityclass",
    "gt",
    "truth",
    "target",
    "label",
)
_SETTLE = "--truth-columns NODE,GROUP names them"
Choice = tuple[str | int, ...] | None


class Named(Protocol):
    """Whatever has nodes with names and attributes."""

    attributes: dict[str, np.ndarray]

    @property
    def nodes(self) -> np.ndarray: ...


class _Positions:
    """Finds a node by its name as a file may spell it: 7 as 7.0, and =A as our own '=A or row:=A."""

    def __init__(self, nodes: np.ndarray, ours: bool) -> None:
        self._known = {str(name): i for i, name in enumerate(nodes.tolist())}
        if ours:
            self._known |= {spreadsheet_safe(name): i for name, i in self._known.items()}

    def __call__(self, cell: str) -> int | None:
        for spelling in (cell, cell.strip(), cell.removeprefix("row:")):
            if spelling in self._known:
                return self._known[spelling]
        return None if (number := as_integer(cell.strip())) is None else self._known.get(str(number))


def _are_communities(rows: list[Row], find: _Positions, n: int) -> bool:
    """Whether each line lists the nodes of one group."""
    cells = [cell for _, row in rows for cell in row]
    lists = max(len(row) for _, row in rows) > 2 and (
        len({len(row) for _, row in rows}) > 1 or len(set(cells)) == len(cells)
    )
    return (
        lists and 2 * len(rows) <= n and 10 * sum(find(cell) is not None for cell in cells) >= 9 * len(cells)
    )


def _columns(source: Source, rows: list[Row], find: _Positions, chosen: Choice) -> tuple[int, int, bool]:
    """The columns of the node and of its group, and whether the first row names them."""
    width, first = max(len(row) for _, row in rows), rows[0][1]
    headed = all(find(cell) is None or key(cell) in (*_GROUPS, "node", "id") for cell in first)
    names = [key(cell) for cell in first] if headed else []
    if len(names) == width - 1:  # R gives its row names no field in the header
        names.insert(0, "")
    names += [""] * (width - len(names))
    if chosen is not None:
        places = [
            choice if isinstance(choice, int) else [*names, key(choice)].index(key(choice))
            for choice in chosen
        ]
        if len(places) != 2 or max(places) >= width:
            raise source.error(f"--truth-columns must name two of the columns {first[:10]} (got {chosen})")
        return places[0], places[1], headed
    columns = [[row[i] if i < len(row) else "" for _, row in rows[headed:]] for i in range(min(width, 50))]
    matched = [len(set(map(find, column)) - {None}) for column in columns]
    # Row numbers match nodes too, so a column with no name comes last.
    node = max(
        range(len(columns)),
        key=lambda i: (
            2 * matched[i] >= max(matched),
            bool(names[i] and _NODES.fullmatch(names[i])),
            bool(names[i]),
            matched[i],
            -i,
        ),
    )
    others = [i for i in range(len(columns)) if i != node and (names[i] or not headed or width == 2)]
    others = [i for i in others if len(set(columns[i])) < len(columns[i])] or others
    named = [i for name in _GROUPS for i in others if names[i] == name]
    if not others:
        raise source.error(f"found no column of groups; {_SETTLE}")
    if len(others) > 1 and not named:
        source.warn(
            f"took column {node} as the nodes and {others[0]} as their groups, though there are more; "
            f"{_SETTLE}"
        )
    return node, (named or others)[0], headed


def _without_unknowns(groups: np.ndarray, ours: bool) -> np.ndarray:
    """−1 marks a node with no group, unless that would leave one group alone, as with labels of ±1."""
    texts = np.array([str(group).removesuffix(".0") for group in groups.tolist()], dtype=object)
    unknown, minus_one = np.isin(texts, list(NULLS)), texts == "-1"
    if minus_one.any() and not ours:
        if len(set(texts[~unknown])) <= 2:
            texts[unknown] = None
            return texts
        warn(f"took −1 as unknown in the known groups, for {minus_one.sum():,} nodes")
    groups = groups.astype(object)
    groups[unknown | minus_one] = None
    return groups


def read_truth(graph: Named, attribute_or_path: str, columns: Choice = None) -> np.ndarray:
    """Each node's group, or None.

    A file has a row for each node, a group on each line, or a line for each group.
    """
    with collected_warnings() as said:
        groups = _groups(graph, attribute_or_path, columns)
    for message in said:
        warn(message)
    if 2 * (known := sum(group is not None for group in groups.tolist())) < len(groups) and not said:
        warn(f"{attribute_or_path!r} gives a group for only {known:,} of {len(groups):,} nodes")
    return groups


def read_known(graph: Named, attribute_or_path: str) -> np.ndarray:
    """The same, where most nodes are meant to have no group."""
    with collected_warnings() as said:
        groups = _groups(graph, attribute_or_path, None)
    for message in said:
        if "no group is given" not in message:
            warn(message)
    return groups


def _lists_our_nodes(rows: list[Row], nodes: np.ndarray) -> bool:
    """Whether a label file has just these nodes, in order.

    That holds even if two are spelt alike, as 1 and "1" are.
    """
    if rows[0][1] != OUR_HEADER or len(rows) != len(nodes) + 1:
        return False
    written = [as_text(row[0]) for _, row in rows[1:] if len(row) == 2]
    return any(
        written == [as_text(spell(name)) for name in nodes.tolist()] for spell in (spreadsheet_safe, str)
    )


def _groups(graph: Named, attribute_or_path: str, columns: Choice) -> np.ndarray:
    if attribute_or_path in graph.attributes:
        return _without_unknowns(graph.attributes[attribute_or_path], False)
    if not os.path.exists(attribute_or_path):
        raise InputError(
            f"{attribute_or_path!r} is neither a file nor one of the node attributes {list(graph.attributes)}"
        )
    initials = {str(name)[:1] for name in graph.nodes.tolist()} if graph.nodes.dtype.kind not in "iu" else ()
    comments = "".join(mark for mark in ReadOptions.comments if mark not in initials)
    source, n = open_source(attribute_or_path, ReadOptions(comments=comments)), len(graph.nodes)
    rows = rows_of(source)
    ours = rows[0][1] == OUR_HEADER
    if columns is None and _lists_our_nodes(rows, graph.nodes):
        return _without_unknowns(np.array([row[1] for _, row in rows[1:]], dtype=object), ours)
    find = _Positions(graph.nodes, ours and source.data.startswith(b"node"))
    groups = np.full(n, None, dtype=object)
    if all(len(row) == 1 for _, row in rows):
        if len(rows) - n not in (0, 1):
            raise source.error(f"expected one group for each of {n:,} nodes (got {len(rows):,})")
        groups[:] = [row[0] for _, row in rows[-n:]]
        return _without_unknowns(groups, bool(re.search(r"\.part(\.\d+)?$", source.name)))
    pairs: Any
    if columns is None and _are_communities(rows, find, n):
        pairs = ((line, name, str(line)) for line, row in rows for name in row)
    else:
        first, second, headed = _columns(source, rows, find, columns)
        pairs = (
            (line, row[first], row[second]) for line, row in rows[headed:] if len(row) > max(first, second)
        )
    for line, name, group in pairs:
        if (place := find(name)) is not None:
            if groups[place] not in (None, group):
                raise source.error(f"node {name!r} is in two groups", line)
            groups[place] = group
    if (missing := groups.tolist().count(None)) == n:
        raise source.error(f"it names no node of the graph, such as {graph.nodes[:3].tolist()}; {_SETTLE}")
    if missing:
        source.warn(f"no group is given for {missing:,} of {n:,} nodes")
    return _without_unknowns(groups, ours)


def read_levels(graph: Named, path: str) -> dict[str, np.ndarray]:
    """A level file's columns, for the graph's nodes. A node that it lacks has None."""
    source = open_source(path, ReadOptions(comments=""))
    rows, find = [row for _, row in rows_of(source)], _Positions(graph.nodes, source.data.startswith(b"node"))
    header, *rows = rows
    if header[0] != "node" or len(header) < 2 or any(len(row) != len(header) for row in rows):
        raise source.error("a level file has the columns node, level_0, level_1, ... in every row")
    table = np.full((len(graph.nodes), len(header) - 1), None, dtype=object)
    for name, *groups in rows:
        if (place := find(name)) is not None:
            table[place] = groups
    return {"node": graph.nodes} | {
        name: _without_unknowns(column, True) for name, column in zip(header[1:], table.T, strict=True)
    }
