"""Joining, checking and cleaning many graphs of one form, in a fixed number of array operations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...backends import holder
from ...backends.base import Backend
from ...backends.failures import is_device_failure
from ...backends.memory import device_of, on_host
from ...backends.types import Array, Csr
from ...errors import BackendError
from ..cleaning import merged
from .candidates import Candidate, Coordinates, EdgeIndex, Stored
from .pack import Pack, offsets_of, owners

_HEAVIEST = 1e290  # so that repeated edges cannot add up to infinity
_MOST_NODES = 2**16  # of one graph. A larger one gains nothing from a pack


class Packed(NamedTuple):
    pack: Pack
    kept: np.ndarray  # the graphs that it holds. Each of the others is left to be converted alone
    changed: np.ndarray  # a mask of those in it that needed cleaning


class _Entries(NamedTuple):
    """The graphs' entries end to end, each numbered within its own graph."""

    sizes: np.ndarray
    counts: np.ndarray
    graph: Array  # of each entry
    rows: Array | None  # None if the graphs are compressed
    columns: Array
    weights: Array | None
    indptr: Array | None = None  # then that of the whole matrix


def _joined(backend: Backend, arrays: list[Array], dtype: Any, axis: int = 0) -> Array:
    """One array on the backend, by at most one transfer."""
    try:
        with device_of(arrays[0]):
            whole = holder(arrays[0]).xp.concatenate(arrays, axis=axis)
    except Exception as error:
        if backend.name != "cpu" or not (isinstance(error, BackendError) or is_device_failure(error)):
            raise
        whole = np.concatenate([on_host(array) for array in arrays], axis=axis)  # their GPU has failed
    if backend.name == "cpu" or isinstance(whole, np.ndarray):
        return backend.xp.asarray(on_host(whole).astype(dtype, copy=False))
    whole = backend.xp.asarray(whole)
    return backend.widened(whole) if dtype == np.float64 else whole.astype(dtype, copy=False)


def _index_type(array: Array) -> Any:
    return np.int32 if array.dtype == np.int32 else np.int64


def _any_in_graph(backend: Backend, graph: Array, mask: Array, count: int) -> np.ndarray:
    if not bool(mask.any()):
        return np.zeros(count, dtype=bool)
    return backend.download(backend.group_max(graph, mask, count)) > 0


def _whole_indptr(
    indptrs: np.ndarray, sizes: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the graphs' own, end to end. Also a mask of the graphs whose own does not describe their rows."""
    heads = offsets_of(sizes + 1)[:-1]
    lengths = np.diff(indptrs, prepend=0)
    lengths[heads] = 0
    crooked = (
        (indptrs[heads] != 0) | (indptrs[heads + sizes] != counts) | (np.minimum.reduceat(lengths, heads) < 0)
    )
    return offsets_of(np.delete(lengths, heads)), crooked


def _entries(backend: Backend, graphs: Sequence[Any]) -> tuple[_Entries, np.ndarray]:
    """Also a mask of the graphs that must be left out."""
    kind, first = type(graphs[0]), graphs[0]
    counts = np.array([one.indices.shape[-1] for one in graphs], dtype=np.int64)
    graph = owners(backend, offsets_of(counts))
    weights = None if first.data is None else _joined(backend, [one.data for one in graphs], np.float64)
    columns = _joined(backend, [one.indices for one in graphs], _index_type(first.indices), axis=-1)
    if kind is Candidate:
        sizes = np.array([len(one.indptr) - 1 for one in graphs], dtype=np.int64)
        indptrs = _joined(holder(None), [one.indptr for one in graphs], np.int64)
        indptr, crooked = _whole_indptr(indptrs, sizes, counts)
        return _Entries(sizes, counts, graph, None, columns, weights, backend.xp.asarray(indptr)), crooked
    sizes, doubtful = np.array([one.n for one in graphs], dtype=np.int64), np.zeros(len(graphs), dtype=bool)
    if kind is Coordinates:
        rows = _joined(backend, [one.rows for one in graphs], _index_type(first.rows))
        return _Entries(sizes, counts, graph, rows, columns, weights), doubtful
    rows, columns = backend.contiguous(columns, columns.dtype)
    if (untold := sizes < 0).any():
        told, doubtful = _sizes_from_ends(backend, graph, rows, columns, counts)
        sizes, doubtful = np.where(untold, told, sizes), doubtful & untold
    return _Entries(sizes, counts, graph, rows, columns, weights), doubtful


def _sizes_from_ends(
    backend: Backend, graph: Array, rows: Array, columns: Array, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Also a mask of the graphs whose integers may be no positions, for which a conversion would speak up."""
    highest = backend.group_max(graph, backend.xp.maximum(rows, columns), len(counts))
    sizes = np.clip(backend.download(highest), -1, _MOST_NODES).astype(np.int64) + 1
    doubtful, large = sizes <= 2, sizes > 100
    if large.any():
        lowest = -backend.download(backend.group_max(graph, -backend.xp.minimum(rows, columns), len(counts)))
        doubtful |= large & ((sizes > 2 * counts) | (lowest > sizes // 2))
    return sizes, doubtful


def _is_invalid(
    xp: Any, graph: Array, sizes: Array, rows: Array | None, columns: Array, weights: Array | None
) -> Array:
    size = sizes[graph]
    invalid = (columns < 0) | (columns >= size)
    if rows is not None:
        invalid = invalid | (rows < 0) | (rows >= size)
    return invalid if weights is None else invalid | ~((weights >= 0) & (weights < _HEAVIEST))


def _shifted(xp: Any, ends: Array, graph: Array, firsts: Array) -> Array:
    return (ends + firsts[graph]).astype(np.int32)


def packed(backend: Backend, graphs: Sequence[Stored]) -> Packed | None:
    """The graphs must be of one class, and have arrays of the same types in the same memory."""
    found, left_out = _entries(backend, graphs)
    up, run = backend.xp.asarray, backend.evaluate
    left_out |= (found.sizes == 0) | (found.sizes > _MOST_NODES)
    sizes = up(np.minimum(found.sizes, _MOST_NODES).astype(np.int32))
    invalid = run(_is_invalid, found.graph, sizes, found.rows, found.columns, found.weights)
    left_out |= _any_in_graph(backend, found.graph, invalid, len(graphs))
    if left_out.any():
        kept = np.flatnonzero(~left_out)
        rest = packed(backend, [graphs[i] for i in kept.tolist()]) if len(kept) else None
        return rest and rest._replace(kept=kept[rest.kept])

    offsets, first = offsets_of(found.sizes), graphs[0]
    firsts, changed = up(offsets.astype(np.int32)), np.zeros(len(graphs), dtype=bool)
    columns, a = run(_shifted, found.columns, found.graph, firsts), None
    if found.rows is not None:
        rows = run(_shifted, found.rows, found.graph, firsts)
    elif (
        state := backend.inspect(whole := Csr(found.indptr, columns, found.weights, int(offsets[-1])))
    ).clean:
        a = replace(whole, data=None if state.all_ones else whole.data)
    else:
        rows = backend.row_of_entries(whole)
    if a is None:
        is_boolean = first.data is not None and first.data.dtype.kind == "b"
        edges = found._replace(rows=rows, columns=columns)
        a, changed = _cleaned(backend, edges, offsets, not isinstance(first, EdgeIndex), is_boolean)
    names = [one.nodes for one in graphs] if isinstance(first, Candidate) else None  # type: ignore[union-attr]
    return Packed(Pack(backend, a, offsets, names), np.arange(len(graphs)), changed)


def _cleaned(
    backend: Backend, edges: _Entries, offsets: np.ndarray, is_matrix: bool, is_boolean: bool
) -> tuple[Csr, np.ndarray]:
    """By the rules of `clean_edges`. Also a mask of the graphs for which that would warn."""
    xp, counts, rows, columns, weights = backend.xp, edges.counts, edges.rows, edges.columns, edges.weights
    assert rows is not None
    kept = rows != columns
    if weights is not None and bool((is_zero := weights == 0).any()):
        kept &= ~is_zero
        if is_matrix:  # a stored zero is no edge, and no change to the graph
            counts = counts - backend.download(backend.group_sizes(edges.graph[is_zero], len(counts)))
    weights = None if is_boolean else weights
    if not bool(kept.all()):
        rows, columns, weights = rows[kept], columns[kept], None if weights is None else weights[kept]
    a, arc_starts, lighter = merged(backend, int(offsets[-1]), rows, columns, weights if len(rows) else None)

    firsts = xp.asarray(offsets)
    arc_offsets = backend.download(backend.take(arc_starts, firsts))
    arcs, entries = np.diff(arc_offsets) // 2, np.diff(backend.download(backend.take(a.indptr, firsts)))
    symmetric = arcs == entries
    if lighter is not None and bool(lighter.any()):
        symmetric &= ~_any_in_graph(backend, owners(backend, arc_offsets), lighter, len(counts))
    one_way = np.zeros_like(symmetric) if is_matrix else 2 * arcs == entries
    return a, (arcs < counts) | ~(symmetric | one_way)
