"""solver="eigsh": SciPy's or CuPy's own Lanczos, run on our product."""

from collections.abc import Callable

from ..backends.base import Backend
from ..backends.types import Array, Matrix
from ..errors import ConvergenceError
from .problem import Problem, Stalled


def scaled_operator(backend: Backend, m: Matrix, known: Array | None) -> Callable[[Array], Array]:
    """M, moved to eigenvalues between 1 and 3, with `known` sent to 0.

    SciPy's relative tolerance and CuPy's absolute one then mean the same.
    """
    size = m.radius
    if size is None:  # λmax² is at most the largest row sum of M², which a hub inflates far less than M's
        size = float(backend.apply(m, backend.apply(m, backend.xp.ones(m.n))).max()) ** 0.5

    def apply(x: Array) -> Array:
        y = backend.apply(m, x) / size + 2 * x
        return y if known is None else y - backend.xp.dot(y, known) * known

    return apply


def eigsh(problem: Problem) -> Array:
    backend, m = problem.backend, problem.matrix
    if m.n < 8:
        raise Stalled("too few nodes for a restarted basis")
    operator = scaled_operator(backend, m, problem.known)

    def apply(x: Array) -> Array:
        problem.steps += 1
        problem.report(problem.steps, 0.0, 0.0)
        return operator(x)

    x, steps, earlier = problem.unit(problem.start), 32, -float("inf")
    # Short runs of growing length let the caller watch, and let a silent failure show early.
    while steps < 8 * (2000 + 20 * m.n):
        y = backend.apply(m, x)
        value = backend.dot(x, y)
        residual = backend.norm(problem.project(y - value * x))
        if value < earlier - 1e-12 * m.size(value):
            raise Stalled("the library returned a worse vector than it was given")
        earlier = value
        if residual <= 1e-12 * m.size(value):
            return x
        problem.report(problem.steps, value, residual)
        try:
            x = problem.unit(backend.eigsh(apply, x, 1, 1e-14, steps)[0])
        except ConvergenceError as error:
            raise Stalled(str(error)) from None
        steps *= 4
    raise Stalled(f"residual {residual:.1e} after {problem.steps} steps")
