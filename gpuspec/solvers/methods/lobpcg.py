"""Knyazev's LOBPCG for one eigenpair: the best vector in the span of x, T·residual and the last step.

Source: Knyazev (2001).
"""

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
    inverse = problem.backend.evaluate(lambda xp, d, ceiling: 1 / (ceiling - d), m.diagonal, m.ceiling)
    return _lobpcg(problem, lambda r: inverse * r, 2000 + m.n)


def with_multigrid(problem: Problem) -> Array:
    """Preconditioned by a multigrid cycle, which makes the step count independent of a mesh's size."""
    with step("aggregation", "to set up the multigrid preconditioner"):
        cycle = Multigrid(problem.backend, problem.matrix)
    return _lobpcg(problem, cycle, 400)


def _lobpcg(problem: Problem, precondition: Callable[[Array], Array], limit: int) -> Array:
    """A round waits once for the backend, for one Gram matrix that also holds the residual's norm."""
    backend, m, known = problem.backend, problem.matrix, problem.known
    rows = backend.xp.zeros((7, m.n))
    defect, x, _, direction, image, _, direction_image = (
        rows  # the third is the last step; the sixth, its image
    )
    x[:] = problem.unit(problem.start)
    backend.apply_into(image, m, x)
    value = backend.dot(x, image)
    typical = -np.inf if known is None else value
    residual = earlier = np.inf

    def goal(is_falling: bool) -> float:
        # The distance to the top of the spectrum stands in for the gap. After preconditioning, the residual
        # is mostly high-frequency error, which moves the vector far less than residual/gap.
        # In a flat spectrum that distance is large for any vector, so the rise from the start limits it.
        gap = min(min(m.ceiling, m.radius or m.ceiling) - value, value - typical)
        return max(80 * problem.accuracy * gap, ROUNDING * m.size(value) * (0.2 if is_falling else 2))

    for problem.steps in range(limit):
        backend.project_into(defect, image, value, x, known)
        # Where the present rate promises the end, a look at the residual may save the round's products.
        if residual**2 <= earlier * goal(True) < np.inf and backend.norm(defect) <= goal(True):
            return x.copy()
        backend.project_into(direction, precondition(defect), 0.0, None, known)
        backend.apply_into(direction_image, m, direction)
        products = backend.gram(rows[:4], rows)
        residual, earlier = float(products[0, 0]) ** 0.5, residual
        if residual <= goal(residual < earlier):
            return x.copy()
        problem.report(problem.steps, value, residual)
        if not np.isfinite(products).all():
            raise Stalled("the preconditioner overflowed")
        overlap, stiffness = products[1:, 1:4], (products[1:, 4:] + products[1:, 4:].T) / 2
        shifted = stiffness - value * overlap
        if residual < 1e-9 * m.size(value):  # that difference is mostly rounding; the residual is not
            shifted[0] = shifted[:, 0] = products[0, 1:4]
        weights = ritz_weights(overlap, shifted)[1][:, -1]
        value = float(weights @ stiffness @ weights)
        update = np.array([weights, [0.0, weights[1], weights[2]]])
        backend.mix(update, rows[1:4])
        backend.mix(update, rows[4:])
    raise Stalled(f"residual {residual:.1e} after {limit} steps")
