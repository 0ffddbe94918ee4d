"""A table of points in any of the forms that users hold, checked, as a matrix with a row for each."""

from typing import Any, NamedTuple

import numpy as np

from ..backends import holder
from ..backends.exchange import columns_of, from_tensor
from ..backends.memory import device_of, host_array, is_device_array, on_host
from ..backends.types import Array
from ..choices import MissingPolicy
from ..errors import InputError, check_choice, warn
from ..graph.contents import per_node
from ..graph.matrices import is_host_sparse

_BLOCK_CELLS = 2**17  # of a matrix, which keeps the temporary arrays of one block in cache
_DEVICE_BLOCK_CELLS = 2**25
_TINY_DISTANCE = 1e-300
OMIT_HINT = ". With missing='omit' (--missing omit), such rows are labelled -1"


class Samples(NamedTuple):
    values: Any  # (points, dimensions) in float32 or float64: dense on the host or a device, or SciPy's CSR
    names: np.ndarray | None = None


def row_blocks(values: Any, row_cells: int | None = None) -> list[slice]:
    """Slices of rows, each small enough for arithmetic on all of it at once."""
    cells = _DEVICE_BLOCK_CELLS if is_device_array(values) else _BLOCK_CELLS
    rows = max(1, cells // max(row_cells or values.shape[1], 1))
    return [slice(first, first + rows) for first in range(0, values.shape[0], rows)]


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns")


def _numbers(cells: Any, what: str) -> np.ndarray:
    """Real numbers keep their type. Objects are converted if every one of them is a number or is missing."""
    if hasattr(cells, "iloc") and cells.dtype.kind in "biuf" and not isinstance(cells.dtype, np.dtype):
        cells = cells.to_numpy(float, na_value=np.nan)  # one of pandas' types with NA
    values = host_array(cells)
    if values.dtype.kind in "biuf":
        return values
    try:
        if values.dtype.kind == "O" and not any(isinstance(cell, str | bytes) for cell in values.flat):
            return values.astype(np.float64)
    except (TypeError, ValueError):
        pass
    example = next((cell for cell in values.flat if isinstance(cell, str)), None)
    found = values.dtype if example is None else f"the text {str(example)!r}"
    raise InputError(f"{what} must hold real numbers (got {found}); drop it, or encode it as numbers")


def _from_frame(frame: Any) -> tuple[np.ndarray, np.ndarray | None, list[Any]]:
    """The values, the rows' names and the columns' names of a pandas, polars or Arrow table."""
    labels, given = columns_of(frame)
    columns = [_numbers(column, f"column {label!r}") for label, column in zip(labels, given, strict=True)]
    values = np.column_stack(columns) if columns else np.empty((len(frame), 0))
    return values, per_node("the index", frame.index, None) if hasattr(frame, "iloc") else None, labels


def _from_array(data: Any) -> np.ndarray:
    try:
        values = np.asarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"the points are not a table of numbers: {error}") from None
    if values.ndim != 2 or values.dtype.kind in "biuf":
        return values
    cells = np.asarray(data, dtype=object) if isinstance(data, list | tuple) else values
    columns = [_numbers(column, f"column {place}") for place, column in enumerate(cells.T)]
    return np.column_stack(columns) if columns else values


def _first_not_finite(values: Any) -> tuple[int, int] | None:
    """Its row and column."""
    if is_host_sparse(values):
        places = np.flatnonzero(~np.isfinite(values.data))
        if len(places) == 0:
            return None
        return int(np.searchsorted(values.indptr, places[0], "right")) - 1, int(values.indices[places[0]])
    xp = holder(values).xp
    for rows in row_blocks(values):
        if not bool((finite := xp.isfinite(values[rows])).all()):
            row, column = divmod(int(xp.argmin(finite.reshape(-1))), values.shape[1])
            return rows.start + row, column
    return None


def _as_floats(values: Any, keeps_zeros: bool) -> Any:
    if values.dtype.kind not in "biuf":
        raise InputError(f"the points must hold real numbers (got {values.dtype})")
    dtype = np.float32 if values.dtype.kind == "f" and values.dtype.itemsize <= 4 else np.float64
    if not is_host_sparse(values):
        return holder(values).contiguous(values, dtype)
    from scipy.sparse import csr_array

    matrix = csr_array(values, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    if keeps_zeros:  # a stored distance of 0 names a neighbour
        matrix.data[matrix.data == 0] = _TINY_DISTANCE
    matrix.eliminate_zeros()
    return matrix


def as_samples(data: Any, with_names: bool = True, metric: str = "", missing: str | None = None) -> Samples:
    """The values may share the caller's memory. `missing` is None where the caller has no such option."""
    if missing is not None:
        check_choice("missing", missing, MissingPolicy)
    data, names, columns = from_tensor(data), None, None
    if is_frame(data):
        values, names, columns = _from_frame(data)
    else:
        values = data if is_device_array(data) else on_host(data)
        values = values if is_device_array(values) or is_host_sparse(values) else _from_array(values)
    if len(values.shape) != 2 or 0 in values.shape:
        raise InputError(
            "the points must be a table with a row for each point and a column for each coordinate "
            f"(got shape {values.shape})"
        )
    with device_of(values):
        values = _as_floats(values, metric == "precomputed")
        place = None if missing == "omit" else _first_not_finite(values)
    if place is not None:
        row, column = place
        value = str(float(values[row, column])).replace("nan", "NaN")
        raise InputError(
            f"row {row if names is None else names.tolist()[row]!r} holds {value} "
            f"in column {column if columns is None else columns[column]!r}; drop the row or fill the value in"
            + OMIT_HINT
            * (missing is not None)
        )
    if not with_names:
        return Samples(values)
    if names is not None and len(set(names.tolist())) < len(names):
        warn("the index repeats a name, so the nodes are named by their positions instead")
        names = None
    return Samples(values, names)


def standardized(values: np.ndarray) -> np.ndarray:
    """Each column with mean 0 and standard deviation 1. A constant one becomes 0. Rows with gaps stay."""
    if not (is_whole := np.isfinite(values).all(axis=1)).all():
        values = values.copy()
        if is_whole.any():
            values[is_whole] = standardized(values[is_whole])
        return values
    shifted = values - values[0]  # which makes a constant column exactly 0
    shifted /= np.maximum(np.abs(shifted).max(axis=0), np.finfo(values.dtype).tiny)
    shifted -= shifted.mean(axis=0, dtype=np.float64).astype(values.dtype)
    deviations = shifted.std(axis=0, dtype=np.float64)
    shifted /= np.where(deviations > 0, deviations, 1.0).astype(values.dtype)
    return shifted


def _hashed(values: Array, multipliers: Array) -> Array:
    """64 well-mixed bits for each value and its column's odd multiplier. A zero gives 0."""
    bits = (values.astype(np.float64) + 0.0).view(np.uint64)  # adding 0 turns −0 into 0
    for _ in range(2):
        bits ^= bits >> np.uint64(32)
        bits *= multipliers
    return bits ^ (bits >> np.uint64(32))


def fingerprints(values: Any) -> Array:
    """An int64 hash of each row. Equal rows agree, whether they are dense or sparse, float32 or float64."""
    # PCG64's raw stream is fixed across NumPy's versions, and fitted estimators store these hashes.
    multipliers = np.random.PCG64(0).random_raw(values.shape[1]) | np.uint64(1)
    if is_host_sparse(values):
        running = np.zeros(values.nnz + 1, dtype=np.uint64)
        np.cumsum(
            _hashed(values.data[: values.nnz], multipliers[values.indices[: values.nnz]]), out=running[1:]
        )
        return np.diff(running[values.indptr]).view(np.int64)
    xp = holder(values).xp
    multipliers = xp.asarray(multipliers)
    sums = [_hashed(values[rows], multipliers).sum(axis=1) for rows in row_blocks(values)]
    return xp.concatenate(sums).view(np.int64)
