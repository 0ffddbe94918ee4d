"""A matrix regrouped into slices of four rows of like length, for products whose x is in cache.

Row by row, such a product spends its time mispredicting the end of each short row. A slice holds
its rows' first entries interleaved, as far as the shortest goes, and then each row's remainder.
"""

from typing import NamedTuple

import numpy as np
from numba import prange, uint32, uint64

from ..types import Array
from .jit import serial, threaded

_WINDOW = 512  # rows that are sorted by length together, and so stay near their neighbours
_LONGEST = 255  # for the counting sort


class Slices(NamedTuple):
    starts: Array  # per part, its first entry
    rows: Array  # each part's rows, in the order of its slices
    lengths: Array  # of those rows
    columns: Array
    data: Array  # empty for unit weights


@serial
def _sort_window(lo: int, hi: int, indptr: Array, rows: Array, lengths: Array) -> None:
    places = np.zeros(_LONGEST + 2, dtype=np.int64)
    for i in range(lo, hi):
        places[min(indptr[i + 1] - indptr[i], _LONGEST) + 1] += 1
    places[0] = lo
    for length in range(_LONGEST):
        places[length + 1] += places[length]
    long_rows = places[_LONGEST]  # from here on, by insertion
    for i in range(lo, hi):
        length = indptr[i + 1] - indptr[i]
        place = places[min(length, _LONGEST)]
        places[min(length, _LONGEST)] += 1
        while length >= _LONGEST and place > long_rows and lengths[place - 1] > length:
            rows[place], lengths[place] = rows[place - 1], lengths[place - 1]
            place -= 1
        rows[place], lengths[place] = i, length


@serial
def _regroup(lo: int, hi: int, indptr: Array, rows: Array, lengths: Array, old: Array, new: Array) -> None:
    four, e = uint64(4), uint64(indptr[lo])
    for r in range(lo, hi, 4):
        shared = uint64(lengths[r] if r + 4 <= hi else 0)
        rest = e + four * shared
        for lane in range(min(4, hi - r)):
            first = uint64(indptr[rows[r + lane]])
            for k in range(shared):
                new[e + four * k + uint64(lane)] = old[first + k]
            for k in range(shared, uint64(lengths[r + lane])):
                new[rest] = old[first + k]
                rest += uint64(1)
        e = rest


@serial
def _build_part(lo: int, hi: int, sliced: Slices, indptr: Array, indices: Array, data: Array) -> None:
    for first in range(lo, hi, _WINDOW):
        _sort_window(first, min(first + _WINDOW, hi), indptr, sliced.rows, sliced.lengths)
    _regroup(lo, hi, indptr, sliced.rows, sliced.lengths, indices, sliced.columns)
    if len(data):
        _regroup(lo, hi, indptr, sliced.rows, sliced.lengths, data, sliced.data)


@threaded
def _build(parts: Array, sliced: Slices, indptr: Array, indices: Array, data: Array) -> None:
    for p in prange(len(parts) - 1):
        _build_part(parts[p], parts[p + 1], sliced, indptr, indices, data)


def make_slices(parts: Array, indptr: Array, indices: Array, data: Array) -> Slices:
    rows, lengths = np.empty((2, len(indptr) - 1), dtype=np.uint32)
    sliced = Slices(indptr[parts], rows, lengths, np.empty(len(indices), np.uint32), np.empty(len(data)))
    _build(parts, sliced, indptr, indices, data)
    return sliced


@serial
def part_product(p: int, parts: Array, sliced: Slices, x: Array, y: Array) -> None:
    """y = A x on the rows of one part."""
    starts, rows, lengths, columns, data = sliced
    one, two, three, four = uint64(1), uint64(2), uint64(3), uint64(4)
    e, r, hi, weighted = uint64(starts[p]), uint64(parts[p]), uint64(parts[p + 1]), len(data) > 0
    while r < hi:
        shared = uint32(0)
        if r + four <= hi:
            shared = lengths[r]
            a = b = c = d = 0.0
            end = e + four * uint64(shared)
            if weighted:
                while e < end:
                    a += data[e] * x[columns[e]]
                    b += data[e + one] * x[columns[e + one]]
                    c += data[e + two] * x[columns[e + two]]
                    d += data[e + three] * x[columns[e + three]]
                    e += four
            else:
                while e < end:
                    a += x[columns[e]]
                    b += x[columns[e + one]]
                    c += x[columns[e + two]]
                    d += x[columns[e + three]]
                    e += four
            y[rows[r]], y[rows[r + one]], y[rows[r + two]], y[rows[r + three]] = a, b, c, d
            if lengths[r + three] == shared:
                r += four
                continue
        for s in range(r + one if shared else r, min(r + four, hi)):
            even, odd, end = y[rows[s]] if shared else 0.0, 0.0, e + uint64(lengths[s] - shared)
            while e < end:
                even, odd = odd, even + (data[e] * x[columns[e]] if weighted else x[columns[e]])
                e += one
            y[rows[s]] = even + odd
        r += four
