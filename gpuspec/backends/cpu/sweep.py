"""Numba kernels for the O(N+E) sweep. An empty array stands for an absent one."""

import math

import numpy as np
from numba import prange, uint32, uint64

from ..types import Array
from .jit import serial, threaded


@serial
def side_sum_rows(
    first: int, last: int, indptr: Array, indices: Array, data: Array, rank: Array, scale: Array, sums: Array
) -> None:
    weighted, scaled, local = len(data) > 0, len(scale) > 0, np.zeros(3)
    for i in range(first, last):
        own = rank[i]
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            j = uint32(indices[e])
            side = uint32(int(rank[j] >= own) + int(rank[j] > own))  # a branch would be mispredicted
            local[side] += (data[e] if weighted else 1.0) * (scale[j] if scaled else 1.0)
        factor = scale[i] if scaled else 1.0
        for k in range(3):
            sums[k, i], local[k] = factor * local[k], 0.0


@threaded
def side_sums(
    parts: Array, indptr: Array, indices: Array, data: Array, rank: Array, scale: Array, sums: Array
) -> None:
    for p in prange(len(parts) - 1):
        side_sum_rows(parts[p], parts[p + 1], indptr, indices, data, rank, scale, sums)


@serial
def _shift(value: float, power: int) -> float:
    return math.ldexp(value, max(-2000, min(power, 900)))


@serial
def wide_side_sums(
    indptr: Array, indices: Array, data: Array, rank: Array, mantissa: Array, exponent: Array
) -> tuple[Array, Array]:
    """side_sums with an exponent per node: each row is summed in the unit of its largest term."""
    n = len(rank)
    sums, units = np.zeros((3, n)), np.zeros(n, dtype=np.int64)
    for i in range(n):
        unit = -(2**60)
        for e in range(indptr[i], indptr[i + 1]):
            unit = max(unit, exponent[indices[e]] + (math.frexp(data[e])[1] if len(data) else 0))
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            w, power = math.frexp(data[e] if len(data) else 1.0)
            term = _shift(w * mantissa[j] * mantissa[i], exponent[j] + power - unit)
            sums[np.sign(rank[j] - rank[i]) + 1, i] += term
        units[i] = unit + exponent[i]
    return sums, units


@serial
def scan(lower: Array, higher: Array, exponent: Array, order: Array) -> tuple[Array, Array, Array, Array]:
    """Scan from both ends, and take each cut from the side with the smaller volume, in that side's unit."""
    n, wide = len(order), len(exponent) > 0
    cuts, volumes = np.empty((2, n)), np.empty((2, n))
    units = np.zeros((2, n if wide else 0), dtype=np.int64)
    for p in range(n):
        i = order[p]
        cuts[1, p], volumes[1, p] = higher[i] - lower[i], higher[i] + lower[i]
    for side in range(2):
        cut, volume, unit = 0.0, 0.0, -(2**60)
        for step in range(n):
            p = n - 1 - step if side else step
            gain, mass = -cuts[1, p] if side else cuts[1, p], volumes[1, p]
            if wide:
                own = exponent[order[p]]
                new = max(unit, own)
                cut, volume = _shift(cut, unit - new), _shift(volume, unit - new)
                gain, mass = _shift(gain, own - new), _shift(mass, own - new)
                unit = units[side, p] = new
            cut, volume = cut + gain, volume + mass
            cuts[side, p], volumes[side, p] = cut, volume
    for p in range(n - 1):
        apart = units[1, p + 1] - units[0, p] if wide else 0
        after = _shift(volumes[1, p + 1], apart) if wide else volumes[1, p + 1]
        if volumes[0, p] <= after:
            volumes[1, p + 1] = after
        else:
            cuts[0, p] = cuts[1, p + 1]
            if wide:
                volumes[0, p], units[0, p] = _shift(volumes[0, p], -apart), units[1, p + 1]
    return cuts[0, : n - 1], volumes[0, : n - 1], volumes[1, 1:], units[0, : n - 1]
