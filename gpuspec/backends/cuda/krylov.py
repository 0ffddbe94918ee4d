"""Queueing the kernels of kernels/cuda/krylov.cu, several steps to each wait for the device."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..loops.conjugate import NODE_TOLERANCE, Descent
from ..types import Array, Matrix
from .launch import BLOCK, Launcher, Shape, blocks_for
from .products import Terms, multiply

LANCZOS_STEPS = 8  # to a wait. Their vectors are allocated together
CONJUGATE_STEPS = 16
_PART_ROWS = 5


def _pieces(xp: Any, n: int) -> tuple[Shape, int, Array]:
    """The shape of a kernel that sums over a vector, then its first arguments."""
    return Shape(min(BLOCK, blocks_for(-(-n // 4)))), n, xp.empty(_PART_ROWS * BLOCK)


def lanczos_steps(
    launch: Launcher, m: Matrix, v: Array, previous: Array, beta: float, known: Array | None
) -> Iterator[tuple[Array, float, float]]:
    xp = launch.xp
    pieces, table = _pieces(xp, m.n), xp.empty((LANCZOS_STEPS, 2))
    terms = Terms(m.scale, m.diagonal, v, previous, -beta)
    while True:
        vectors = list(xp.empty((LANCZOS_STEPS, m.n)))
        for w, coefficients in zip(vectors, table, strict=True):
            multiply(launch, m.adjacency, v, m.scale, terms, w)
            launch("start_dots", *pieces, w, v, known)
            launch("orthogonalize", *pieces, w, v, known, coefficients[:1])
            launch("normalize", *pieces, w, coefficients[1:])
            v, terms = w, Terms(m.scale, m.diagonal, w, v, -1.0, coefficients[1:])
        yield from zip(vectors, *xp.asnumpy(table).T.tolist(), strict=True)


def descend(launch: Launcher, m: Matrix, value: float, at: Descent, target: float) -> float | None:
    xp, terms = launch.xp, Terms(m.scale, m.diagonal, at.p, at.p, -value)
    pieces, q, goal = _pieces(xp, m.n), xp.empty(m.n), target**2
    states = xp.asarray(np.full(2, at.squared))
    state, following = states[:1], states[1:]
    for _ in range(0, at.step_limit, CONJUGATE_STEPS):
        for _ in range(CONJUGATE_STEPS):
            multiply(launch, m.adjacency, at.p, m.scale, terms, q)
            launch("start_dots", *pieces, q, at.p, None)
            launch("descend", *pieces, state, goal, NODE_TOLERANCE * abs(value), at.p, q, at.y, at.r)
            launch("turn", *pieces, state, goal, NODE_TOLERANCE**2, at.r, at.p, following)
            state, following = following, state
        if not (squared := float(state[0])) > goal:
            return squared if squared >= 0 else None
    return None
