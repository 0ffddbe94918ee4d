"""BLAS on tall matrices. Their size alone cuts their rows into parts, which the threads share."""

from collections.abc import Callable
from typing import Any

from .threads import side_by_side

_PART_CELLS = 2**17  # a part stays in cache between its products
_THREADED_PARTS = 4


def over_rows(n: int, width: int, job: Callable[[slice], Any]) -> list[Any]:
    """job(rows) for each part of n rows, in order."""
    step = max(512, _PART_CELLS // max(1, width))
    parts = [slice(first, first + step) for first in range(0, n, step)]
    return side_by_side(job, parts) if len(parts) >= _THREADED_PARTS else [job(rows) for rows in parts]
