"""From arrays of edge ends, which may be positions or names."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..backends import holder
from ..backends.base import Backend
from ..backends.memory import is_device_array, on_host
from ..backends.types import MAX_NODES, Array
from ..errors import InputError, check_integer, check_real
from .cleaning import clean_edges
from .parts import Parts, check_distinct, per_node


def from_edges(
    sources: Any,
    targets: Any = None,
    weights: Any = None,
    n_nodes: int | None = None,
    nodes: Iterable[Any] | None = None,
) -> Parts:
    """The work of Graph.from_edges."""
    sources, targets, weights = _edge_arrays(sources, targets, weights)
    names = None if nodes is None else per_node("nodes", nodes, None)
    if n_nodes is not None:
        n_nodes = check_integer("n_nodes", n_nodes)
    elif names is not None:
        n_nodes = len(names)
    if names is not None:
        check_distinct(names)
    sources, targets, n, names = _positions(holder(sources), sources, targets, n_nodes, names)
    if not is_device_array(sources):  # names are numbered on the host
        weights = on_host(weights)
    return Parts(clean_edges(holder(sources), n, sources, targets, weights), names)


def _edge_arrays(sources: Any, targets: Any, weights: Any) -> tuple[Array, Array, Array | None]:
    """Three arrays of one length, in one memory."""
    if targets is None:
        pairs = _array(sources)
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
            raise InputError(f"edges must be two arrays, or one of shape (m, 2) (got shape {pairs.shape})")
        sources, targets = pairs.reshape(-1, 2).T
    sources, targets = _array(sources), _array(targets)
    if not (is_device_array(sources) and is_device_array(targets)):
        sources, targets, weights = map(on_host, (sources, targets, weights))
    if weights is not None and not is_device_array(weights):
        weights = np.asarray(weights)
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
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"the edges do not form an array: {error}") from None
    return np.asarray(values, dtype=object) if array.dtype.kind == "U" else array  # 1 is not "1"


def _is_missing(name: Any) -> bool:
    """None, NaN, NaT, or pandas' NA, which is not even unequal to itself."""
    return name is None or type(name).__name__ == "NAType" or name != name


def _positions(
    backend: Backend, sources: Array, targets: Array, n: int | None, names: np.ndarray | None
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
        if low >= 0 and high < (MAX_NODES if n is None else n):
            return (
                sources.astype(np.int32, copy=False),
                targets.astype(np.int32, copy=False),
                n or high + 1,
                names,
            )
        if n is not None and names is None:
            raise InputError(f"node positions must lie in 0..{n - 1} (got {low}..{high})")
    index = {} if names is None else {name: i for i, name in enumerate(names.tolist())}
    pairs = zip(on_host(sources).tolist(), on_host(targets).tolist(), strict=True)
    flat = np.array([index.setdefault(end, len(index)) for pair in pairs for end in pair], dtype=np.int32)
    if blanks := [place for name, place in index.items() if _is_missing(name)]:
        edge = int(np.argmax(flat == blanks[0])) // 2
        raise InputError(f"edge {edge} has a missing end (None or NaN); drop such rows first")
    if names is not None and len(index) > len(names):
        raise InputError(f"an edge ends at {list(index)[len(names)]!r}, which is not among the nodes")
    return flat[0::2], flat[1::2], len(index), per_node("nodes", index, n)
