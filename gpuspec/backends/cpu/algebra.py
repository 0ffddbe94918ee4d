"""Numba kernels for products and vectors.

An empty array stands for an absent one: no weights, no scale. Indices are cast to unsigned types,
which spares the test for a negative index in the inner loops.
"""

import numpy as np
from numba import prange, uint32, uint64

from ..types import Array
from .jit import serial, threaded, vectorized
from .slices import Slices, part_product


@serial
def product_rows(
    first: int, last: int, indptr: Array, indices: Array, data: Array, x: Array, y: Array
) -> None:
    """y = A x on some rows. Not vectorized: gather instructions are slower here than scalar loads."""
    one, two = uint64(1), uint64(2)
    weighted = len(data) > 0
    for i in range(uint64(first), uint64(last)):
        e, end = uint64(indptr[i]), uint64(indptr[i + one])
        even = odd = 0.0
        if weighted:
            for entry in range(e, end):
                even += data[entry] * x[uint32(indices[entry])]
        else:
            while e + one < end:
                even += x[uint32(indices[e])]
                odd += x[uint32(indices[e + one])]
                e += two
            if e < end:
                even += x[uint32(indices[e])]
        y[i] = even + odd


@vectorized
def inner(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@vectorized
def add_multiple(y: Array, factor: float, x: Array) -> None:
    for i in range(len(x)):
        y[i] += factor * x[i]


@vectorized
def rescale(y: Array, factor: float) -> None:
    for i in range(len(y)):
        y[i] *= factor


@vectorized
def scale_and_add(y: Array, scale: Array, add: Array) -> None:
    for i in range(len(scale)):
        y[i] *= scale[i]
    for i in range(len(add)):
        y[i] += add[i]


@threaded
def product(
    parts: Array, indptr: Array, indices: Array, data: Array, x: Array, scale: Array, add: Array, y: Array
) -> None:
    for p in prange(len(parts) - 1):
        lo, hi = parts[p], parts[p + 1]
        product_rows(lo, hi, indptr, indices, data, x, y)
        scale_and_add(y[lo:hi], scale[lo:hi], add[lo:hi])


@threaded
def sliced_product(parts: Array, sliced: Slices, x: Array, scale: Array, add: Array, y: Array) -> None:
    for p in prange(len(parts) - 1):
        lo, hi = parts[p], parts[p + 1]
        part_product(p, parts, sliced, x, y)
        scale_and_add(y[lo:hi], scale[lo:hi], add[lo:hi])


@vectorized
def multiply(x: Array, y: Array, out: Array) -> None:
    for i in range(len(x)):
        out[i] = x[i] * y[i]


@vectorized
def three_term(w: Array, scale: Array, diagonal: Array, v: Array, beta: float, previous: Array) -> None:
    for i in range(len(scale)):
        w[i] *= scale[i]
    for i in range(len(diagonal)):
        w[i] += diagonal[i] * v[i]
    add_multiple(w, -beta, previous)


@serial
def _total(partial: Array) -> float:
    return partial.sum()


@threaded
def lanczos_step(
    parts: Array,
    sliced: Slices,
    scale: Array,
    diagonal: Array,
    v: Array,
    previous: Array,
    beta: float,
    known: Array,
    w: Array,
    scratch: Array,
) -> tuple[float, float]:
    """The whole step in one call. With no slices, w holds A S v already."""
    count, multiplied = len(parts) - 1, len(sliced.rows) == 0
    along_v, along_known, drift, squares = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    if len(scale) and not multiplied:
        for p in prange(count):
            lo, hi = parts[p], parts[p + 1]
            multiply(scale[lo:hi], v[lo:hi], scratch[lo:hi])
    x = scratch if len(scale) else v
    for p in prange(count):
        lo, hi = parts[p], parts[p + 1]
        if not multiplied:
            part_product(p, parts, sliced, x, w)
        three_term(w[lo:hi], scale[lo:hi], diagonal[lo:hi], v[lo:hi], beta, previous[lo:hi])
        along_v[p], along_known[p] = inner(v[lo:hi], w[lo:hi]), inner(known[lo:hi], w[lo:hi])
        drift[p] = inner(known[lo:hi], v[lo:hi])
    alpha = _total(along_v)
    # Subtracting α·v brings v's own rounding along `known` back in, where it would grow by α/β a step.
    gamma = _total(along_known) - alpha * _total(drift)
    for p in prange(count):
        lo, hi = parts[p], parts[p + 1]
        add_multiple(w[lo:hi], -alpha, v[lo:hi])
        add_multiple(w[lo:hi], -gamma, known[lo:hi])
        squares[p] = inner(w[lo:hi], w[lo:hi])
    norm = np.sqrt(_total(squares))
    if norm > 0:
        for p in prange(count):
            rescale(w[parts[p] : parts[p + 1]], 1 / norm)
    return alpha, norm


@threaded
def accumulate(parts: Array, y: Array, factor: float, x: Array) -> None:
    for p in prange(len(parts) - 1):
        add_multiple(y[parts[p] : parts[p + 1]], factor, x[parts[p] : parts[p + 1]])


_TILE = 512  # columns of a few rows that stay in the first-level cache together


@serial
def _gram_columns(first: int, last: int, rows: Array, others: Array, out: Array) -> None:
    for lo in range(first, last, _TILE):
        hi = min(lo + _TILE, last)
        for i in range(len(rows)):
            for j in range(len(others)):
                out[i, j] += inner(rows[i][lo:hi], others[j][lo:hi])


@threaded
def gram(parts: Array, rows: Array, others: Array, partial: Array) -> None:
    for p in prange(len(parts) - 1):
        _gram_columns(parts[p], parts[p + 1], rows, others, partial[p])


@serial
def _mix_columns(first: int, last: int, weights: Array, rows: Array) -> None:
    tile = np.empty((len(weights), _TILE))
    for lo in range(first, last, _TILE):
        width = min(_TILE, last - lo)
        tile[:] = 0.0
        for i in range(len(weights)):
            for j in range(len(rows)):
                add_multiple(tile[i], weights[i, j], rows[j][lo : lo + width])
        for i in range(len(weights)):
            source, target = tile[i], rows[i][lo : lo + width]
            for c in range(width):
                target[c] = source[c]


@threaded
def mix(parts: Array, weights: Array, rows: Array) -> None:
    for p in prange(len(parts) - 1):
        _mix_columns(parts[p], parts[p + 1], weights, rows)
