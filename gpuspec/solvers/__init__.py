"""Eigensolvers, and the repair of small entries. `solve` picks one, checks it, and moves on if it fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..backends.types import Array
from ..errors import ConvergenceError
from ..progress import progress
from . import lanczos, lobpcg
from .block import second_by_block
from .dense import DENSE_NODES, dense
from .library import eigsh
from .multigrid import crowds_ceiling, has_uneven_weights, smooth_width
from .problem import Eigenpair, Problem, Stalled


def _multigrid(problem: Problem) -> Array:
    """Uneven weights give clusters of tiny eigenvalues, which a block tells apart soonest."""
    if problem.known is not None and has_uneven_weights(problem.backend, problem.matrix):
        return second_by_block(problem)
    return lobpcg.multigrid(problem)


METHODS: dict[str, Callable[[Problem], Array]] = {
    "dense": dense,
    "lanczos": lanczos.lanczos,
    "eigsh": eigsh,
    "lobpcg": lobpcg.jacobi,
    "multigrid": _multigrid,
}
SOLVERS = ("auto", *METHODS)

_MULTIGRID_NODES = 3000  # below this its set-up costs more than it saves
_STALL_STEPS = 2000  # after which a solver that was asked for by name hands uneven weights on
_HUB = 8  # times the mean degree


def _plan(problem: Problem, solver: str) -> list[tuple[str, int | None]]:
    """The solvers to try in turn, each with the steps after which it may hand over to multigrid."""
    m = problem.matrix
    fallbacks = [(name, None) for name in ("lanczos", "multigrid", "dense")]
    if solver != "auto":
        stalls = solver != "multigrid" and has_uneven_weights(problem.backend, m)
        return [
            (solver, _STALL_STEPS if stalls else None),
            *(entry for entry in fallbacks if entry[0] != solver),
        ]
    if m.n <= DENSE_NODES:
        return [("dense", None), *fallbacks[:1]]
    a = m.adjacency
    hubs = problem.backend.longest_row(a) > _HUB * a.nnz / a.n
    uneven = m.diagonal is not None and float(m.diagonal.min()) < 5 * float(m.diagonal.max())
    first = "lobpcg" if uneven else "lanczos"
    patience = 16 if m.n >= _MULTIGRID_NODES and (uneven or not hubs) else 100 if uneven else 600
    later = ("multigrid", "lanczos", "eigsh", "dense")  # a first try that handed over may still be the best
    return [(first, patience), *((name, None) for name in later)]


def solve(problem: Problem, solver: str) -> Eigenpair:
    """Return a checked eigenpair, from `solver` if it can give one and else from a stronger one."""
    failures = []
    plan = _plan(problem, solver)
    while plan:
        name, patience = plan.pop(0)
        try:
            return _attempt(problem, name, patience)
        except _SmallGap:
            plan.sort(key=lambda entry: entry[0] != "multigrid")
        except (Stalled, np.linalg.LinAlgError) as reason:
            failures.append(f"{name}: {reason}")
            if patience is not None:  # a breakdown, not a small gap: a Lanczos is the better second
                plan.sort(key=lambda entry: entry[0] not in ("lanczos", "eigsh"))
    raise ConvergenceError("no eigensolver converged (" + "; ".join(failures) + ")")


class _SmallGap(Stalled):
    """The eigenvalue lies just under the ceiling and converges slowly: the case for multigrid."""


def _attempt(problem: Problem, name: str, patience: int | None) -> Eigenpair:
    backend, m = problem.backend, problem.matrix
    with progress(f"eigenvector ({name})", "steps") as advance:
        shown = 0

        def report(steps: int, value: float, residual: float) -> None:
            nonlocal shown
            advance(steps - shown)
            shown = steps
            if patience is not None and steps >= patience and _crawling(problem, steps, value, residual):
                raise _SmallGap

        run = replace(problem, report=report)
        x = problem.unit(METHODS[name](run))
    value, defect, residual = backend.evaluate(_rayleigh, x, backend.apply(m, x))
    size = m.size(value)
    if not residual <= 100 * problem.accuracy * size:
        raise Stalled(f"relative residual {residual / size:.1e}")
    problem.runner_up, problem.steps = run.runner_up, run.steps
    return Eigenpair(value, x, defect, residual, size, name)


def _rayleigh(xp: Any, x: Array, image: Array) -> tuple[float, Array, float]:
    """The unit vector's eigenvalue, what its equation leaves over, and the norm of that."""
    value = (x * image).sum()
    defect = image - value * x
    return value, defect, xp.sqrt((defect * defect).sum())


def _crawling(problem: Problem, steps: int, value: float, residual: float) -> bool:
    """Whether the value lies just under the ceiling, with many more steps to go."""
    m = problem.matrix
    return crowds_ceiling(m, value) and residual > smooth_width(m, value) * (1e-3 if steps < 100 else 1e-7)
