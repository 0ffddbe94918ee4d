"""The cleaning rules, which turn any matrix or edge arrays into a simple undirected graph."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.base import Backend, accelerated
from ..backends.memory import on_host
from ..backends.types import MAX_NODES, Array, Csr, Merged
from ..errors import InputError, check_real, warn
from ..io.directions import SIGNED_HINT, adds_directions, is_cleaned

_ADDING_HINT = " (directions='add' or --directions add adds the two)"


def check_size(n: int) -> None:
    if n > MAX_NODES:
        raise InputError(f"a graph can have at most {MAX_NODES:,} nodes (got {n:,})")


class StoredMatrix(NamedTuple):
    """The arrays of a square sparse matrix, which have not been checked."""

    n: int
    is_compressed: bool
    arrays: tuple[Array, ...]  # indptr or rows, then columns and weights

    @classmethod
    def of(cls, matrix: Any) -> "StoredMatrix":
        check_size(matrix.shape[0])
        check_real(matrix.dtype)
        if matrix.format in ("csr", "csc"):  # a graph's transpose is the same graph
            return cls(matrix.shape[0], True, (matrix.indptr, matrix.indices, matrix.data))
        try:
            entries = matrix.tocoo()
        except ValueError as error:
            raise InputError(f"the sparse matrix is corrupt: {error}") from None
        return cls(matrix.shape[0], False, (entries.row, entries.col, entries.data))


def clean_stored(backend: Backend, matrix: StoredMatrix) -> Csr:
    """The result shares the matrix's arrays if it was clean already."""
    n, (rows, columns, weights) = matrix.n, matrix.arrays
    is_boolean = weights.dtype.kind == "b"
    weights = backend.widened(weights) if weights.dtype == np.float32 else weights
    if matrix.is_compressed:
        a = _compressed(backend, n, rows, columns, weights)
        if (found := backend.inspect(a)).clean and not adds_directions():
            return replace(a, data=None) if found.all_ones else a
        _check_indices(a.indices, n)
        if backend.name == "cpu" and not adds_directions() and (in_order := _sorted_if_clean(backend, a)):
            return in_order
        rows, columns, weights = backend.row_of_entries(a), a.indices, a.weights
    elif rows.shape == columns.shape == weights.shape:
        _check_indices(rows, n)
        _check_indices(columns, n)
    else:
        raise InputError("the sparse matrix is corrupt: its arrays differ in length")
    stored = backend.xp.flatnonzero(weights != 0)  # a stored zero is no edge, and no change to the graph
    weights = None if is_boolean else weights[stored]
    return clean_edges(backend, n, rows[stored], columns[stored], weights, expect_symmetric=True)


def _sorted_if_clean(backend: Backend, a: Csr) -> Csr | None:
    """SciPy's own products leave the columns unsorted, and sorting them is far cheaper than cleaning."""
    if (matrix := backend.to_sparse(a)).has_sorted_indices:
        return None
    found = backend.inspect(a := backend.from_sparse(matrix.sorted_indices()))
    return replace(a, data=None if found.all_ones else a.data) if found.clean else None


def _check_indices(indices: Array, n: int) -> None:
    if len(indices) and (int(indices.min()) < 0 or int(indices.max()) >= n):
        raise InputError(f"the sparse matrix is corrupt: an index lies outside 0..{n - 1}")


def _compressed(backend: Backend, n: int, indptr: Array, indices: Array, data: Array) -> Csr:
    """The CSR arrays, once it is safe for a kernel to walk their rows."""
    shaped = indptr.ndim == indices.ndim == data.ndim == 1 and len(indptr) == n + 1
    used = int(indptr[-1]) if shaped else 0
    if (
        not shaped
        or not {indptr.dtype.kind, indices.dtype.kind} <= set("iu")
        or int(indptr[0]) != 0
        or used > min(len(indices), len(data))
        or bool((indptr[1:] < indptr[:-1]).any())
        or (used and indices.dtype != np.int32 and max(int(indices.max()), -int(indices.min())) > MAX_NODES)
    ):
        raise InputError("the sparse matrix is corrupt: its index arrays do not describe its rows")
    pack = backend.contiguous
    return Csr(pack(indptr, np.int64), pack(indices[:used], np.int32), pack(data[:used], np.float64), n)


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
    if not is_cleaned(weights):
        return _as_given(n, sources, targets, weights)
    if adds_directions():  # edges that point the same way add up
        sources, targets = backend.xp.minimum(sources, targets), backend.xp.maximum(sources, targets)
        weights = backend.xp.ones(len(sources)) if weights is None else weights
    if weights is not None:
        weights = _checked_weights(backend, sources, targets, weights)
    sources, targets, weights, dropped = without_dropped(sources, targets, weights)
    found = merged(backend, n, sources, targets, weights if len(sources) else None)
    Cleaning.total([dropped, Cleaning.of_rows(found, 0, n)]).report(
        weights is not None, expect_symmetric, adds_directions()
    )
    return found.graph


class Cleaning(NamedTuple):
    """Counts of what cleaning has met. Those of parts of the edges, and of bands of rows, add up."""

    loops: int = 0
    zeros: int = 0
    given: int = 0  # the other edges
    arc_ends: int = 0  # two for each distinct directed edge
    entries: int = 0
    lighter: int = 0  # than their reverse

    @classmethod
    def of_rows(cls, found: Merged, first: int, end: int) -> "Cleaning":
        a, arc_starts, lighter = found
        if a.data is not None and float(a.data.max()) == np.inf:
            raise InputError("the weights of a repeated edge add up to infinity")
        low, entry = (int(arc_starts[first]), int(a.indptr[first])) if first else (0, 0)
        high, last = int(arc_starts[end]), a.nnz if end == a.n else int(a.indptr[end])
        return cls(0, 0, 0, high - low, last - entry, 0 if lighter is None else int(lighter[low:high].sum()))

    @classmethod
    def total(cls, parts: Iterable["Cleaning"]) -> "Cleaning":
        return cls(*map(sum, zip(*parts, strict=True)))

    def report(self, is_weighted: bool, expect_symmetric: bool, adds: bool) -> None:
        """One warning for all that changed."""
        changes = [f"dropped {_count(self.loops, 'self-loop')}"] * (self.loops > 0)
        changes += [f"dropped {_count(self.zeros, 'edge')} of weight 0"] * (self.zeros > 0)
        arcs, has_reverses = self.arc_ends // 2, self.arc_ends != self.entries
        if arcs < self.given and not adds:
            repeats = _count(self.given - arcs, "repeated edge")
            changes.append(f"added up {repeats}" if is_weighted else f"counted {repeats} once")
        if (arcs != self.entries or self.lighter) and (expect_symmetric or has_reverses) and not adds:
            larger = ", keeping the larger direction" + _ADDING_HINT * has_reverses
            changes.append("made the edges undirected" + larger * is_weighted)
        if changes:
            warn("cleaned the graph: " + "; ".join(changes))


def without_dropped(
    sources: Array, targets: Array, weights: Array | None
) -> tuple[Array, Array, Array | None, Cleaning]:
    """The edges without self-loops, and without those of weight 0."""
    kept = sources != targets
    loops, zeros = len(sources) - int(kept.sum()), 0
    if weights is not None and (zeros := int((kept & (weights == 0)).sum())):
        kept &= weights != 0
    if loops or zeros:
        sources, targets, weights = sources[kept], targets[kept], None if weights is None else weights[kept]
    return sources, targets, weights, Cleaning(loops, zeros, len(sources))


def _as_given(n: int, sources: Array, targets: Array, weights: Array | None) -> Csr:
    """On the host. Repeated entries add up, and one without a weight is 1."""
    backend, values = cpu_backend(), np.ones(len(sources)) if weights is None else on_host(weights)
    check_real(values.dtype)
    ends = on_host(sources), on_host(targets)
    return backend.from_sparse(backend.sparse.csr_array((values.astype(np.float64), ends), shape=(n, n)))


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _checked_weights(backend: Backend, sources: Array, targets: Array, weights: Array) -> Array:
    check_real(weights.dtype)
    weights = backend.widened(weights)
    bad = ~((weights >= 0) & (weights < np.inf))
    if bool(bad.any()):
        e = int(backend.xp.argmax(bad))
        raise InputError(
            f"a weight must not be negative, NaN or infinite (got {float(weights[e])} "
            f"between the nodes at positions {int(sources[e])} and {int(targets[e])})"
            + SIGNED_HINT
            * (float(weights[e]) < 0)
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


@accelerated
def merged(backend: Backend, n: int, sources: Array, targets: Array, weights: Array | None) -> Merged:
    """Add up repeated edges, and keep the heavier of two directions. Sums may overflow."""
    xp = backend.xp
    indptr, keys, weights = backend.sorted_arcs(n, sources, targets, weights)
    first, directed = run_starts(xp, indptr, keys)
    if directed < len(keys):
        indptr, keys = _drop_repeats(xp, indptr, keys, first)
        if weights is not None:
            weights = backend.group_sum(xp.cumsum(first) - 1, weights, directed)
    keys >>= 1
    first, entries = run_starts(xp, indptr, keys)
    arc_starts, lighter = indptr, None
    if entries < len(keys):
        indptr, keys = _drop_repeats(xp, indptr, keys, first)
        if weights is not None:
            entry = xp.cumsum(first) - 1
            heavier = backend.group_max(entry, weights, entries)
            lighter, weights = weights < heavier[entry], heavier
    data = None if weights is None or bool((weights == 1).all()) else weights
    return Merged(Csr(indptr, keys.view(np.int32), data, n), arc_starts, lighter)
