"""The largest eigenvalue of a matrix that is not symmetric, and has no negative entry.

For any positive x it lies between the least and the largest of (A x)ᵢ / xᵢ (Collatz and Wielandt). Both
iterations here go on until those bounds meet, so a small residual is never mistaken for an answer.
"""

from typing import Any

import numpy as np

from ..backends import cpu_backend, run_on
from ..backends.base import Backend
from ..backends.types import Array, Csr
from ..errors import ConvergenceError

_ACCURACY = 1e-10
_POWER_STEPS, _INVERSE_STEPS = 1000, 200


def _bounds(backend: Backend, a: Csr, x: Array, components: Array, count: int) -> tuple[float, Array]:
    """The lower bound, with or without the tiny entries, which settle last; and each component's upper."""
    ratios, large = backend.product(a, x) / x, x * (x > 1e-14)
    of_large = backend.xp.where(large > 0, backend.product(a, large) / x, np.inf)
    lower = max(-float(backend.group_max(components, -own, count).min()) for own in (ratios, of_large))
    return lower, backend.group_max(components, ratios, count)


def _iterated(backend: Backend, a: Csr, components: Array, count: int, inverts: bool) -> float | None:
    """Shifted power iteration, or on the host Noda's inverse iteration, which also crosses long cycles."""
    x = backend.xp.ones(a.n)
    for _ in range(_INVERSE_STEPS if inverts else _POWER_STEPS // 10):
        lower, upper = _bounds(backend, a, x, components, count)
        if (top := float(upper.max())) <= (1 + _ACCURACY) * lower:
            return top
        shifts = upper[components]
        if inverts:
            from scipy.sparse.linalg import spsolve

            # The matrix is scaled by x, so that the smallest entries are found as exactly as the largest.
            scaled = backend.to_sparse(a).multiply(x).multiply(1 / x[:, None])
            shifted = backend.sparse.diags_array(shifts * (1 + 1e-12)) - scaled
            x = x * spsolve(shifted.tocsc(), np.ones(a.n))
        for _ in range(0 if inverts else 10):
            x = backend.product(a, x, 0.5 / shifts, 0.5 * x)
        x = backend.xp.maximum(x / backend.group_max(components, x, count)[components], 1e-290)
    return None


def directed_radius(matrix: Any, backend: str) -> float:
    """Of a SciPy matrix with no diagonal. It is the largest of its strongly connected components'."""
    from scipy.sparse.csgraph import connected_components

    host, labels = cpu_backend(), connected_components(matrix, connection="strong")[1]
    if not (is_in_cycle := np.bincount(labels)[labels] > 1).any():
        return 0.0
    a = host.filtered(host.from_sparse(matrix), lambda xp, i, j, labels: labels[i] == labels[j], labels)
    unit = float(a.weights.max())
    a = host.induced(host.reweighted(a, lambda xp, weights, unit: weights / unit, unit), is_in_cycle)
    used, labels = np.unique(labels[is_in_cycle], return_inverse=True)

    def job(chosen: Backend) -> float | None:
        return _iterated(chosen, chosen.upload(a), chosen.xp.asarray(labels), len(used), False)

    if (top := run_on(backend, a.nnz, None, job) or _iterated(host, a, labels, len(used), True)) is None:
        raise ConvergenceError("the bounds on the largest eigenvalue of this directed graph did not meet")
    return top * unit
