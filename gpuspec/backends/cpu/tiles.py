"""A large matrix regrouped into tiles, so that a product finds both vectors in cache.

Row by row, a large irregular graph waits on memory for every x_j, and mispredicts the end of every
short row. A tile is a band of rows by 8,192 columns, held as one flat run of packed
(row, column) pairs. A row's terms are added in column order, whatever the number of threads.
"""

from typing import NamedTuple

import numpy as np
from numba import prange, uint32, uint64

from ..types import Array, Csr
from .algebra import scale_and_add
from .jit import serial, threaded
from .threads import get_threads

_COLUMN_BITS = 13
_COLUMN_MASK = 2**_COLUMN_BITS - 1
_MOST_ROWS = 2 ** (32 - _COLUMN_BITS)
_CACHED_ROWS = 64_000
_MOST_BANDS = 40  # each band reads all of x, so a huge matrix is better off with rows beyond the cache


class Tiles(NamedTuple):
    parts: Array  # the first row of each band of tiles
    starts: Array  # per band and tile, its first entry
    pairs: Array  # uint32: the row within the band, above the column within the tile
    data: Array  # empty for unit weights


@serial
def _regroup(
    lo: int, hi: int, indptr: Array, indices: Array, data: Array, starts: Array, pairs: Array, weights: Array
) -> None:
    for e in range(uint64(indptr[lo]), uint64(indptr[hi])):
        starts[uint32((indices[e] >> _COLUMN_BITS) + 1)] += 1
    starts[0] = indptr[lo]
    for tile in range(len(starts) - 1):
        starts[tile + 1] += starts[tile]
    filled = starts.copy()
    for i in range(lo, hi):
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            tile = uint32(indices[e] >> _COLUMN_BITS)
            place = uint64(filled[tile])
            filled[tile] += 1
            pairs[place] = (i - lo) << _COLUMN_BITS | indices[e] & _COLUMN_MASK
            if len(data):
                weights[place] = data[e]


@threaded
def _build(
    parts: Array, starts: Array, pairs: Array, weights: Array, indptr: Array, indices: Array, data: Array
) -> None:
    for p in prange(len(parts) - 1):
        _regroup(parts[p], parts[p + 1], indptr, indices, data, starts[p], pairs, weights)


def make_tiles(a: Csr) -> Tiles:
    threads = get_threads()
    rows = min(max(_CACHED_ROWS, -(-a.n // _MOST_BANDS)), _MOST_ROWS - 10_000)
    count = threads * -(-a.n // (threads * rows))
    parts = np.searchsorted(a.indptr, np.linspace(0, a.nnz, count + 1))
    parts[-1] = a.n
    if np.diff(parts).max() > _MOST_ROWS:  # uneven degrees: give up the balance by entries
        parts = np.linspace(0, a.n, count + 1).astype(np.int64)
    data = np.empty(0) if a.data is None else a.data
    starts = np.zeros((count, (a.n_columns >> _COLUMN_BITS) + 2), dtype=np.int64)
    tiles = Tiles(parts, starts, np.empty(a.nnz, dtype=np.uint32), np.empty(len(data)))
    _build(*tiles, a.indptr, a.indices, data)
    return tiles


@serial
def _band_product(starts: Array, pairs: Array, data: Array, x: Array, y: Array) -> None:
    y[:] = 0.0
    for tile in range(len(starts) - 1):
        near, entries = x[tile << _COLUMN_BITS :], range(uint64(starts[tile]), uint64(starts[tile + 1]))
        if len(data):
            for e in entries:
                y[uint32(pairs[e] >> uint32(_COLUMN_BITS))] += (
                    data[e] * near[uint32(pairs[e] & uint32(_COLUMN_MASK))]
                )
        else:
            for e in entries:
                y[uint32(pairs[e] >> uint32(_COLUMN_BITS))] += near[uint32(pairs[e] & uint32(_COLUMN_MASK))]


@threaded
def product(
    parts: Array, starts: Array, pairs: Array, data: Array, x: Array, scale: Array, add: Array, y: Array
) -> None:
    for p in prange(len(parts) - 1):
        lo, hi = parts[p], parts[p + 1]
        _band_product(starts[p], pairs, data, x, y[lo:hi])
        scale_and_add(y[lo:hi], scale[lo:hi], add[lo:hi])


@serial
def _band_side_sums(
    lo: int, hi: int, starts: Array, pairs: Array, data: Array, rank: Array, scale: Array, sums: Array
) -> None:
    own, local = rank[lo:hi], np.zeros(3 * (hi - lo))
    for tile in range(len(starts) - 1):
        ranks, near = rank[tile << _COLUMN_BITS :], scale[tile << _COLUMN_BITS :]
        for e in range(uint64(starts[tile]), uint64(starts[tile + 1])):
            i, j = uint32(pairs[e] >> uint32(_COLUMN_BITS)), uint32(pairs[e] & uint32(_COLUMN_MASK))
            side = int(ranks[j] >= own[i]) + int(ranks[j] > own[i])
            local[uint32(3 * i + side)] += (data[e] if len(data) else 1.0) * (near[j] if len(scale) else 1.0)
    for side in range(3):
        for row in range(lo, hi):
            sums[side, row] = local[3 * (row - lo) + side] * (scale[row] if len(scale) else 1.0)


@threaded
def side_sums(
    parts: Array, starts: Array, pairs: Array, data: Array, rank: Array, scale: Array, sums: Array
) -> None:
    for p in prange(len(parts) - 1):
        _band_side_sums(parts[p], parts[p + 1], starts[p], pairs, data, rank, scale, sums)
