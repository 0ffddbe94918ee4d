"""Numba kernels that read a graph's structure. An empty `data` means unit weights."""

import numpy as np
from numba import prange, uint32, uint64

from ..types import Array
from .jit import serial, threaded


@serial
def inspect_rows(
    first: int, last: int, indptr: Array, indices: Array, data: Array
) -> tuple[np.uint64, bool, bool]:
    """Return a symmetry checksum, whether the rows are valid, and whether their weights are all 1.

    An entry above the diagonal adds a 64-bit hash of its ends and weight, and one below subtracts
    it. A symmetric matrix sums to zero, with no transpose and no random access.
    """
    n = len(indptr) - 1
    bits = data.view(np.uint64)
    checksum, valid, ones = uint64(0), True, True
    for i in range(first, last):
        before = -1
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            j = int(indices[e])
            valid &= (before < j) & (j < n) & (j != i)
            before = j
            h = (uint64(min(i, j)) << uint64(32) | uint64(max(i, j))) * uint64(0x9E3779B97F4A7C15)
            if len(data):
                valid &= (data[e] > 0) & (data[e] < np.inf)
                ones &= data[e] == 1
                h += bits[e]
            h = (h ^ h >> uint64(32)) * uint64(0xBF58476D1CE4E5B9)
            h = (h ^ h >> uint64(29)) * uint64(0x94D049BB133111EB)
            h ^= h >> uint64(32)
            checksum += h if i < j else uint64(0) - h
    return checksum, valid, ones


@threaded
def inspect(parts: Array, indptr: Array, indices: Array, data: Array, sums: Array, flags: Array) -> None:
    for p in prange(len(parts) - 1):
        sums[p], flags[p, 0], flags[p, 1] = inspect_rows(parts[p], parts[p + 1], indptr, indices, data)


@serial
def _find(parent: Array, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@serial
def _join(parent: Array, i: int, j: int) -> None:
    i, j = _find(parent, i), _find(parent, j)
    parent[max(i, j)] = min(i, j)


@serial
def components(indptr: Array, indices: Array) -> Array:
    """Union-find. Two edges a node join most of the giant component, whose other edges are then skipped."""
    n = len(indptr) - 1
    parent = np.arange(n, dtype=np.int32)
    for i in range(n):
        for e in range(indptr[i], min(indptr[i] + 2, indptr[i + 1])):
            _join(parent, i, indices[e])
    sizes = np.zeros(n, dtype=np.int32)
    for i in range(n):
        parent[i] = parent[parent[i]]  # a parent has a lower number, so it already points at its root
        sizes[parent[i]] += 1
    giant = sizes.argmax()
    for outsider in np.flatnonzero(parent != giant):
        for e in range(indptr[outsider] + 2, indptr[outsider + 1]):
            _join(parent, outsider, indices[e])
    for i in range(n):
        parent[i] = parent[parent[i]]
    return parent


@serial
def induced(indptr: Array, indices: Array, data: Array, members: Array) -> tuple[Array, Array, Array]:
    rows = np.flatnonzero(members)
    renumber = np.full(len(members), -1, dtype=np.int32)
    room = 1
    for new, i in enumerate(rows):
        renumber[i] = new
        room += indptr[i + 1] - indptr[i]
    starts, columns = np.zeros(len(rows) + 1, dtype=np.int64), np.empty(room, dtype=np.int32)
    weights = np.empty(room if len(data) else 0)
    count = 0
    for new, i in enumerate(rows):
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            j = renumber[uint32(indices[e])]
            columns[count] = j  # written in any case and kept if wanted: no branch to mispredict
            if len(data):
                weights[count] = data[e]
            count += j >= 0
        starts[new + 1] = count
    return starts, columns[:count], weights[:count]


@serial
def _max_rows(first: int, last: int, indptr: Array, indices: Array, x: Array, y: Array) -> None:
    for i in range(first, last):
        largest = -np.inf
        for e in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            largest = max(largest, x[uint32(indices[e])])
        y[i] = largest


@threaded
def neighbor_max(parts: Array, indptr: Array, indices: Array, x: Array, y: Array) -> None:
    for p in prange(len(parts) - 1):
        _max_rows(parts[p], parts[p + 1], indptr, indices, x, y)


@serial
def aggregate(indptr: Array, indices: Array) -> tuple[Array, int]:
    """Greedily, a node whose neighbours are all free starts a group with them. The rest join one."""
    n, count = len(indptr) - 1, 0
    groups = np.full(n, -1, dtype=np.int32)
    for i in range(n):
        e = indptr[i]
        while groups[i] < 0 and e < indptr[i + 1] and groups[indices[e]] < 0:
            e += 1
        if groups[i] < 0 and e == indptr[i + 1]:
            groups[i] = count
            for j in indices[indptr[i] : e]:
                groups[j] = count
            count += 1
    joined = groups.copy()
    for i in range(n):
        e = indptr[i]
        while joined[i] < 0:
            joined[i], e = groups[indices[e]], e + 1
    return joined, count


@serial
def breadth_first(indptr: Array, indices: Array, widest: int) -> Array:
    """A connected graph's nodes by distance from node 0; cut short once `widest` of them are waiting."""
    n = len(indptr) - 1
    order, seen = np.zeros(n, dtype=np.int32), np.zeros(n, dtype=np.bool_)
    seen[0], done, found = True, 0, 1
    while 0 < found - done < widest:
        for j in indices[indptr[order[done]] : indptr[order[done] + 1]]:
            if not seen[j]:
                seen[j], order[found] = True, j
                found += 1
        done += 1
    return order[:done]


@serial
def _renumber_rows(
    first: int,
    last: int,
    old: tuple[Array, Array, Array],
    order: Array,
    rank: Array,
    new: tuple[Array, Array, Array],
) -> None:
    for i in range(first, last):
        shift = old[0][order[i]] - new[0][i]
        for e in range(new[0][i], new[0][i + 1]):
            new[1][e] = rank[old[1][e + shift]]
            if len(old[2]):
                new[2][e] = old[2][e + shift]


@threaded
def renumber(
    parts: Array,
    starts: Array,
    columns: Array,
    weights: Array,
    indptr: Array,
    indices: Array,
    data: Array,
    order: Array,
    rank: Array,
) -> None:
    """Fill `columns` and `weights`, whose row i is the old row order[i]. Columns are left unsorted."""
    for p in prange(len(parts) - 1):
        _renumber_rows(
            parts[p], parts[p + 1], (indptr, indices, data), order, rank, (starts, columns, weights)
        )
