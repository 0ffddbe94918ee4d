"""Eigenvectors that are accurate entry by entry, however small the entries.

A solver is accurate in norm, so its small entries are noise. The entries that satisfy their own
equation are kept, and the rest, S, are solved for: (λ − M_SS) x_S = M_S,kept x_kept.

Conjugate gradients from zero does this with only local rounding errors, because each iterate is a
polynomial in M applied to a right-hand side that lives on the border of S. Its recursive residual
keeps falling far below 1e-16, so one stage gains up to 130 orders of magnitude. Entries are stored as
logarithms, and stages follow one another until none is left. For ψ the system has a negative
eigenvalue when S holds θ's peak; a damped iteration diverges there, and a Krylov method does not.

The compiled core first eliminates the nodes of hanging trees and chains, which solves them exactly.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Matrix
from ..errors import ConvergenceError
from ..graph.components import hops as find_hops
from ..progress import progress
from ..thresholds import THRESHOLDS as AT
from ..tracing import step
from .conjugate import solve_stage
from .problem import Eigenpair

_STAGE_TOLERANCE = 1e-9  # of a node's own residual
_STAGE_MARGIN = 1e12  # by which an accepted entry exceeds the worst residual of the stage
_LEAST_SETTLED = 1e-250
_BAND_HOPS = 40  # at least
_BAND_NODES = 4096


@dataclass
class LogVector:
    """A vector as sign·exp(log)."""

    sign: Array
    log: Array
    signed: bool = True  # else no entry is negative

    @classmethod
    def of(cls, backend: Backend, x: Array) -> "LogVector":
        return cls(*backend.evaluate(lambda xp, x: (xp.sign(x), xp.log(xp.abs(x))), x))


class Pending(NamedTuple):
    """The entries that are still to be solved for. A stage clears the mask in place."""

    mask: Array
    nodes: Array

    @classmethod
    def of(cls, backend: Backend, mask: Array) -> "Pending":
        return cls(mask, backend.xp.flatnonzero(mask))


def _noisy(xp: Any, defect: Array, factor: float, magnitude: Array, ill_conditioned: Array | None) -> Array:
    error = xp.abs(defect if ill_conditioned is None else xp.where(ill_conditioned, defect, 0.0)) * factor
    worst = xp.where(error >= magnitude, error, -np.inf).max()
    noisy = magnitude <= xp.minimum(worst, 0.1 * magnitude.max())
    return noisy if ill_conditioned is None else noisy & ill_conditioned


def noisy_entries(
    backend: Backend,
    defect: Array,
    size: float,
    magnitude: Array,
    tolerance: float,
    ill_conditioned: Array | None = None,
) -> Pending | None:
    """The `ill_conditioned` entries that cannot be trusted to `tolerance` times their `magnitude`.

    A node that fails its own equation adds an error of about its residual to other nodes. So an entry is
    trusted only if it is larger than the worst such residual.
    """
    found = Pending.of(
        backend, backend.evaluate(_noisy, defect, 1 / (size * tolerance), magnitude, ill_conditioned)
    )
    return found if len(found.nodes) else None


def rebuild(backend: Backend, m: Matrix, pair: Eigenpair, x: LogVector, noisy: Pending) -> None:
    """Recompute the noisy entries of x from the others, in place."""
    pending, left, depth, outer = noisy.mask.copy(), len(noisy.nodes), None, 0.0
    why = f"{left:,} entries of an eigenvector are too small for the solver's accuracy"
    with step("repair", why), progress("small entries", "nodes", left) as advance, np.errstate(all="ignore"):
        if left <= AT.whole_repair:
            left -= _stage(backend, m, pair, x, Pending(pending, noisy.nodes), None)[0]
        while left > 0:
            # A stage reaches only so many edges past the known entries, so it need not see the rest.
            if depth is None:
                depth = find_hops(backend, m.adjacency, backend.evaluate(lambda xp, mask: ~mask, pending))
                last = backend.evaluate(lambda xp, depth: depth.max(), depth)
            reached = backend.evaluate(_deepest_known, pending, depth)
            # The outer layers of a band feel its edge, and must be solved again. A band costs about the
            # square of its width, so the cheapest is twice as wide as those layers.
            hops = max(_BAND_HOPS, int((last - reached) * _BAND_NODES / left), 2 * (outer - reached))
            outer = reached + hops
            now = _settle_band(backend, m, pair, x, pending, depth, outer, last)
            advance(left - now)
            left = now


def _deepest_known(xp: Any, pending: Array, depth: Array) -> float:
    return xp.where(pending, 0.0, depth).max()


def _band(xp: Any, depth: Array, pending: Array, outer: float) -> Array:
    return (depth >= xp.where(pending, depth, np.inf).min() - 1) & (depth <= outer)


def _put(xp: Any, whole: Array, nodes: Array, part: Array) -> None:
    whole[nodes] = part


def _clear(xp: Any, sign: Array, log: Array, pending: Array) -> None:
    sign[:], log[:], pending[:] = xp.where(pending, 0.0, sign), xp.where(pending, -np.inf, log), False


def _settle_band(
    backend: Backend,
    m: Matrix,
    pair: Eigenpair,
    x: LogVector,
    pending: Array,
    depth: Array,
    outer: float,
    last: float,
) -> int:
    """Run stages on the nodes down to the depth `outer`. Return how many nodes are then pending."""
    run = backend.evaluate
    band = Pending.of(backend, run(_band, depth, pending, outer))
    sign, log, open_part, level = (
        backend.take(whole, band.nodes) for whole in (x.sign, x.log, pending, depth)
    )
    rim = run(lambda xp, level, outer: level == outer, level, outer) if outer < last else None
    inner, part = _restrict(backend, m, band), LogVector(sign, log, x.signed)
    while _stage(backend, inner, pair, part, Pending.of(backend, open_part), rim)[1]:
        pass
    if rim is not None and not run(
        lambda xp, rim, log, mask: (mask | rim & (log > -np.inf)).max(), rim, log, open_part
    ):
        run(_clear, x.sign, x.log, pending)  # zero from here on
    for whole, settled in ((x.sign, sign), (x.log, log), (pending, open_part)):
        run(_put, whole, band.nodes, settled)
    return int(run(lambda xp, mask: mask.sum(), pending))


def _restrict(backend: Backend, m: Matrix, members: Pending) -> Matrix:
    """M on some nodes. Only operators with no diagonal and no rank-one term are ever repaired."""
    scale = None if m.scale is None else backend.take(m.scale, members.nodes)
    return replace(m, adjacency=backend.induced(m.adjacency, *members), scale=scale)


def _border_logs(xp: Any, pending: Array, near: Array, log: Array) -> Array:
    return xp.where(~pending & (near > 0), log, -np.inf)


def _border(xp: Any, pending: Array, near: Array, log: Array) -> Array:
    """The magnitudes of the known entries next to a pending one, over the largest of them."""
    logs = _border_logs(xp, pending, near, log)
    return xp.where(logs > -np.inf, xp.exp(logs - logs.max()), 0.0)


def _units(xp: Any, pending: Array, near: Array, log: Array, reach: Array) -> tuple[float, float]:
    return _border_logs(xp, pending, near, log).max(), xp.where(pending, reach, 0.0).max()


def _right_side(xp: Any, nodes: Array, b: Array, reach: Array, unit: float) -> tuple[Array, Array]:
    b, reach = b[nodes], reach[nodes]
    # A sum that cancels by symmetry is set to exactly zero, so that its rounding error is not amplified.
    return xp.where(xp.abs(b) > 1e-12 * reach, b, 0.0) / unit, reach / unit


def _settled(
    xp: Any, y: Array, image: Array, b: Array, local: Array, rim: Array | None, value: float, floor: float
) -> tuple[Array, float, float, float, float]:
    """The entries that are far larger than every error, and their number.

    Then the largest error, the largest entry on the rim, and the largest entry of all.
    """
    error = xp.abs(b + image - value * y)
    worst = xp.where(error > _STAGE_TOLERANCE * local, error, 0.0).max()
    at_rim = 0.0 if rim is None else xp.where(rim, local, 0.0).max()
    settled = local > xp.maximum(_STAGE_MARGIN * xp.maximum(worst, at_rim), floor)
    return settled, settled.sum(), worst, at_rim, local.max()


def _accept(
    xp: Any,
    nodes: Array,
    settled: Array,
    y: Array,
    size: float,
    level: float,
    sign: Array,
    log: Array,
    pending: Array,
) -> None:
    sign[nodes] = xp.where(settled, xp.sign(y), sign[nodes])
    log[nodes] = xp.where(settled, xp.log(xp.abs(y) * size) + level, log[nodes])
    pending[nodes] = ~settled


def _stage(
    backend: Backend, m: Matrix, pair: Eigenpair, x: LogVector, pending: Pending, rim: Array | None
) -> tuple[int, bool]:
    """Settle the largest pending entries. Return their number, and whether another stage is worthwhile."""
    run, (mask, nodes) = backend.evaluate, pending
    near = backend.neighbor_max(m.adjacency, run(lambda xp, mask: mask.astype(np.float64), mask))
    known = run(_border, mask, near, x.log)
    b = reach = backend.apply(m, known)
    if x.signed:
        b = backend.apply(m, run(lambda xp, known, sign: known * sign, known, x.sign))
    level, unit = run(_units, mask, near, x.log, reach)
    if unit == 0:
        if level > -np.inf and not x.signed:
            raise ConvergenceError("an edge is too light for float64 to carry centrality across it")
        run(_clear, x.sign, x.log, mask)
        return len(nodes), False
    (b, reach), inner = run(_right_side, nodes, b, reach, unit), _restrict(backend, m, pending)
    rim = None if rim is None else backend.take(rim, nodes)
    y = solve_stage(backend, inner, pair.value, b, reach, rim)

    local = backend.apply(inner, run(lambda xp, y: xp.abs(y), y))
    backend.subtract(local, -1.0, reach)
    floor = min(1e-3, max(_LEAST_SETTLED, 1e-290 / unit))
    settled, count, worst, at_rim, top = run(
        _settled, y, backend.apply(inner, y), b, local, rim, pair.value, floor
    )
    if count == 0 or top == np.inf:
        if rim is not None:
            return 0, False
        if not worst <= 1e-8 * top < np.inf:
            raise ConvergenceError("the small entries of an eigenvector did not converge")
        settled, count = run(
            lambda xp, local, least: (local >= least, (local >= least).sum()), local, 0.1 * top
        )
    # Logarithms are taken of pure numbers, so that the unit of the weights does not change their rounding.
    run(_accept, nodes, settled, y, pair.size, level + np.log(unit / pair.size), x.sign, x.log, mask)
    return int(count), at_rim == 0 and count < len(nodes)
