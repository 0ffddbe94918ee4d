"""Forward and back substitution with a factor whose nodes come in levels: one product for each."""

from itertools import pairwise
from typing import Any

from ..types import Array, BlockTerms, Csr, Factor


def _rows(a: Csr, first: int, end: int) -> Csr:
    entries = slice(a.indptr[first], a.indptr[end])
    return Csr(
        a.indptr[first : end + 1] - a.indptr[first], a.indices[entries], a.weights[entries], a.n_columns
    )


def substitute(backend: Any, factor: Factor, lower: Csr, x: Array) -> None:
    if backend not in (cache := lower.cache.setdefault("levels", {})):
        halves, inverse = (lower, factor.upper), backend.xp.asarray(1 / factor.pivots)
        cache[backend] = [
            (slice(*span), inverse[slice(*span)], *(backend.upload(_rows(half, *span)) for half in halves))
            for span in pairwise(factor.starts.tolist())
        ]
    for nodes, _, rows, _ in cache[backend][1:]:
        backend.block_product(rows, x, BlockTerms(other=x[nodes]), x[nodes])
    for nodes, inverse, _, rows in reversed(cache[backend]):
        backend.block_product(rows, x, BlockTerms(diagonal=inverse, own=x[nodes]), x[nodes])
