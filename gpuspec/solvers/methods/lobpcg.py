"""Knyazev's LOBPCG for one eigenpair: the best vector in the span of x, T·residual and the last step."""

from collections.abc import Callable

import numpy as np

from ...backends.types import ROUNDING, Array
from ...tracing import step
from ..preconditioners.multigrid import Multigrid
from ..problem import Problem, Stalled
from ..ritz import ritz_weights


def with_jacobi(problem: Problem) -> Array:
    """Preconditioned by the diagonal, which takes the hubs out of a Laplacian's spectrum."""
    m = problem.matrix
    if m.diagonal is None:
        return _lobpcg(problem, lambda r: r, 2000 + m.n)
    inverse = 1 / (m.ceiling - m.diagonal)
    return _lobpcg(problem, lambda r: inverse * r, 2000 + m.n)


def with_multigrid(problem: Problem) -> Array:
    """Preconditioned by a multigrid cycle, which makes the step count independent of a mesh's size."""
    with step("aggregation", "to set up the multigrid preconditioner"):
        cycle = Multigrid(problem.backend, problem.matrix)
    return _lobpcg(problem, cycle, 400)


def _lobpcg(problem: Problem, precondition: Callable[[Array], Array], limit: int) -> Array:
    backend, m = problem.backend, problem.matrix
    rows = backend.xp.zeros((6, m.n))  # x, the last step and the new direction; then M times each
    rows[0] = problem.unit(problem.start)
    rows[3] = backend.apply(m, rows[0])
    value = backend.dot(rows[0], rows[3])
    residual, typical = np.inf, -np.inf if problem.known is None else value
    for number in range(limit):
        defect = rows[3].copy()
        backend.subtract(defect, value, rows[0])
        problem.project(defect)
        residual, earlier = backend.norm(defect), residual
        floor = ROUNDING * m.size(value) * (2 if residual >= earlier else 0.2)
        # The distance to the top of the spectrum stands in for the gap. After preconditioning, the residual
        # is mostly high-frequency error, which moves the vector far less than residual/gap.
        # In a flat spectrum that distance is large for any vector, so the rise from the start limits it.
        gap = min(min(m.ceiling, m.radius or m.ceiling) - value, value - typical)
        if residual <= max(80 * problem.accuracy * gap, floor):
            problem.steps = number
            return rows[0].copy()
        problem.report(number, value, residual)
        rows[2] = problem.project(precondition(defect))
        rows[5] = backend.apply(m, rows[2])
        products = backend.gram(rows[:3], rows)
        if not np.isfinite(products).all():
            raise Stalled("the preconditioner overflowed")
        overlap, stiffness = products[:, :3], (products[:, 3:] + products[:, 3:].T) / 2
        shifted = stiffness - value * overlap
        if residual < 1e-9 * m.size(value):  # that difference is mostly rounding; the residual is not
            shifted[0] = shifted[:, 0] = backend.gram(defect[None, :], rows[:3])[0]
        weights = ritz_weights(overlap, shifted)[1][:, -1]
        value = float(weights @ stiffness @ weights)
        update = np.array([weights, [0.0, weights[1], weights[2]]])
        backend.mix(update, rows[:3])
        backend.mix(update, rows[3:])
    raise Stalled(f"residual {residual:.1e} after {limit} steps")
