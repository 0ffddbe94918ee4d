"""Sparse products whose work is balanced by entries, so that no hub sets their time."""

from typing import Any, NamedTuple

import numpy as np

from ..types import Array, Csr
from .launch import Launcher, lanes_for, row_arguments

LONG_ROW = 2048  # the most entries that one warp is left to walk
_PIECE = 64  # entries to each lane of a piece, which gives a warp LONG_ROW of them


class Terms(NamedTuple):
    """What turns a row's sum s into scale·s + diagonal·own + factor·other. An absent array is None."""

    scale: Array | None = None
    diagonal: Array | None = None
    own: Array | None = None
    other: Array | None = None
    factor: float = 1.0
    times: Array | None = None  # one number on the device, which multiplies the factor


def _in_pieces(xp: Any, a: Csr) -> tuple[Csr, Csr] | None:
    """If `a` has a long row: its rows cut into pieces, and the matrix that adds up each row's pieces."""
    if a.nnz <= LONG_ROW or int((lengths := a.indptr[1:] - a.indptr[:-1]).max()) <= LONG_ROW:
        return None
    span = _PIECE * lanes_for(a)
    starts = xp.concatenate([xp.zeros(1, dtype=np.int64), xp.cumsum((lengths + (span - 1)) // span)])
    pieces = xp.arange(int(starts[-1]), dtype=np.int64)
    rows = xp.searchsorted(starts, pieces, side="right") - 1
    indptr = xp.concatenate([a.indptr[rows] + (pieces - starts[rows]) * span, a.indptr[-1:]])
    return Csr(indptr, a.indices, a.data, a.n_columns), Csr(
        starts, pieces.astype(np.int32), None, len(pieces)
    )


def multiply(launch: Launcher, a: Csr, x: Array, x_scale: Array | None, terms: Terms, y: Array) -> None:
    """y = the terms, applied to A (x_scale·x). Sums are in an order that the matrix alone fixes."""
    if "pieces" not in a.cache:
        a.cache["pieces"] = _in_pieces(launch.xp, a)
    if a.cache["pieces"] is None:
        launch("product", *row_arguments(a), x, x_scale, *terms, y)
        return
    pieces, joiner = a.cache["pieces"]
    sums = launch.xp.empty(pieces.n)
    launch("product", *row_arguments(pieces), x, x_scale, *Terms(), sums)
    multiply(launch, joiner, sums, None, terms, y)
