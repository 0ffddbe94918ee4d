"""Values that may live on the host or on a device."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..errors import BackendError, warn
from .failures import describe_failure, is_device_failure, release_pool
from .types import Csr, Spread

Result = TypeVar("Result")


def is_device_array(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "cupy"


def is_device_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("cupyx.scipy.sparse")


def is_on_device(value: Any) -> bool:
    return is_device_array(value.indices if isinstance(value, Csr) else value) or is_device_sparse(value)


def device_of(*values: Any) -> AbstractContextManager[Any]:
    """A context in which the GPU that holds the first of these that is on one is the current device."""
    for value in values:
        if is_on_device(value):
            array = value.indices if isinstance(value, Csr) else value
            return (array.data if is_device_sparse(array) else array).device
    return nullcontext()


def on_host(value: Any) -> Any:
    """A CuPy array, sparse matrix or Csr as its twin on the host, and anything else as it is."""
    if isinstance(value, Spread):
        return value.backend.gathered(value)
    if not is_on_device(value):
        return value
    if isinstance(value, Csr):
        return replace(
            value, indptr=value.indptr.get(), indices=value.indices.get(), data=on_host(value.data)
        )
    return value.get()


def host_array(values: Any, dtype: Any = None) -> np.ndarray:
    """A caller's array, list or column, for NumPy. A null or a masked entry becomes None or NaN."""
    if hasattr(values, "filled") and np.ma.is_masked(values):
        values = np.where(values.mask, np.nan if values.dtype.kind in "biuf" else np.array(None), values.data)
    if hasattr(values, "itercolumns"):  # Arrow's table
        values = np.column_stack(list(map(host_array, values.columns)))
    if hasattr(getattr(values, "type", None), "index_type"):  # or Arrow would give each null a category
        values = values.cast(values.type.value_type)
    return np.asarray(on_host(values), dtype)


def unrounded(values: Any, array: np.ndarray) -> np.ndarray:
    """The array that NumPy made of the values, or objects if that rounded a list's long integers."""
    is_of_floats = isinstance(values, list | tuple) and array.dtype.kind == "f"
    if not is_of_floats or not (is_long := abs(array) >= 2.0**53).any():
        return array
    cells = np.array(values, dtype=object)
    return cells if any(isinstance(cell, int | np.integer) for cell in cells[is_long]) else array


def name_array(values: Any) -> np.ndarray:
    """As `host_array`, for labels or the ends of edges, of which no two may become one.

    NumPy gives a list one type. That turns NaN and −1 among words into words, and rounds long integers.
    """
    array = host_array(values)
    if isinstance(values, list | tuple) and array.dtype.kind == "U":
        cells = np.array(values, dtype=object)
        return array if all(isinstance(cell, str) for cell in cells.flat) else cells
    return unrounded(values, array)


def where_held(job: Callable[..., Result], *values: Any) -> Result:
    """Run job(*values), and again on copies on the host if the device that holds them fails."""
    try:
        with device_of(*values):
            return job(*values)
    except Exception as error:
        unusable = isinstance(error, BackendError)
        if not any(map(is_on_device, values)) or not (unusable or is_device_failure(error)):
            raise
        warn(f"copied the graph to the host, because {error if unusable else describe_failure(error)}")
    with device_of(*values):
        release_pool()
    return job(*map(on_host, values))
