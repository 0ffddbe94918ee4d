"""One threaded kernel that takes each small graph of a packed CSR from matrix to cut."""

import numpy as np
from numba import prange

from ..types import (
    BATCH_STEPS,
    BATCH_TOLERANCE,
    KEY_STEPS,
    TIE,
    UNSURE_SHARE,
    Array,
    Fact,
    Kind,
    Packed,
    PackedCuts,
)
from .algebra import add_multiple, inner, multiply, product_rows, rescale, three_term
from .jit import serial, threaded
from .structure import inspect_rows
from .sweep import scan, side_sum_rows

Rows = tuple[Array, Array, Array]  # indptr, indices, data

_SOLVED, _FIRST_VALUE, _SECOND_VALUE, _RESIDUAL, _SIZE, _SPREAD, _QUALITY = map(int, Fact)
_REPLICATOR, _NORMALIZED, _LAPLACIAN = map(int, Kind)


@serial
def _top_ritz_vector(alpha: Array, beta: Array, size: float, weight: Array, pivot: Array) -> None:
    """Laguerre's iteration from above finds the tridiagonal matrix's top eigenvalue. Just above it the
    shifted matrix is positive definite, so inverse iteration needs no pivoting."""
    j, shift = len(alpha), -np.inf
    for i in range(j):
        shift = max(shift, alpha[i] + (beta[i - 1] if i else 0.0) + beta[i])
    for _ in range(60):
        inverse, p, q, first, second = 1.0, 0.0, 0.0, 0.0, 0.0
        for i in range(j):
            t = beta[i - 1] ** 2 * inverse if i else 0.0
            inverse = 1 / (shift - alpha[i] - t)
            if not 0 < inverse < np.inf:
                break
            p, q = (1 + t * p) * inverse, t * (q - 2 * p * p) * inverse
            first, second = first + p, second + p * p - q
        if not 0 < inverse < np.inf:
            break
        step = j / (first + np.sqrt(max(0.0, (j - 1) * (j * second - first * first))))
        shift -= step
        if step < 1e-15 * size:
            break
    for i in range(j):
        pivot[i] = 1 / (shift + 1e-13 * size - alpha[i] - (beta[i - 1] ** 2 * pivot[i - 1] if i else 0.0))
        weight[i] = i == 0
    for _ in range(3):
        for i in range(1, j):
            weight[i] += beta[i - 1] * pivot[i - 1] * weight[i - 1]
        for i in range(j - 1, -1, -1):
            weight[i] = (weight[i] + (beta[i] * weight[i + 1] if i + 1 < j else 0.0)) * pivot[i]
        rescale(weight[:j], 1 / np.sqrt(inner(weight[:j], weight)))


@serial
def _orthonormalize(x: Array, known: Array) -> float:
    add_multiple(x, -inner(known, x), known)
    norm = np.sqrt(inner(x, x))
    if norm > 0:
        rescale(x, 1 / norm)
    return norm


@serial
def _apply(
    rows: Rows,
    scale: Array,
    diagonal: Array,
    v: Array,
    beta: float,
    previous: Array,
    w: Array,
    scratch: Array,
) -> None:
    """w = M v − beta·previous."""
    multiply(scale, v, scratch)
    product_rows(0, len(v), rows[0], rows[1], rows[2], scratch if len(scale) else v, w)
    three_term(w, scale, diagonal, v, beta, previous)


@serial
def _lanczos(
    rows: Rows,
    scale: Array,
    diagonal: Array,
    known: Array,
    size: float,
    tolerance: float,
    basis: Array,
    x: Array,
) -> tuple[float, float]:
    """From basis[0], write the top eigenvector to x. Return its eigenvalue and residual."""
    work = np.empty((4, BATCH_STEPS))
    alpha, beta, weight, pivot = work[0], work[1], work[2], work[3]
    _orthonormalize(basis[0], known)
    due, checked, earlier, j = 12, 0, 1.0, 0
    while True:
        v, w = basis[j], basis[j + 1]
        _apply(rows, scale, diagonal, v, beta[j - 1] if j else 0.0, basis[max(j - 1, 0)], w, x)
        alpha[j] = inner(w, v)
        add_multiple(w, -alpha[j], v)
        beta[j] = _orthonormalize(w, known)
        j += 1
        if j >= due or not beta[j - 1] > 1e-6 * size:
            _top_ritz_vector(alpha[:j], beta[:j], size, weight, pivot)
            residual = beta[j - 1] * abs(weight[j - 1]) / size
            if j == BATCH_STEPS or not residual > tolerance:
                break
            rate = max(np.log(earlier / residual) / (j - checked), 0.05)
            ahead = min(1 + 0.6 * np.log(residual / tolerance) / rate, 12.0)
            due, checked, earlier = min(j + int(ahead), BATCH_STEPS), j, residual
    x[:] = 0.0
    for k in range(j):
        add_multiple(x, weight[k], basis[k])
    _orthonormalize(x, known)
    defect = basis[0]
    _apply(rows, scale, diagonal, x, 0.0, x, defect, basis[1])
    value = inner(defect, x)
    add_multiple(defect, -value, x)
    return value, np.sqrt(inner(defect, defect))


@serial
def _eigenvectors(
    rows: Rows, kind: int, start: Array, space: Array, first: Array, second: Array, facts: Array
) -> bool:
    n = len(first)
    basis, degrees, absent = (
        space[: (BATCH_STEPS + 1) * n].reshape((BATCH_STEPS + 1, n)),
        np.empty(n),
        np.empty(0),
    )
    first[:] = 1.0
    product_rows(0, n, rows[0], rows[1], rows[2], first, degrees)
    scale, diagonal = np.empty(n * (kind == _NORMALIZED)), np.empty(n * (kind == _LAPLACIAN))
    heaviest = 0.0
    for i in range(n):
        if not 1e-30 < degrees[i] < 1e30:
            return False
        heaviest, basis[0, i] = max(heaviest, degrees[i]), 1.0
        if kind == _NORMALIZED:
            first[i] = np.sqrt(degrees[i])
            scale[i] = 1 / first[i]
        elif kind == _LAPLACIAN:
            diagonal[i] = -degrees[i]
    value, residual, size = (1.0, 0.0, 1.0) if kind == _NORMALIZED else (0.0, 0.0, 2 * heaviest)
    if kind == _REPLICATOR:
        value, residual = _lanczos(rows, scale, diagonal, absent, heaviest, BATCH_TOLERANCE / 8, basis, first)
        size = value
    _orthonormalize(first, absent)
    least, most = np.inf, 0.0
    for i in range(n):
        least, most, basis[0, i] = min(least, first[i]), max(most, first[i]), start[i]
    facts[_SECOND_VALUE], more = _lanczos(rows, scale, diagonal, first, size, BATCH_TOLERANCE, basis, second)
    facts[_FIRST_VALUE], facts[_RESIDUAL], facts[_SIZE], facts[_SPREAD] = (
        value,
        residual + more,
        size,
        least / most,
    )
    return least > 1e-9 * most and residual + more < size


@serial
def _order(first: Array, second: Array, order: Array) -> None:
    """Sort by the keys of gpuspec/ordering.py, with each node's number packed under its key."""
    mean, sign = 0.0, 0.0
    for i in range(len(first)):
        mean += first[i] * abs(second[i])
    for i in range(len(first)):
        key = np.rint(np.arcsinh(second[i] / first[i] / mean) * KEY_STEPS)
        sign = sign or -np.sign(key)
        order[i] = (np.int64(sign * key) << 16) + i
    order.sort()
    for i in range(len(first)):
        order[i] &= 0xFFFF


@serial
def _score(kind: int, cut: float, before: float, after: float, size: int, n: int) -> float:
    return cut / size + cut / (n - size) if kind == _LAPLACIAN else cut / before + cut / after


@serial
def _sweep(
    rows: Rows, kind: int, scale: Array, order: Array, margin: int, values: Array, labels: Array
) -> tuple[int, float]:
    """Return the best position, and its quality summed from the labels (NaN if rounding is in doubt)."""
    n, lowest = len(order), np.inf
    sums = np.empty((3, n))
    for p in range(n):
        labels[order[p]] = p
    side_sum_rows(0, n, rows[0], rows[1], rows[2], labels, scale, sums)
    cut, before, after, _ = scan(sums[0], sums[2], order[:0], order)
    for p in range(n - 1):
        if cut[p] < UNSURE_SHARE * min(before[p], after[p]):
            return 0, np.nan
        values[p] = _score(kind, cut[p], before[p], after[p], p + 1, n)
        if margin <= p + 1 <= n - margin:
            lowest = min(lowest, values[p])
    best = margin - 1
    while values[best] > lowest * (1 + TIE):
        best += 1
    flip = labels[0] > best
    for i in range(n):
        labels[i] = (labels[i] > best) != flip
    side_sum_rows(0, n, rows[0], rows[1], rows[2], labels, scale, sums)
    crossing, volumes, size = 0.0, np.zeros(2), 0
    for i in range(n):
        crossing, size = crossing + sums[0, i], size + labels[i]
        volumes[labels[i]] += sums[0, i] + sums[1, i] + sums[2, i]
    return best, _score(kind, crossing, volumes[1], volumes[0], size, n)


@serial
def _some_graphs(
    first_graph: int,
    last_graph: int,
    offsets: Array,
    rows: Rows,
    margins: Array,
    kind: int,
    start: Array,
    out: PackedCuts,
) -> None:
    space = np.empty((BATCH_STEPS + 1) * len(start))
    for g in range(first_graph, last_graph):
        lo, hi = offsets[g], offsets[g + 1]
        indptr, facts = rows[0][lo : hi + 1], out.facts[g]
        checksum, valid, ones = inspect_rows(0, hi - lo, indptr, rows[1], rows[2])
        own = indptr, rows[1], rows[2][:0] if ones else rows[2]
        first, second = np.empty(hi - lo), np.empty(hi - lo)
        if valid and checksum == 0 and _eigenvectors(own, kind, start, space, first, second, facts):
            order, scale = out.order[lo:hi], first if kind == _REPLICATOR else first[:0]
            _order(first, second, order)
            out.best[g], facts[_QUALITY] = _sweep(
                own, kind, scale, order, margins[g], out.values[lo:hi], out.labels[lo:hi]
            )
            facts[_SOLVED] = 1.0


@threaded
def _all_graphs(
    parts: Array,
    offsets: Array,
    indptr: Array,
    indices: Array,
    data: Array,
    margins: Array,
    kind: int,
    start: Array,
    facts: Array,
    best: Array,
    order: Array,
    values: Array,
    labels: Array,
) -> None:
    for p in prange(len(parts) - 1):
        out = PackedCuts(facts, best, order, values, labels)
        _some_graphs(parts[p], parts[p + 1], offsets, (indptr, indices, data), margins, kind, start, out)


def bisect_packed(packed: Packed, kind: Kind, start: np.ndarray) -> PackedCuts:
    a, count = packed.rows, len(packed.margins)
    out = PackedCuts(
        np.zeros((count, len(Fact))),
        np.zeros(count, dtype=np.int64),
        np.empty(a.n, dtype=np.int64),
        np.zeros(a.n),
        np.empty(a.n, dtype=np.int32),
    )
    work = a.indptr[packed.offsets] + 8 * packed.offsets
    parts = np.searchsorted(work, np.linspace(0, work[-1], min(count, 256) + 1))
    data = np.empty(0) if a.data is None else a.data
    _all_graphs(parts, packed.offsets, a.indptr, a.indices, data, packed.margins, int(kind), start, *out)
    return out
