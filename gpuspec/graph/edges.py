"""From arrays of edge ends, which may be positions or names."""

from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..backends import holder
from ..backends.base import Backend
from ..backends.exchange import from_tensor
from ..backends.memory import host_array, is_device_array, on_host, unrounded
from ..backends.types import MAX_NODES, Array
from ..errors import InputError, check_choice, check_integer, check_real, warn
from ..io.names import doubt_rounded, from_integers, is_missing
from ..io.records import Edges
from .cleaning import clean_edges
from .contents import Contents, check_distinct, per_node


def from_edges(
    sources: Any,
    targets: Any = None,
    weights: Any = None,
    n_nodes: int | None = None,
    nodes: Iterable[Any] | None = None,
    integers: str = "positions",
) -> Contents:
    """The work of Graph.from_edges."""
    check_choice("integers", integers, ("positions", "names"))
    sources, targets, weights = _edge_arrays(*map(from_tensor, (sources, targets, weights)))
    names = None if nodes is None else per_node("nodes", nodes, None)
    if n_nodes is not None:
        n_nodes = check_integer("n_nodes", n_nodes)
    elif names is not None:
        n_nodes = len(names)
    if names is not None:
        check_distinct(names)
    sources, targets, n, names = _positions(holder(sources), sources, targets, n_nodes, names, integers)
    if n_nodes is None and names is None:
        _doubt_positions(sources, targets, n)
    if not is_device_array(sources):  # names are numbered on the host
        weights = on_host(weights)
    return Contents(clean_edges(holder(sources), n, sources, targets, weights), names)


def named_edges(sources: Any, targets: Any, weights: Any) -> Edges:
    """Columns on the host, whose integers are names too."""
    sources, targets, weights = _edge_arrays(sources, targets, weights)
    sources, targets, _, names = _positions(holder(None), sources, targets, None, None, "names")
    return Edges(sources, targets, weights, names)


def _doubt_positions(sources: Array, targets: Array, n: int) -> None:
    """Warn if most positions would have no edge. That is likely only with few edges, or with high ids."""
    if (
        n > 100
        and (n > len(sources) or int(min(sources.min(), targets.min())) > n // 2)
        and 2 * (used := len(np.union1d(on_host(sources), on_host(targets)))) < n
    ):
        warn(
            f"the integers were taken as positions, so {n - used:,} of {n:,} nodes have no edge; in "
            "Graph.from_edges, integers='names' takes them as names, and n_nodes= confirms the positions"
        )


def _edge_arrays(sources: Any, targets: Any, weights: Any) -> tuple[Array, Array, Array | None]:
    """Three arrays of one length, in one memory."""
    if targets is None:
        pairs = _array(sources)
        triples = isinstance(sources, list | tuple) and all(isinstance(row, tuple) for row in sources)
        if triples and pairs.shape[1:] == (3,) and weights is None:
            pairs, weights = pairs[:, :2], pairs[:, 2]
            if pairs.dtype == object:
                weights = np.array(weights.tolist())
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise InputError(
                "edges must be two arrays, one of shape (m, 2), or (u, v, "
                f"weight) tuples (got shape {pairs.shape})"
            )
        sources, targets = pairs.reshape(-1, 2).T
    sources, targets = _array(sources), _array(targets)
    if not (is_device_array(sources) and is_device_array(targets)):
        sources, targets, weights = map(on_host, (sources, targets, weights))
    if weights is not None and not is_device_array(weights):
        weights = host_array(weights)
        if weights.dtype == object and all(isinstance(weight, Real | Decimal) for weight in weights.flat):
            weights = weights.astype(np.float64)  # such as a database's decimals
        if is_device_array(sources):
            check_real(weights.dtype)  # a device holds no text
            weights = holder(sources).xp.asarray(weights)
    shapes = [array.shape for array in (sources, targets, weights) if array is not None]
    if sources.ndim != 1 or len(set(shapes)) > 1:
        raise InputError(f"edge arrays must be one-dimensional and equally long (got shapes {shapes})")
    return sources, targets, weights


def _array(values: Any) -> Array:
    if is_device_array(values) or isinstance(values, np.ndarray):
        return values
    try:
        array = host_array(values)
    except ValueError as error:
        raise InputError(f"the edges do not form an array: {error}") from None
    if array.dtype.kind == "U":
        return np.asarray(values, dtype=object)  # 1 is not "1"
    return unrounded(values, array)


def _positions(
    backend: Backend, sources: Array, targets: Array, n: int | None, names: np.ndarray | None, integers: str
) -> tuple[Array, Array, int, np.ndarray | None]:
    """Return the ends as positions, with the number of nodes and their names."""
    if len(sources) == 0:
        return sources.astype(np.int32), targets.astype(np.int32), n or 0, names
    numbers = {sources.dtype.kind, targets.dtype.kind} <= set("iuf")
    if numbers:
        for ends in (sources, targets):
            if ends.dtype.kind == "f" and not bool(
                (backend.xp.isfinite(ends) & (ends == ends.round())).all()
            ):
                raise InputError("the ends of edges must be integers or names (got a fraction or NaN)")
        low, high = min(int(sources.min()), int(targets.min())), max(int(sources.max()), int(targets.max()))
        doubt_rounded(max(high, -low), sources.dtype, targets.dtype)
        if integers == "names":
            if names is None and low >= -(2**62) and high < 2**62:
                sources, targets, names = from_integers(
                    *(on_host(ends).astype(np.int64) for ends in (sources, targets))
                )
                return sources, targets, len(names), per_node("nodes", names, n)
        elif low >= 0 and high < (MAX_NODES if n is None else n):
            return (
                sources.astype(np.int32, copy=False),
                targets.astype(np.int32, copy=False),
                n or high + 1,
                names,
            )
        elif n is not None and names is None:
            raise InputError(f"node positions must lie in 0..{n - 1} (got {low}..{high})")
    index = {} if names is None else {name: i for i, name in enumerate(names.tolist())}
    pairs = zip(on_host(sources).tolist(), on_host(targets).tolist(), strict=True)
    try:
        flat = np.array([index.setdefault(end, len(index)) for pair in pairs for end in pair], dtype=np.int32)
    except TypeError as error:
        raise InputError(f"the ends of edges must be integers or names ({error})") from None
    if blanks := [place for name, place in index.items() if is_missing(name)]:
        edge = int(np.argmax(flat == blanks[0])) // 2
        raise InputError(f"edge {edge} has a missing end (None or NaN); drop such rows first")
    if names is not None and len(index) > len(names):
        raise InputError(f"an edge ends at {list(index)[len(names)]!r}, which is not among the nodes")
    return flat[0::2], flat[1::2], len(index), per_node("nodes", index, n)
