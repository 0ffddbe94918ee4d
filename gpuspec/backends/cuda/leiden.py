"""Queueing the kernels of kernels/cuda/leiden.cu. The host never waits for them."""

from typing import Any

import numpy as np

from ..types import Array, Csr
from .launch import BLOCK, WARP, Shape

THREAD_ROW = 32  # entries, which one thread lists
#: The longest row that a warp hashes in shared memory, and that a block does.
_SHARED_ROWS = (256, WARP), (1024, BLOCK)
_MOST_BLOCKS = 4096
_TABLE_DOUBLES = 3  # for each entry: two slots, each with a sum and a label


def best_groups(backend: Any, a: Csr, nodes: Array, *state: Any) -> tuple[Array, Array, Array]:
    xp, count, longest = backend.xp, len(nodes), backend.longest_row(a)
    found = xp.empty(count, dtype=np.int32), xp.empty(count), xp.empty(count, dtype=np.int64)
    queue = xp.zeros(count + 1, dtype=np.int32) if longest > THREAD_ROW else None
    arguments = a.indptr, a.indices, a.data, nodes, *state, *found, queue
    backend.launch("choose_in_short_rows", count, *arguments, count)
    fewest = THREAD_ROW
    for most, threads in _SHARED_ROWS:
        if longest > fewest:
            shape = Shape(min(count, _MOST_BLOCKS), threads, 8 * _TABLE_DOUBLES * most)
            backend.launch("choose_in_long_rows", shape, *arguments, fewest, most, None)
        fewest = most
    if longest > fewest:  # the tables take no more memory than the column numbers
        blocks = min(count, _MOST_BLOCKS, 1 + a.nnz // (2 * _TABLE_DOUBLES * longest))
        tables = xp.empty(blocks * _TABLE_DOUBLES * longest)
        backend.launch("choose_in_long_rows", Shape(blocks), *arguments, fewest, longest, tables)
    return found
