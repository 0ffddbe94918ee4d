"""A large matrix regrouped into tiles, so that a product finds both vectors in cache.

Row by row, a large irregular graph waits on memory for every x_j, and mispredicts the end of every
short row. A tile is a band of rows by a range of columns, held as flat runs of 16-bit rows and
columns. A row's terms are added in column order, whatever the number of threads.

Each band reads all of x. Once there are too many bands for that, a product takes two passes: one
copies each entry's x_j to a buffer, tile by tile, and one adds the buffer up, band by band.
"""

from typing import NamedTuple

import numpy as np
from numba import prange, uint32, uint64

from ..types import Array, Csr
from .algebra import scale_and_add
from .jit import serial, threaded
from .threads import get_threads

_MOST_ROWS = 2**16
_USUAL_ROWS = 64_000
_BUFFERED_NODES = 3_000_000
_ROUNDS = 4  # the buffer holds one round's share of the entries, and x is read once a round


class Tiles(NamedTuple):
    parts: Array  # the first row of each band
    starts: Array  # per band and tile, its first entry
    rows: Array  # within the band
    columns: Array  # within the tile
    data: Array  # empty for unit weights
    bits: int  # a tile is 2^bits columns wide
    buffer: Array  # empty if one pass will do


@serial
def _regroup(band: int, tiles: Tiles, indptr: Array, indices: Array, data: Array) -> None:
    lo, hi, starts, bits = tiles.parts[band], tiles.parts[band + 1], tiles.starts[band], tiles.bits
    rows, columns, weights = tiles.rows, tiles.columns, tiles.data
    for e in range(uint64(indptr[lo]), uint64(indptr[hi])):
        starts[uint32((indices[e] >> bits) + 1)] += 1
    starts[0] = indptr[lo]
    for tile in range(len(starts) - 1):
        starts[tile + 1] += starts[tile]
    filled = starts.copy()
    for i in range(lo, hi):
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            tile = uint32(indices[e] >> bits)
            place = uint64(filled[tile])
            filled[tile] += 1
            rows[place], columns[place] = i - lo, indices[e] & ((1 << bits) - 1)
            if len(data):
                weights[place] = data[e]


@threaded
def _build(parts: Array, tiles: Tiles, indptr: Array, indices: Array, data: Array) -> None:
    for p in prange(len(parts) - 1):
        _regroup(p, tiles, indptr, indices, data)


def _bands(a: Csr, multiple: int) -> Array:
    """Bands with equal numbers of entries, or else of rows; their number is a multiple of `multiple`."""
    count = multiple * -(-a.n // (multiple * _USUAL_ROWS))
    for attempt in (count, 2 * count):
        parts = np.searchsorted(a.indptr, np.linspace(0, a.nnz, attempt + 1))
        parts[-1] = a.n
        if np.diff(parts).max() <= _MOST_ROWS:
            return parts
    return np.linspace(0, a.n, count + 1).astype(np.int64)


def make_tiles(a: Csr) -> Tiles:
    buffered = a.n >= _BUFFERED_NODES and a.data is None
    parts, bits = _bands(a, get_threads() * (_ROUNDS if buffered else 1)), 15 if buffered else 13
    room = np.diff(a.indptr[parts[:: len(parts) // _ROUNDS]]).max() if buffered else 0
    data = np.empty(0) if a.data is None else a.data
    starts = np.zeros((len(parts) - 1, (a.n_columns >> bits) + 2), dtype=np.int64)
    rows, columns = np.empty((2, a.nnz), dtype=np.uint16)
    tiles = Tiles(parts, starts, rows, columns, np.empty(len(data)), bits, np.empty(room))
    _build(parts, tiles, a.indptr, a.indices, data)
    return tiles


@serial
def _band_product(band: int, tiles: Tiles, x: Array, y: Array) -> None:
    starts, rows, columns, data = tiles.starts[band], tiles.rows, tiles.columns, tiles.data
    y[:] = 0.0
    for tile in range(len(starts) - 1):
        near, entries = x[tile << tiles.bits :], range(uint64(starts[tile]), uint64(starts[tile + 1]))
        if len(data):
            for e in entries:
                y[rows[e]] += data[e] * near[columns[e]]
        else:
            for e in entries:
                y[rows[e]] += near[columns[e]]


@threaded
def _product(parts: Array, tiles: Tiles, x: Array, scale: Array, add: Array, y: Array) -> None:
    for p in prange(len(parts) - 1):
        lo, hi = parts[p], parts[p + 1]
        _band_product(p, tiles, x, y[lo:hi])
        scale_and_add(y[lo:hi], scale[lo:hi], add[lo:hi])


@serial
def _copy_tile(tile: int, starts: Array, columns: Array, near: Array, buffer: Array) -> None:
    first = uint64(starts[0, 0])
    for band in range(len(starts)):
        for e in range(uint64(starts[band, tile]), uint64(starts[band, tile + 1])):
            buffer[e - first] = near[columns[e]]


@threaded
def _fill_buffer(parts: Array, starts: Array, columns: Array, x: Array, buffer: Array) -> None:
    for p in prange(len(parts) - 1):
        _copy_tile(p, starts, columns, x[parts[p] :], buffer)


@serial
def _add_band(rows: Array, terms: Array, y: Array) -> None:
    y[:] = 0.0
    for e in range(len(rows)):
        y[rows[e]] += terms[e]


@threaded
def _add_buffer(
    parts: Array, starts: Array, rows: Array, buffer: Array, scale: Array, add: Array, y: Array
) -> None:
    for p in prange(len(parts) - 1):
        lo, hi = parts[p], parts[p + 1]
        _add_band(rows[starts[p, 0] : starts[p, -1]], buffer[starts[p, 0] - starts[0, 0] :], y[lo:hi])
        scale_and_add(y[lo:hi], scale[lo:hi], add[lo:hi])


def product(tiles: Tiles, x: Array, scale: Array, add: Array, y: Array) -> None:
    if len(tiles.buffer) == 0:
        _product(tiles.parts, tiles, x, scale, add, y)
        return
    each, first_columns = len(tiles.starts) // _ROUNDS, np.arange(tiles.starts.shape[1]) << tiles.bits
    for band in range(0, len(tiles.starts), each):
        parts, starts = tiles.parts[band : band + each + 1], tiles.starts[band : band + each]
        _fill_buffer(first_columns, starts, tiles.columns, x, tiles.buffer)
        _add_buffer(parts, starts, tiles.rows, tiles.buffer, scale, add, y)


@serial
def _band_side_sums(band: int, tiles: Tiles, rank: Array, scale: Array, sums: Array) -> None:
    lo, hi, starts = tiles.parts[band], tiles.parts[band + 1], tiles.starts[band]
    rows, columns, data = tiles.rows, tiles.columns, tiles.data
    own, local = rank[lo:hi], np.zeros(3 * (hi - lo))
    for tile in range(len(starts) - 1):
        ranks, near = rank[tile << tiles.bits :], scale[tile << tiles.bits :]
        for e in range(uint64(starts[tile]), uint64(starts[tile + 1])):
            i, j = rows[e], columns[e]
            side = int(ranks[j] >= own[i]) + int(ranks[j] > own[i])
            local[uint32(3 * i + side)] += (data[e] if len(data) else 1.0) * (near[j] if len(scale) else 1.0)
    for side in range(3):
        for row in range(lo, hi):
            sums[side, row] = local[3 * (row - lo) + side] * (scale[row] if len(scale) else 1.0)


@threaded
def side_sums(parts: Array, tiles: Tiles, rank: Array, scale: Array, sums: Array) -> None:
    for p in prange(len(parts) - 1):
        _band_side_sums(p, tiles, rank, scale, sums)
