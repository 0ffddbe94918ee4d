"""What `describe` and the report show of each kind: an undirected graph, and some further columns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...backends import cpu_backend
from ...graph import Graph
from ...graph.entries import Entries, rectangular_entries, signed_entries, square_entries, undirected
from ...graph.grouping import first_of_each
from ...io.source import ReadOptions
from ...results import sided_names


class Summary(NamedTuple):
    graph: Graph
    #: From each node's code, the codes' names and a number of members, to a list for each column.
    columns: Callable[[np.ndarray, list[Any], int], dict[str, list[Any]]]


def _graph(matrix: Any, names: np.ndarray | None) -> Graph:
    matrix.eliminate_zeros()
    return Graph._wrap(cpu_backend().from_sparse(matrix.tocsr().sorted_indices()), names)


def _blocks(matrix: Any, codes: np.ndarray) -> Any:
    """The weight from each group to each."""
    entries, k = matrix.tocoo(), codes.max() + 1
    rows, columns = codes[entries.row], codes[entries.col]
    kept = (rows >= 0) & (columns >= 0)
    return type(entries)((entries.data[kept], (rows[kept], columns[kept])), shape=(k, k)).tocsr()


def _heaviest(blocks: Any, names: list[Any]) -> list[Any]:
    """For each row, the name of its heaviest column, or None."""
    entries = blocks.tocoo()
    places = first_of_each(entries.row, entries.data, 1, len(names))
    return [names[entries.col[own[0]]] if len(own) else None for own in places]


def _leading(names: np.ndarray, codes: np.ndarray, merits: np.ndarray, count: int, k: int) -> list[Any]:
    return [names[places].tolist() for places in first_of_each(codes, merits, count, k)]


def _of_rectangle(entries: Entries) -> Summary:
    from scipy.sparse import bmat

    a, n = entries.check(takes_signs=False).matrix, entries.n_nodes
    sides = entries.side_names()

    def columns(codes: np.ndarray, names: list[Any], count: int) -> dict[str, list[Any]]:
        found, k, cells = {}, len(names), a.tocoo()
        inside = cells.data * (codes[cells.row] == codes[n + cells.col])
        kinds = zip(("rows", "columns"), sides, np.split(codes, [n]), (cells.row, cells.col), strict=True)
        for side, own_names, own, ends in kinds:
            found[side] = np.bincount(own[own >= 0], minlength=k).tolist()
            found[f"central_{side}"] = _leading(own_names, own, np.bincount(ends, inside, len(own)), count, k)
        return found

    return Summary(_graph(bmat([[None, a], [a.T, None]]), sided_names(*sides)), columns)


def _of_signed(entries: Entries) -> Summary:
    a = undirected(entries).matrix

    def columns(codes: np.ndarray, names: list[Any], count: int) -> dict[str, list[Any]]:
        (negative := (-a).maximum(0)).eliminate_zeros()
        blocks = _blocks(negative, codes).tocoo()
        inside, is_between = blocks.diagonal() / 2, blocks.row != blocks.col
        between = type(blocks)(
            (blocks.data[is_between], (blocks.row[is_between], blocks.col[is_between])), blocks.shape
        )
        return {"negative_inside": inside.tolist(), "opposed": _heaviest(between, names)}

    return Summary(_graph(a.maximum(0), entries.rows), columns)


def _of_roles(entries: Entries) -> Summary:
    a = entries.check(takes_signs=False).matrix
    graph = _graph(a + a.T, entries.rows)

    def columns(codes: np.ndarray, names: list[Any], count: int) -> dict[str, list[Any]]:
        blocks, weights = _blocks(a, codes), a.sum(axis=0) + a.sum(axis=1)
        return {
            "central": _leading(graph.nodes, codes, weights, count, len(names)),  # by all their edges
            "sends_to": _heaviest(blocks, names),
            "receives_from": _heaviest(blocks.T, names),
        }

    return Summary(graph, columns)


def summary_of(data: Any, kind: str) -> Summary:
    """`kind` is the operator of a result."""
    if kind == "bipartite":
        return _of_rectangle(rectangular_entries(data, ReadOptions()))
    if kind == "signed":
        return _of_signed(signed_entries(data, ReadOptions()))
    return _of_roles(square_entries(data, ReadOptions()))
