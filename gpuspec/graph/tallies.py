"""Adding up a graph's weights by the groups of its nodes, in array operations that suit any backend."""

from itertools import pairwise

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr


def tallied(
    backend: Backend, rows: Array, columns: Array, weights: Array | None, shape: tuple[int, int]
) -> Csr:
    """The matrix with these entries, where repeated ones are added up. Its rows have rising columns."""
    xp, (row_count, column_count) = backend.xp, shape
    keys = rows.astype(np.int64) * column_count + columns.astype(np.int64)
    order = backend.argsort(keys)
    keys = keys[order]
    is_new = xp.ones(len(keys) + 1, dtype=bool)
    is_new[1:-1] = keys[1:] != keys[:-1]
    starts = xp.flatnonzero(is_new).astype(np.int64, copy=False)
    if weights is None:
        sums = xp.diff(starts).astype(np.float64)
    else:
        sums = backend.product(Csr(starts, order.astype(np.int32), None, len(keys)), weights)
    keys = keys[starts[:-1]]
    indptr = xp.searchsorted(keys, xp.arange(row_count + 1, dtype=np.int64) * column_count)
    return Csr(
        indptr.astype(np.int64, copy=False), (keys % column_count).astype(np.int32), sums, column_count
    )


def added(backend: Backend, parts: list[Csr], shape: tuple[int, int]) -> Csr:
    """The sum of weighted matrices."""
    entries = zip(*((backend.row_of_entries(part), part.indices, part.data) for part in parts), strict=True)
    rows, columns, weights = (backend.xp.concatenate(list(arrays)) for arrays in entries)
    return tallied(backend, rows, columns, weights, shape)


@accelerated
def contracted(backend: Backend, a: Csr, groups: Array, count: int) -> Csr:
    """The graph with a node for each group, without the edges inside one."""
    parts = []
    for span, slab in backend.slabs(a):
        rows = backend.take(groups[span], backend.row_of_entries(slab))
        columns = backend.take(groups, slab.indices)
        links = tallied(backend, rows, columns, slab.data, (count, count))
        parts.append(backend.keep_entries(links, backend.row_of_entries(links) != links.indices))
    return parts[0] if len(parts) == 1 else added(backend, parts, (count, count))


def neighbor_weights(a: Csr) -> list[dict[int, float]]:
    """On the host: each row's weight by column, for loops in plain Python."""
    links = list(zip(a.indices.tolist(), [1.0] * a.nnz if a.data is None else a.data.tolist(), strict=True))
    return [dict(links[low:high]) for low, high in pairwise(a.indptr.tolist())]
