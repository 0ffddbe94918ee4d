"""The largest eigenvalue of a matrix that is not symmetric, and has no negative entry.

For any positive x it lies between the least and the largest of (A x)ᵢ / xᵢ (Collatz and Wielandt). Both
iterations here go on until those bounds meet, so a small residual is never mistaken for an answer.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..backends import cpu_backend, run_on
from ..backends.base import Backend
from ..backends.types import Array, Csr
from ..errors import ConvergenceError
from ..graph.grouping import Grouping

_ACCURACY = 1e-10
_LARGE = 1e-14  # of a component's largest entry
_POWER_STEPS, _INVERSE_STEPS = 1000, 200


def _bounds(backend: Backend, a: Csr, x: Array, is_large: Array, parts: Grouping) -> tuple[float, Array]:
    """The lower bound, with or without the tiny entries, which settle last; and each component's upper."""
    ratios = backend.product(a, x) / x
    of_large = backend.xp.where(is_large, backend.product(a, x * is_large) / x, np.inf)
    lower = max(-float(backend.group_max(parts.labels, -own, parts.size).min()) for own in (ratios, of_large))
    return lower, backend.group_max(parts.labels, ratios, parts.size)


def _by_power_iteration(backend: Backend, a: Csr, parts: Grouping) -> float | None:
    x = backend.xp.ones(a.n)
    for _ in range(_POWER_STEPS // 10):
        lower, upper = _bounds(backend, a, x, x > _LARGE, parts)
        if (top := float(upper.max())) <= (1 + _ACCURACY) * lower:
            return top
        for _ in range(10):
            x = backend.product(a, x, 0.5 / upper[parts.labels], 0.5 * x)
        x = backend.xp.maximum(x / backend.group_max(parts.labels, x, parts.size)[parts.labels], 1e-290)
    return None


def _by_inverse_iteration(a: Csr, parts: Grouping) -> float:
    """Noda's, on the host, which also crosses long cycles.

    The matrix is scaled by x, which is held as logarithms, so its entries may span any range.
    """
    from scipy.sparse.linalg import spsolve

    host, logs, ones = cpu_backend(), np.zeros(a.n), np.ones(a.n)
    rows = host.row_of_entries(a)
    for _ in range(_INVERSE_STEPS):
        scaled = replace(a, data=a.weights * np.exp(logs[a.indices] - logs[rows]))
        lower, upper = _bounds(host, scaled, ones, logs > np.log(_LARGE), parts)
        if (top := float(upper.max())) <= (1 + _ACCURACY) * lower:
            return top
        shifted = host.sparse.diags_array(upper[parts.labels] * (1 + 1e-12)) - host.to_sparse(scaled)
        logs += np.log(spsolve(shifted.tocsc(), ones))
        logs -= host.group_max(parts.labels, logs, parts.size)[parts.labels]
    raise ConvergenceError("the bounds on the largest eigenvalue of this directed graph did not meet")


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
        return _by_power_iteration(chosen, chosen.upload(a), Grouping(chosen.xp.asarray(labels), len(used)))

    return unit * (run_on(backend, a.nnz, None, job) or _by_inverse_iteration(a, Grouping(labels, len(used))))
