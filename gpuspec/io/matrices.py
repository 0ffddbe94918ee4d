"""Stored matrices: Matrix Market through scipy.io, and SciPy's .npz."""

import inspect
import io
import math
import re
import zipfile
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import check_real
from .records import Edges, StoredMatrix
from .source import ARCHIVE_ERRORS, Source

_ENTRY = {
    b"pattern": rb"\d+[ \t]+\d+",
    b"integer": rb"\d+[ \t]+\d+[ \t]+\d+",
    b"real": rb"\d+[ \t]+\d+[ \t]+\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?",
}


def _check_square(source: Source, shape: Any, line: int | None = None) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise source.error(f"an adjacency matrix must be square (got shape {tuple(map(int, shape))})", line)
    source.check_nodes(int(shape[0]), line)
    return int(shape[0])


def read_mtx(source: Source, text: bytes) -> Edges:
    from scipy.io import mmread

    head = re.match(
        rb"(?i)\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(\w+)\s+([\w-]+)\s*?\n(?:\s*%.*\n)*"
        rb"\s*(\d{1,30})[ \t]+(\d{1,30})(?:[ \t]+(\d{1,30}))?[ \t]*(?:\n|$)",
        text,
    )
    if head is None or (head[1].lower() == b"coordinate") != (head[6] is not None):
        raise source.error("expected a '%%MatrixMarket matrix ...' line, then the matrix's size", 1)
    line, field = text.count(b"\n", 0, head.start(4)) + 1, head[2].lower().replace(b"double", b"real")
    n = _check_square(source, (int(head[4]), int(head[5])), line)
    if field not in _ENTRY or (field == b"pattern" and head[6] is None):
        raise source.error(f"weights must be real numbers (got {head[2].decode()})", 1)
    body, last = text[head.end() :], text.rstrip().count(b"\n") + 1
    if (entries := int(head[6] or n * (n - 1) // 2)) > len(body) // 2 + 1:
        raise source.error(f"the file ends long before the {entries:,} entries that line {line} claims", last)
    if b"%" in body:
        body = re.sub(rb"(?m)^[ \t]*%.*", b"", body)
    # mmread takes "0,5" for 0 and ignores what follows an entry, so each line is vetted first.
    entry = _ENTRY[field] if head[6] else _ENTRY[field].removeprefix(_ENTRY[b"pattern"] + rb"[ \t]+")
    ignored = source.options.weight is None
    if ignored and field != b"pattern":
        entry = entry.replace(rb"\+?", rb"[-+]?") if field == b"real" else entry[:-3] + rb"-?\d+"
    vetted = re.match(rb"(?:[ \t]*+(?:" + entry + rb")?+[ \t]*+\n)*+", body := body + b"\n")
    if vetted and vetted.end() < len(body):
        found = body[vetted.end() :].split(b"\n", 1)[0][:60].decode(errors="replace")
        line += body.count(b"\n", 0, vetted.end()) + 1
        raise source.error(f"expected a {field.decode()} entry that is not negative (got {found!r})", line)
    banner = b" ".join([b"%%MatrixMarket matrix", head[1], field, head[3]]).replace(b"integer", b"real")
    size = b" ".join(filter(None, head.group(4, 5, 6)))
    # New SciPy warns unless it is told which type to return, and old SciPy cannot be told.
    as_array = {"spmatrix": False} if "spmatrix" in inspect.signature(mmread).parameters else {}
    try:
        matrix = scipy.sparse.coo_array(
            mmread(io.BytesIO(banner + b"\n%" * (line - 2) + b"\n" + size + b"\n" + body), **as_array)
        )
    except (ValueError, OverflowError) as error:
        located = re.match(r"Line (\d+): (.*)", str(error))
        raise source.error(*((located[2], int(located[1])) if located else (str(error), last))) from None
    stored = matrix.data != 0
    weights = None if ignored or field == b"pattern" else matrix.data[stored]
    ends = matrix.row[stored], matrix.col[stored]
    return Edges(*ends, weights, np.arange(1, n + 1), symmetric=True)


def read_npz(source: Source) -> StoredMatrix:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            source.check_bytes(
                sum(_claimed_bytes(archive, name) for name in archive.namelist()), "the arrays need"
            )
        with np.load(io.BytesIO(source.data), allow_pickle=False) as arrays:
            keys = list(arrays)
            shape = arrays["shape"].tolist() if {"format", "shape"} <= set(keys) else None
        if shape is None:
            raise ValueError(f"it holds {keys}, not a matrix from scipy.sparse.save_npz")
        _check_square(source, shape)
        matrix = scipy.sparse.load_npz(io.BytesIO(source.data))  # which never unpickles
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except (*ARCHIVE_ERRORS, ValueError, KeyError, TypeError) as error:
        if str(error).startswith(source.name):
            raise
        raise source.error(f"cannot read this .npz: {error}") from None
    check_real(matrix.dtype)
    return StoredMatrix(matrix.astype(bool) if source.options.weight is None else matrix)


def _claimed_bytes(archive: zipfile.ZipFile, name: str) -> int:
    """NumPy allocates what an array's header claims, before it reads any of it."""
    with archive.open(name) as member:
        old = np.lib.format.read_magic(member) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )(member)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded")
    return math.prod(shape) * dtype.itemsize
