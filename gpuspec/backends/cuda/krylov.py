"""Queueing the kernels of kernels/cuda/krylov.cu, several steps to each wait for the device."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..types import NODE_TOLERANCE, Array, Descent, Matrix
from .launch import summing_arguments
from .products import Terms, multiply, room_for_dots

LANCZOS_STEPS = 8  # between two waits for the device. Their vectors are allocated together
CONJUGATE_STEPS = 16


def lanczos_steps(
    backend: Any, m: Matrix, v: Array, previous: Array, beta: float, known: Array | None
) -> Iterator[tuple[Array, float, float]]:
    xp, launch = backend.xp, backend.launch
    summing, table = summing_arguments(xp, m.n), xp.empty((LANCZOS_STEPS, 2))
    terms, dots = Terms(m.scale, m.diagonal, v, previous, -beta), room_for_dots(xp, m.n)
    while True:
        vectors = list(xp.empty((LANCZOS_STEPS, m.n)))
        for w, coefficients in zip(vectors, table, strict=True):
            count = multiply(backend, m.adjacency, v, m.scale, terms, w, known, dots)
            launch("orthogonalize", *summing, dots, count, w, v, known, coefficients[:1])
            launch("normalize", *summing, w, coefficients[1:])
            v, terms = w, Terms(m.scale, m.diagonal, w, v, -1.0, coefficients[1:])
        yield from zip(vectors, *xp.asnumpy(table).T.tolist(), strict=True)


def descend(backend: Any, m: Matrix, value: float, at: Descent, target: float) -> float | None:
    xp, launch, terms = backend.xp, backend.launch, Terms(m.scale, m.diagonal, at.p, at.p, -value)
    summing, q, goal = summing_arguments(xp, m.n), xp.empty(m.n), target**2
    states, dots = xp.asarray(np.full(2, at.squared)), room_for_dots(xp, m.n)
    state, following = states[:1], states[1:]
    for _ in range(0, at.step_limit, CONJUGATE_STEPS):
        for _ in range(CONJUGATE_STEPS):
            sums = *summing, dots, multiply(backend, m.adjacency, at.p, m.scale, terms, q, None, dots)
            launch("descend", *sums, state, goal, NODE_TOLERANCE * abs(value), at.p, q, at.y, at.r)
            launch("turn", *sums, state, goal, NODE_TOLERANCE**2, at.r, at.p, following)
            state, following = following, state
        if not (squared := float(state[0])) > goal:
            return squared if squared >= 0 else None
    return None
