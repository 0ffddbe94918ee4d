"""Edges sorted into rows: dealt into buckets of rows that fit the cache, then radix-sorted in each."""

import numpy as np
from numba import prange, uint32, uint64

from ..types import Array
from .jit import serial, threaded

_PARTS = 8
_BUCKET_BITS = 9
_DIGIT_BITS = 11

Arcs = tuple[Array, Array, Array]  # the row within the bucket, the key, and the weight unless empty


@serial
def _count(sources: Array, targets: Array, shift: int, counts: Array) -> None:
    for e in range(len(sources)):
        counts[uint32(sources[e] >> shift)] += 1
        counts[uint32(targets[e] >> shift)] += 1


@threaded
def _count_parts(parts: Array, sources: Array, targets: Array, shift: int, counts: Array) -> None:
    for p in prange(len(parts) - 1):
        _count(sources[parts[p] : parts[p + 1]], targets[parts[p] : parts[p + 1]], shift, counts[p])


@serial
def _deal(lo: int, hi: int, edges: Arcs, shift: int, places: Array, arcs: Arcs) -> None:
    (sources, targets, given), (rows, keys, weights) = edges, arcs
    for e in range(uint64(lo), uint64(hi)):
        row, column = sources[e], targets[e]
        for mirrored in range(2):
            place = uint64(places[uint32(row >> shift)])
            places[uint32(row >> shift)] += 1
            rows[place], keys[place] = row & ((1 << shift) - 1), 2 * column + mirrored
            if len(given):
                weights[place] = given[e]
            row, column = column, row


@threaded
def _deal_parts(parts: Array, edges: Arcs, shift: int, places: Array, arcs: Arcs) -> None:
    for p in prange(len(parts) - 1):
        _deal(parts[p], parts[p + 1], edges, shift, places[p], arcs)


@serial
def _by_digit(values: Array, low: int, bits: int, order: Array) -> tuple[Array, Array]:
    """One stable counting sort. Returns the new order, and where each digit ends in it."""
    ends, mask, new = np.zeros((1 << bits) + 1, dtype=np.int64), (1 << bits) - 1, np.empty_like(order)
    for e in range(len(values)):
        ends[uint32((values[e] >> low & mask) + 1)] += 1
    for digit in range(mask):
        ends[digit + 1] += ends[digit]
    for e in range(len(order)):
        digit = uint32(values[order[e]] >> low & mask)
        new[uint64(ends[digit])] = order[e]
        ends[digit] += 1
    return new, ends


@serial
def _permute(values: Array, order: Array) -> None:
    old = values.copy()
    for e in range(len(values)):
        values[e] = old[order[e]]


@serial
def _sort_bucket(lo: int, hi: int, arcs: Arcs, shift: int, key_bits: int, row_ends: Array) -> None:
    rows, keys, weights = arcs[0][lo:hi], arcs[1][lo:hi], arcs[2][lo:hi]
    order = np.arange(hi - lo).view(np.uint64)
    for low in range(0, key_bits, _DIGIT_BITS):
        order = _by_digit(keys, low, _DIGIT_BITS, order)[0]
    order, ends = _by_digit(rows, 0, shift, order)
    for i in range(len(row_ends)):
        row_ends[i] = lo + ends[i]
    _permute(keys, order)
    _permute(weights, order)


@threaded
def _sort_buckets(parts: Array, arcs: Arcs, shift: int, key_bits: int, row_ends: Array) -> None:
    for p in prange(len(parts) - 1):
        _sort_bucket(parts[p], parts[p + 1], arcs, shift, key_bits, row_ends[p << shift : (p + 1) << shift])


def sorted_arcs(n: int, sources: Array, targets: Array, weights: Array) -> tuple[Array, Array, Array]:
    """As Backend.sorted_arcs, for contiguous int32 ends. Empty weights stay empty."""
    m, bits = len(sources), n.bit_length()
    shift = min(16, max(0, bits - _BUCKET_BITS))
    parts = np.linspace(0, m, _PARTS + 1).astype(np.int64)
    counts = np.zeros((_PARTS, (n >> shift) + 1), dtype=np.int64)
    _count_parts(parts, sources, targets, shift, counts)
    places = np.cumsum(counts.T).reshape(-1, _PARTS).T - counts
    buckets, indptr = np.append(places[0], 2 * m), np.zeros(n + 1, dtype=np.int64)
    arcs = np.empty(2 * m, np.uint16), np.empty(2 * m, np.uint32), np.empty(2 * len(weights))
    _deal_parts(parts, (sources, targets, weights), shift, np.ascontiguousarray(places), arcs)
    _sort_buckets(buckets, arcs, shift, bits + 1, indptr[1:])
    return indptr, arcs[1], arcs[2]
