"""A threaded parser for the plainest edge lists, on which it is several times as fast as Arrow.

It takes ids of up to nine digits with no sign or leading zero, and weights of up to 15 digits with no
exponent, which one division rounds correctly. At anything else it declines the whole file.
"""

import numpy as np
from numba import prange, uint64

from ..types import Array
from .jit import serial, threaded

_PARTS = 8
_NEWLINE, _SPACE, _QUOTE, _POINT, _ZERO, _LAST = b'\n ".0~'
_SOURCE, _TARGET, _WEIGHT, _OTHER = range(4)
_POWERS = np.array([10**power for power in range(16)], dtype=np.float64)


@serial
def _count_lines(text: Array) -> int:
    count = 0
    for i in range(len(text)):
        count += text[i] == _NEWLINE
    return count


@serial
def _digits(text: Array, at: np.uint64, value: int) -> tuple[np.uint64, int]:
    while uint64(text[at] - _ZERO) < uint64(10):
        value = 10 * value + int(text[at] - _ZERO)
        at += uint64(1)
    return at, value


@serial
def _parse(text: Array, roles: Array, delimiter: int, ends: Array, weights: Array) -> int:
    """Read whole lines. Returns the number of rows, or −1 to decline."""
    one, at, row = uint64(1), uint64(0), 0
    while at < uint64(len(text)):
        if text[at] == _NEWLINE:
            at += one
            continue
        for column in range(len(roles)):
            role, first = roles[column], at
            at, value = _digits(text, at, 0)
            length = np.int64(at - first)
            if role == _WEIGHT:
                decimals = np.int64(0)
                if text[at] == _POINT:
                    at, value = _digits(text, at + one, value)
                    decimals = np.int64(at - first) - length - 1
                if not 0 < length + decimals <= 15:
                    return -1
                weights[row] = value / _POWERS[decimals]
            elif role == _OTHER:
                while _SPACE < text[at] <= _LAST and text[at] != delimiter and text[at] != _QUOTE:
                    at += one
            elif length > 9 or (text[first] == _ZERO and length > 1):
                return -1
            else:
                ends[role, row] = value
            if at == first or text[at] != (_NEWLINE if column == len(roles) - 1 else delimiter):
                return -1
            at += one
        row += 1
    return row


@threaded
def _parse_parts(
    parts: Array,
    text: Array,
    roles: Array,
    delimiter: int,
    rows: Array,
    ends: Array,
    weights: Array,
    found: Array,
) -> None:
    for p in prange(len(parts) - 1):
        lines = text[parts[p] : parts[p + 1]]
        found[p] = _parse(lines, roles, delimiter, ends[:, rows[p] :], weights[rows[p] :])


def plain_rows(
    text: bytes, start: int, delimiter: str, width: int, columns: tuple[int, int], weight: int | None
) -> tuple[Array, Array, Array | None] | None:
    """Sources, targets and weights from the lines at `start` on, or None if any is not plain."""
    roles, wanted = np.full(width, _OTHER), [*columns] if weight is None else [*columns, weight]
    if delimiter not in "\t ,;|" or len(set(wanted) & set(range(width))) < len(wanted):
        return None
    roles[wanted] = [_SOURCE, _TARGET, _WEIGHT][: len(wanted)]
    text = text if text.endswith(b"\n") else text + b"\n"  # which ends every loop of the kernel
    data, marks = np.frombuffer(text, dtype=np.uint8), np.linspace(start, len(text) - 1, _PARTS + 1)[1:]
    parts = np.array([start, *(text.index(b"\n", int(mark)) + 1 for mark in marks)])
    rows = np.cumsum([0, *(_count_lines(lines) for lines in np.split(data, parts)[1:-1])])
    ends, found = np.empty((2, rows[-1]), dtype=np.int32), np.empty(_PARTS, dtype=np.int64)
    weights = np.empty(0 if weight is None else rows[-1])
    _parse_parts(parts, data, roles, ord(delimiter), rows, ends, weights, found)
    if found.min() < 0 or found.sum() == 0:
        return None
    arrays = [ends[0], ends[1], weights]
    if found.sum() < rows[-1]:  # empty lines left gaps
        arrays = [
            np.concatenate([a[lo : lo + n] for lo, n in zip(rows, found, strict=False)]) for a in arrays
        ]
    return arrays[0], arrays[1], None if weight is None else arrays[2]
