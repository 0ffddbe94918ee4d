"""The core's parser for edge lists of plain numbers. kernels/cpu/io/plain_numbers.cpp says what is plain."""

import numpy as np

from ...backends.cpu import compiled
from ...backends.types import Array

_SOURCE, _TARGET, _WEIGHT, _OTHER = range(4)


def plain_rows(
    text: bytes, start: int, delimiter: str, width: int, columns: tuple[int, int], weight: int | None
) -> tuple[Array, Array, Array | None] | None:
    """Sources, targets and weights from `start` on; None if a line is not plain, or without the core."""
    roles = np.full(width, _OTHER, dtype=np.int32)
    wanted = [*columns] if weight is None else [*columns, weight]
    if (
        not compiled.available()
        or delimiter not in "\t ,;|"
        or len(set(wanted) & set(range(width))) < len(wanted)
    ):
        return None
    roles[wanted] = [_SOURCE, _TARGET, _WEIGHT][: len(wanted)]
    lines = memoryview(text if text.endswith(b"\n") else text + b"\n")[start:]
    if len(lines) == 0:
        return None
    sources, targets, weights = compiled.core().parse_plain(lines, roles, ord(delimiter))
    return (sources, targets, None if weight is None else weights) if len(sources) else None
