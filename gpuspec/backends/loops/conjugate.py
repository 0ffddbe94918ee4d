"""One stage of the repair of small entries. gpuspec/solvers/repair.py explains the method."""

from typing import Any, NamedTuple

import numpy as np

from ..types import Array, Matrix

STAGE_FLOOR = 1e-130  # the residual is squared, and must not underflow
NODE_TOLERANCE = 1e-11  # of a node's residual beside its own entry


class Descent(NamedTuple):
    """The solution so far, its residual and the search direction, which steps change in place."""

    y: Array
    r: Array
    p: Array
    squared: float  # r·r, before those steps

    @property
    def step_limit(self) -> int:
        return 1000 + 20 * len(self.y)


def _every_node_holds(xp: Any, value: float, y: Array, r: Array) -> bool:
    return bool((xp.abs(r) <= NODE_TOLERANCE * abs(value) * xp.abs(y)).all())


def descend(backend: Any, m: Matrix, value: float, at: Descent, target: float) -> float | None:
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


def conjugate_gradients(
    backend: Any, m: Matrix, value: float, b: Array, reach: Array, rim: Array | None
) -> Array:
    """Solve (value − M) y = b until each node's residual is small beside its own entry, or the whole
    residual is small beside the least entry that can be settled."""
    xp, target = backend.xp, NODE_TOLERANCE
    at = Descent(xp.zeros(m.n), b.copy(), b.copy(), backend.dot(b, b))
    while (squared := backend.descend(m, value, at, target)) is not None:
        inflow = backend.apply(m, backend.evaluate(lambda xp, y: xp.abs(y), at.y))
        least, at_rim = backend.evaluate(_least_terms, reach, inflow, rim)
        enough = max(NODE_TOLERANCE * least, 1e-3 * at_rim, 1e-14 * STAGE_FLOOR)
        if not squared > enough**2:
            break
        at, target = at._replace(squared=squared), max(0.1 * enough, 1e-8 * target)
    return at.y
