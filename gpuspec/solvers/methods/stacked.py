"""The top eigenpairs of the blocks of a block-diagonal matrix.

This form uses the library's batched dense solver. The compiled core solves one block on each thread, densely
or by Chebyshev-filtered subspace iteration.
"""

import numpy as np

from ...backends.base import Backend, accelerated
from ...backends.types import Matrix, StackLimits

_CELLS = {"cpu": 2**20, "cuda": 2**24}  # of one stack of dense matrices. Ctrl-C waits for a whole stack


@accelerated
def top_eigenpairs(
    backend: Backend, m: Matrix, offsets: np.ndarray, k: int, limits: StackLimits
) -> tuple[np.ndarray, np.ndarray]:
    """On the host: each block's top k values, as (blocks, k), and their vectors, as (nodes, k).

    A block of under k nodes is padded with zeros. One that was not solved has NaN as its first value.
    """
    xp, a, sizes = backend.xp, m.adjacency, np.diff(offsets)
    values, vectors = np.zeros((len(sizes), k)), np.zeros((m.n, k))
    values[sizes > limits.dense_limit, 0] = np.nan
    rows = backend.row_of_entries(a)
    weights = xp.ones(a.nnz) if a.data is None else a.data
    if m.scale is not None:
        weights = weights * m.scale[rows] * m.scale[a.indices]
    position = xp.asarray(np.arange(m.n) - np.repeat(offsets[:-1], sizes))
    for n in np.unique(sizes[sizes <= limits.dense_limit]).tolist():
        same, count = np.flatnonzero(sizes == n), min(k, n)
        for blocks in np.array_split(same, -(-len(same) * n * n // _CELLS[backend.name])):
            nodes, row_in_stack = (offsets[blocks, None] + np.arange(n)).ravel(), np.full(m.n, -1)
            row_in_stack[nodes] = np.arange(len(nodes))
            places = xp.asarray(row_in_stack)[rows]
            entries, stack, held = xp.flatnonzero(places >= 0), xp.zeros((len(nodes), n)), xp.asarray(nodes)
            stack[places[entries], position[a.indices[entries]]] = weights[entries]
            if m.diagonal is not None:
                stack[xp.arange(len(nodes)), position[held]] = m.diagonal[held]
            found = backend.eigh(stack.reshape(-1, n, n))
            values[blocks, :count] = backend.download(found[0])[:, ::-1][:, :count]
            vectors[nodes, :count] = backend.download(found[1][:, :, n - count :])[:, :, ::-1].reshape(
                -1, count
            )
    return values, vectors
