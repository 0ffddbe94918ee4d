"""Dense algebra on tall matrices: by the core if they are narrow, and else by BLAS on parts of the rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...thresholds import THRESHOLDS as AT
from ..threads import side_by_side
from .compiled import core
from .layout import aligned_block

_PART_CELLS = 2**17  # a part stays in cache between its products
_THREADED_PARTS = 4


def over_rows(n: int, width: int, job: Callable[[slice], Any]) -> list[Any]:
    """job(rows) for each part of n rows, in order."""
    step = max(512, _PART_CELLS // max(1, width))
    parts = [slice(first, first + step) for first in range(0, n, step)]
    return side_by_side(job, parts) if len(parts) >= _THREADED_PARTS else [job(rows) for rows in parts]


def gram(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """xᵀy, in float64."""
    if x.shape[1] > AT.narrow_block:
        return np.asarray(
            np.sum(over_rows(len(x), x.shape[1], lambda rows: x[rows].T @ y[rows]), axis=0, dtype=np.float64)
        )
    out = np.empty((x.shape[1], y.shape[1]))
    core().block_gram(len(x), np.ascontiguousarray(x), np.ascontiguousarray(y), out)
    return out


def mix(x: np.ndarray, weights: np.ndarray, onto: np.ndarray | None) -> np.ndarray:
    """x·weights, which is added to `onto` in place if that is given."""
    weights, shape = np.ascontiguousarray(weights, dtype=x.dtype), (len(x), weights.shape[1])
    if x.shape[1] <= AT.narrow_block:
        out = aligned_block(len(x), weights.shape[1], x.dtype) if onto is None else onto
        core().block_mix(len(x), np.ascontiguousarray(x), weights, onto is not None, out)
        return out
    out = np.zeros(shape, x.dtype) if onto is None else onto
    over_rows(len(x), x.shape[1], lambda rows: np.add(out[rows], x[rows] @ weights, out=out[rows]))
    return out
