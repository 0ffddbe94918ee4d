"""A matrix as the core holds it, and the choice of the layout that multiplies it fastest."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...thresholds import THRESHOLDS as AT
from ..types import Array, Csr
from .compiled import core

_ABSENT = np.empty(0)
_ALIGNED_BYTES = 2**17  # a smaller block stays in cache


def call(name: str, *arguments: Any) -> Any:
    """A function of the core. It takes a Csr as its Rows, and an empty array for None."""
    passed = [
        _ABSENT if value is None else rows_of(value) if type(value) is Csr else value for value in arguments
    ]
    return getattr(core(), name)(*passed)


def rows_of(a: Csr) -> Any:
    """The core's Rows, which it checks once so that no kernel can leave the arrays."""
    if "rows" not in a.cache:
        try:
            a.cache["rows"] = call("Rows", a.indptr, a.indices, a.data, a.n_columns)
        except ValueError as error:
            raise InputError(str(error)) from None
    return a.cache["rows"]


def is_scattered(a: Csr) -> bool:
    """Whether a large matrix's rows reach far apart in x. In a grid they do not."""
    if a.n < AT.scattered_rows or a.nnz == 0:
        return False
    rows = np.linspace(0, a.n - 1, 256).astype(np.int64)
    rows = rows[a.indptr[rows + 1] > a.indptr[rows]]
    spans = np.abs(a.indices[a.indptr[rows + 1] - 1] - a.indices[a.indptr[rows]])
    return bool(len(rows) and np.median(spans) > AT.local_span)


def for_products(a: Csr, count: float = np.inf) -> Any:
    """The Rows, in the layout that suits `count` more products."""
    rows = rows_of(a)
    if "layout" not in a.cache:
        a.cache["products"] = a.cache.get("products", 0) + count
        if a.cache["products"] > AT.plain_products:
            a.cache["layout"] = _rearrange(a, rows)
    return rows


def _rearrange(a: Csr, rows: Any) -> str:
    if a.data is not None and (a.nnz > AT.copied_weights or a.nnz > AT.sliced_degree * a.n):
        return "rows"
    if a.n < AT.tiled_rows or not is_scattered(a):
        rows.slice()
        return "slices"
    buffered = a.n_columns >= AT.buffered_rows and a.data is None
    rows.tile(buffered)
    return "buffered tiles" if buffered else "tiles"


def as_csr(arrays: tuple[Array, Array, Array], columns: int | None = None) -> Csr:
    """A matrix that the core has made. It is square unless `columns` is given."""
    indptr, indices, data = arrays
    return Csr(indptr, indices, data if len(data) else None, len(indptr) - 1 if columns is None else columns)


def aligned_block(n: int, width: int, dtype: Any) -> Array:
    """An empty (n, width) array that starts on a cache line, so that a product gathers the fewest lines."""
    size = n * width * np.dtype(dtype).itemsize
    if size < _ALIGNED_BYTES:
        return np.empty((n, width), dtype)
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(n, width)
