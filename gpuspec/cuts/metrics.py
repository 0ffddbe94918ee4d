"""Comparing partitions, one pair at a time and in batches.

Source: Danon et al. (2005).
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..backends.memory import on_host
from ..errors import InputError
from ..graph.contents import per_node
from ..graph.keyed import in_node_order, label_array, named_nodes
from .quality import encode_labels


def _entropies(rows: np.ndarray, codes: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The entropy of the codes in each row."""
    width = int(codes.max()) + 1
    cells, counts = np.unique(rows * width + codes, return_counts=True)
    shares = counts / totals[cells // width]
    return np.bincount(cells // width, -shares * np.log(shares), len(totals))


def _nmi_by_row(rows: np.ndarray, a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    both = (a >= 0) & (b >= 0)
    rows, a, b = rows[both], a[both].astype(np.int64), b[both]
    totals = np.bincount(rows, minlength=count)
    if totals.min() == 0:
        raise InputError("no node has a label in both partitions")
    pairs = np.unique(a * (int(b.max()) + 1) + b, return_inverse=True)[1]
    apart = _entropies(rows, a, totals) + _entropies(rows, b, totals)
    shared = apart - _entropies(rows, pairs, totals)
    return np.clip(np.divide(2 * shared, apart, out=np.ones(count), where=apart > 0), 0.0, 1.0)


def _common_nodes(a: Any, b: Any) -> np.ndarray:
    """The order in which to compare two partitions, of which at least one names its nodes."""
    first, second = named_nodes(a), named_nodes(b)
    if first is not None and second is not None:
        positions = list(range(len(first)))  # a default index claims nothing
        if len(first) == len(second) and positions in (first, second):
            names = second if first == positions else first
        elif first == second or set(first).isdisjoint(second):
            names = first
        else:
            names = list(dict.fromkeys(first + second))
    else:
        keyed, plain = (a, b) if second is None else (b, a)
        unordered = isinstance(keyed, Mapping | list | tuple)  # its names must then be positions
        names = list(range(len(plain))) if unordered else first or second or []
    return per_node("nodes", names, None)


def nmi(a: Any, b: Any) -> float:
    """Normalized mutual information, 2·I(a, b)/(H(a) + H(b)) (Danon et al.).

    Labels are numbers or names. A node whose label is −1, None or NaN in either is left out.
    Partitions that name their nodes (a dict, a Series, a list of sets or a result) are matched by name.

    Args:
        a: One partition.
        b: The other.

    Returns:
        A number from 0, for unrelated partitions, to 1, for the same groups.

    Raises:
        InputError: They differ in length, or no node has a label in both.

    Examples:
        >>> nmi([0, 0, 1, 1, -1], ["x", "x", "y", "y", "y"])
        1.0
    """
    if named_nodes(a) is not None or named_nodes(b) is not None:
        nodes = _common_nodes(a, b)
        a, b = in_node_order(a, nodes, "a", missing=None), in_node_order(b, nodes, "b", missing=None)
    first, second = encode_labels(a, "a"), encode_labels(b, "b")
    if len(first) != len(second):
        raise InputError(f"the partitions must be equally long (got {len(first)} and {len(second)})")
    return float(_nmi_by_row(np.zeros(len(first), dtype=np.int64), first, second, 1)[0])


def nmi_many(a: Iterable[Any], b: Iterable[Any]) -> np.ndarray:
    """nmi of each pair of partitions, in one pass. Each argument is a 2-D array, or a list of labels.

    Args:
        a: The first partition of each pair.
        b: The second of each.

    Returns:
        One NMI for each pair.

    Raises:
        InputError: The partitions do not pair up.

    Examples:
        >>> nmi_many([[0, 0, 1, 1], [0, 1, 0, 1]], [[1, 1, 0, 0], [0, 0, 1, 1]]).tolist()
        [1.0, 0.0]
    """
    first, second = ([label_array(row) for row in on_host(rows)] for rows in (a, b))
    if [row.shape for row in first] != [row.shape for row in second] or any(row.ndim != 1 for row in first):
        raise InputError("a and b must hold equally many partitions, one-dimensional and of matching lengths")
    if not first:
        return np.empty(0)
    rows = np.repeat(np.arange(len(first)), [len(row) for row in first])
    return _nmi_by_row(rows, _encode_all(first), _encode_all(second), len(first))


def _encode_all(rows: list[np.ndarray]) -> np.ndarray:
    mixed = len({row.dtype.kind for row in rows}) > 1  # joined as text, −1 would become a group
    return encode_labels(np.concatenate(rows, dtype=object if mixed else None))
