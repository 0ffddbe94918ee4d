"""Matrix Market, through scipy.io."""

import inspect
import io
import re

import numpy as np
import scipy.sparse

from ..directions import SIGNED_HINT, is_as_given, is_cleaned
from ..records import Edges, StoredMatrix
from ..source import Source
from .matrices import check_square

_ENTRY = {
    b"pattern": rb"\d+[ \t]+\d+",
    b"integer": rb"\d+[ \t]+\d+[ \t]+\d+",
    b"real": rb"\d+[ \t]+\d+[ \t]+\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?",
}


def read_mtx(source: Source, text: bytes) -> Edges | StoredMatrix:
    from scipy.io import mmread

    head = re.match(
        rb"(?i)\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+([\w-]+)\s+([\w-]+)\s*?\n(?:\s*%.*\n)*"
        rb"\s*(\d{1,30})[ \t]+(\d{1,30})(?:[ \t]+(\d{1,30}))?[ \t]*(?:\n|$)",
        text,
    )
    if head is None or (head[1].lower() == b"coordinate") != (head[6] is not None):
        raise source.error(
            "expected the banner '%%MatrixMarket matrix ...' and the size; or set format= (--format)", 1
        )
    line = text.count(b"\n", 0, head.start(4)) + 1
    field = head[2].lower().replace(b"double", b"real").removeprefix(b"unsigned-")
    n = check_square(source, (int(head[4]), int(head[5])), line)
    if field not in _ENTRY or (field == b"pattern" and head[6] is None):
        raise source.error(f"weights must be real numbers (got {head[2].decode()})", 1)
    body, last = text[head.end() :], text.rstrip().count(b"\n") + 1
    if (entries := int(head[6] or n * (int(head[5]) - 1) // 2)) > len(body) // 2 + 1:
        raise source.error(f"the file ends long before the {entries:,} entries that line {line} claims", last)
    if b"%" in body:
        body = re.sub(rb"(?m)^[ \t]*%.*", b"", body)
    # mmread takes "0,5" for 0 and ignores what follows an entry, so each line is vetted first.
    entry = _ENTRY[field] if head[6] else _ENTRY[field].removeprefix(_ENTRY[b"pattern"] + rb"[ \t]+")
    ignored = source.options.weight is None
    if (ignored or is_as_given()) and field != b"pattern":
        entry = entry.replace(rb"\+?", rb"[-+]?") if field == b"real" else entry[:-3] + rb"-?\d+"
    vetted = re.match(rb"(?:[ \t]*+(?:" + entry + rb")?+[ \t]*+\n)*+", body := body + b"\n")
    if vetted and vetted.end() < len(body):
        found = body[vetted.end() :].split(b"\n", 1)[0][:60].decode(errors="replace")
        line += body.count(b"\n", 0, vetted.end()) + 1
        remedy = f"{SIGNED_HINT}; weight=None (--weight none) takes only the pattern"
        is_signed = ignored or is_as_given()
        raise source.error(
            f"expected a {field.decode()} entry{' that is not negative' * (not is_signed)} (got {found!r})"
            + remedy * ("-" in found and not is_signed),
            line,
        )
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
    if matrix.shape != (n, n) or not is_cleaned(weights):
        rows, columns = (np.arange(1, size + 1) for size in matrix.shape)
        return StoredMatrix(matrix.astype(bool) if ignored else matrix, rows, columns)
    ends = matrix.row[stored], matrix.col[stored]
    return Edges(*ends, weights, np.arange(1, n + 1), symmetric=True)
