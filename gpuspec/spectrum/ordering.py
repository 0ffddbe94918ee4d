"""The paper's order of the nodes: by ψ/θ, the ratio of an operator's first two eigenvectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..backends.types import KEY_STEPS, Array, Matrix
from ..errors import ConvergenceError, warn
from ..graph.placed import Placed
from ..solvers.problem import Eigenpair, Problem
from ..solvers.repair import LogVector, Pending, noisy_entries, rebuild
from ..solvers.solving import solve
from .operators import Eigenproblem

_UNREPAIRED = (
    "float64 cannot determine the smallest entries of the second eigenvector, so rounding decides the order "
    "of those nodes. The quality and the bound hold, but another cut may be better"
)


@dataclass
class Ordering:
    pair: Eigenpair
    ratio: LogVector  # ψ/θ, over its mean magnitude
    keys: Array  # by which it is sorted, with the ratio's sign
    order: Array
    callers_order: Array  # the same, in the numbering from before Placed.renumbered
    notes: tuple[str, ...]


def second_pair(g: Placed, eigenproblem: Eigenproblem, solver: str, seed: int, accuracy: float) -> Eigenpair:
    """The second eigenpair, found with the first deflated, so that a repeated eigenvalue is not missed."""
    return solve(
        Problem(g.backend, eigenproblem.matrix, g.backend.noise(g.n, seed), eigenproblem.first, accuracy),
        solver,
    )


def repaired(backend: Backend, m: Matrix, pair: Eigenpair, noisy: Pending) -> LogVector:
    """An eigenvector with the entries in a mask rebuilt, and its equation checked again."""
    psi = LogVector.of(backend, pair.vector)
    rebuild(backend, m, pair, psi, noisy)
    rebuilt = backend.evaluate(lambda xp, sign, log: sign * xp.exp(xp.minimum(log, 1.0)), psi.sign, psi.log)
    defect = backend.apply(m, rebuilt)
    backend.subtract(defect, pair.value, rebuilt)
    if not backend.norm(defect) <= 1e-5 * pair.size:
        raise ConvergenceError("a repaired eigenvector fails its equation")
    return psi


def _needed_size(xp: Any, psi: Array, theta: Array) -> Array:
    """Near a sign change it is enough that ψ/θ is known to a share of its mean magnitude."""
    size = xp.abs(psi)
    return xp.maximum(size, (size * theta).sum() * theta)


def _ratio_keys(xp: Any, sign: Array, log: Array, log_divisor: Array) -> tuple[Array, Array]:
    """ln |ψ/θ| over its mean magnitude, and the whole number by which ψ/θ is sorted."""
    weighted = log + log_divisor
    peak = weighted.max()
    ratio = log - log_divisor - (peak + xp.log(xp.exp(weighted - peak).sum()))
    # asinh is linear near 0 and logarithmic far out, so it resolves ratios of any size.
    level = xp.arcsinh(xp.exp(xp.minimum(ratio, 30.0))) + xp.maximum(ratio - 30.0, 0.0)
    return ratio, sign * xp.rint(level * KEY_STEPS)


def _first_below_zero(xp: Any, keys: Array, sign: Array) -> tuple[Array, Array]:
    places = xp.arange(keys.size)
    first = xp.where(keys != 0, places, np.inf).min()
    flip = xp.where(((places == first) & (keys > 0)).max(), -1.0, 1.0)
    return (flip * keys).astype(np.int64), flip * sign


def accurate_entries(g: Placed, eigenproblem: Eigenproblem, pair: Eigenpair) -> LogVector:
    """An eigenvector, repaired wherever dividing by the first would magnify its noise."""
    backend = g.backend
    if eigenproblem.repairs:
        size = backend.evaluate(_needed_size, pair.vector, eigenproblem.first)
        tolerance = 1e-11 if pair.solver == "dense" else 1e-6
        if noisy := noisy_entries(
            backend, pair.defect, pair.size, size, tolerance, eigenproblem.ill_conditioned
        ):
            return repaired(backend, eigenproblem.matrix, pair, noisy)
    return LogVector.of(backend, pair.vector)


def order_nodes(
    g: Placed, eigenproblem: Eigenproblem, solver: str, seed: int, accuracy: float, last_try: bool = False
) -> Ordering:
    """Sort by ψ/θ. Ties keep node order, and ψ's sign puts the first node with ψ ≠ 0 below zero."""
    pair = second_pair(g, eigenproblem, solver, seed, accuracy)
    notes: tuple[str, ...] = ()
    try:
        psi = accurate_entries(g, eigenproblem, pair)
    except ConvergenceError:
        if not last_try:
            raise
        psi, notes = LogVector.of(g.backend, pair.vector), (_UNREPAIRED,)
        warn(_UNREPAIRED)
    log, keys = g.backend.evaluate(_ratio_keys, psi.sign, psi.log, eigenproblem.log_divisor)
    keys, sign = g.backend.evaluate(_first_below_zero, g.restore(keys), psi.sign)
    order = g.backend.argsort(keys)
    local = order if g.places is None else g.places[order].astype(np.int64)
    return Ordering(pair, LogVector(sign, log), keys, local, order, notes)
