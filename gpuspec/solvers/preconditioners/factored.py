"""An approximate inverse of ceiling·I − M, from an approximate Cholesky factor (Kyng and Sachdeva, 2016).

Each level removes nodes that are not joined to each other, and passes their edges on to their neighbours
along the heaviest ones. The host makes the levels. Applying them takes products alone, on any backend.
"""

from itertools import pairwise

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend, accelerated
from ...backends.memory import on_host
from ...backends.types import Array, BlockTerms, Csr, Factor, Matrix
from .sampled_factor import sampled_factor

#: A shift that is added to every eigenvalue, as a share of the matrix's norm. Rounding in a residual would
#: otherwise be magnified without limit along any piece of the graph that is nearly cut off.
_SHIFT = 1e-14


@accelerated
def substitute(backend: Backend, factor: Factor, lower: Csr, x: Array) -> None:
    """Multiply a block of columns by the factor's inverse, in place. `lower` is Uᵀ, on the host."""
    if backend not in (cache := lower.cache.setdefault("levels", {})):
        host, halves, inverse = cpu_backend(), (lower, factor.upper), backend.xp.asarray(1 / factor.pivots)
        cache[backend] = [
            (
                slice(*span),
                inverse[slice(*span)],
                *(backend.upload(host.some_rows(half, *span)) for half in halves),
            )
            for span in pairwise(factor.starts.tolist())
        ]
    for nodes, _, rows, _ in cache[backend][1:]:
        backend.block_product(rows, x, BlockTerms(other=x[nodes]), x[nodes])
    for nodes, inverse, _, rows in reversed(cache[backend]):
        backend.block_product(rows, x, BlockTerms(diagonal=inverse, own=x[nodes]), x[nodes])


class Factored:
    def __init__(self, backend: Backend, m: Matrix) -> None:
        host, a = cpu_backend(), on_host(m.adjacency)
        unscale = np.ones(m.n) if m.scale is None else 1 / on_host(m.scale)
        diagonal = m.ceiling - (0.0 if m.diagonal is None else on_host(m.diagonal))
        excess = np.maximum(diagonal * unscale * unscale - host.absolute_sums(a), 0.0)
        shift = np.maximum(_SHIFT * m.size(m.ceiling) * unscale * unscale, 1e-300)  # each pivot is inverted
        self.factor = sampled_factor(host, a, excess + shift)
        self.backend, self.lower = backend, host.transposed(self.factor.upper)
        rows, order = np.arange(m.n + 1, dtype=np.int64), self.factor.order
        self.into = backend.upload(Csr(rows, order, unscale[order], m.n))
        self.back = backend.upload(Csr(rows, host.ranks(order), unscale, m.n))

    def __call__(self, r: Array) -> Array:
        """For vectors as columns."""
        x = self.backend.block_product(self.into, r, BlockTerms())
        substitute(self.backend, self.factor, self.lower, x)
        return self.backend.block_product(self.back, x, BlockTerms())
