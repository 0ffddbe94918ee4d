"""The top eigenpairs of the blocks of a block-diagonal matrix.

This form pads the blocks to a few sizes, and uses the library's batched dense solver. The compiled core
solves one block on each thread, densely or by Chebyshev-filtered subspace iteration.
"""

from typing import Any

import numpy as np

from ...backends.base import Backend, accelerated
from ...backends.types import Array, Matrix, StackLimits
from ...graph.batches import pack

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


def _block_norms(backend: Backend, m: Matrix, offsets: np.ndarray) -> np.ndarray:
    """A bound on the magnitude of each block's eigenvalues."""
    xp = backend.xp
    diagonal = None if m.diagonal is None else xp.abs(m.diagonal)
    sums = backend.product(m.adjacency, xp.ones(m.n) if m.scale is None else m.scale, m.scale, diagonal)
    return backend.download(backend.run_maxima(offsets, sums[:, None]))[:, 0]


def _places(xp: Any, owners: Array, positions: Array, slots: Array, n: int) -> tuple[Array, Array]:
    """Each node's row among those of a stack of n × n matrices, and that row's first cell or 0."""
    rows = slots[owners] * n + positions
    return rows.astype(np.int64), xp.where(slots[owners] >= 0, 1 + rows * n, 0).astype(np.int64)


@accelerated
def top_eigenpairs(
    backend: Backend, m: Matrix, offsets: np.ndarray, k: int, limits: StackLimits
) -> tuple[np.ndarray, Array]:
    """Each block's top k values, as (blocks, k) on the host, and their vectors, as (nodes, k).

    A block of under k nodes is padded with zeros. One that was not solved has NaN as its first value.
    """
    xp, a, sizes = backend.xp, m.adjacency, np.diff(offsets)
    values, vectors, norms = np.zeros((len(sizes), k)), xp.zeros((m.n, k)), _block_norms(backend, m, offsets)
    owners = pack.owners(backend, offsets)
    positions = xp.arange(m.n) - xp.asarray(offsets)[owners]
    entries = backend.row_of_entries(a), a.indices, a.data, m.scale
    widths = np.where(sizes <= limits.dense_limit, _padded_sizes(sizes), 0)
    for n in np.unique(widths[widths > 0]).tolist():
        same, count = np.flatnonzero(widths == n), min(k, n)
        for blocks in np.array_split(same, -(-len(same) * n * n // _CELLS[backend.name])):
            slots = np.full(len(sizes), -1)
            slots[blocks] = np.arange(len(blocks))
            rows, places = backend.evaluate(_places, owners, positions, xp.asarray(slots), n)
            nodes, cells = xp.flatnonzero(places), xp.zeros(1 + len(blocks) * n * n)
            backend.evaluate(_fill, cells, *entries, places, positions)
            # The padding gets eigenvalues below all of the block's own.
            padding = np.where(norms[blocks] > 0, -2 * norms[blocks], -1.0)
            cells[1:].reshape(len(blocks), -1)[:, :: n + 1] = xp.asarray(padding)[:, None]
            cells[(places + positions)[nodes]] = 0.0 if m.diagonal is None else m.diagonal[nodes]
            found = backend.eigh(cells[1:].reshape(-1, n, n))
            values[blocks, :count] = backend.download(found[0])[:, ::-1][:, :count]
            vectors[nodes, :count] = found[1][:, :, ::-1][:, :, :count].reshape(-1, count)[rows[nodes]]
    present = np.arange(k) < sizes[:, None]
    values, vectors = np.where(present, values, 0.0), xp.where(xp.asarray(present)[owners], vectors, 0.0)

    # CuPy ignores a failure of its batched solver, so each pair is checked.
    defects = backend.apply_block(m, vectors, xp.asarray(values)[owners] * vectors)
    errors, lengths = (backend.download(backend.run_sums(offsets, x * x)) for x in (defects, vectors))
    holds = (np.sqrt(errors) <= _RESIDUAL * norms[:, None]) & (np.abs(lengths - present) <= 1e-9)
    values[~holds.all(axis=1), 0] = np.nan
    return values, vectors
