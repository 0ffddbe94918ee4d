"""Products and other sums over rows. Their work is balanced by entries, so that no hub sets their time."""

from typing import Any, NamedTuple

import numpy as np

from ..types import Array, BlockTerms, Csr, Scale
from .launch import blocks_for, lanes_for, row_arguments

LONG_ROW = 2048  # the most entries that one warp is left to walk
_STRIP = 64  # entries to each lane of a strip, which gives a warp LONG_ROW of them


class Terms(NamedTuple):
    """What turns a row's sum s into scale·s + diagonal·own + factor·other. An absent array is None."""

    scale: Array | None = None
    diagonal: Array | None = None
    own: Array | None = None
    other: Array | None = None
    factor: float = 1.0
    times: Array | None = None  # one number on the device, which multiplies the factor


def _strip_counts(xp: Any, low: Array, high: Array, span: int) -> Array:
    return xp.floor((high - low + (span - 1)) / span).astype(np.int64)


def _strip_ends(xp: Any, rows: Array, indptr: Array, starts: Array, span: int, ends: Array) -> Array:
    strips = xp.arange(rows.size)
    ends[strips + 1] = xp.minimum(indptr[rows] + (strips + 1 - starts[rows]) * span, indptr[rows + 1])
    return strips.astype(np.int32)


def _in_strips(backend: Any, a: Csr) -> tuple[Csr, Csr] | None:
    """If `a` has a long row: its rows cut into strips, and the matrix that adds up each row's strips."""
    if a.nnz <= LONG_ROW or backend.longest_row(a) <= LONG_ROW:
        return None
    xp, span = backend.xp, _STRIP * lanes_for(a)
    starts = xp.zeros(a.n + 1, dtype=np.int64)
    starts[1:] = xp.cumsum(backend.evaluate(_strip_counts, a.indptr[:-1], a.indptr[1:], span))
    count = int(starts[-1])
    rows = backend.row_of_entries(Csr(starts, xp.empty(count, dtype=np.int32), None, count))
    ends = xp.zeros(count + 1, dtype=np.int64)
    strips = backend.evaluate(_strip_ends, rows, a.indptr, starts, span, ends)
    cut = Csr(ends, a.indices, a.data, a.n_columns)
    cut.cache["nodes"] = rows
    return cut, Csr(starts, strips, None, count)


def inherit_strips(part: Csr, whole: Csr) -> Csr:
    """A submatrix of a matrix with no long row has none either, so it is not searched for one."""
    if whole.cache.get("strips", ()) is None:
        part.cache["strips"] = None
    return part


def strips_of(backend: Any, a: Csr) -> tuple[Csr, Csr] | None:
    if "strips" not in a.cache:
        a.cache["strips"] = _in_strips(backend, a)
    return a.cache["strips"]


def balanced_rows(backend: Any, a: Csr) -> Csr:
    """`a`, or its strips if it has a long row. The cache of those has each strip's node as "nodes"."""
    return found[0] if (found := strips_of(backend, a)) else a


def row_maxima(backend: Any, a: Csr, x: Array) -> Array:
    rows = balanced_rows(backend, a)
    y, lanes = backend.xp.empty(rows.n), lanes_for(rows)
    backend.launch("neighbor_max", rows.n * lanes, rows.indptr, rows.indices, rows.n, lanes, x, y)
    return row_maxima(backend, found[1], y) if (found := strips_of(backend, a)) else y


Sides = tuple[Array, Array | None]  # the three sums of each row, as (3, rows), and their exponents


def _room_for_sides(xp: Any, n: int, has_exponents: bool) -> Sides:
    return xp.empty((3, n)), xp.empty(n, dtype=np.int64) if has_exponents else None


def _joined_sides(backend: Any, a: Csr, parts: Sides) -> Sides:
    """Each row's total of the parts that it lists."""
    rows = balanced_rows(backend, a)
    out, lanes = _room_for_sides(backend.xp, rows.n, parts[1] is not None), lanes_for(rows)
    matrix = rows.indptr, rows.indices, rows.n, lanes, a.n_columns
    backend.launch("join_sides", rows.n * lanes, *matrix, *parts, *out)
    return _joined_sides(backend, found[1], out) if (found := strips_of(backend, a)) else out


def stacked_side_sums(backend: Any, a: Csr, rank: Array, scale: Scale | None) -> Sides:
    rows, (mantissa, exponent) = balanced_rows(backend, a), scale or (None, None)
    out = _room_for_sides(backend.xp, rows.n, exponent is not None)
    backend.launch("side_sums", *row_arguments(rows), rows.cache.get("nodes"), rank, mantissa, exponent, *out)
    return _joined_sides(backend, found[1], out) if (found := strips_of(backend, a)) else out


def room_for_dots(xp: Any, n: int) -> Array:
    return xp.empty(3 * blocks_for(32 * n))


def _scaled(backend: Any, x: Array, factors: Array | None) -> Array:
    if factors is None:
        return x
    scaled, width = backend.xp.empty(x.shape, dtype=x.dtype), x.shape[1] if x.ndim == 2 else 1
    kernel = "scale_float_rows" if x.dtype == np.float32 else "scale_rows"
    backend.launch(kernel, x.size, x.size, width, factors, x, scaled)
    return scaled


def multiply(
    backend: Any,
    a: Csr,
    x: Array,
    x_scale: Array | None,
    terms: Terms,
    y: Array,
    known: Array | None = None,
    dots: Array | None = None,
) -> int:
    """y = the terms, applied to A (x_scale·x). Sums are in an order that the matrix alone fixes.

    With `dots`, it also starts y·own, y·known and own·known. It returns the number of their parts.
    """
    x = _scaled(backend, x, x_scale)
    if found := strips_of(backend, a):
        sums = backend.xp.empty(found[0].n)
        backend.launch("product", *row_arguments(found[0]), x, *Terms(), sums, None, None)
        return multiply(backend, found[1], sums, None, terms, y, known, dots)
    threads, *rows = row_arguments(a)
    backend.launch("product", threads, *rows, x, *terms, y, known, dots)
    return blocks_for(threads)


def multiply_block(backend: Any, a: Csr, x: Array, terms: BlockTerms, y: Array) -> None:
    kernel = "float_block_product" if x.dtype == np.float32 else "block_product"
    x = _scaled(backend, x, terms.x_scale)

    def launch(rows: Csr, terms: BlockTerms, out: Array) -> None:
        matrix = rows.indptr, rows.indices, rows.data, rows.n, rows.cache.get("nodes")
        backend.launch(kernel, out.size, *matrix, x.shape[1], x, *terms[1:], out)

    if not (found := strips_of(backend, a)):
        return launch(a, terms, y)
    sums = backend.xp.empty((found[0].n, x.shape[1]), dtype=x.dtype)
    launch(found[0], BlockTerms(differences=terms.differences), sums)
    multiply_block(backend, found[1], sums, terms._replace(x_scale=None, differences=False), y)
