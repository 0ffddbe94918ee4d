"""CuPy calls that can fail without a word. Each answer is checked, and a wrong one is redone on the host."""

from itertools import pairwise
from typing import Any

import numpy as np

from ...tracing import note_step
from ..base import Backend, stacked
from ..blas import host_eigh
from ..cpu.reference import ReferenceBackend
from ..failures import is_device_failure
from ..memory import on_host
from ..types import Array, Csr

#: Scalar products in one call of cuSPARSE. From about 1e9 it is reported to fail, or to return zeros.
MOST_TERMS = 2**26
CHECKED_TERMS = 2**20  # the check of a smaller product would take more launches than the product
_AGREEMENT = 1e-10


def _eigh_errors(xp: Any, image: Array, expected: Array, x: Array, start: Array, values: Array) -> Any:
    size = xp.abs(values).max() + 1e-300
    return xp.abs(image - expected).max() / size, xp.abs((x * x).sum() / (start * start).sum() - 1)


def eigh(backend: Backend, matrix: Array) -> tuple[Array, Array]:
    """CuPy ignores cuSOLVER's status. So M V = V Λ and ‖V x‖ = ‖x‖ are tried on a random x."""
    values, vectors = backend.xp.linalg.eigh(matrix)
    start = backend.noise(len(matrix), 0)
    x, scaled = vectors @ start, backend.evaluate(lambda xp, a, b: a * b, values, start)
    errors = backend.evaluate(_eigh_errors, matrix @ x, vectors @ scaled, x, start, values)
    if all(error <= _AGREEMENT for error in errors):
        return values, vectors
    note_step("dense", "the GPU's dense eigensolver failed, so the host's took over")
    values, vectors = host_eigh(backend.download(matrix))
    return backend.xp.asarray(values), backend.xp.asarray(vectors)


def _is_product(backend: Backend, c: Csr, a: Csr, b: Csr) -> bool:
    """Whether C x = A (B x) for a random x, in every row, to within the rounding of that row's terms."""
    x = backend.noise(b.n_columns, 0)
    bound = backend.product(backend.magnitudes(a), backend.absolute_sums(b))
    found, right = backend.product(c, x), backend.product(a, backend.product(b, x))
    return not backend.evaluate(
        lambda xp, found, right, bound: (~(xp.abs(found - right) <= _AGREEMENT * bound)).max(),
        found,
        right,
        bound,
    )


def _one_product(backend: Backend, a: Csr, b: Csr, is_large: bool = True) -> Csr:
    try:
        found = Backend.sparse_product(backend, a, b)
        if not is_large or _is_product(backend, found, a, b):
            return found
    except Exception as error:
        if not is_device_failure(error):
            raise
    note_step("product", "a product of sparse matrices failed on the GPU, so the host made it")
    return backend.upload(ReferenceBackend().sparse_product(on_host(a), on_host(b)))


def sparse_product(backend: Backend, a: Csr, b: Csr) -> Csr:
    """A slab of a's rows at a time, each with about MOST_TERMS scalar products or fewer."""
    if (most := a.nnz * backend.longest_row(b)) <= MOST_TERMS:
        return _one_product(backend, a, b, most > CHECKED_TERMS)
    lengths = backend.evaluate(
        lambda xp, low, high: (high - low).astype(np.float64), b.indptr[:-1], b.indptr[1:]
    )
    terms = backend.download(backend.product(Csr(a.indptr, a.indices, None, a.n_columns), lengths))
    firsts = np.flatnonzero(np.diff(np.cumsum(terms) // MOST_TERMS, prepend=-1))
    spans = pairwise([*firsts.tolist(), a.n])
    return stacked(backend.xp, [_one_product(backend, backend.some_rows(a, *span), b) for span in spans])
