"""Eigenvectors that are accurate entry by entry, however small the entries.

A solver is accurate in norm, so its small entries are noise. The entries that satisfy their own
equation are kept, and the rest, S, are solved for: (λ − M_SS) x_S = M_S,kept x_kept.

Conjugate gradients from zero does this with only local rounding errors, because each iterate is a
polynomial in M applied to a right-hand side that lives on the border of S. Its recursive residual
keeps falling far below 1e-16, so one stage gains up to 130 orders of magnitude. Entries are stored as
logarithms, and stages follow one another until none is left. For ψ the system has a negative
eigenvalue when S holds θ's peak; a damped iteration diverges there, and a Krylov method does not.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..backends.base import Backend
from ..backends.loops.conjugate import STAGE_FLOOR
from ..backends.types import Array, Matrix
from ..errors import ConvergenceError
from ..progress import progress
from .problem import Eigenpair

_STAGE_TOLERANCE = 1e-9  # of a node's own residual
_STAGE_MARGIN = 1e12  # by which an accepted entry exceeds the worst residual of the stage
_BAND_HOPS = 64
_BAND_NODES = 4096
_WHOLE_NODES = 30_000  # with more to solve for, the first stage is worth a band too


@dataclass
class LogVector:
    """A vector as sign·exp(log)."""

    sign: Array
    log: Array

    @classmethod
    def of(cls, backend: Backend, x: Array) -> "LogVector":
        with np.errstate(divide="ignore"):
            return cls(backend.xp.sign(x), backend.xp.log(backend.xp.abs(x)))


def noisy_entries(
    backend: Backend, defect: Array, size: float, magnitude: Array, tolerance: float
) -> Array | None:
    """Mask the entries that cannot be trusted to `tolerance` times their `magnitude`; None if all can.

    A node that fails its own equation spoils others by about its residual, so every entry must stand
    clear of the worst such residual.
    """
    error = backend.xp.abs(defect) * (1 / (size * tolerance))
    failing = error >= magnitude
    if not bool(failing.any()):
        return None
    return magnitude <= min(float(error[failing].max()), 0.1 * float(magnitude.max()))


def rebuild(backend: Backend, m: Matrix, pair: Eigenpair, x: LogVector, pending: Array) -> None:
    """Recompute the entries of x in the mask `pending` from the others, in place."""
    xp, depth, hops = backend.xp, None, _BAND_HOPS
    pending = pending.copy()
    left = int(pending.sum())
    with progress("small entries", "nodes", left) as advance:
        if 0 < left <= _WHOLE_NODES:
            _stage(backend, m, pair, x, pending, None)
        while (now := int(pending.sum())) > 0:
            advance(left - now)
            left = now
            # A stage reaches only so many edges past the known entries, so it need not see the rest.
            if depth is None:
                depth = backend.hops(m.adjacency, ~pending)
                last = float(depth.max())
                hops = max(hops, int(last * _BAND_NODES / left))
            outer = float(depth[~pending].max()) + hops
            band = (depth >= float(depth[pending].min()) - 1) & (depth <= outer)
            rim = depth[band] == outer if outer < last else None
            part, open_part = LogVector(x.sign[band], x.log[band]), pending[band]
            inner = _restrict(backend, m, band)
            while _stage(backend, inner, pair, part, open_part, rim):
                pass
            if rim is not None and not bool(xp.isfinite(part.log[rim]).any()) and not bool(open_part.any()):
                x.sign[pending], x.log[pending], pending[:] = 0.0, -np.inf, False  # zero from here on
            x.sign[band], x.log[band], pending[band] = part.sign, part.log, open_part
            if int(pending.sum()) == left:
                hops *= 2


def _restrict(backend: Backend, m: Matrix, members: Array) -> Matrix:
    """M on some nodes. Only operators with no diagonal and no rank-one term are ever repaired."""
    scale = None if m.scale is None else m.scale[members]
    return replace(m, adjacency=backend.induced(m.adjacency, members), scale=scale)


def _stage(
    backend: Backend, m: Matrix, pair: Eigenpair, x: LogVector, pending: Array, rim: Array | None
) -> bool:
    """Settle the largest pending entries. Return whether another stage in this band is worthwhile."""
    xp = backend.xp
    border = ~pending & (backend.neighbor_max(m.adjacency, pending.astype(np.float64)) > 0)
    logs = xp.where(border, x.log, -np.inf)
    level = float(logs.max())
    known = xp.exp(logs - level) if level > -np.inf else xp.zeros(m.n)
    reach = backend.apply(m, known)[pending]
    b = backend.apply(m, known * x.sign)[pending] if float(x.sign.min()) < 0 else reach
    b = xp.where(xp.abs(b) > 1e-12 * reach, b, 0.0)  # what cancels by symmetry is zero, not noise
    unit = float(reach.max())
    if unit == 0:
        if level > -np.inf and float(x.sign.min()) > 0:
            raise ConvergenceError("an edge is too light for float64 to carry centrality across it")
        x.sign[pending], x.log[pending], pending[:] = 0.0, -np.inf, False
        return False
    b, reach, inner = b / unit, reach / unit, _restrict(backend, m, pending)
    rim = None if rim is None else rim[pending]
    y = backend.solve_stage(inner, pair.value, b, reach, rim)

    local = reach + backend.apply(inner, xp.abs(y))
    error = xp.abs(b + backend.apply(inner, y) - pair.value * y)
    worst = float(xp.where(error > _STAGE_TOLERANCE * local, error, 0.0).max())
    at_rim = 0.0 if rim is None else float(xp.where(rim, local, 0.0).max())
    floor = min(1e-3, max(STAGE_FLOOR, 1e-290 / unit))
    settled = local > max(_STAGE_MARGIN * max(worst, at_rim), floor)
    if not bool(settled.any()):
        if rim is not None:
            return False
        if not worst <= 1e-8 * float(local.max()):
            raise ConvergenceError("the small entries of an eigenvector did not converge")
        settled = local >= 0.1 * float(local.max())
    places, found = xp.flatnonzero(pending)[settled], LogVector.of(backend, y[settled])
    x.sign[places], x.log[places], pending[places] = found.sign, found.log + (level + np.log(unit)), False
    return at_rim == 0 and not bool(settled.all())
