"""Carrying out the policy's plan: run a solver, check its answer, and go on to the next if it fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..backends.types import Array
from ..errors import ConvergenceError
from ..progress import progress
from ..tracing import Step, step
from . import policy
from .methods import lobpcg
from .methods.block import block_lobpcg, second_by_block
from .methods.cascade import cascade
from .methods.dense import dense, dense_block
from .methods.eigsh import eigsh
from .methods.lanczos import lanczos
from .methods.restarted import restarted_lanczos
from .policy import Choice, Facts
from .problem import BlockProblem, Eigenpair, Problem, Stalled

_BYTES_PER_CELL = 100  # that a block solver holds for each node and eigenvector


def _multigrid(problem: Problem) -> Array:
    if problem.known is not None and policy.finds_second_in_block(Facts.of(problem.backend, problem.matrix)):
        return second_by_block(problem)
    return lobpcg.with_multigrid(problem)


METHODS: dict[str, Callable[[Problem], Array]] = {
    "dense": dense,
    "lanczos": lanczos,
    "eigsh": eigsh,
    "lobpcg": lobpcg.with_jacobi,
    "multigrid": _multigrid,
}
BLOCK_METHODS: dict[str, Callable[[BlockProblem], tuple[np.ndarray, Array]]] = {
    "dense": dense_block,
    "cascade": cascade,
    "restarted lanczos": restarted_lanczos,
    "block lobpcg": block_lobpcg,
}


class _Slow(Stalled):
    """The solver would converge, but multigrid would be faster."""


@contextmanager
def _attempt(choice: Choice, purpose: str, failures: list[Exception]) -> Iterator[Step]:
    """One step of the trace. If the solver gives up, its reason is kept, and the caller goes on."""
    with step(choice.name, f"for {purpose}: {choice.why}") as taken:
        try:
            yield taken
        except (Stalled, np.linalg.LinAlgError) as reason:
            taken.why += f". It gave up: {reason}"
            failures.append(reason)


def _all_failed(tried: list[str], failures: list[Exception]) -> ConvergenceError:
    reasons = "; ".join(f"{name}: {reason}" for name, reason in zip(tried, failures, strict=True))
    return ConvergenceError(f"no eigensolver converged ({reasons})")


def solve(problem: Problem, solver: str) -> Eigenpair:
    """Return a checked eigenpair, from `solver` if it can give one and else from a stronger one."""
    plan = policy.for_one_vector(Facts.of(problem.backend, problem.matrix), solver)
    plan = [choice for choice in plan if choice.name != "multigrid" or problem.matrix.inner is None]
    purpose = "the first eigenvector" if problem.known is None else "the second eigenvector"
    tried: list[str] = []
    failures: list[Exception] = []
    while plan:
        choice = plan.pop(0)
        with _attempt(choice, purpose, failures) as taken:
            return _checked_pair(problem, choice, taken)
        tried.append(choice.name)
        if isinstance(failures[-1], _Slow):
            plan = policy.after_slow_start(choice, plan)
    raise _all_failed(tried, failures)


def _checked_pair(problem: Problem, choice: Choice, taken: Step) -> Eigenpair:
    m = problem.matrix
    with progress(f"eigenvector ({choice.name})", "steps") as advance:

        def report(steps: int, value: float, residual: float) -> None:
            advance(steps - (taken.products or 0))
            taken.products = steps
            if choice.patience and steps >= choice.patience and policy.is_slow(m, steps, value, residual):
                raise _Slow("it converges slowly")

        run = replace(problem, report=report, steps=0)
        x = problem.unit(METHODS[choice.name](run))
    value, defect, residual = problem.rayleigh(x)
    size = m.size(value)
    taken.products, taken.residual = max(run.steps, taken.products or 0) + 1, residual / size if size else 0.0
    if not residual <= 100 * problem.accuracy * size:
        raise Stalled(f"relative residual {residual / size:.1e}")
    problem.steps = run.steps
    return Eigenpair(value, x, defect, residual, size, choice.name)


def solve_block(problem: BlockProblem) -> tuple[np.ndarray, Array]:
    """The top eigenvalues after the known one, falling, and their vectors as the columns of an array."""
    m = problem.matrix
    problem.backend.require_bytes(_BYTES_PER_CELL * m.n * problem.count, f"{problem.count} eigenvectors")
    plan = policy.for_block(
        Facts.of(problem.backend, m),
        problem.count,
        rough=problem.accuracy is None,
        is_laplacian=problem.known_value == m.ceiling,
        crowded=lambda: policy.is_crowded(m, problem.probe().top),
    )
    failures: list[Exception] = []
    for choice in plan:
        with _attempt(choice, f"{problem.count} eigenvectors", failures) as taken:
            return BLOCK_METHODS[choice.name](replace(problem, step=taken))
    raise _all_failed([choice.name for choice in plan], failures)
