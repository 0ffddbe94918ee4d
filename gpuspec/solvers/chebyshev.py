"""Chebyshev filtering (Zhou, Saad, Tiago and Chelikowsky, 2006): a polynomial of the matrix that is small on
the unwanted eigenvalues, and grows as fast as any can above them.
"""

from math import acosh
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..backends.types import ROUNDING, Array, Matrix
from .problem import BlockProblem
from .ritz import orthogonalized

_MOST_DEGREE = 24


def filtered(problem: BlockProblem, x: Array, values: np.ndarray, growth: float) -> Array:
    """Damp the part of each column of x that belongs to eigenvalues under the last of the Ritz `values`.

    The top eigenvector gains at most e^growth, so that it cannot swamp the rest of the block. The known one
    would gain far more, and is taken out whenever it may have gained that much.
    """
    backend, m, probe = problem.backend, problem.matrix, problem.probe()
    size, top, cutoff = m.size(problem.known_value), max(probe.top, float(values[0])), float(values[-1])
    floor = max(min(probe.floor, cutoff), -size)
    half_width = max((cutoff - floor) / 2, 1e-3 * (top - floor), ROUNDING * size)
    centre = floor + half_width

    def steps_to_grow(value: float) -> float:
        return growth / acosh(max(abs(value - centre) / half_width, 1.001))

    degree = int(np.clip(steps_to_grow(top), 2, _MOST_DEGREE))
    period = max(1, int(steps_to_grow(problem.known_value)))
    doubled = shifted_and_scaled(backend.xp, m, centre, 2 / half_width)
    known = problem.known.astype(x.dtype, copy=False).reshape(-1, 1)
    return chebyshev(backend, doubled, x.copy(), degree, known, period)


def chebyshev(backend: Backend, doubled: Matrix, x: Array, degree: int, known: Array, period: int) -> Array:
    """T[degree](z) x, where `doubled` is 2z. It overwrites x, and removes `known` every `period` steps."""
    before, x = x, backend.apply_block(doubled, x)
    x *= 0.5
    for number in range(1, degree):  # T[j + 1] = 2 z T[j] − T[j − 1]
        if number % period == 0:
            before, x = (orthogonalized(backend, block, [known]) for block in (before, x))
        before, x = x, backend.apply_block(doubled, x, before)
    return x


def shifted_and_scaled(xp: Any, m: Matrix, shift: float, factor: float) -> Matrix:
    """factor·(M − shift), for a positive factor."""
    root = factor**0.5
    return Matrix(
        m.adjacency,
        np.inf,
        scale=xp.full(m.n, root) if m.scale is None else root * m.scale,
        diagonal=xp.full(m.n, -shift * factor) if m.diagonal is None else (m.diagonal - shift) * factor,
        outer=None if m.outer is None else root * m.outer,
        inner=m.inner,
    )
