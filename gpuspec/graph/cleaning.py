"""The cleaning rules, which turn any matrix or edge arrays into a simple undirected graph."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..backends.types import MAX_NODES, Array, Csr
from ..errors import InputError, check_real, warn


def check_size(n: int) -> None:
    if n > MAX_NODES:
        raise InputError(f"a graph can have at most {MAX_NODES:,} nodes (got {n:,})")


def clean_matrix(backend: Backend, matrix: Any) -> Csr:
    """Clean a square sparse matrix. The result shares its arrays if it was clean already."""
    xp, n = backend.xp, matrix.shape[0]
    check_size(n)
    check_real(matrix.dtype)
    if matrix.format in ("csr", "csc"):
        a = _compressed(backend, matrix.T if matrix.format == "csc" else matrix)
        found = backend.inspect(a)
        if not found.clean and a.nnz:
            _check_indices(a.indices, n)
            if not matrix.has_sorted_indices:
                a = backend.from_sparse(backend.to_sparse(a).sorted_indices())
                found = backend.inspect(a)
        if found.clean:
            return replace(a, data=None) if found.all_ones else a
        rows, columns, weights = backend.row_of_entries(a), a.indices, a.weights
    else:
        rows, columns, weights = _coordinates(matrix)
    stored = xp.flatnonzero(weights != 0)  # a stored zero is no edge, and no change to the graph
    weights = None if matrix.dtype.kind == "b" else weights[stored]
    return clean_edges(backend, n, rows[stored], columns[stored], weights, expect_symmetric=True)


def _check_indices(indices: Array, n: int) -> None:
    if len(indices) and (int(indices.min()) < 0 or int(indices.max()) >= n):
        raise InputError(f"the sparse matrix is corrupt: an index lies outside 0..{n - 1}")


def _coordinates(matrix: Any) -> tuple[Array, Array, Array]:
    try:
        entries = matrix.tocoo()
    except ValueError as error:
        raise InputError(f"the sparse matrix is corrupt: {error}") from None
    for indices in (entries.row, entries.col):
        if indices.shape != entries.data.shape:
            raise InputError("the sparse matrix is corrupt: its arrays differ in length")
        _check_indices(indices, matrix.shape[0])
    return entries.row, entries.col, entries.data


def _compressed(backend: Backend, matrix: Any) -> Csr:
    """The CSR arrays, once it is safe for a kernel to walk their rows."""
    indptr, indices = matrix.indptr, matrix.indices
    shaped = indptr.ndim == indices.ndim == matrix.data.ndim == 1 and len(indptr) == matrix.shape[0] + 1
    used = int(indptr[-1]) if shaped else 0
    if (
        not shaped
        or not {indptr.dtype.kind, indices.dtype.kind} <= set("iu")
        or int(indptr[0]) != 0
        or used > min(len(indices), len(matrix.data))
        or bool((indptr[1:] < indptr[:-1]).any())
        or (used and indices.dtype != np.int32 and max(int(indices.max()), -int(indices.min())) > MAX_NODES)
    ):
        raise InputError("the sparse matrix is corrupt: its index arrays do not describe its rows")
    a = backend.from_sparse(matrix)
    return replace(a, indices=a.indices[:used], data=a.weights[:used])


def clean_edges(
    backend: Backend,
    n: int,
    sources: Array,
    targets: Array,
    weights: Array | None,
    expect_symmetric: bool = False,
) -> Csr:
    """Clean edges between nodes 0..n−1, with one warning for all that changed.

    An edge list that gives every edge once, or once in each direction, is clean.
    """
    check_size(n)
    changes = []
    kept = sources != targets
    if loops := len(sources) - int(kept.sum()):
        changes.append(f"dropped {_count(loops, 'self-loop')}")
    if weights is not None:
        weights = _checked_weights(backend, sources, targets, weights)
        if zeros := int((kept & (weights == 0)).sum()):
            changes.append(f"dropped {_count(zeros, 'edge')} of weight 0")
            kept &= weights != 0
    if changes:
        sources, targets = sources[kept], targets[kept]
        weights = None if weights is None else weights[kept]

    a, arcs, symmetric = _merge(backend, n, sources, targets, weights if len(sources) else None)
    repeats = "counted {} once" if weights is None else "added up {}"
    directions = "made the edges undirected" + ", keeping the larger direction" * (weights is not None)
    if arcs < len(sources):
        changes.append(repeats.format(_count(len(sources) - arcs, "repeated edge")))
    if not symmetric and (expect_symmetric or 2 * arcs != a.nnz):
        changes.append(directions)
    if changes:
        warn("cleaned the graph: " + "; ".join(changes))
    return a


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _checked_weights(backend: Backend, sources: Array, targets: Array, weights: Array) -> Array:
    check_real(weights.dtype)
    weights = weights.astype(np.float64, copy=False)
    bad = ~((weights >= 0) & (weights < np.inf))
    if bool(bad.any()):
        e = int(backend.xp.argmax(bad))
        raise InputError(
            f"a weight must not be negative, NaN or infinite (got {float(weights[e])} "
            f"between the nodes at positions {int(sources[e])} and {int(targets[e])})"
        )
    return weights


def run_starts(xp: Any, indptr: Array, keys: Array) -> tuple[Array, int]:
    """Mask the first of each run of equal keys within a row, and count the runs."""
    first = xp.ones(len(keys) + 1, dtype=bool)
    first[1:-1] = keys[1:] != keys[:-1]
    first[indptr] = True
    return first[:-1], int(xp.count_nonzero(first)) - 1


def _drop_repeats(xp: Any, indptr: Array, keys: Array, first: Array) -> tuple[Array, Array]:
    places = xp.flatnonzero(first)
    return xp.searchsorted(places, indptr).astype(np.int64, copy=False), keys[places]


def _merge(
    backend: Backend, n: int, sources: Array, targets: Array, weights: Array | None
) -> tuple[Csr, int, bool]:
    """Return the graph, its number of distinct directed edges, and whether those were symmetric."""
    xp = backend.xp
    indptr, keys, weights = backend.sorted_arcs(n, sources, targets, weights)
    first, directed = run_starts(xp, indptr, keys)
    if directed < len(keys):
        indptr, keys = _drop_repeats(xp, indptr, keys, first)
        if weights is not None:
            weights = backend.group_sum(xp.cumsum(first) - 1, weights, directed)
            if not bool(xp.isfinite(weights).all()):
                raise InputError("the weights of a repeated edge add up to infinity")
    keys >>= 1
    first, entries = run_starts(xp, indptr, keys)
    symmetric = directed == 2 * entries
    if entries < len(keys):
        indptr, keys = _drop_repeats(xp, indptr, keys, first)
        if weights is not None:
            symmetric = symmetric and bool((weights[0::2] == weights[1::2]).all())
            weights = backend.group_max(xp.cumsum(first) - 1, weights, entries)
    data = None if weights is None or bool((weights == 1).all()) else weights
    return Csr(indptr, keys.view(np.int32), data, n), directed // 2, symmetric
