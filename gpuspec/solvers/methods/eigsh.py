"""The libraries' restarted Lanczos, SciPy's or CuPy's `eigsh`, run on our product.

It shares no code with our own Lanczos, which makes it the safety net for that one. Neither library's answer
is trusted: CuPy's returns without a word when it has not converged, or has broken down.
"""

from collections.abc import Callable
from typing import Any

from ...backends.types import ROUNDING, Array
from ...errors import ConvergenceError
from ..problem import Problem, Stalled

#: A rough run comes first. It shows whether the eigenvalue is crowded, and a silent failure shows early.
_TOLERANCES = 1e-4, 1e-14


def _shifted(xp: Any, image: Array, x: Array, known: Array | None, size: float) -> Array:
    y = image / size + 2 * x
    return y if known is None else y - (y * known).sum() * known


def _norm_bound(problem: Problem) -> float:
    backend, m = problem.backend, problem.matrix
    if m.radius is not None:
        return m.radius
    # λmax² is at most the largest row sum of M². A hub inflates that far less than it does M's row sums.
    return float(backend.apply(m, backend.apply(m, backend.xp.ones(m.n))).max()) ** 0.5


def _operator(problem: Problem, size: float, value: float, residual: float) -> Callable[[Array], Array]:
    """M, moved to eigenvalues between 1 and 3, with the known eigenvector sent to 0.

    SciPy's relative tolerance and CuPy's absolute one then mean the same. Neither library reports on its
    progress, so each product reports the `value` and `residual` from before the run.
    """
    backend = problem.backend

    def apply(x: Array) -> Array:
        problem.steps += 1
        problem.report(problem.steps, value, residual)
        x = backend.contiguous(x.reshape(-1), float)
        return backend.evaluate(_shifted, backend.apply(problem.matrix, x), x, problem.known, size)

    return apply


def eigsh(problem: Problem) -> Array:
    m, size = problem.matrix, _norm_bound(problem)
    x, earlier = problem.unit(problem.start), -size
    for tolerance in (*_TOLERANCES, None):
        value, _, residual = problem.rayleigh(x)
        if not value >= earlier - ROUNDING * size:
            raise Stalled("the library returned a worse vector than it was given")
        # From an exact eigenvector Lanczos breaks down at once.
        if tolerance is None or residual <= ROUNDING * m.size(value):
            break
        try:
            found = problem.backend.eigsh(
                _operator(problem, size, value, residual), x, tolerance, problem.limit
            )
        except ConvergenceError as error:
            raise Stalled(str(error)) from None
        if problem.known is None:
            # A first eigenvector has one sign. Where two dense parts tie to rounding, the library may mix
            # their vectors with opposite signs, and the absolute value is as good an eigenvector.
            found = problem.backend.xp.abs(found)
        x, earlier = problem.unit(found), value
    if not residual <= 100 * ROUNDING * size:
        raise Stalled(f"residual {residual:.1e} after {problem.steps} steps")
    return x
