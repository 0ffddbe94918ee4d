"""What every conversion returns: a graph's cleaned arrays, its node names and its attributes."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..backends import holder
from ..backends.memory import on_host
from ..backends.types import Csr
from ..errors import InputError
from ..io.directions import is_cleaned
from ..io.records import Edges
from .cleaning import clean_edges

#: An attribute or a column; "auto" for the usual one; or None for no weights.
Weight = str | int | None


class Contents(NamedTuple):
    csr: Csr
    nodes: Iterable[Any] | None = None
    attributes: Mapping[str, Any] | None = None
    reading: dict[str, Any] | None = None


def without_edges(n: int) -> Csr:
    return Csr(np.zeros(n + 1, dtype=np.int64), np.empty(0, dtype=np.int32), None, n)


def _in_both_directions(edges: Edges) -> Edges:
    """With a second copy, turned round, of each edge that has no direction."""
    turned = np.flatnonzero(edges.undirected & (edges.sources != edges.targets))
    if len(turned) == 0:
        return edges
    return edges._replace(
        sources=np.r_[edges.sources, edges.targets[turned]],
        targets=np.r_[edges.targets, edges.sources[turned]],
        weights=None if edges.weights is None else np.r_[edges.weights, edges.weights[turned]],
    )


def from_record(edges: Edges) -> Contents:
    backend = holder(edges.sources)
    if not is_cleaned(edges.weights):
        edges = _in_both_directions(edges)
    a = clean_edges(backend, len(edges.names), edges.sources, edges.targets, edges.weights, edges.symmetric)
    return Contents(a, edges.names, edges.attributes)


def per_node(what: str, values: Iterable[Any], n: int | None) -> np.ndarray:
    values = on_host(values)
    if not isinstance(values, np.ndarray):
        items = list(values)
        integers = all(type(item) is int and abs(item) < 2**63 for item in items)
        values = np.fromiter(items, dtype=np.int64 if integers else object, count=len(items))
    if n is not None and len(values) != n:
        raise InputError(f"{what} must have one value for each of the {n} nodes (got {len(values)})")
    return values


def check_distinct(names: np.ndarray) -> None:
    if len(set(names.tolist())) < len(names):
        raise InputError("nodes must be distinct (got a repeated name)")
