"""One stage of the repair of small entries. gpuspec/solvers/repair.py explains the method.

Source: Hestenes and Stiefel (1952).
"""

from typing import Any

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import NODE_TOLERANCE, Array, Descent, Matrix

STAGE_FLOOR = 1e-130  # the residual is squared, and must not underflow


def _every_node_holds(xp: Any, value: float, y: Array, r: Array) -> bool:
    return bool((xp.abs(r) <= NODE_TOLERANCE * abs(value) * xp.abs(y)).all())


@accelerated
def descend(backend: Backend, m: Matrix, value: float, at: Descent, target: float) -> float | None:
    """Take steps of conjugate gradients on value − M, in place, until the residual's norm is `target`.

    Returns its square; or None if every node's own equation holds, or no further step can be taken.
    """
    y, r, p, squared = at
    for _ in range(at.step_limit):
        if squared <= target**2:
            return squared
        q = backend.apply(m, p)
        backend.subtract(q, value, p)
        curvature = -backend.dot(p, q)
        if curvature == 0 or not np.isfinite(curvature):
            break
        step = squared / curvature
        backend.subtract(y, -step, p)
        backend.subtract(r, -step, q)
        squared, before = backend.dot(r, r), squared
        p *= squared / before
        p += r
        if squared <= NODE_TOLERANCE**2 and _every_node_holds(backend.xp, value, y, r):
            break
    return None


def _least_terms(xp: Any, reach: Array, inflow: Array, rim: Array | None) -> tuple[float, float]:
    """The least that any node's terms add up to, and the most on the rim."""
    local = reach + inflow
    return local.min(), 0.0 if rim is None else xp.where(rim, local, 0.0).max()


@accelerated
def solve_stage(
    backend: Backend, m: Matrix, value: float, b: Array, reach: Array, rim: Array | None
) -> Array:
    """Solve (value − M) y = b by conjugate gradients from zero.

    It stops when each node's residual is small beside its own entry, or when the whole residual is small
    beside the least entry that can be settled. `reach` is b with no signs; `rim` marks a band's outer edge.
    """
    xp, target = backend.xp, NODE_TOLERANCE
    at = Descent(xp.zeros(m.n), b.copy(), b.copy(), backend.dot(b, b))
    while (squared := descend(backend, m, value, at, target)) is not None:
        inflow = backend.apply(m, backend.evaluate(lambda xp, y: xp.abs(y), at.y))
        least, at_rim = backend.evaluate(_least_terms, reach, inflow, rim)
        enough = max(NODE_TOLERANCE * least, 1e-3 * at_rim, 1e-14 * STAGE_FLOOR)
        if not squared > enough**2:
            break
        at, target = at._replace(squared=squared), max(0.1 * enough, 1e-8 * target)
    return at.y
