"""Lanczos for one extreme eigenpair: three terms, no restart and no reorthogonalisation.

The basis loses its orthogonality only as the pair converges (Paige), which is when the run stops.
Without restarts it needs the fewest products of any Krylov method. Vectors that do not fit in memory
are generated a second time, which repeats exactly.

Source: Lanczos (1950).
"""

from collections.abc import Iterator
from itertools import islice
from math import log

import numpy as np

from ...backends.blas import host_eigh
from ...backends.types import ROUNDING, Array
from ..problem import Problem, Stalled


def _steps(problem: Problem, v: Array, previous: Array, beta: float) -> Iterator[tuple[Array, float, float]]:
    return problem.backend.lanczos_steps(problem.matrix, v, previous, beta, problem.known)


def _ritz(alphas: list[float], betas: list[float], count: int) -> tuple[np.ndarray, np.ndarray]:
    """At least the largest `count` eigenpairs of the tridiagonal matrix, largest first."""
    j = len(alphas)
    if j == 1:
        return np.array(alphas), np.ones((1, 1))
    if j <= 64:  # the whole problem costs little, and a short run then never waits for SciPy to load
        values, vectors = host_eigh(np.diag(alphas) + np.diag(betas[:-1], -1))
    else:
        from scipy.linalg import eigh_tridiagonal

        values, vectors = eigh_tridiagonal(
            alphas, betas[:-1], select="i", select_range=(j - count, j - 1), check_finite=False
        )
    return values[::-1], vectors[:, ::-1]


def lanczos(problem: Problem) -> Array:
    m, backend = problem.matrix, problem.backend
    if not backend.passes_self_test("lanczos_steps"):
        raise Stalled("its kernels failed their self-test on this device")
    room = max(4, backend.basis_bytes(m.adjacency) // (8 * m.n))
    basis = [problem.unit(problem.start)]
    alphas: list[float] = []
    betas: list[float] = []
    due, checked, earlier = 8, 0, np.inf
    for j, (v, alpha, beta) in enumerate(_steps(problem, basis[0], basis[0], 0.0), 1):
        alphas.append(alpha)
        betas.append(beta)
        if not beta < np.inf:
            raise Stalled("a product is not finite")
        if j >= due or beta <= 1e-7 * m.size(alphas[0]):
            values, weights = _ritz(alphas, betas, 2)
            residual = beta * abs(weights[-1, 0])
            gap = values[0] - values[1] if j > 1 else 0.0
            target = max(problem.accuracy * gap, ROUNDING * m.size(values[0]))
            if residual <= target:
                break
            if j >= problem.limit:
                raise Stalled(f"residual {residual:.1e} after {j} steps")
            problem.report(j, values[0], residual)
            # Look again a little before the present rate would reach the target.
            rate = log(earlier / residual) / (j - checked)
            ahead = 0.7 * log(residual / target) / rate if 0 < rate < np.inf else 4 + j // 16
            due, checked, earlier = j + int(min(ahead, 8 + j // 8)), j, residual
        if len(basis) < room:
            basis.append(v)

    problem.steps, stored = j, len(basis)
    vector = backend.combine(weights[:stored, 0], basis)
    if problem.known is None:  # the second eigenvector usually follows
        backend.reuse(m.adjacency, basis[1:-2])
    if j > stored:
        again = _steps(problem, basis[-1], basis[-2], betas[stored - 2])
        del basis
        for i, (v, _, _) in enumerate(islice(again, j - stored), stored):
            backend.subtract(vector, -float(weights[i, 0]), v)
            if i % 64 == 0:
                problem.report(j + i - stored, values[0], 0.0)
    return vector
