"""Forward and back substitution with a factor whose nodes come in levels: one product for each."""

from itertools import pairwise

from ...backends.base import Backend, accelerated
from ...backends.types import Array, BlockTerms, Csr, Factor


def _rows(a: Csr, first: int, end: int) -> Csr:
    entries = slice(a.indptr[first], a.indptr[end])
    return Csr(
        a.indptr[first : end + 1] - a.indptr[first], a.indices[entries], a.weights[entries], a.n_columns
    )


@accelerated
def substitute(backend: Backend, factor: Factor, lower: Csr, x: Array) -> None:
    """Multiply a block of columns by the factor's inverse, in place. `lower` is Uᵀ, on the host."""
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
