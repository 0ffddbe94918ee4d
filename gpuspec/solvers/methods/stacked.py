"""The top eigenpairs of the blocks of a block-diagonal matrix.

This form pads the blocks to a few sizes, and uses the library's batched dense solver. The compiled core
solves one block on each thread, densely or by Chebyshev-filtered subspace iteration.
"""

from typing import Any

import numpy as np

from ...backends.base import Backend, accelerated
from ...backends.types import Array, Matrix, StackLimits

_CELLS = {"cpu": 2**20, "cuda": 2**25}  # of one stack of dense matrices. Ctrl-C waits for a whole stack
_RESIDUAL = 1e-11  # the most that passes, as a share of the block's norm


def _padded_sizes(sizes: np.ndarray) -> np.ndarray:
    """Each size rounded up to 8, 12, 16, 24, 32, 48 and so on."""
    power = 2 ** np.ceil(np.log2(np.maximum(sizes, 8))).astype(np.int64)
    return np.where((4 * sizes <= 3 * power) & (power > 8), 3 * power // 4, power)


def _fill(
    xp: Any,
    stack: Array,
    rows: Array,
    columns: Array,
    weights: Array | None,
    scale: Array | None,
    places: Array,
    positions: Array,
) -> None:
    """Row i goes to places[i] in the flat stack. The entries of other stacks go to its spare first cell."""
    entries = 1.0 if weights is None else weights
    entries = entries if scale is None else entries * scale[rows] * scale[columns]
    stack[xp.where(places[rows] > 0, places[rows] + positions[columns], 0).astype(np.int64)] = entries


def _block_norms(backend: Backend, m: Matrix, starts: np.ndarray) -> np.ndarray:
    """A bound on the magnitude of each block's eigenvalues."""
    sums = backend.download(
        backend.product(m.adjacency, backend.xp.ones(m.n) if m.scale is None else m.scale, m.scale)
    )
    return np.maximum.reduceat(
        sums if m.diagonal is None else sums + np.abs(backend.download(m.diagonal)), starts
    )


@accelerated
def top_eigenpairs(
    backend: Backend, m: Matrix, offsets: np.ndarray, k: int, limits: StackLimits
) -> tuple[np.ndarray, np.ndarray]:
    """On the host: each block's top k values, as (blocks, k), and their vectors, as (nodes, k).

    A block of under k nodes is padded with zeros. One that was not solved has NaN as its first value.
    """
    xp, a, starts, sizes = backend.xp, m.adjacency, offsets[:-1], np.diff(offsets)
    values, vectors = np.zeros((len(sizes), k)), np.zeros((m.n, k))
    owners, norms = np.repeat(np.arange(len(sizes)), sizes), _block_norms(backend, m, starts)
    positions = np.arange(m.n) - starts[owners]
    diagonal = 0.0 if m.diagonal is None else backend.download(m.diagonal)
    entries = backend.row_of_entries(a), a.indices, a.data, m.scale
    held_positions, diagonal = xp.asarray(positions), np.broadcast_to(diagonal, m.n)
    widths = np.where(sizes <= limits.dense_limit, _padded_sizes(sizes), 0)
    for n in np.unique(widths[widths > 0]).tolist():
        same, count = np.flatnonzero(widths == n), min(k, n)
        for blocks in np.array_split(same, -(-len(same) * n * n // _CELLS[backend.name])):
            slots = np.full(len(sizes), -1)
            slots[blocks] = np.arange(len(blocks))
            nodes = np.flatnonzero(slots[owners] >= 0)
            rows, places = slots[owners[nodes]] * n + positions[nodes], np.zeros(m.n, dtype=np.int64)
            places[nodes] = 1 + rows * n
            cells = xp.zeros(1 + len(blocks) * n * n)
            backend.evaluate(_fill, cells, *entries, xp.asarray(places), held_positions)
            # The padding gets eigenvalues below all of the block's own.
            diagonals = np.repeat(np.where(norms[blocks] > 0, -2 * norms[blocks], -1.0), n)
            diagonals[rows] = diagonal[nodes]
            cells[1:].reshape(len(blocks), -1)[:, :: n + 1] = xp.asarray(diagonals.reshape(-1, n))
            found = backend.eigh(cells[1:].reshape(-1, n, n))
            values[blocks, :count] = backend.download(found[0])[:, ::-1][:, :count]
            vectors[nodes, :count] = backend.download(found[1][:, :, n - count :])[:, :, ::-1].reshape(
                -1, count
            )[rows]
    present = np.arange(k) < sizes[:, None]
    values, vectors = np.where(present, values, 0.0), np.where(present[owners], vectors, 0.0)

    # CuPy ignores a failure of its batched solver, so each pair is checked.
    defects = backend.download(backend.apply_block(m, xp.asarray(vectors))) - values[owners] * vectors
    holds = np.maximum.reduceat(np.abs(defects), starts) <= _RESIDUAL * norms[:, None]
    holds &= np.abs(np.add.reduceat(vectors * vectors, starts) - present) <= 1e-9
    values[~holds.all(axis=1), 0] = np.nan
    return values, vectors
