"""Several eigenpairs at once, by block LOBPCG. A block sees every copy of a repeated eigenvalue.

New directions come from a Chebyshev filter, which spends the time on products rather than on dense
algebra, or from multigrid where the wanted eigenvalues crowd under the ceiling.
"""

from contextlib import suppress
from math import acosh

import numpy as np

from ..backends.base import Backend
from ..backends.noise import random_vector
from ..backends.types import Array, Matrix
from ..errors import ConvergenceError
from ..progress import progress
from .dense import DENSE_LIMIT, deflated
from .lobpcg import ritz_weights
from .multigrid import Multigrid, crowds_ceiling
from .problem import ROUNDING, Stalled

_DENSE_NODES = 400


def solve_block(
    backend: Backend, m: Matrix, known: Array, known_value: float, count: int, seed: int, accuracy: float
) -> tuple[np.ndarray, Array]:
    """The top `count` eigenvalues, falling, and their vectors as rows, all orthogonal to `known`."""
    if m.n > _DENSE_NODES and (10 * count < m.n or m.n > DENSE_LIMIT):
        try:
            return _iterate(backend, m, known, known_value, count, seed, accuracy)
        except (Stalled, np.linalg.LinAlgError) as reason:
            if m.n > DENSE_LIMIT:
                raise ConvergenceError(f"the block eigensolver did not converge ({reason})") from None
    values, vectors = backend.xp.linalg.eigh(deflated(backend, m, known))
    return backend.download(values[m.n - count :])[::-1], vectors.T[::-1][:count].copy()


def _filter(backend: Backend, m: Matrix, x: Array, cutoff: float, top: float) -> Array:
    """A Chebyshev polynomial of M, times x: small on the spectrum below the cutoff, and growing above."""
    floor = -m.size(top)
    half = max((cutoff - floor) / 2, 1e-3 * m.size(top))
    centre = floor + half
    # The degree keeps the top eigenvector from swamping the rest of the block.
    degree = int(np.clip(12 / acosh(max((top - centre) / half, 1.001)), 2, 24))
    before = x
    for step in range(degree):
        following = backend.apply(m, x)
        backend.subtract(following, centre, x)
        following *= (2 if step else 1) / half
        if step:
            following -= before
        before, x = x, following
    return x


def _iterate(
    backend: Backend, m: Matrix, known: Array, known_value: float, count: int, seed: int, accuracy: float
) -> tuple[np.ndarray, Array]:
    xp, size = backend.xp, m.size(known_value)
    width = min(count + 2 + count // 8, m.n - 1)  # spare vectors move the gap that governs convergence
    # Rows: the known vector, the current ones, then the new directions. `image` is M times each.
    basis, image = xp.zeros((1 + 3 * width, m.n)), xp.zeros((1 + 3 * width, m.n))
    basis[0], used = known, 1
    new = random_vector(xp, m.n * width, seed).reshape(width, m.n)
    cycle, tried = None, False
    with progress("eigenvectors", "rounds") as advance:
        for step in range(1000):
            for _ in range(2):
                new -= (new @ basis[:used].T) @ basis[:used]
            for j in range(len(new)):
                basis[used + j], image[used + j] = new[j], backend.apply(m, new[j])
            span, mapped = basis[1 : used + len(new)], image[1 : used + len(new)]
            overlap, stiffness = backend.gram(span, span), backend.gram(span, mapped)
            values, weights = ritz_weights(overlap, (stiffness + stiffness.T) / 2)
            if len(values) < width:
                raise Stalled("the block lost its rank")
            values, weights = values[::-1][:width].copy(), xp.asarray(weights.T[::-1][:width].copy())
            # The last step is worth its dense algebra only where progress is slow.
            last = weights[:, width:] @ span[width:] if step >= 3 else None
            span[:width], mapped[:width], used = weights @ span, weights @ mapped, 1 + width

            defects = mapped[:width] - xp.asarray(values)[:, None] * span[:width]
            residuals = np.array([backend.norm(defects[j]) for j in range(width)])
            spread = max(m.ceiling if cycle else known_value, values[0]) - values[-1]
            active = np.flatnonzero(residuals > max(accuracy * spread, 20 * ROUNDING * size)).tolist()
            if not active or active[0] >= count:
                return values[:count], span[:count].copy()
            advance(1)
            if (
                not tried
                and step >= 1
                and (crowds_ceiling(m, values[0]) or (m.diagonal is not None and step >= 6))
            ):
                tried = True
                with suppress(Stalled):
                    cycle = Multigrid(backend, m)
            top = max(known_value, float(values[0]))
            rows = [
                cycle(defects[j]) if cycle else _filter(backend, m, span[j], float(values[-1]), top)
                for j in active
            ]
            new = xp.stack(rows + ([] if last is None else [last[j] for j in active]))
    raise Stalled(f"residual {residuals[:count].max():.1e} after {step + 1} rounds")
