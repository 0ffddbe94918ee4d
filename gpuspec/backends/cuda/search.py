"""Queueing the kernels of kernels/cuda/search.cu: one launch for all pairs of a cell and a query."""

from typing import Any

import numpy as np

from ..types import Array
from .launch import BLOCK, Shape

_TILE_CANDIDATES = 4096  # so that a few queries among many candidates still fill the device


def tiles_of(spans: np.ndarray) -> np.ndarray:
    """Each row's range of queries and range of candidates, cut into the pieces that one block takes."""
    for column, size in ((0, BLOCK), (2, _TILE_CANDIDATES)):
        counts = -((spans[:, column] - spans[:, column + 1]) // size)
        spans = np.repeat(spans, counts, axis=0).astype(np.int64)
        spans[:, column] += size * (np.arange(len(spans)) - np.repeat(np.cumsum(counts) - counts, counts))
        spans[:, column + 1] = np.minimum(spans[:, column + 1], spans[:, column] + size)
    return spans


def scan_visits(
    backend: Any,
    rows: Array,
    candidates: Array,
    halves: Array,
    visits: tuple[Array, np.ndarray],
    best: tuple[Array, Array],
) -> None:
    xp, (queries, spans), shape = backend.xp, visits, best[0].shape
    tiles, keys = tiles_of(spans), xp.full(shape, -1, dtype=np.int64).view(np.uint64)
    rows, candidates = (backend.contiguous(table, np.float32) for table in (rows, candidates))
    tables = rows.shape[1], rows, queries, candidates, halves
    backend.launch("offer_tiles", Shape(len(tiles)), xp.asarray(tiles), *tables, shape[1], keys)
    backend.launch("read_candidates", keys.size, keys.size, keys, *best)
