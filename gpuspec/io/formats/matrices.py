"""Stored matrices: SciPy's .npz, NumPy's .npy and MATLAB's .mat."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse

from ...errors import check_real
from ..directions import RECTANGLE_HINT, is_as_given
from ..records import StoredMatrix
from ..source import FileError, Source


def check_square(source: Source, shape: Any, line: int | None = None) -> int:
    """The number of rows. A matrix that is read as given may have any number of columns."""
    if len(shape) != 2 or (shape[0] != shape[1] and not is_as_given()):
        raise source.error(
            f"an adjacency matrix must be square (got shape {tuple(map(int, shape))})"
            + RECTANGLE_HINT * (len(shape) == 2),
            line,
        )
    for size in shape:
        source.check_nodes(int(size), line)
    return int(shape[0])


@contextmanager
def _damage_named(source: Source, kind: str) -> Iterator[None]:
    """The libraries' readers answer a damaged file with errors of many types."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        raise source.error(f"cannot read this {kind}: {error}") from None


def _stored(source: Source, matrix: Any) -> StoredMatrix:
    check_square(source, matrix.shape)
    check_real(matrix.dtype)
    if isinstance(matrix, np.ndarray):  # whatever its type, an entry becomes as large as a double
        source.check_memory(8 * int(np.count_nonzero(matrix)))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return StoredMatrix(matrix.astype(bool) if source.options.weight is None else matrix)


def _claimed_bytes(file: Any) -> int:
    """NumPy allocates what an array's header claims, before it reads any of it."""
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded")
    return math.prod(shape) * dtype.itemsize


def read_npz(source: Source) -> StoredMatrix:
    with _damage_named(source, ".npz"):
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            source.check_bytes(
                sum(_claimed_bytes(archive.open(name)) for name in archive.namelist()), "the arrays need"
            )
        with np.load(io.BytesIO(source.data), allow_pickle=False) as arrays:
            if not {"format", "shape"} <= set(arrays):
                raise ValueError(f"it holds {list(arrays)}, not a matrix from scipy.sparse.save_npz")
            check_square(source, arrays["shape"].tolist())
        return _stored(source, scipy.sparse.load_npz(io.BytesIO(source.data)))  # which never unpickles


def npy_array(source: Source) -> np.ndarray:
    with _damage_named(source, ".npy"):
        if _claimed_bytes(io.BytesIO(source.data)) > len(source.data):
            raise ValueError("its header claims more than the file holds")
        return np.load(io.BytesIO(source.data), allow_pickle=False)


def read_npy(source: Source) -> StoredMatrix:
    with _damage_named(source, ".npy"):
        array = npy_array(source)
        if (
            array.ndim == 2
            and array.shape[0] != array.shape[1]
            and min(array.shape) <= 3
            and not is_as_given()
        ):
            raise ValueError(
                f"an adjacency matrix must be square (got shape {array.shape}); "
                f"for edges use Graph.from_edges{RECTANGLE_HINT}"
            )
        return _stored(source, array)


def _unpacked_size(source: Source) -> None:
    """Measure a .mat file's compressed variables, in constant memory."""
    data, place, total = memoryview(source.data), 128, 0
    while place + 8 <= len(data):
        kind, size = struct.unpack_from("<II" if data[126:128] == b"IM" else ">II", data, place)
        stream = zlib.decompressobj()
        for start in range(place + 8, min(place + 8 + size, len(data)) * (kind == 15), 2**14):
            total += len(stream.decompress(data[start : min(start + 2**14, place + 8 + size)]))
            source.check_bytes(total, "the file unpacks to")
        place += 8 + size


def _matrices(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """SuiteSparse keeps its matrix in a struct."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _matrices(f"{name}.{key}" if name else key, inner)
    elif getattr(value, "ndim", 0) == 2 and value.dtype.kind in "biufc":
        yield name, value


def read_mat(source: Source) -> StoredMatrix:
    from scipy.io import loadmat, whosmat

    with _damage_named(source, ".mat"), warnings.catch_warnings(action="ignore"):
        _unpacked_size(source)
        for _, shape, kind in whosmat(io.BytesIO(source.data)):
            source.check_bytes(
                8 * (max(shape, default=0) if kind in ("sparse", "logical") else math.prod(shape)),
                "a variable needs",
            )
        every = dict(_matrices("", loadmat(io.BytesIO(source.data), simplify_cells=True)))
        found = {name: m for name, m in every.items() if m.shape[0] == m.shape[1] or is_as_given()}
        name = source.options.member or (next(iter(found)) if len(found) == 1 else None)
        if name not in found:
            raise source.error(
                f"its {'square ' * (not is_as_given())}matrices are {list(found)}; choose one with member= "
                "(--member)" + RECTANGLE_HINT * (len(every) > len(found))
            )
        source.how["matrix"] = name
        return _stored(source, found[str(name)])
