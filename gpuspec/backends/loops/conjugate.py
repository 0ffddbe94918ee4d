"""One stage of the repair of small entries. gpuspec/solvers/repair.py explains the method."""

from typing import Any

import numpy as np

from ..types import Array, Matrix

STAGE_FLOOR = 1e-130  # the residual is squared, and must not underflow


def _every_node_holds(xp: Any, value: float, y: Array, r: Array) -> bool:
    return bool((xp.abs(r) <= 1e-11 * abs(value) * xp.abs(y)).all())


def conjugate_gradients(
    backend: Any, m: Matrix, value: float, b: Array, reach: Array, rim: Array | None
) -> Array:
    """Solve (value − M) y = b until each node's residual is small beside its own entry, or the whole
    residual is small beside the least entry that can be settled."""
    y, r, p = backend.xp.zeros(m.n), b.copy(), b.copy()
    squared, target = backend.dot(r, r), 1e-11
    for count in range(1000 + 20 * m.n):
        if count % 4 == 0 and squared <= 1e-22 and _every_node_holds(backend.xp, value, y, r):
            break
        if squared <= target**2:
            local = reach + backend.apply(m, backend.xp.abs(y))
            at_rim = 0.0 if rim is None else float(backend.xp.where(rim, local, 0.0).max())
            enough = max(1e-11 * float(local.min()), 1e-3 * at_rim, 1e-14 * STAGE_FLOOR)
            if squared <= enough**2:
                break
            target = max(0.1 * enough, 1e-8 * target)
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
    return y
